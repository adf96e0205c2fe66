"""The compiled window of `pde_daily` against the same problem through `fs.solve`."""

from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch import hydro
from fdswitch.base.errors import quietly
from fdswitch.core.time.stepper import Stepper
from fdswitch.hydro.strategies.planning.compiled_window import CompiledWindow
from fdswitch.hydro.strategies.planning.window import window_problem
from tests.hydro import rivers
from tests.hydro.rivers import ANGLE, COARSE, ONE, SMALL, TWO, UNIT

X = np.linspace(-1, 5, 61)
STRICT = replace(UNIT, low_flow_cost=np.inf, outages=[("02-12", "02-13")])
TASKS = {
    "one unit": rivers.task(ONE),
    "two units": rivers.task(TWO),
    "outages, reserves and negative prices": rivers.task(
        hydro.Plant(5, [SMALL, STRICT], environmental_flow=np.linspace(0, 3, 12), head_loss=1.5),
        price=0.5 + np.sin(60 * ANGLE),
    ),
    "a forbidden move": replace(
        rivers.task(TWO), costs=np.array([[0, 9e3, np.inf], [-1e3, 0, 4e3], [7e3, 2e3, 0]])
    ),
    "a unit with one flow": rivers.task(hydro.Plant(5, [hydro.Unit(7, 7, 7)])),
}
VARIANCES = {
    "one day": [0.01],
    "a random walk": 0.01 * np.arange(1, 21),
    "slow, then still, then fast": [1e-4, 2e-4, 2e-4, 0.05, 0.3, 0.31],
    "sure of tomorrow": [0, 0.02, 0.5],
}


def both_ways(task, variance, seed, later=None):
    rng = np.random.default_rng(seed)
    flows = 8 * np.exp(0.3 * rng.standard_normal(len(variance)).cumsum())
    today = rivers.today(task, 40, 7.0, flows)._replace(variance=np.array(variance, float))
    if later is None:
        later = 1e3 * rng.random((len(task.costs), X.size, 1)).cumsum(axis=1)
    with quietly():
        statement = window_problem(task, today, later, X, None)
        solution = fs.solve(*statement, scheme=task.solver.scheme, keep=[0.0])
    general = solution["value"].sel(time=0.0, error=0.0).values
    return CompiledWindow(task, X).value(today, later), general


@pytest.mark.parametrize("variance", VARIANCES.values(), ids=VARIANCES)
@pytest.mark.parametrize("task", TASKS.values(), ids=TASKS)
def test_the_compiled_window_equals_the_frameworks_solution(task, variance):
    quick, general = both_ways(task, variance, len(variance))
    assert quick == pytest.approx(general, rel=1e-11)


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize("scheme", ["tr-bdf2", "crank-nicolson", "implicit"])
def test_it_does_so_in_every_scheme(scheme, steps):
    task = rivers.task(TWO, solver=replace(COARSE, scheme=scheme, steps_per_day=steps))
    for seed, variance in enumerate(VARIANCES.values()):
        quick, general = both_ways(task, variance, seed)
        assert quick == pytest.approx(general, rel=1e-11)


def test_it_takes_a_step_that_overshoots_in_the_same_pieces(monkeypatch):
    schemes, piece = [], Stepper._piece

    def spy(stepper, scheme, *others):
        schemes.append(scheme)
        return piece(stepper, scheme, *others)

    monkeypatch.setattr(Stepper, "_piece", spy)
    # With nothing to earn on the way, a narrow peak in the last value ripples below zero.
    task = rivers.task(hydro.Plant(5, [hydro.Unit(5e5, 6e5, 7e5)]))
    later = np.tile(1e4 * (abs(X - 2.1) < 0.06)[:, None], (2, 1, 1))
    for seed in range(4):
        quick, general = both_ways(task, [1e-5, 2e-5, 4.0], seed, later)
        assert quick == pytest.approx(general, rel=1e-11) and general.min() > 10
    assert set(schemes) == {"tr-bdf2", "implicit"}


@pytest.mark.parametrize(("flow", "variance"), [(np.nan, 0.03), (6.0, 0.005), (6.0, np.nan)])
def test_a_forecast_with_a_hole_or_a_falling_variance_is_refused(flow, variance):
    task = TASKS["one unit"]
    today = rivers.today(task, 40, 7.0, [5.0, flow])._replace(variance=np.array([0.01, variance]))
    with pytest.raises(fs.InputError, match="forecast on day 40"):
        CompiledWindow(task, X).value(today, np.zeros((2, X.size, 1)))
