"""Observed orders against exact solutions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import fdswitch as fs
from fdswitch.testing import assert_order
from tests.core.reference_problems import MANUFACTURED, MANUFACTURED_EXACT

pytestmark = pytest.mark.filterwarnings("ignore::fdswitch.FdswitchWarning")
ORDERS = {"implicit": 1, "crank-nicolson": 2, "tr-bdf2": 2}


def wave(t, x):
    return np.exp(-t) * np.cos(x + t)


def slope(t, x):
    return -np.exp(-t) * np.sin(x + t)


def drift(t, x):
    return t - x


def volatility(t, x):
    return 0.8 + 0.2 * np.sin(x - t)


def source(t, x):
    """What makes `wave` the solution, with a discount of 0.3."""
    return (1.3 + volatility(t, x) ** 2 / 2) * wave(t, x) - (1 + drift(t, x)) * slope(t, x)


SMOOTH = fs.SwitchingProblem(
    fs.Diffusion(drift, volatility),
    payoffs={"only": source},
    costs={},
    horizon=1.0,
    discount=0.3,
    terminal={"only": wave},
    boundaries={"x": fs.Dirichlet(wave)},
)


def study(problem=SMOOTH, x=None, steps=10, **options):
    grid = fs.Grid(x=np.linspace(-2, 2, 21) if x is None else x)
    options = {"levels": 5, "at": {"x": 1.03}, "exact": {"only": wave}} | options
    return fs.refine(problem, grid, steps, **options)


@pytest.mark.parametrize("edge", [fs.Dirichlet(wave), fs.Neumann(slope)])
@pytest.mark.parametrize("scheme", ORDERS)
def test_each_scheme_shows_its_declared_order(scheme, edge):
    found = study(replace(SMOOTH, boundaries={"x": edge}), scheme=scheme)
    assert found.attrs["declared_order"] == ORDERS[scheme]
    for variable in ("order", "error_order", "max_error_order", "l2_error_order"):
        assert_order(found, ORDERS[scheme], variable=variable)
    assert found["max_error"][-1] < (5e-3 if scheme == "implicit" else 5e-5)


@pytest.mark.parametrize("scheme", ORDERS)
def test_each_scheme_shows_its_order_in_time_alone(scheme):
    assert_order(study(scheme=scheme, vary="time"), ORDERS[scheme])


@pytest.mark.parametrize("scheme", ORDERS)
def test_space_is_second_order_under_every_scheme(scheme):
    assert_order(study(scheme=scheme, vary="space"), 2)


def test_uneven_nodes_and_steps_cost_no_order():
    x, times = fs.clustered(-2, 2, 21, around=0.5, width=0.5), 1 - np.linspace(1, 0, 11) ** 2
    assert_order(study(x=x, steps=times), 2, variable="max_error_order")


@pytest.mark.parametrize("scheme", ["crank-nicolson", "tr-bdf2"])
def test_a_declared_jump_costs_no_order_where_an_undeclared_one_does(scheme):
    edge = 1 / math.pi
    digital = fs.SwitchingProblem(
        fs.Diffusion(0.0, 1.0), {"only": 0.0}, {}, 1.0, terminal={"only": lambda t, x: x > edge}
    )
    exact = {"only": lambda t, x: norm.cdf(x - edge)}
    declared, hidden = (
        study(problem, np.linspace(-7, 7, 41), scheme=scheme, exact=exact)
        for problem in (replace(digital, breakpoints={"x": [edge]}), digital)
    )
    assert_order(declared, 2, variable="max_error_order")
    assert hidden["max_error"][-1] > 20 * declared["max_error"][-1]


def test_a_declared_jump_in_time_costs_no_order():
    # With a drift of 1 until `turn` and -1 after it, X_1 is normal with a known mean.
    turn = 1 / math.e
    problem = fs.SwitchingProblem(
        fs.Diffusion(lambda t, x: 1.0 if t < turn else -1.0, 1.0),
        payoffs={"only": 0.0},
        costs={},
        horizon=1.0,
        terminal={"only": lambda t, x: np.cos(x)},
        breakpoints={"time": [turn]},
    )
    exact = math.exp(-0.5) * math.cos(1.03 + 2 * turn - 1)
    assert_order(study(problem, np.linspace(-8, 8, 81), exact=exact), 2, variable="error_order")


def test_the_default_scheme_is_second_order_across_moving_boundaries():
    x = np.linspace(-4, 4, 101)
    found = study(
        MANUFACTURED, x, 25, at={"x": 0.0}, exact=MANUFACTURED_EXACT, within={"x": (-2, 2)}
    )
    for variable in ("order", "error_order", "max_error_order", "l2_error_order"):
        assert found[variable][-1] >= 1.8
    assert found["max_error"][-1] < 2e-5
