import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdswitch import hydro
from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.clock import year_dates
from fdswitch.hydro.records.series import Daily
from fdswitch.hydro.river.forecasts import Archive, simulated
from tests.hydro.rivers import FLOW, MODEL, backtest


def archive(flows, issued):
    flows = np.asarray(flows, dtype=float)
    coords = {"issue_time": pd.to_datetime(issued), "lead": 1 + np.arange(flows.shape[1])}
    return xr.DataArray(flows, coords, ("issue_time", "lead", "member")[: flows.ndim])


def perfect(days, period):
    ahead = [FLOW.shift(time=-lead).sel(time=period) for lead in range(1, days + 1)]
    return archive(np.transpose(ahead), ahead[0]["time"].values)


def by_hand(forecasts, observed, today, valid, prior):
    """The forecast of `valid` as it stands on `today`, and the variance of its error."""
    table = np.log(forecasts.clip(MODEL.floor)).mean("member").to_pandas().dropna(how="all")
    issues = table.index[table.index <= today]
    if issues.empty or (lead := (valid - issues[-1]).days) not in table.columns:
        return np.nan, np.nan
    due = table[lead].shift(lead, freq="D").loc[:today]
    squares = ((due - np.log(observed.to_series())) ** 2).dropna()
    variance = (squares.sum() + 5 * prior**2 * lead) / (len(squares) + 5)
    return table.loc[issues[-1], lead], variance


def assert_as_by_hand(forecasts, observed, year, days):
    dates = year_dates(year)
    outlook = Archive.of(forecasts).outlook(dates, 3, MODEL, Daily.of("flow", observed), 0.2)
    for day in days:
        today, *later = pd.to_datetime(dates[day : day + 4])
        rows = [by_hand(forecasts, observed, today, valid, 0.2) for valid in later]
        logs, variance = np.reshape(rows, (-1, 2)).T
        length = int(np.cumprod(np.isfinite(logs)).sum())
        assert outlook.length[day] == length
        assert outlook.log_flow[day, :length] == pytest.approx(logs[:length])
        rising = np.maximum.accumulate(variance[:length])
        assert outlook.variance[day, :length] == pytest.approx(rising)
    return outlook


def test_simulated_errors_are_a_random_walk_of_their_own_each_day():
    logs = np.log(FLOW.values[:365])
    truth = simulated(logs, 9, 0.0, (0, 2001))
    assert truth.log_flow[10].tolist() == logs[11:20].tolist()
    assert truth.length[-11:].tolist() == [9, 9, *range(8, -1, -1)]
    noisy = [simulated(logs, 9, 0.1, (0, year)) for year in range(2001, 2021)]
    errors = np.concatenate([each.log_flow - truth.log_flow for each in noisy])
    assert errors.var(axis=0) == pytest.approx(0.01 * np.arange(1, 10), rel=0.06)
    assert noisy[0].variance[5] == pytest.approx(0.01 * np.arange(1, 10))
    assert np.corrcoef(errors[1:, 0], errors[:-1, 1])[0, 1] == pytest.approx(0, abs=0.04)


def test_the_error_by_lead_comes_from_forecasts_whose_day_has_come():
    rng = np.random.default_rng(0)
    truth = perfect(4, slice("2004-01-10", "2004-12-31"))
    ensemble = archive(
        truth.values[..., None] * rng.lognormal(0, 0.3, (*truth.shape, 3)), truth["issue_time"]
    )
    ensemble = ensemble.where(rng.random(ensemble.shape) > 0.3)
    ensemble[20] = np.nan
    ensemble = ensemble.drop_isel(issue_time=[12, 13, *range(30, 37)])
    observed = FLOW.where(rng.random(FLOW.size) > 0.1)
    # Before the first issue, over missing ones, across 29 February and at the year's end.
    days = [*range(7, 13), *range(20, 24), *range(28, 32), *range(38, 48), *range(56, 61), 363, 364]
    outlook = assert_as_by_hand(ensemble, observed, 2004, days)
    assert set(outlook.length[days]) == {0, 1, 2, 3}


def test_the_real_archive_gives_the_errors_of_its_own_past(agency_data):
    path = agency_data / "forecasts" / "nws_abrfc_operational_GLOO2_48h.csv"
    rows = pd.read_csv(path)
    valid = pd.to_datetime(rows["VALID TIME"].str[:10]).rename("time")
    observed = rows["OBSERVED IN CMS"].groupby(valid).mean().to_xarray()
    forecasts = hydro.read_forecasts(path)
    outlook = assert_as_by_hand(forecasts, observed, 2016, range(0, 365, 20))
    assert np.mean(outlook.length > 0) > 0.8
    with pytest.warns(FdswitchWarning):
        result = backtest(
            observed,
            years=2016,
            calibration_years=None,
            strategies=["naive", "pde_daily"],
            models={"pde_daily": "paper"},
            forecast_days=2,
            forecast_archive=forecasts,
        )
    naive, planned = result["gap"].values.ravel()
    assert 0 <= planned < naive


def test_an_archive_of_the_truth_plans_as_a_perfect_forecast():
    options = {"strategies": ["pde", "deterministic"], "forecast_days": [0, 2, 4]}
    from_archive = backtest(forecast_archive=perfect(4, "2006"), **options)
    assert from_archive["schedule"].equals(backtest(**options)["schedule"])
    assert from_archive.attrs["forecasts"] == "archive"


def test_an_archive_that_falls_short_is_warned_of():
    with pytest.warns(FdswitchWarning, match="cover 50% of the days tested, up to 2 days"):
        half = perfect(2, slice("2006-01-01", "2006-06-30"))
        backtest(strategies="deterministic", forecast_days=5, forecast_archive=half)


@pytest.mark.parametrize(
    ("forecasts", "message"),
    [
        (perfect(2, "2002"), "none reaches into the years tested"),
        (-perfect(2, "2006"), "negative or infinite"),
        (perfect(2, "2006") * np.nan, "no values"),
        (perfect(2, "2006").assign_coords(lead=pd.to_timedelta([1, 2], "D")), "whole numbers"),
        (FLOW, "issue_time, lead"),
    ],
)
def test_an_archive_that_cannot_be_used_is_refused(forecasts, message):
    with pytest.raises(InputError, match=message):
        backtest(strategies="deterministic", forecast_days=2, forecast_archive=forecasts)
