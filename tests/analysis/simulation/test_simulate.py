import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import fdswitch as fs
from fdswitch.analysis.simulation.paths import quantiles
from tests.analysis.problems import GRID, PLANT, SPREAD, square
from tests.core.reference_problems import REFERENCES

FINE = fs.Grid(x=np.linspace(-4, 4, 401))


def assert_agrees(result, value, discretisation):
    assert result["lower"] - discretisation <= value <= result["upper"] + discretisation
    assert result["upper"] - result["lower"] < 0.25 * abs(value)


@pytest.mark.parametrize(
    ("name", "x", "mode"),
    [
        ("Buy low, sell high", 1.5, 1),
        ("Mothballing", 2.0, 1),
        ("American put, a year", 100, 0),
        ("Bermudan put", 90, 0),
        ("Swing put, five rights", 100, 0),
        ("Moving band", 0.5, 0),
    ],
)
def test_the_strategy_earns_the_reference_value(name, x, mode):
    reference = REFERENCES[name]
    problem, value = reference.problem, reference.values[x][mode]
    solution = fs.solve(problem, reference.grid(coarser=4), reference.steps and 120)
    at = {"x": x, "mode": problem.modes[mode]}
    steps = 500 if problem.stationary else None
    result = fs.simulate(problem, solution, at=at, steps=steps, confidence=0.999)
    assert_agrees(result, value, 2e-3 * value)
    assert result["value"].item() == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        {"terminal": {"off": 0.5, "on": lambda t, x: 2 * x}, "discount": 0.3},
        {"decision_times": [0, 0.5, 1, 2], "decision_payoffs": {"on": lambda t, x: x + t}},
        {"process": fs.Diffusion(lambda t, x: -x, 0.5, jumps=fs.Jumps(1, stats.norm(0.3, 0.2)))},
        {
            "process": fs.Diffusion(
                lambda t, x: -x, 0.5, jumps=fs.Jumps(lambda t, x: t + (x < 0), stats.bernoulli(0.5))
            )
        },
    ],
    ids=["terminal", "lumps", "jumps", "discrete jumps at a varying rate"],
)
def test_the_strategy_earns_the_value_function(change):
    problem = replace(PLANT, **change)
    result = fs.simulate(problem, fs.solve(problem, FINE, 50), at={"x": 0.2}, confidence=0.999)
    assert_agrees(result, result["value"], 2e-3)


@pytest.mark.parametrize(
    "edge", [fs.Dirichlet({"off": 0.2, "on": lambda t, x: 1 + t * x}), fs.Neumann(lambda t, x: x)]
)
def test_paths_obey_given_edges(edge):
    problem = replace(PLANT, boundaries={"x": edge})
    solution = fs.solve(problem, fs.Grid(x=np.linspace(-0.5, 0.5, 101)), 200)
    result = fs.simulate(problem, solution, confidence=0.999)
    assert_agrees(result, result["value"], 5e-3)
    assert result["strayed"] == 0


@pytest.mark.parametrize("correlation", [-0.6, 0.6])
def test_correlated_factors_earn_the_value_function(correlation):
    problem = replace(SPREAD, process=replace(SPREAD.process, correlation=correlation))
    result = fs.simulate(problem, fs.solve(problem, square(61), 25), confidence=0.999)
    assert_agrees(result, result["value"], 1e-3)


def test_a_variance_that_steps_below_zero_does_no_harm():
    process = fs.Diffusion(lambda t, v: 0.04 - v, lambda t, v: 0.5 * np.sqrt(v))
    problem = fs.SwitchingProblem(process, {"only": lambda t, v: v}, {}, 1.0)
    solution = fs.solve(problem, fs.Grid(v=np.linspace(0, 1, 51)), 10)
    result = fs.simulate(problem, solution, at={"v": 0.04}, confidence=0.999)
    assert_agrees(result, 0.04, 0)
    assert result["strayed"] > 0.1


def test_the_interval_has_the_width_of_a_known_variance():
    brownian = fs.SwitchingProblem(
        fs.Diffusion(0, 1), {"only": 0}, {}, 4.0, terminal={"only": lambda t, x: x}
    )
    result = fs.simulate(brownian, fs.solve(brownian, GRID, 2), at={"time": 2.0}, steps=2)
    assert (result["upper"] - result["payoff"]).item() == pytest.approx(
        1.96 * math.sqrt(2) / 100, rel=0.03
    )


def test_a_worse_strategy_earns_less_than_the_value():
    solution = fs.solve(PLANT, FINE, 50)
    solution["strategy"] = solution["strategy"].roll(x=-25)
    result = fs.simulate(PLANT, solution, paths=2000)
    assert result["upper"] < result["value"] - 0.02


def test_a_seed_fixes_the_result_and_the_result_survives_a_file(tmp_path):
    solution = fs.solve(PLANT, GRID, 10)
    first, again, other = (fs.simulate(PLANT, solution, paths=50, seed=s) for s in (1, 1, 2))
    fs.save(first, tmp_path / "paths.nc")
    xr.testing.assert_identical(fs.load(tmp_path / "paths.nc"), again)
    assert first["payoff"] != other["payoff"]


def test_quantiles_need_only_a_cdf():
    law, levels = stats.lognorm(2, scale=1e-3), np.array([0.01, 0.5, 0.99999])
    found = quantiles(SimpleNamespace(cdf=law.cdf), levels)
    np.testing.assert_allclose(found, law.ppf(levels), rtol=1e-8)
    with pytest.raises(fs.FdswitchError, match="from 0 to 1"):
        quantiles(SimpleNamespace(cdf=lambda x: law.cdf(x) / 2), levels)


def test_missing_times_are_told():
    with pytest.warns(fs.FdswitchWarning, match="stale strategy"):
        fs.simulate(PLANT, fs.solve(PLANT, GRID, 10, keep=[0]), paths=2)
    with pytest.raises(fs.FdswitchError, match="does not store t = 0"):
        fs.simulate(PLANT, fs.solve(PLANT, GRID, 10, keep=[1]))
    dated = replace(PLANT, decision_times=[0.5])
    with pytest.raises(fs.FdswitchError, match=r"decision time 0\.5"):
        fs.simulate(dated, fs.solve(dated, GRID, 10, keep=[0]))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"paths": 1}, "at least 2"), ({"paths": 10**10}, "GiB"), ({"confidence": 95}, "between 0")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(fs.FdswitchError, match=message):
        fs.simulate(PLANT, fs.solve(PLANT, GRID, 2), **options)
