"""Dates that a time coordinate cannot hold, where 2290 would wrap round to 1705."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdswitch import hydro
from fdswitch.base.errors import InputError
from tests.hydro.rivers import FLOW, MODEL, ONE

DAYS = np.arange("2290", "2293", dtype="M8[D]").astype("M8[s]")
SERIES = pd.Series(7.0, pd.DatetimeIndex(DAYS, name="time"))
ARRAY = SERIES.to_xarray()
ARCHIVE = ARRAY.rename(time="issue_time").expand_dims(lead=[1, 2])


def backtest(flow=FLOW, **options):
    options = {"years": 2006, "strategies": ["naive"], "cost_ratios": [0.004]} | options
    return hydro.backtest(flow, ONE, **options)


def advise(history=FLOW, date="2006-05-01", **options):
    return hydro.advise(history, ONE, date=date, flow=7.0, mode=0, cost_ratio=0.004, **options)


CALLS = {
    "flows in pandas": lambda: backtest(SERIES, years=None),
    "flows in xarray": lambda: backtest(ARRAY, years=None),
    "prices": lambda: backtest(price=ARRAY),
    "an archive": lambda: backtest(forecast_archive=ARCHIVE, forecast_days=[2]),
    "a log": lambda: backtest(log=xr.Dataset({"power": ARRAY})),
    "tested years": lambda: backtest(years=2290),
    "calibration years": lambda: backtest(calibration_years="2289-2290"),
    "advice from flows": lambda: advise(SERIES),
    "advice from prices": lambda: advise(price=SERIES),
    "the day of advice": lambda: advise(date="2290-05-01"),
    "the day of advice in numpy": lambda: advise(date=DAYS[0]),
    "calibration": lambda: hydro.calibrate(SERIES),
    "simulation": lambda: MODEL.simulate(2290),
    "a season": lambda: hydro.seasonal_problem(ONE, MODEL, start="2290-01-01", cost_ratio=0.004),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_year_2290_is_refused_with_the_years_that_can_be_held(name):
    with pytest.raises(InputError, match=r"2290.*1678 to 226[01]"):
        CALLS[name]()


def test_advice_names_the_true_dates_of_a_forecast_from_2290():
    with pytest.raises(InputError, match="issued from 2290-01-01 to 2292-12-31"):
        advise(forecast=ARCHIVE, model=MODEL)


def test_the_last_year_that_is_allowed_keeps_its_dates():
    assert set(MODEL.simulate(2260)["time"].dt.year.values) == {2260}
