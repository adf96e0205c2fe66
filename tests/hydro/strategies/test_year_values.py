"""The compiled year of `pde_daily` against the same problem through the stepper."""

from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch import hydro
from fdswitch.core.time.stepper import Stepper
from fdswitch.hydro.backtesting.replay import run_unforeseen, run_years
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.river.forecasts import Outlook
from fdswitch.hydro.strategies.pde_daily import STRATEGY
from fdswitch.hydro.strategies.planning.year_values import YearValues
from tests.hydro import rivers
from tests.hydro.rivers import ANGLE, COARSE, JUMPY, MODEL, ONE, TWO
from tests.hydro.strategies.test_window import TASKS

SEASONAL = replace(
    JUMPY,
    kappa=0.2 + 0.15 * np.cos(ANGLE),
    sigma=0.2 * np.maximum(np.sin(ANGLE), 0),
    jump_rate=0.1 * np.maximum(np.cos(ANGLE), 0),
)


class Unknown(hydro.FlowModel):
    """It might have any process, so it goes to the stepper."""


def assert_equal_to_the_stepper(task):
    fields = {name: getattr(task.model, name) for name in task.model.__dataclass_fields__}
    general = YearValues(replace(task, model=Unknown(**fields))).since(0)
    values = YearValues(task)
    for day in (364, 363, 100, 200, 0):
        np.testing.assert_allclose(
            values.since(day), general[day:], rtol=0, atol=1e-11 * abs(general).max()
        )


@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
def test_the_compiled_year_equals_the_steppers(task):
    assert_equal_to_the_stepper(task)


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize("scheme", ["tr-bdf2", "crank-nicolson", "implicit"])
def test_it_does_so_with_seasons_and_jumps_in_every_scheme(scheme, steps):
    solver = replace(COARSE, scheme=scheme, steps_per_day=steps)
    assert_equal_to_the_stepper(rivers.task(ONE, SEASONAL, start_month=10, solver=solver))


def test_it_does_so_where_steps_overshoot_and_minors_would_overflow(monkeypatch):
    pieces, piece = [], Stepper._piece
    monkeypatch.setattr(Stepper, "_piece", lambda *given: pieces.append(1) or piece(*given))
    task = rivers.task(ONE, replace(JUMPY, kappa=1.0, sigma=0.3), solver=hydro.Solver(nodes=301))
    assert_equal_to_the_stepper(task)
    assert pieces


def test_a_mode_with_no_way_out_is_refused():
    task = TASKS["outages, reserves and negative prices"]
    usable = task.season.usable.copy()
    usable[200] = False
    with pytest.raises(fs.InputError, match="No mode is allowed at t = 200"):
        YearValues(replace(task, season=task.season._replace(usable=usable))).since(0)


@pytest.mark.parametrize(
    "task",
    [
        *TASKS.values(),
        rivers.task(TWO, JUMPY, start=PlantState(2)),
        rivers.task(ONE, replace(MODEL, seasonal_mean=np.log(4) - np.cos(ANGLE))),
    ],
    ids=[*TASKS, "running at first", "dry at first"],
)
def test_years_run_at_once_are_those_run_day_by_day(task):
    flows = task.model.simulate(2001, paths=2).to_numpy().T
    years = [task.season.year(task.plant, flow) for flow in flows]
    slow = run_years(STRATEGY, task, [(year, Outlook.none(365)) for year in years], [0])[..., 0]
    quick = run_unforeseen(STRATEGY, task, flows, np.array([year.payoffs for year in years]))
    assert (quick == slow).all() and np.ptp(slow)
