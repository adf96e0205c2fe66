"""The independent chain against closed forms, which also test its estimate of its own error."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm, poisson

import fdswitch as fs
from fdswitch.testing.shapes import DiscreteSize, ExponentialSize, NormalSize, Step
from tests.markov_chain import chain_value

RATE, SIGMA = 0.05, 0.2
# Black and Scholes's model in x = log(S / 100).
DRIFT = RATE - SIGMA**2 / 2
LOG_PRICE = fs.Diffusion(DRIFT, SIGMA)
TWO = {"a": 0.0, "b": 0.0}


def assert_value(problem, right, accuracy, domain=(-1.5, 1.5), **at):
    at = at or {"x": 0.0}
    grid = fs.Grid(**{name: np.linspace(*domain, 3) for name in at})
    answer = chain_value(problem, grid, at)
    assert abs(answer.value - right) <= answer.error <= accuracy * abs(right)


def exercise(t, x):
    return 100 * np.expm1(x)


def test_the_chain_imports_nothing_from_fdswitch():
    files = list(Path(__file__).parent.glob("markov_*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    imports = [ast.unparse(n) for n in nodes if isinstance(n, ast.Import | ast.ImportFrom)]
    assert imports and not any("fdswitch" in line for line in imports)


@pytest.mark.parametrize("closed", [False, True])
def test_a_one_touch_is_paid_whichever_side_owns_the_barrier(closed):
    barrier, m = math.log(1.103), DRIFT / SIGMA**2
    root = math.sqrt(m * m + 2 * RATE / SIGMA**2)
    z = barrier / SIGMA + root * SIGMA
    right = 1.103 ** (m + root) * norm.cdf(-z) + 1.103 ** (m - root) * norm.cdf(
        2 * root * SIGMA - z
    )
    costs = {("a", "b"): Step("x", barrier, 0.0, -1.0, closed)}
    assert_value(fs.SwitchingProblem(LOG_PRICE, TWO, costs, 1.0, discount=RATE), right, 1e-4)


def test_an_up_and_out_call_has_the_value_given_by_reflection():
    def capped(s):
        d = (np.log(s / np.array([100, 120])) + DRIFT) / SIGMA
        return -np.diff(s * norm.cdf(d + SIGMA) - 100 * math.exp(-RATE) * norm.cdf(d))[0]

    call = fs.SwitchingProblem(
        LOG_PRICE,
        {"a": 0.0},
        {},
        1.0,
        discount=RATE,
        terminal={"a": lambda t, x: np.maximum(exercise(t, x), 0)},
        boundaries={"x": ("monotone", fs.Dirichlet(0.0))},
    )
    assert_value(call, capped(100) - 1.2**1.5 * capped(144), 3e-4, (-1.2, math.log(1.2)))


def test_a_put_with_an_exercise_window_is_the_shorter_put():
    costs = {("a", "b"): Step("time", 0.5, exercise, math.inf)}
    # From QuantLib, for an American put of half a year.
    assert_value(fs.SwitchingProblem(LOG_PRICE, TWO, costs, 1.0, discount=RATE), 4.655684, 3e-4)


@pytest.mark.parametrize(
    ("cost", "when"),
    [
        (Step("time", 0.5, 0.0, -1.0, closed=True), 0.5),
        (Step("time", 1.0, 0.0, -1.0), 1.0),
        (Step("time", 0.5, lambda t, x: -2 * t, 0.0), 0.5),
        (Step("time", 1.0, lambda t, x: -t, math.inf), 1.0),
    ],
)
def test_a_receipt_is_taken_at_its_best_instant_or_one_sided_limit(cost, when):
    problem = fs.SwitchingProblem(LOG_PRICE, TWO, {("a", "b"): cost}, 1.0, discount=0.3)
    assert_value(problem, math.exp(-0.3 * when), 1e-5)


def test_a_perpetual_put_has_mertons_value():
    power = 2 * RATE / SIGMA**2
    threshold = 100 * power / (1 + power)
    put = fs.SwitchingProblem(LOG_PRICE, TWO, {("a", "b"): exercise}, math.inf, discount=RATE)
    assert_value(put, (100 - threshold) * (threshold / 100) ** power, 3e-4, (-1, 7))


def test_a_jump_in_volatility_gives_the_odds_of_oscillating_brownian_motion():
    process = fs.Diffusion(0.0, Step("x", 0.0, 0.1, 0.3))
    problem = fs.SwitchingProblem(process, {"a": Step("x", 0.0, 0.0, 1.0)}, {}, 1.0)
    assert_value(problem, 0.1 / (0.1 + 0.3), 1e-3)


@pytest.mark.parametrize(
    ("process", "point", "right", "accuracy"),
    [
        (fs.Diffusion(lambda t, x: -50 * x, 10.0), 2.0, norm.cdf(-2), 1e-3),
        (fs.Diffusion(1.0, 0.1), 0.9, norm.cdf(1), 0.1),
    ],
)
def test_a_digital_under_stiff_or_strong_drift_is_a_normal_tail(process, point, right, accuracy):
    terminal = {"a": Step("x", point, 0.0, 1.0)}
    problem = fs.SwitchingProblem(process, TWO, {("a", "b"): 0.05}, 1.0, terminal=terminal)
    assert_value(problem, right, accuracy, (-7, 7) if point == 2 else (-1, 2))


def test_a_neumann_edge_gives_a_hyperbolic_cosine():
    edges = {"x": (fs.Neumann(-2.0), fs.Neumann(2.0))}
    process = fs.Diffusion(0.0, 1.0)
    problem = fs.SwitchingProblem(process, {"a": 0.0}, {}, math.inf, discount=0.5, boundaries=edges)
    assert_value(problem, 2 / math.sinh(1.5), 1e-6)


def test_the_default_edge_holds_a_path_that_drifts_out():
    problem = fs.SwitchingProblem(
        fs.Diffusion(0.0, 1.0), {"a": lambda t, x: x**2}, {}, math.inf, discount=0.5
    )
    assert_value(problem, 4 - 4 / math.cosh(1.5), 1e-6)


@pytest.mark.parametrize(
    "edge", ["linear", fs.Neumann(2.0), fs.Dirichlet(lambda t, x: 2 * x + 3.6)]
)
def test_a_linear_value_is_continued_past_the_edges(edge):
    process = fs.Diffusion(0.1, 0.5, jumps=fs.Jumps(2.0, ExponentialSize(0.4)))
    problem = fs.SwitchingProblem(
        process, {"a": lambda t, x: x}, {}, math.inf, discount=0.5, boundaries={"x": edge}
    )
    assert_value(problem, (0.1 + 2 * 0.4) / 0.5**2, 1e-4)


@pytest.mark.parametrize(
    ("size", "deviation"), [(NormalSize(-0.3, 0.2), 0.2), (DiscreteSize((-0.3,)), 0.0)]
)
def test_a_digital_with_jumps_is_a_poisson_mixture(size, deviation):
    count = np.arange(30)
    odds = norm.cdf((0.5 - 0.3 * count - 0.1) / np.sqrt(0.09 + count * deviation**2))
    process = fs.Diffusion(0.5, 0.3, jumps=fs.Jumps(2.0, size))
    problem = fs.SwitchingProblem(
        process, {"a": 0.0}, {}, 1.0, terminal={"a": Step("x", 0.1, 0, 1)}
    )
    assert_value(problem, poisson.pmf(count, 2.0) @ odds, 3e-3, (-3, 3))


def test_a_put_is_exercised_where_a_jump_lands_past_the_edge():
    drift = RATE - 0.15**2 / 2 - 0.1 * math.expm1(-0.9 + 0.45**2 / 2)
    process = fs.Diffusion(drift, 0.15, jumps=fs.Jumps(0.1, norm(-0.9, 0.45)))
    put = fs.SwitchingProblem(process, TWO, {("a", "b"): exercise}, 0.25, discount=RATE)
    # The reference value of docs/jumps.md.
    assert_value(put, 3.241251, 3e-4, (-0.5, 1))


def test_one_decision_with_a_lump_sum_is_a_digital():
    problem = fs.SwitchingProblem(
        LOG_PRICE,
        TWO,
        {("a", "b"): 0.25},
        1.0,
        decision_times=[0.5],
        decision_payoffs={"b": Step("x", 0.1, 0.0, 1.0)},
    )
    assert_value(problem, 0.75 * norm.cdf((DRIFT / 2 - 0.1) / (SIGMA * 0.5**0.5)), 3e-4)


def test_free_switching_takes_the_best_payoff_whatever_a_huge_mode_earns():
    payoffs = {"a": 0.0, "b": lambda t, x: x, "huge": 1e12}
    costs = {("a", "b"): 0.0, ("b", "a"): 0.0}
    problem = fs.SwitchingProblem(fs.Diffusion(0.0, 1.0), payoffs, costs, 1.0)
    assert_value(problem, 2 / 3 * norm.pdf(0), 1e-3, (-6, 6))


def test_two_independent_digitals_multiply():
    terminal = {"a": Step("x", 0.2, 0.0, Step("y", -0.3, 0.0, 1.0))}
    process = fs.Diffusion([0.3, -0.1], [0.8, 0.6])
    problem = fs.SwitchingProblem(process, {"a": 0.0}, {}, 1.0, terminal=terminal)
    assert_value(problem, norm.cdf(0.1 / 0.8) * norm.cdf(0.2 / 0.6), 1e-2, (-3, 3), x=0.0, y=0.0)


@pytest.mark.parametrize("axis", ["x", "y"])
def test_a_perpetual_one_touch_ignores_the_other_factor(axis):
    costs = {("a", "b"): Step(axis, 0.7, math.inf, -1.0)}
    problem = fs.SwitchingProblem(fs.Diffusion([0, 0], [1, 1]), TWO, costs, math.inf, discount=0.5)
    assert_value(problem, math.sinh(3) / math.sinh(3.7), 1e-2, (-3, 3), x=0.0, y=0.0)


def test_correlated_factors_are_refused():
    problem = fs.SwitchingProblem(fs.Diffusion([0, 0], [1, 1], correlation=0.5), TWO, {}, 1.0)
    with pytest.raises(NotImplementedError, match="not correlated"):
        chain_value(problem, fs.Grid(x=[-1, 0, 1], y=[-1, 0, 1]), {"x": 0, "y": 0})
