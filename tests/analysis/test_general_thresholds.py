from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from tests.analysis.general_problems import DRAINED, LINE, PLAIN, STORE, X, by_regime

START = {"time": 0, "mode": "off", "to": "on", "interval": 0}


@pytest.mark.parametrize("names", [("slump", "boom"), (7, 3)])
def test_regimes_that_never_change_have_the_thresholds_of_separate_problems(names):
    process = fs.Diffusion(by_regime, 0.5, regimes=fs.Regimes({names: 0.0}))
    solution = fs.solve(replace(PLAIN, process=process), LINE, 10, scheme="implicit")
    found = fs.thresholds(solution)["lower"]
    assert found.dims == ("time", "mode", "to", "interval", "regime")
    for k, name in enumerate(names):
        alone = replace(PLAIN, process=fs.Diffusion(lambda t, x, k=k: by_regime(t, x, k), 0.5))
        wanted = fs.thresholds(fs.solve(alone, LINE, 10, scheme="implicit"))["lower"].sel(START)
        assert found.sel(START).sel(regime=name).item() == pytest.approx(wanted.item())
    with pytest.raises(fs.InputError, match="axis"):
        fs.thresholds(solution, axis="regime")


def test_a_full_stock_starts_as_an_endless_one_and_an_empty_one_never():
    solution = fs.solve(replace(DRAINED, horizon=1.0), STORE, 20)
    start = fs.thresholds(solution)["lower"].sel(START)
    endless = fs.thresholds(fs.solve(replace(PLAIN, horizon=1.0), LINE, 20))["lower"].sel(START)
    assert start[-1].item() == pytest.approx(endless.item(), abs=0.02)
    assert np.isnan(start[0]) and start[3] > start[-1] + 0.2
    least = fs.thresholds(solution, axis="q")["lower"].sel(START)
    assert least.dims == ("x",) and 0 < least[-5] < 0.1


def test_an_axis_may_be_called_regime_where_there_are_no_regimes():
    assert fs.thresholds(fs.solve(PLAIN, fs.Grid(regime=X), 4)).attrs["axis"] == "regime"
