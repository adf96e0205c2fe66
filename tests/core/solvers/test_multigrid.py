"""The ladder of grids, on which the solver for several factors does its large linear solves."""

import dataclasses
import math

import numpy as np
import pytest

import fdswitch as fs
from benchmarks import several_factors as cases
from fdswitch.core.solvers.several_factors import iteration, krylov
from tests.core.features.drawn import apart, draw


@pytest.fixture
def paces(monkeypatch):
    """Starts every solver on the ladder, and lists the pace that each stage ended with."""
    solve, found = krylov.PolicySolver.solve, []

    def on_the_ladder(self, *arguments):
        self._pace = krylov._LADDER if self._pace == krylov._FIRST else self._pace
        result = solve(self, *arguments)
        found.append((self._pace, len(self._steps)))
        return result

    monkeypatch.setattr(krylov.PolicySolver, "solve", on_the_ladder)
    return found


@pytest.mark.parametrize(
    "words",
    [
        "edges",
        "stationary edges",
        "by_mode regimes forbidden",
        "jumps",
        "rates",
        "rates stationary",
    ],
)
def test_the_ladder_agrees_with_sparse_elimination_on_rough_problems(words, paces):
    case = draw(0, f"two {words}")
    # One axis has an even number of nodes, so that its last cell is not halved.
    axes = {"x": fs.clustered(-2, 2.5, 14, around=0.3, width=2), "y": np.linspace(-2, 2.5, 9)}
    case = case._replace(grid=fs.Grid(**case.grid.axes | axes), steps=case.steps and 1)
    assert apart(case.solve()["value"], case.solve(method="howard-sparse")["value"]) < 1e-9
    assert (krylov._LADDER, 2) in paces


@pytest.mark.parametrize("nodes", [40, 161])
@pytest.mark.parametrize(("horizon", "cycles"), [(0.5, 1.5), (math.inf, 4.0)])
def test_the_cycles_for_a_digit_do_not_grow_with_the_grid(
    horizon, cycles, nodes, paces, monkeypatch
):
    monkeypatch.setattr(krylov, "_LADDER", cycles)
    monkeypatch.setattr(krylov, "_SET_UP", 2.0 * nodes**2)  # two cycles to spare in each solve
    case = cases.tolling(nodes)
    problem = dataclasses.replace(case.problem, horizon=horizon, discount=0.05)
    fs.solve(problem, case.grid, None if problem.stationary else 1)
    assert paces[-1][0] == cycles and paces[-1][1] >= 3


def test_a_slow_solve_brings_in_the_ladder_and_a_useless_ladder_is_given_up(monkeypatch):
    case, ladders = cases.tolling(31, 2), []
    wanted, assemble = case.solve(), krylov.PolicySolver.assemble
    monkeypatch.setattr(
        krylov.PolicySolver, "assemble", lambda *a: ladders.append(a[0]._pace) or assemble(*a)
    )
    for name, value in {"_FIRST": 0.1, "_LADDER": 0.2, "_SET_UP": 1e3}.items():
        monkeypatch.setattr(krylov, name, value)
    np.testing.assert_allclose(case.solve()["value"], wanted["value"], atol=1e-8)
    assert ladders == [0.2]


def test_guessing_how_far_a_boundary_retreats_saves_policies_and_changes_no_value(monkeypatch):
    case = cases.heston(400, 2, 5)
    guessed = case.solve()
    monkeypatch.setattr(krylov, "howard", iteration.howard.py_func)
    monkeypatch.setattr(iteration, "retreat", lambda *_: None)
    plain = case.solve()
    assert guessed["iterations"].sum() < 0.6 * plain["iterations"].sum()
    np.testing.assert_allclose(guessed["value"], plain["value"], atol=1e-8)
