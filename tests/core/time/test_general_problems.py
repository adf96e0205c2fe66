"""Discounts, regimes, forbidden modes and stocks, against answers that are known exactly."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import fdswitch as fs

SCHEMES = ["implicit", "crank-nicolson", "tr-bdf2"]
STILL, POINT = fs.Diffusion(0.0, 0.0), [-1.0, 0.0, 1.0]


@pytest.mark.parametrize("method", ["howard", "howard-sparse", "gauss-seidel"])
def test_an_absorbing_edge_needs_no_discount(method):
    """Brownian motion leaves (0, 1) after a mean time of x (1 - x)."""
    x, ends = np.linspace(0, 1, 21), {"x": fs.Dirichlet(0.0)}
    wait = fs.SwitchingProblem(fs.Diffusion(0.0, 1.0), {"in": 1.0}, {}, math.inf, boundaries=ends)
    solution = fs.solve(wait, fs.Grid(x=x), method=method)
    assert solution["value"][0].values == pytest.approx(x * (1 - x), abs=1e-8)
    assert fs.verify(wait, solution)


def test_a_discount_by_state_and_time_is_integrated():
    bond = fs.SwitchingProblem(
        STILL, {"held": 0.0}, {}, 2.0, discount=lambda t, x: 0.1 * x + t / 4, terminal={"held": 1.0}
    )
    value = fs.solve(bond, fs.Grid(x=POINT), 200)["value"][0, 0].values
    assert value == pytest.approx(np.exp(-0.2 * np.array(POINT) - 0.5), rel=1e-5)


@pytest.mark.parametrize("speed", [1.0, 1e6])
def test_regimes_are_coupled_implicitly(speed):
    rates = {("a", "b"): 2 * speed, ("b", "c"): speed, ("c", "a"): 3 * speed}
    generator = speed * np.array([[-2, 2, 0], [0, -1, 1], [3, 0, -3]])
    process = fs.Diffusion(0.0, 0.0, regimes=fs.Regimes(rates))
    bet = fs.SwitchingProblem(process, {"in": 0.0}, {}, 1.0, terminal={"in": lambda t, x, k: k**2})
    value = fs.solve(bet, fs.Grid(x=POINT), 100)["value"].sel(time=0, mode="in", x=0)
    assert value["regime"].values.tolist() == ["a", "b", "c"]
    assert value.values == pytest.approx(expm(generator) @ [0, 1, 4], rel=1e-4)


@pytest.mark.parametrize("method", ["howard", "howard-sparse"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_forbidden_mode_is_left_at_its_cost(scheme, method):
    """The plant runs for two units of time, and stops and starts once."""
    plant = fs.SwitchingProblem(
        fs.Diffusion(0.0, 1.0),
        {"off": 0.0, "on": lambda t, x: -np.inf if 1 <= t < 2 else 1.0},
        {("off", "on"): 0.3, ("on", "off"): 0.1},
        3.0,
        breakpoints={"time": [1, 2]},
    )
    solution = fs.solve(plant, fs.Grid(x=POINT), 30, scheme=scheme, method=method)
    assert solution["value"].sel(time=0, mode="on").values == pytest.approx(1.6, abs=1e-9)
    assert fs.verify(plant, solution)


@pytest.mark.parametrize("stationary", [False, True])
def test_a_draining_stock_is_worth_its_annuity(stationary):
    """A stock q that is sold at the rate 1 lasts for the time q."""
    well = fs.SwitchingProblem(
        STILL,
        {"open": 1.0},
        {},
        math.inf if stationary else 3.0,
        discount=0.5,
        stock=fs.Stock(rates={"open": -1.0}),
        boundaries={"q": (fs.Dirichlet(0.0), "monotone")},
    )
    q = np.linspace(0, 2, 81)
    solution = fs.solve(well, fs.Grid(x=POINT, q=q), None if stationary else 150)
    found = solution.isel(time=0, mode=0, x=1, missing_dims="ignore")
    assert found["value"].values == pytest.approx(2 * (1 - np.exp(-q / 2)), abs=5e-4)
    assert found["water_value"].values[5:-1] == pytest.approx(np.exp(-q / 2)[5:-1], abs=1e-3)


@pytest.mark.parametrize("as_modes", [False, True])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_trading_to_and_fro_at_one_price_earns_nothing(scheme, as_modes):
    """The penalty for ending below 1 is a kink, which extrapolating in time could profit from."""
    pairs = {"hold": (0.0, 0.0), "buy": (7.0, -7.0), "sell": (-11.0, 11.0)}
    if as_modes:
        payoffs, rates = ({m: pair[k] for m, pair in pairs.items()} for k in (1, 0))
    else:
        payoffs, rates = {"hold": 0.0}, {"hold": list(pairs.values())}
    store = fs.SwitchingProblem(
        STILL,
        payoffs,
        {(i, j): 0.0 for i in payoffs for j in payoffs if i != j},
        1.0,
        terminal=dict.fromkeys(payoffs, lambda t, x, q: -3 * np.maximum(1 - q, 0)),
        stock=fs.Stock(rates=rates),
    )
    q = np.linspace(0, 2, 41)
    value = fs.solve(store, fs.Grid(x=POINT, q=q), 50, scheme=scheme)["value"][0, 0, 1].values
    assert value == pytest.approx(q - 1, abs=5e-3)
