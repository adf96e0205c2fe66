"""What a strategy is: one record that says what it needs and how it is built."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.strategies.dispatch.certain.step import Course
from fdswitch.hydro.strategies.dispatch.lookahead import Lookahead
from fdswitch.hydro.strategies.dispatch.task import DispatchTask, Stretch
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule
from fdswitch.hydro.strategies.planning.task import Task, Today, Year


class Rule(Protocol):
    """Decides day by day, and is shown nothing of later days but their forecast.

    To speed up the choice of its model, it may also have `schedules`, as `DailyRule` has.
    """

    def choose(self, today: Today, state: PlantState) -> int:
        """The mode to run today."""


class Scheduler(Protocol):
    """Is shown a whole year at once, so it must itself keep from looking ahead."""

    def schedule(self, year: Year, state: PlantState) -> Schedule:
        """The mode to run on each day."""


@dataclass(frozen=True, kw_only=True)
class Dispatch:
    """How a strategy runs a plant that has stored water, short steps or minimum times.

    Args:
        lookahead: For a strategy with a river model, its plan for the days ahead.
        course: For one without, its course through a whole stretch. `hindsight` has neither.
        values_water: Whether its task needs `water_values`.
    """

    meaning: str
    lookahead: Callable[[DispatchTask], Lookahead] | None = None
    course: Callable[[DispatchTask, Stretch], Course] | None = None
    values_water: bool = False


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """A way of running a plant. Backtests, advice, scenarios and the report all go by this record.

    Args:
        meaning: What it does, in a sentence for the report.
        build: From a task to a `Rule` if there is a `model`, and else to a `Scheduler`. It is
            for a plant that decides once a day and remembers only its mode.
        dispatch: How it runs any other plant.
        model: The name of its river model by default, or ``"auto"``. A strategy with a model
            decides day by day, reads forecasts, and can give advice.
        candidates: The models that ``"auto"`` chooses among, the simplest first.
        takes_jumps: Whether its river model may have jumps.
        tuned: Whether it learns from the calibration years itself, as `Task.history`.
        waits: Whether it never leaves the mode that pays best today where `waiting_is_safe`. Then
            it is not asked on such days.
        years_a_job: Each job builds the strategy anew, so it takes enough years to outweigh that.
            By default, and on one thread, it takes all that are alike.
    """

    name: str
    meaning: str = ""
    build: Callable[[Task], Any] | None = None
    dispatch: Dispatch | None = None
    model: str | None = None
    candidates: tuple[str, ...] = ()
    takes_jumps: bool = True
    tuned: bool = False
    waits: bool = False
    years_a_job: int | None = None

    @property
    def learns(self) -> bool:
        """Whether the calibration years shape its decisions."""
        return self.tuned or self.model is not None

    def suits(self, dispatched: bool) -> bool:
        return (self.dispatch if dispatched else self.build) is not None

    def built(self, task: Task) -> Any:
        assert self.build is not None, "the strategy does not suit the plant"
        return self.build(task)

    def settled(self, task: Task, payoffs: Array) -> NDArray[np.bool_]:
        """For payoffs (..., mode), the modes that it stays in without being asked."""
        skips = self.waits and task.solver.skip_days and task.may_wait
        # numpy is slow to reduce a short last dimension.
        best = functools.reduce(np.maximum, payoffs.T)
        return (best <= payoffs.T).T & skips
