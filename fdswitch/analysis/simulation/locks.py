"""What a mode does within its minimum time.

A solution holds only the modes that are free to be left. So the problem is solved once more, for
the choices of the others and for the levels of the stock from which they could not last.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fdswitch.analysis.simulation.sampling import Paths
from fdswitch.analysis.stored import Stored, nearest
from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.core.defaults import METHOD
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.solvers.methods import scheme_for
from fdswitch.core.space.switches import BARRED, Policy
from fdswitch.core.stepping import stepper_for
from fdswitch.core.time.stepper import Taken


@dataclass(frozen=True)
class Lock:
    """One decision time. `rows` is the solver's row by (mode, decisions still to sit out).

    `stuck` is over (row, level of the stock), and `choice` over (row, node).
    """

    rows: Paths
    stuck: NDArray[np.bool_]
    choice: Policy | None

    def lasts(self, mode: Paths, wait: Paths, levels: Array, level: Array) -> NDArray[np.bool_]:
        """Whether a mode can sit out `wait` more decisions from both nodes beside `level`."""
        close = 1e-9 * np.diff(levels).min(initial=1.0)
        below = np.searchsorted(levels, level + close, side="right") - 1
        above = np.searchsorted(levels, level - close)
        rows = self.rows[mode, wait]
        return ~(self.stuck[rows, below] | self.stuck[rows, above])


class Locks:
    """The `Lock` of each decision time before the horizon."""

    def __init__(self, problem: SwitchingProblem, solution: xr.Dataset, stored: Stored) -> None:
        self._times, self._locks = np.array(problem.decision_times), dict[int, Lock]()
        whole = stored.times.size == solution.attrs.get("steps", 0) + 1
        steps = stored.times if whole else int(solution.attrs.get("steps", 1))
        stepper = stepper_for(
            problem,
            stored.grid,
            solution.attrs.get("step_times", steps),
            scheme=scheme_for(METHOD, solution.attrs.get("scheme")),
            method=METHOD,
            keep=[0.0],
        )
        discrete, chooses = stepper.discrete, stored.choice is not None
        size = float(chooses * self._times.size * np.prod(discrete.shape))
        limits.check_memory("The choices within minimum times", size, "Solve on a coarser grid.")
        longest = max(map(len, discrete.locked))
        rows = np.array([np.pad(each, (0, longest - len(each))) for each in discrete.locked])

        def watch(taken: Taken) -> None:
            if taken.stage["decides"]:
                stuck = discrete.by_stock(taken.last).min(axis=(1, 3)) < BARRED
                index = int(nearest(self._times, taken.stage["time"]))
                self._locks[index] = Lock(rows, stuck, taken.choice if chooses else None)

        stepper.every_stage(stepper.start().start, watch)

    def at(self, t: float) -> Lock:
        return self._locks[int(nearest(self._times, t))]
