"""The ladder of grids, on which the solver for several factors does its large linear solves."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import fdswitch as fs
from benchmarks import several_factors as cases
from fdswitch.core.solvers.several_factors import iteration, krylov
from fdswitch.core.solvers.several_factors.linear import bicgstab, factors, multigrid, tasks
from fdswitch.core.solvers.several_factors.stencil import stencils
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.time.equations import operator
from tests.core.features.drawn import apart, draw


@pytest.fixture
def paces(monkeypatch):
    """Starts every solver on the ladder, and lists the pace that each stage ended with."""
    solve, found = krylov.PolicySolver.solve, []

    def on_the_ladder(self, *arguments):
        self._pace = krylov._LADDER if self._pace == krylov._FIRST else self._pace
        result = solve(self, *arguments)
        found.append((self._pace, len(self._stencils) - 1))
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
    # One axis has an even number of nodes, so that its last cell is not halved. The longer one
    # fills more than one vector, and is the first axis or the second.
    x, y = (18, 9) if len(words) % 2 else (9, 18)
    axes = {"x": fs.clustered(-2, 2.5, x, around=0.3, width=2), "y": np.linspace(-2, 2.5, y)}
    case = case._replace(grid=fs.Grid(**case.grid.axes | axes), steps=case.steps and 1)
    assert apart(case.solve()["value"], case.solve(method="howard-sparse")["value"]) < 1e-9
    assert (krylov._LADDER, 2) in paces


@pytest.mark.parametrize("nodes", [40, 161])
@pytest.mark.parametrize(("horizon", "cycles"), [(0.5, 1.0), (math.inf, 2.0)])
def test_the_cycles_for_a_digit_do_not_grow_with_the_grid(
    horizon, cycles, nodes, paces, monkeypatch
):
    monkeypatch.setattr(krylov, "_LADDER", cycles)
    monkeypatch.setattr(krylov, "_SET_UP", 6.0 * nodes**2)  # two cycles to spare in each solve
    case = cases.tolling(nodes)
    problem = dataclasses.replace(case.problem, horizon=horizon, discount=0.05)
    fs.solve(problem, case.grid, None if problem.stationary else 1)
    assert paces[-1][0] == cycles and paces[-1][1] >= 3


def test_a_slow_solve_brings_in_the_ladder_and_a_useless_ladder_is_given_up(monkeypatch):
    case, tried = cases.tolling(31, 2), []
    wanted, prepare = case.solve(), krylov.PolicySolver._prepare

    def listed(self, *arguments):
        ladder = prepare(self, *arguments)
        tried.append((len(ladder.gaps), ladder.vectors.dtype.name))
        return ladder

    monkeypatch.setattr(krylov.PolicySolver, "_prepare", listed)
    for name, value in {"_FIRST": 0.1, "_LADDER": 0.2, "_SET_UP": 1e3}.items():
        monkeypatch.setattr(krylov, name, value)
    np.testing.assert_allclose(case.solve()["value"], wanted["value"], atol=1e-8)
    assert list(dict.fromkeys(tried)) == [
        (1, "float32"),
        (4, "float32"),
        (4, "float64"),
        (1, "float64"),
    ]


def test_guessing_how_far_a_boundary_retreats_saves_policies_and_changes_no_value(monkeypatch):
    case = cases.heston(400, 2, 5)
    guessed = case.solve()
    monkeypatch.setattr(krylov, "howard", iteration.howard.py_func)
    monkeypatch.setattr(iteration, "retreat", lambda *_: None)
    plain = case.solve()
    assert guessed["iterations"].sum() < 0.6 * plain["iterations"].sum()
    np.testing.assert_allclose(guessed["value"], plain["value"], atol=1e-8)


@pytest.mark.parametrize("nodes", [5, 16, 17, 43])
def test_on_a_line_the_factors_are_exact(nodes):
    process = fs.Diffusion(lambda t, x: np.sin(40 * x), lambda t, x: 0.3 + (x > 0.4))
    problem = fs.SwitchingProblem(process, {"only": 0.0}, {}, 1.0)
    discrete = DiscreteProblem(problem, fs.Grid(x=np.linspace(0, 1, nodes)))
    own, rhs = np.random.default_rng(1).uniform([[50], [-1]], [[500], [1]], (2, nodes))
    wanted = spsolve((sparse.diags_array(own) - operator(discrete, 0.0)).tocsc(), rhs)

    solver = krylov.PolicySolver(discrete)
    ladder = solver._prepare(next(stencils(discrete, np.zeros(1))), own[None])
    tasks.list_tasks(np.zeros((1, nodes), np.uint8), np.ones(1, bool), ladder)
    factors.factorise(ladder)
    places = solver._layout.places[0]
    ladder.vectors[bicgstab.RESIDUAL, places] = rhs
    multigrid.cycle(bicgstab.RESIDUAL, bicgstab.STEP, ladder)
    found = ladder.vectors[bicgstab.STEP, places]
    np.testing.assert_allclose(found, wanted, atol=1e-5 * abs(wanted).max())


@pytest.mark.parametrize(
    ("scale", "spread", "discount", "precision"),
    [
        (1e-60, 1, 0.1, np.float32),
        (1e50, 1, 0.1, np.float32),
        (1, 10, 0.1, np.float32),
        (1, 30, 0.1, np.float64),
        (1, 1, 1e-6, np.float64),
    ],
    ids=["tiny", "huge", "a wide range", "a wider one", "stiff"],
)
def test_single_precision_inside_costs_no_digit(scale, spread, discount, precision, monkeypatch):
    process = fs.Diffusion([lambda t, x, y: -x, lambda t, x, y: -y], [0.5, 0.4], correlation=0.3)
    payoffs = {"off": 0.0, "on": lambda t, x, y: scale * (np.exp(spread * x) + y - 1)}
    moves = itertools.permutations(payoffs)
    costs = dict.fromkeys(moves, lambda t, x, y: scale * (0.1 + 0.1 * np.exp(spread * x)))
    # Only a short step keeps the huge values away from the small ones.
    horizon, steps = (1e-3, 1) if spread > 1 else (math.inf, None)
    problem = fs.SwitchingProblem(process, payoffs, costs, horizon, discount=discount)
    grid = fs.Grid(x=np.linspace(-2, 2, 15), y=np.linspace(-1, 1, 11))
    wanted = fs.solve(problem, grid, steps, scheme="implicit", method="howard-sparse")
    used, solve = set(), krylov.PolicySolver.solve

    def watched(self, *arguments):
        status, count = solve(self, *arguments)
        assert status != iteration.STALLED
        used.add(self._precision)
        return status, count

    monkeypatch.setattr(krylov.PolicySolver, "solve", watched)
    found = fs.solve(problem, grid, steps, scheme="implicit")
    np.testing.assert_allclose(found["value"], wanted["value"], 1e-11 / discount, 1e-11 * scale)
    assert used == {precision}


def test_a_solve_leaves_the_rounding_of_tiny_floats_as_it_was():
    cases.tolling(9, 1).solve()
    assert np.float64(1e-300) * 1e-20 > 0
