"""Huge values beside small ones, ties, and the edge that is not monotone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

import fdswitch as fs
from fdswitch import testing
from fdswitch.base import limits
from fdswitch.core.solvers.howard import evaluate
from fdswitch.core.solvers.methods import METHODS
from fdswitch.core.solvers.plain import SparseMarcher
from tests.core.features.drawn import apart, draw
from tests.core.hard_problems import LINE, PLANE, investment, with_outage


@pytest.mark.parametrize("penalty", [1e6, 1e12, -1e15])
@pytest.mark.parametrize(("method", "grid"), [("howard", PLANE), *((m, LINE) for m in METHODS)])
def test_a_huge_mode_that_cannot_be_reached_changes_no_other(method, grid, penalty):
    problem, plain = (with_outage(each, len(grid.axes)) for each in (penalty, 0.0))
    solution = fs.solve(problem, grid, 10, method=method)
    expected = fs.solve(plain, grid, 10, method=method)["value"][:, :2]
    testing.assert_same_values(solution["value"][:, :2], expected, rtol=1e-10)
    assert fs.verify(problem, solution)


@pytest.mark.parametrize("nodes", [31, 39, 47])
def test_a_huge_mode_that_switches_to_a_small_one_leaves_no_rounding_in_it(nodes):
    case = draw(4443, "edges rates")
    assert "out of reach" in case.problem.modes
    x = fs.clustered(-2, 2.5, nodes, around=0.3, width=1.5)
    case = case._replace(grid=fs.Grid(x=x, stock=np.linspace(0, 1, 8)), steps=3)
    assert apart(case.solve()["value"], case.solve(method="howard-sparse")["value"]) < 1e-9


def test_huge_values_far_away_do_not_reach_a_call_with_jumps():
    problem = fs.SwitchingProblem(
        fs.Diffusion(-0.05, 0.3, jumps=fs.Jumps(0.5, stats.norm(0, 0.1))),
        {"a": 0.0, "b": 0.0},
        {("a", "b"): lambda t, x: -100 * np.expm1(x)},
        1.0,
        discount=0.05,
        terminal={"a": lambda t, x: np.maximum(100 * np.expm1(x), 0)},
    )
    narrow, wide = (
        fs.solve(problem, fs.Grid(x=np.arange(-60, top) / 20), 10)["value"][0, 0, 60]
        for top in (81, 801)
    )
    assert wide.item() == pytest.approx(narrow.item(), abs=1e-6)


@pytest.mark.parametrize("nodes", [400, 401, 20_001])
@pytest.mark.parametrize("growth", [0.01, 0.04])
def test_a_linear_edge_solves_a_perpetual_investment(growth, nodes):
    problem, exact = investment(growth, boundaries={"x": "linear"})
    solution = fs.solve(problem, fs.Grid(x=np.linspace(0, 20, nodes)))
    assert solution["value"].sel(mode="wait").interp(x=1) == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("method", "grid"), [("howard", PLANE), ("howard", LINE), ("howard-sparse", LINE)]
)
def test_a_decision_that_gains_only_rounding_stays(method, grid):
    # Starting pays, but it pays as well at any later decision.
    problem = replace(
        with_outage(0, len(grid.axes)),
        payoffs={"off": 0.0, "on": 0.0},
        terminal={"on": lambda t, *x: 7 + np.sin(x[0])},
        decision_times=np.linspace(0, 2, 21),
    )
    assert not fs.solve(problem, grid, 20, method=method)["switching_region"][:-1].any()


def test_jumps_on_an_even_count_of_nodes_need_no_dense_matrix(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 20 * 2**20)
    process = fs.Diffusion(lambda t, x: -x, 0.5, jumps=fs.Jumps(1.0, stats.norm(0, 0.1)))
    even, odd = (
        fs.solve(replace(with_outage(0, 1), process=process), fs.Grid(x=np.linspace(-3, 3, n)), 3)[
            "value"
        ][0, 0].interp(x=0)
        for n in (2000, 2001)
    )
    assert even.item() == pytest.approx(odd.item(), abs=1e-5)


def test_a_rounded_zero_does_not_send_two_factors_to_the_direct_solver(monkeypatch):
    """x + y is about 1e-16 along a diagonal, which says nothing of how small the values are."""
    monkeypatch.setattr(SparseMarcher, "take", lambda *_: pytest.fail("BiCGSTAB stalled"))
    process = fs.Diffusion([lambda t, x, y: -x, lambda t, x, y: -y], [0.5, 0.5], correlation=0.4)
    payoffs = {"off": 0.0, "on": lambda t, x, y: x + y}
    problem = fs.SwitchingProblem(process, payoffs, {("off", "on"): 0.3, ("on", "off"): 0.1}, 0.2)
    x = np.linspace(-3, 3, 61)
    assert fs.solve(problem, fs.Grid(x=x, y=x), 2)["residual"].max() < 1e-10


def test_a_policy_that_goes_round_in_circles_is_refused_and_not_given_a_value():
    matrix, loop = sparse.eye_array(2, format="csr"), np.array([[1], [0]], dtype=np.int8)
    with pytest.raises(fs.ConvergenceError, match="no single solution"):
        evaluate(matrix, np.ones((2, 1)), np.zeros((2, 2, 1)), loop)
