import dataclasses
import inspect
import math
import re

import numpy as np
import pytest
from scipy import stats

import fdswitch as fs
from benchmarks import several_factors as cases
from fdswitch.base import limits
from fdswitch.base.errors import InputError
from fdswitch.core.solvers.several_factors import iteration, krylov
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.monotonicity import spacing_advice
from fdswitch.core.space.sampling import mesh

THREE = [[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]]


def even(**nodes):
    return fs.Grid(**{name: np.linspace(-2, 2, count) for name, count in nodes.items()})


def entry_and_exit(process, horizon=1.0, **more):
    payoffs = {"off": 0.0, "on": lambda t, *x: sum(x)}
    costs = {("off", "on"): 0.3, ("on", "off"): 0.1}
    return fs.SwitchingProblem(process, payoffs, costs, horizon, discount=0.1, **more)


def reverting(correlation):
    drift = [lambda t, x, y: -x / 2, lambda t, x, y: -y / 5]
    return fs.Diffusion(drift, [0.5, 0.4], correlation=correlation)


def advice(process, grid):
    return spacing_advice(DiscreteProblem(entry_and_exit(process), grid), 0.0)


def lowest_weight(process, grid):
    matrix = fs.generator(process, grid).tocoo()
    return matrix.data[matrix.row != matrix.col].min()


@pytest.mark.parametrize(
    ("name", "nodes", "steps"), [("heston", 80, 12), ("tolling", 101, 25), ("basket", 35, 12)]
)
def test_values_meet_the_reference(name, nodes, steps):
    build, tolerance = cases.CASES[name]
    case = build(nodes, steps)
    assert case.error(case.solve()) < tolerance


def test_heston_needs_neither_a_monotone_stencil_nor_a_tuned_grid():
    case = cases.heston(steps=25)
    case = case._replace(
        problem=dataclasses.replace(case.problem, breakpoints={}),
        grid=fs.Grid(S=np.linspace(0, 20, 201), v=np.linspace(0, 1, 49)),
    )
    assert lowest_weight(case.problem.process, case.grid) < 0
    assert case.error(case.solve()) < 5e-4


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("more", [{}, {"decision_times": [0, 0.5]}, {"horizon": math.inf}])
def test_a_factor_that_does_not_matter_gives_the_one_factor_answer(axis, more):
    x, steps = fs.clustered(-2, 2, 61, around=0), None if "horizon" in more else 10
    alone = entry_and_exit(fs.Diffusion(lambda t, x: -x, 0.5), **more)
    order = slice(None, None, -1 if axis else 1)
    process = fs.Diffusion(
        [lambda t, *z: -z[axis], lambda t, *z: np.sin(sum(z))][order],
        [0.5, lambda t, *z: 1 + z[axis] ** 2][order],
        correlation=-0.6,
    )
    both = dataclasses.replace(
        alone, process=process, payoffs={"off": 0.0, "on": lambda t, *z: z[axis]}
    )
    grid = fs.Grid(**dict([("x", x), ("y", np.linspace(0, 1, 7))][order]))
    one, two = fs.solve(alone, fs.Grid(x=x), steps), fs.solve(both, grid, steps)
    assert abs(two["value"] - one["value"]).max() < 1e-9
    assert (two["strategy"] == one["strategy"]).all()


@pytest.mark.parametrize(
    ("correlation", "edge"), [(0.5, "dirichlet"), (-0.95, "dirichlet"), (0.5, "neumann")]
)
def test_a_smooth_correlated_problem_shows_second_order(correlation, edge):
    def exact(t, x, y):
        return np.exp(-t) * np.sin(x + 2 * y)

    def slope(t, x, y):
        return np.exp(-t) * np.cos(x + 2 * y)

    def sigma(t, x, y):
        return 0.6 + 0.2 * np.sin(y + t)

    def source(t, x, y):
        bend = (sigma(t, x, y) ** 2 + 4 * 0.25) / 2 + 2 * correlation * 0.5 * sigma(t, x, y)
        return (1 + bend) * exact(t, x, y) - (-x / 2 + 2 * 0.3) * slope(t, x, y)

    problem = fs.SwitchingProblem(
        fs.Diffusion([lambda t, x, y: -x / 2, 0.3], [sigma, 0.5], correlation=correlation),
        {"only": source},
        {},
        1.0,
        terminal={"only": exact},
        boundaries={
            "x": fs.Neumann(slope) if edge == "neumann" else fs.Dirichlet(exact),
            "y": fs.Dirichlet(exact),
        },
    )
    errors = []
    for n in (12, 24, 48):
        grid = fs.Grid(
            x=fs.clustered(-1, 1, n + 1, around=0.2, width=1), y=np.linspace(0, 1, n + 1)
        )
        value = fs.solve(problem, grid, 3 * n)["value"].values[0, 0]
        errors.append(np.abs(value - exact(0, *mesh(grid.axes).values())).max())
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.1)
    assert errors[-1] < 2e-4


def test_the_generator_is_exact_on_quadratics_in_three_dimensions():
    grid = fs.Grid(
        x=fs.clustered(-1, 1, 7, around=0.2, width=1), y=[0, 0.1, 0.3, 0.4], z=np.linspace(0, 1, 5)
    )
    volatility = [lambda t, x, y, z: 1 + y, -0.7, 0.9]
    matrix = fs.generator(fs.Diffusion([0.1, -0.2, 0.3], volatility, correlation=THREE), grid)
    x, y, z = mesh(grid.axes).values()
    found = (matrix @ (x * y + 2 * y * z + 3 * x * z + x**2).ravel()).reshape(grid.shape)
    first = 0.1 * (y + 3 * z + 2 * x) - 0.2 * (x + 2 * z) + 0.3 * (2 * y + 3 * x)
    second = (1 + y) ** 2 - 0.5 * 0.7 * (1 + y) + 2 * 0.3 * 0.7 * 0.9 + 3 * 0.2 * 0.9 * (1 + y)
    inner = (slice(1, -1),) * 3
    np.testing.assert_allclose(found[inner], (first + second)[inner], atol=1e-12)
    np.testing.assert_allclose(matrix.sum(axis=1), 0, atol=1e-12)


@pytest.mark.parametrize("scheme", ["tr-bdf2", "crank-nicolson", "implicit"])
@pytest.mark.parametrize("factors", [2, 3])
def test_the_krylov_method_agrees_with_sparse_elimination(scheme, factors):
    process = fs.Diffusion(
        [lambda t, *x: t - x[0], 0.2, lambda t, *x: x[1]][:factors],
        [0.7, lambda t, *x: x[0] / 2, 0.0][:factors],
        correlation=np.array(THREE)[:factors, :factors],
    )
    problem = fs.SwitchingProblem(
        process,
        {"a": 0.0, "b": lambda t, *x: x[0] + x[1], "c": lambda t, *x: 2 * x[0] - 1},
        {
            ("a", "b"): 0.0,
            ("b", "a"): 0.0,
            ("b", "c"): lambda t, *x: np.where(x[1] > t, np.inf, 0.1),
            ("c", "b"): -0.05,
        },
        1.0,
        breakpoints={"x": [0.1]},
        boundaries={"x": (fs.Dirichlet(0.2), fs.Neumann(lambda t, *x: t * x[1])), "y": "linear"},
    )
    grid = even(x=19, y=9) if factors == 2 else even(x=7, y=6, z=3)
    fast, plain = (
        fs.solve(problem, grid, 4, scheme=scheme, method=m) for m in ("howard", "howard-sparse")
    )
    np.testing.assert_allclose(fast["value"], plain["value"], atol=1e-9)
    assert (fast["strategy"] == plain["strategy"]).all()


@pytest.mark.parametrize("jumps", [None, fs.Jumps(lambda t, x, y: 1 + t, stats.expon(scale=0.5))])
@pytest.mark.parametrize(("kappa", "sigma"), [(0.2, 0.6), (0, 0), (0.6, 0.6), (1, 0)])
@pytest.mark.filterwarnings("ignore:Jumps past the")
def test_independent_factors_between_decisions_split(jumps, kappa, sigma, monkeypatch):
    drift = [lambda t, x, y: t - x, lambda t, x, y: (t - y) * kappa]
    process = fs.Diffusion(drift, [0.5, sigma], jumps=jumps)
    problem, grid = entry_and_exit(process, decision_times=[0, 0.5]), even(x=31, y=13)
    wanted = fs.solve(problem, grid, 4, method="howard-sparse")
    # A strong drift spoils the eigenvectors, and the Krylov method then has to finish the work.
    if kappa < 0.5:
        monkeypatch.setattr(krylov.PolicySolver, "iterate", lambda *_: pytest.fail("iterated"))
        monkeypatch.setattr(krylov, "howard", inspect.unwrap(krylov.howard))
        monkeypatch.setattr(iteration, "iterate", lambda *_: pytest.fail("iterated"))
    np.testing.assert_allclose(fs.solve(problem, grid, 4)["value"], wanted["value"], atol=1e-10)


def test_a_stalled_krylov_method_gives_way_to_elimination(monkeypatch):
    problem, grid = entry_and_exit(reverting(0.5)), even(x=15, y=13)
    wanted = fs.solve(problem, grid, 3)
    monkeypatch.setattr(krylov, "howard", inspect.unwrap(krylov.howard))
    monkeypatch.setattr(iteration, "iterate", lambda target, *_: target)
    np.testing.assert_allclose(fs.solve(problem, grid, 3)["value"], wanted["value"], atol=1e-9)


@pytest.mark.parametrize("nodes", [41, 161])
@pytest.mark.parametrize("correlation", [0.5, -1])
def test_iterations_do_not_grow_with_the_grid(nodes, correlation):
    problem = entry_and_exit(reverting(correlation), math.inf)
    assert fs.solve(problem, even(x=nodes, y=nodes))["iterations"] <= 10


def test_running_out_of_iterations_raises():
    with pytest.raises(fs.ConvergenceError, match="max_iterations"):
        fs.solve(entry_and_exit(reverting(0.5)), even(x=15, y=15), 2, max_iterations=1)


@pytest.mark.parametrize("correlation", [0.6, -0.6])
def test_the_advised_spacing_is_exactly_what_is_monotone(correlation):
    process = fs.Diffusion([0, 0], [1.0, 0.3], correlation=correlation)
    words = advice(process, even(x=9, y=9))
    low, high = map(float, re.search(r"x between (\S+) and (\S+) times that of y", words).groups())
    for ratio, monotone in [(0.99 * low, 0), (1.01 * low, 1), (0.99 * high, 1), (1.01 * high, 0)]:
        grid = fs.Grid(x=ratio * np.arange(5), y=np.arange(5))
        assert (lowest_weight(process, grid) >= 0) == monotone
        assert (advice(process, grid) is None) == monotone


def test_the_advised_spacing_is_monotone_in_three_dimensions():
    process = fs.Diffusion([0, 0, 0], [1.0, 0.1, 3.0], correlation=THREE)
    ratios = re.search(r"near (.*);", advice(process, even(x=5, y=5, z=5)))[1].split(" : ")
    grid = fs.Grid(**{n: float(r) * np.arange(5) for n, r in zip("xyz", ratios, strict=True)})
    assert lowest_weight(process, grid) >= 0


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (fs.Diffusion([0] * 3, [1] * 3, correlation=0.3 * np.eye(3) + 0.7), "No spacing"),
        (fs.Diffusion([5, 0], [1, 1], correlation=0.5), "finer"),
        (fs.Diffusion([0, 0], [lambda t, x, y: np.exp(x), 1], correlation=0.5), "varies"),
    ],
)
def test_the_advice_names_the_cause(process, words):
    assert words in advice(process, even(**dict.fromkeys("xyz"[: len(process.drifts)], 7)))


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        (0.5, "3 by 3"),
        (np.eye(2), "3 by 3"),
        ("high", "matrix of numbers"),
        ([[1, 0], [0, 1, 0], [0]], "matrix of numbers"),
        (0.04 * np.eye(3), "covariance"),
        ([[1, 1.2, 0], [1.2, 1, 0], [0, 0, 1]], "between -1 and 1"),
        ([[1, np.nan, 0], [np.nan, 1, 0], [0, 0, 1]], r"\[0\]\[1\] is nan"),
        ([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "Make them equal"),
        (1.9 * np.eye(3) - 0.9, "positive semidefinite"),
    ],
)
def test_an_impossible_correlation_is_refused(correlation, words):
    with pytest.raises(InputError, match=words):
        fs.Diffusion([0, 0, 0], [1, 1, 1], correlation=correlation)


def test_a_process_keeps_its_own_copies():
    drift, matrix = [0, 0], np.eye(2)
    process = fs.Diffusion(drift, np.array([1, 2]), correlation=matrix)
    drift[0], matrix[0, 1] = 7, 7
    assert (process.drifts, process.volatilities, process.correlation[0, 1]) == ((0, 0), (1, 2), 0)


@pytest.mark.parametrize(("method", "nodes"), [("howard", 60), ("howard-sparse", 30)])
def test_memory_is_checked_first(method, nodes, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 150 * 2**20)
    case = cases.basket(nodes, 2)
    with pytest.raises(InputError, match="GiB"):
        fs.solve(case.problem, case.grid, 2, method=method)
