"""What cannot be solved is refused by name, and a state with no allowed mode with its place."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs

X, Q = np.linspace(-1, 1, 9), np.linspace(0, 2, 5)
WALK = fs.Diffusion(0.0, 0.5)
BASE = fs.SwitchingProblem(
    WALK, {"off": 0.0, "on": 1.0}, {("off", "on"): 0.1, ("on", "off"): 0.1}, 2.0, discount=0.1
)
DECIDED = {"decision_times": [0, 1]}
FOREVER = {"horizon": math.inf}
EITHER = {"on": [(0, 0), (-1, 1)]}


def chain(rate):
    return replace(WALK, regimes=fs.Regimes({("a", "b"): rate}))


def right_side(t, x, *_):
    return np.where(x > 0.9, -np.inf, 0.0)


def solve(changes, **options):
    problem = replace(BASE, **changes)
    grid = fs.Grid(x=X, q=Q) if problem.stock else fs.Grid(x=X)
    return fs.solve(problem, grid, None if problem.stationary else 4, **options)


REFUSALS = {
    "min_times is not supported with switching at any": {"min_times": {"on": 1}},
    "min_times is not supported together with stock.rates": DECIDED
    | {"min_times": {"on": 2}, "stock": fs.Stock(rates={"on": -1})},
    "min_times is not supported together with a running payoff of -inf": DECIDED
    | {"min_times": {"off": 2}, "payoffs": {"off": 0.0, "on": right_side}},
    "free choice in stock.rates is not supported on a stationary": FOREVER
    | {"stock": fs.Stock(rates=EITHER)},
    r"boundaries\['q'\] is 'linear', which is not supported on the stock": {
        "stock": fs.Stock(rates={"on": -1}),
        "boundaries": {"q": "linear"},
    },
    "stock.changes are made at decision_times": {"stock": fs.Stock(changes={"on": -1})},
    "stock.rates names the mode 'onn'": {"stock": fs.Stock(rates={"onn": -1})},
    r"process\['on'\] has other regimes": {"process": {"off": chain(1), "on": chain(2)}},
    "process has no value for 'on'": {"process": {"off": WALK}},
    "discount has no value for 'off'": {"discount": {"on": 0.1}},
    "is -1.*x = -1": {"process": chain(lambda t, x, k: x)},
    "period is for an infinite horizon": {"period": 1.0},
    "discount is -1 in mode 'off'.*x = -1": FOREVER | {"discount": lambda t, x: x},
    "In mode 'on'.*never reaches a discount": FOREVER | {"discount": {"off": 0.1, "on": 0.0}},
    "No mode is allowed.*x = 1": {"payoffs": {"off": right_side, "on": right_side}},
    "No mode is allowed.*t = 1.*q = 0": DECIDED
    | {"stock": fs.Stock(changes={"off": -0.5, "on": -1})},
    "No mode is allowed.*q = 2": {"stock": fs.Stock(rates={"off": 0.5, "on": 1})},
    "Mode 'on' is not allowed.*x = 1.*no switch leads": {
        "payoffs": {"off": 0.0, "on": right_side},
        "costs": {("off", "on"): 0.1},
    },
}


@pytest.mark.parametrize("method", ["howard", "howard-sparse"])
@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_its_cause(message, method):
    with pytest.raises(fs.InputError, match=message):
        solve(REFUSALS[message], method=method)


def test_a_free_choice_in_both_rates_and_changes_is_refused():
    with pytest.raises(fs.InputError, match=r"both stock\.rates and stock\.changes"):
        fs.Stock(rates=EITHER, changes=EITHER)


@pytest.mark.parametrize(
    "changes",
    [
        {"process": {"off": WALK, "on": fs.Diffusion(1.0, 0.5)}},
        {"process": chain(1.0)},
        {"discount": lambda t, x: 1 + x},
        {"stock": fs.Stock(rates={"on": -1})},
    ],
)
def test_sweeps_refuse_what_they_cannot_solve(changes):
    with pytest.raises(fs.InputError, match="gauss-seidel"):
        solve(changes, method="gauss-seidel")


def test_a_stock_needs_its_axis():
    with pytest.raises(fs.InputError, match="stock"):
        fs.solve(replace(BASE, stock=fs.Stock(rates={"on": -1})), fs.Grid(x=X), 4)


@pytest.mark.parametrize(
    ("changes", "steps"),
    [
        ({"stock": fs.Stock(changes={"on": [(0, k) for k in range(100)]})} | DECIDED, 2),
        ({"min_times": {"on": 1.0}, "decision_times": np.linspace(0, 2, 241)}, 240),
        ({"period": 1.0} | FOREVER, 2),
    ],
)
def test_memory_is_checked_before_it_is_taken(changes, steps, monkeypatch):
    monkeypatch.setattr("fdswitch.base.limits.MAX_BYTES", 2**24)
    x = np.linspace(-1, 1, 10001)
    fs.solve(BASE, fs.Grid(x=x), 2, keep=[0])
    grid = fs.Grid(x=x[::5], q=Q) if "stock" in changes else fs.Grid(x=x)
    with pytest.raises(fs.InputError, match="GiB, above the limit"):
        fs.solve(replace(BASE, **changes), grid, steps, keep=[0])
