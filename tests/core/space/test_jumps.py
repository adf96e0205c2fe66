import dataclasses
import math
import statistics
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import interpolate, stats

import fdswitch as fs
from benchmarks import several_factors as cases
from fdswitch.base import limits
from fdswitch.base.errors import InputError
from fdswitch.core.space.generator.jumps import JumpOperator

# These grids are narrow, so that many jumps leave them.
pytestmark = pytest.mark.filterwarnings("ignore:Jumps past the")
TWO_SIZES = SimpleNamespace(cdf=lambda y: 0.0 if y < -0.313 else 0.4 if y < 0.777 else 1.0)
EXPONENTIAL = stats.expon(scale=0.3)
# Each with its characteristic function at 1.
SIZES = {
    "normal": (stats.norm(-0.2, 0.3), np.exp(-0.2j - 0.045)),
    "scalar cdf": (statistics.NormalDist(-0.2, 0.3), np.exp(-0.2j - 0.045)),
    "exponential": (EXPONENTIAL, 1 / (1 - 0.3j)),
    "infinite density": (stats.gamma(0.5, scale=0.3), (1 - 0.3j) ** -0.5),
    "two sizes": (TWO_SIZES, 0.4 * np.exp(-0.313j) + 0.6 * np.exp(0.777j)),
    "whole numbers": (stats.binom(2, 0.3), (0.7 + 0.3 * np.exp(1j)) ** 2),
}


def entry_and_exit(jumps, horizon=1.0, **more):
    process = fs.Diffusion(lambda t, x: -x, 0.5, jumps=jumps)
    costs = {("off", "on"): 0.3, ("on", "off"): 0.1}
    payoffs = {"off": 0.0, "on": lambda t, x: x}
    return fs.SwitchingProblem(process, payoffs, costs, horizon, discount=0.1, **more)


def line(nodes):
    return fs.Grid(x=np.linspace(-2, 2, nodes))


@pytest.mark.parametrize("lowest", [-0.3, -2.0])
def test_merton_is_met_however_many_jumps_leave_the_grid(lowest):
    grid = fs.Grid(x=fs.clustered(lowest, 1, 1001, around=-0.03, width=0.1))
    case = cases.merton(steps=100)._replace(grid=grid)
    assert case.error(case.solve()) < 2e-4


def test_merton_is_met_on_an_even_grid():
    case = cases.merton(1801, 100)
    assert case.error(case.solve()) < 2e-4


@pytest.mark.parametrize("intensity", [0, lambda t, x: 0 * x])
@pytest.mark.parametrize("more", [{}, {"decision_times": [0, 0.5]}, {"horizon": math.inf}])
def test_zero_intensity_gives_the_diffusion(intensity, more):
    steps = None if "horizon" in more else 10
    plain, jumpy = (
        fs.solve(entry_and_exit(jumps, **more), line(81), steps)
        for jumps in (None, fs.Jumps(intensity, EXPONENTIAL))
    )
    np.testing.assert_allclose(jumpy["value"], plain["value"], atol=1e-10)
    assert (jumpy["strategy"] == plain["strategy"]).all()


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("name", SIZES)
def test_a_wave_decays_by_the_characteristic_function_at_second_order(name, uneven):
    size, characteristic = SIZES[name]
    process = fs.Diffusion(0.1, 0.4, jumps=fs.Jumps(lambda t, x: 4 * t, size))
    problem = fs.SwitchingProblem(process, {0: 0}, {}, 1.0, terminal={0: lambda t, x: np.cos(x)})
    for n in (100, 600):
        x = fs.clustered(-16, 16, n, around=0, width=4) if uneven else np.linspace(-16, 16, n)
        value = fs.solve(problem, fs.Grid(x=x), n // 10)["value"].values[0, 0]
        exact = np.exp(1j * x + 0.1j - 0.08 + 2 * (characteristic - 1)).real
        # Interpolation errs by up to h^2 / 8 in each of two expected jumps. A ratio of errors
        # would not do: for a discrete size, it depends on where in a cell the jump lands.
        h = np.diff(x[np.abs(x) < 3]).max()
        assert np.abs(value - exact)[np.abs(x) < 1].max() < h**2 / 4


@pytest.mark.parametrize("name", SIZES)
def test_the_generator_is_monotone_and_moves_by_the_mean_size(name):
    size = SIZES[name][0]
    mean = {"scalar cdf": -0.2, "two sizes": 0.341}.get(name) or size.mean()
    x = fs.clustered(-12, 12, 51, around=0)
    matrix = fs.generator(fs.Diffusion(0, 0, jumps=fs.Jumps(2, size)), fs.Grid(x=x)).toarray()
    assert (matrix - np.diag(matrix.diagonal())).min() >= 0
    np.testing.assert_allclose(matrix.sum(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose((matrix @ x)[np.abs(x) < 1], 2 * mean, atol=1e-10)


@pytest.mark.parametrize(
    "edge", ["linear", fs.Neumann(1.0), fs.Dirichlet(lambda t, x: x + 0.6 * (1 - t))]
)
@pytest.mark.parametrize("nodes", [21, 401])
def test_jumps_past_an_edge_follow_its_condition(edge, nodes):
    # u = x + (drift + intensity * mean size) (T - t) on the whole line.
    process = fs.Diffusion(0.2, 0.5, jumps=fs.Jumps(2, stats.norm(0.2, 1)))
    problem = fs.SwitchingProblem(
        process, {0: 0}, {}, 1.0, terminal={0: lambda t, x: x}, boundaries={"x": edge}
    )
    value = fs.solve(problem, line(nodes), 10)["value"].isel(time=0)
    assert abs(value - value["x"] - 0.6).max() < 1e-7


def test_a_cost_need_only_be_defined_on_the_grid():
    problem = entry_and_exit(fs.Jumps(1, stats.norm()))
    table = interpolate.interp1d([-2, 2], [0.3, 0.3])
    costs = {
        ("off", "on"): lambda t, x: table(x),
        ("on", "off"): lambda t, x: 0.1 + 0 * np.log(x + 3),
    }
    found = fs.solve(dataclasses.replace(problem, costs=costs), line(41), 5)
    np.testing.assert_allclose(found["value"], fs.solve(problem, line(41), 5)["value"], atol=1e-10)


@pytest.mark.parametrize("size", [EXPONENTIAL, stats.cauchy(0, 0.2)], ids=["exponential", "cauchy"])
@pytest.mark.parametrize(
    ("nodes", "more"),
    [
        (321, {"decision_times": [0, 0.5, 1], "decision_payoffs": {"on": lambda t, x: t * x}}),
        (41, {"decision_times": [0.5], "boundaries": {"x": (fs.Dirichlet(1), "monotone")}}),
        (41, {"horizon": math.inf}),
        (41, {"costs": {("off", "on"): lambda t, x: np.exp(-x * x), ("on", "off"): 0.1}}),
    ],
)
def test_the_fast_methods_agree_with_sparse_elimination(size, nodes, more):
    problem = dataclasses.replace(entry_and_exit(fs.Jumps(lambda t, x: 8 + x + t, size)), **more)
    steps = None if problem.stationary else 4
    fast, plain = (
        fs.solve(problem, line(nodes), steps, method=m) for m in ("howard", "howard-sparse")
    )
    np.testing.assert_allclose(fast["value"], plain["value"], atol=1e-8)
    assert (fast["strategy"] == plain["strategy"]).all()


def test_only_upward_exponential_jumps_on_an_even_axis_are_geometric():
    def geometric(size, x):
        return JumpOperator(size, x, ("monotone", "monotone")).geometric

    even = np.linspace(-3, 5, 401)
    assert geometric(EXPONENTIAL, even)[1] == pytest.approx(math.exp(-0.02 / 0.3), rel=1e-10)
    assert not geometric(stats.gamma(1.001, scale=0.3), even)
    assert not geometric(stats.laplace(), even)
    assert not geometric(EXPONENTIAL, even**3 + even)


@pytest.mark.parametrize(
    "size", [EXPONENTIAL, stats.norm(-0.5, 0.5)], ids=["exponential", "normal"]
)
@pytest.mark.parametrize("nodes", [41, 321])
def test_jumps_move_the_first_of_two_factors(size, nodes):
    # The second factor stands still and sets the intensity, so each line is a one-factor problem.
    def put(process):
        return cases.american_put(process, lambda x, *y: 1 - np.exp(x), 0.05, 1.0)

    x = np.linspace(-1, 1, nodes)
    process = fs.Diffusion([0.05, 0], [0.2, 0], jumps=fs.Jumps(lambda t, x, y: y, size))
    both = fs.solve(put(process), fs.Grid(x=x, y=[0, 0.5, 2]), 5)["value"]
    for y in both["y"].values:
        one = fs.solve(put(fs.Diffusion(0.05, 0.2, jumps=fs.Jumps(y, size))), fs.Grid(x=x), 5)
        np.testing.assert_allclose(both.sel(y=y), one["value"], atol=1e-9)


@pytest.mark.parametrize(
    ("intensity", "size", "words"),
    [
        (-1, EXPONENTIAL, "at least 0"),
        (lambda t, x: x, EXPONENTIAL, "intensity is -2 at t = .*, x = -2"),
        (1, 0.3, "no cdf"),
        (1, stats.norm(0, -1), "is nan"),
        (1, stats.gamma, "parameters set"),
        (1, SimpleNamespace(cdf=stats.norm.pdf), "density"),
    ],
)
def test_impossible_jumps_are_refused(intensity, size, words):
    with pytest.raises(InputError, match=words):
        fs.solve(entry_and_exit(fs.Jumps(intensity, size)), line(11), 2)


def test_gauss_seidel_refuses_jumps():
    with pytest.raises(InputError, match="jumps"):
        fs.solve(entry_and_exit(fs.Jumps(1, EXPONENTIAL)), line(11), 2, method="gauss-seidel")


def test_an_even_axis_needs_no_dense_weights_and_an_uneven_one_checks_memory(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 50 * 2**20)
    problem = entry_and_exit(fs.Jumps(1, stats.norm()))
    assert np.isfinite(fs.solve(problem, line(3001), 2)["value"]).all()
    with pytest.raises(InputError, match="space it evenly"):
        fs.solve(problem, fs.Grid(x=fs.clustered(-2, 2, 3001, around=0)), 2)
