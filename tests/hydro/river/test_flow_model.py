from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch import hydro
from fdswitch.base.errors import InputError
from fdswitch.hydro.river import estimators
from tests.hydro.rivers import ANGLE, FLOW, JUMPY, MODEL, changed, daily

BY_SEASON = replace(MODEL, kappa=0.08 + 0.04 * np.cos(ANGLE), sigma=0.2 + 0.08 * np.sin(ANGLE))


def deviations(model, paths):
    """S over (calendar day, path)."""
    flows = model.simulate(2001, paths=paths, seed=3).values
    return np.log(flows) - model.seasonal_mean[:, None]


@pytest.mark.parametrize(("kappa", "sigma"), [(0.0208, 0.1018), (0.07, 0.25)])
def test_calibration_recovers_kappa_and_sigma(kappa, sigma):
    true = replace(MODEL, kappa=kappa, sigma=sigma)
    fit = hydro.FlowModel.fit(true.simulate("1700-2199"))
    assert fit.kappa == pytest.approx(kappa, rel=0.06)
    assert fit.sigma == pytest.approx(sigma, rel=0.02)
    assert fit.seasonal_mean == pytest.approx(true.seasonal_mean, abs=0.1)


def test_the_seasonal_model_recovers_parameters_that_vary():
    fit = hydro.FlowModel.fit(BY_SEASON.simulate("1800-2199"), model="seasonal")
    assert fit.kappa == pytest.approx(BY_SEASON.kappa, rel=0.2)
    assert fit.sigma == pytest.approx(BY_SEASON.sigma, rel=0.1)


def test_the_jumps_model_roughly_recovers_simulated_jumps():
    fit = hydro.FlowModel.fit(JUMPY.simulate("1900-2099"), model="jumps")
    assert fit.jump_size == pytest.approx(0.5, rel=0.2)
    assert np.mean(fit.jump_rate) == pytest.approx(0.06, rel=0.3)
    assert np.mean(fit.sigma) == pytest.approx(0.08, rel=0.2)
    assert np.mean(fit.kappa) == pytest.approx(0.05, rel=0.1)


def test_a_day_that_no_year_has_raises_no_warning_that_threads_would_have_to_silence():
    table = np.random.default_rng(0).standard_normal((5, 365))
    table[table > 0.5] = np.nan
    some = ~np.isnan(table).all(axis=0)
    found = estimators._quantile(table, 0.16)
    assert np.isnan(found[~some]).all() and not some.all()
    assert found[some] == pytest.approx(np.nanquantile(table[:, some], 0.16, axis=0))


def test_no_jumps_are_found_in_a_diffusion():
    assert not hydro.FlowModel.fit(MODEL.simulate("1950-2049"), model="jumps").has_jumps


@pytest.mark.parametrize(("model", "variance"), [(MODEL, 0.18**2), (JUMPY, 0.08**2 + 0.06 * 0.5)])
def test_simulated_paths_have_the_stationary_moments(model, variance):
    paths = deviations(model, 3000)
    assert paths.mean() == pytest.approx(0, abs=0.015)
    assert paths.var() == pytest.approx(variance / (2 * 0.05), rel=0.03)
    assert paths[0].var() == pytest.approx(variance / (2 * 0.05), rel=0.12)
    assert model.spread() == pytest.approx(np.sqrt(variance / (2 * 0.05)))
    assert np.mean(paths[10:] * paths[:-10]) / paths.var() == pytest.approx(np.exp(-0.5), abs=0.01)


def test_the_daily_transition_is_exact_even_for_fast_reversion():
    paths = deviations(replace(MODEL, kappa=2.0), 300)
    assert paths.var() == pytest.approx(0.18**2 / 4, rel=0.02)
    assert np.mean(paths[1:] * paths[:-1]) / paths.var() == pytest.approx(np.exp(-2), abs=0.01)


def test_the_spread_by_season_is_that_of_simulated_paths():
    assert deviations(BY_SEASON, 4000).std(axis=1) == pytest.approx(BY_SEASON.spread(), rel=0.05)


def test_the_seed_fixes_a_simulation():
    first, again, other = (MODEL.simulate(2004, seed=seed) for seed in (1, 1, 2))
    assert first.identical(again) and not (first == other).any()
    assert first.size == 365


def test_the_blend_follows_the_forecast_and_then_a_line_to_the_mean():
    blend = MODEL.blend("2001-12-29", 8.0, [9.0, 20.0], return_days=4)
    mean_on_4_january = np.log(7) + 0.6 * np.sin(2 * np.pi * 3 / 365)
    assert blend[:2] == pytest.approx(np.log([8, 9]))
    assert blend[2:] == pytest.approx(np.linspace(np.log(20), mean_on_4_january, 5))


@pytest.mark.parametrize("lead", [0.0, 1.5, 4.25, 30.0])
def test_the_operator_is_the_papers_on_a_quadratic(lead):
    x = np.linspace(1, 3, 401)
    operator = MODEL.operator(fs.Grid(x=x), "2001-01-11", 8.0, [9.0, 7.0], return_days=5, lead=lead)
    days = np.array([0, 1, 2, *range(7, 40)])
    level = np.append(np.log([8, 9, 7]), MODEL.seasonal_mean[10 + days[3:]])
    g, later = np.interp([lead, lead + 0.1], days, level)
    drift = (later - g) / 0.1 - 0.05 * (x - g)
    assert (operator @ x**2)[1:-1] == pytest.approx((2 * x * drift + 0.18**2)[1:-1], abs=1e-8)
    assert operator.nnz <= 3 * x.size


def test_the_estimator_is_the_papers_on_a_whole_record():
    logs = np.log(MODEL.simulate("2001-2010").values).reshape(10, 365)
    mean = np.mean([np.roll(logs.mean(axis=0), k) for k in range(-3, 4)], axis=0)
    rest = (logs - mean).ravel() - (logs - mean).mean()
    lags = np.arange(1, 11)
    correlation = np.array([rest[k:] @ rest[:-k] for k in lags]) / (rest @ rest)
    kappa = -np.linalg.lstsq(lags[:, None], np.log(correlation))[0][0]
    fit = hydro.FlowModel.fit(MODEL.simulate("2001-2010"), max_lag=10)
    assert fit.seasonal_mean == pytest.approx(mean)
    assert (fit.kappa, fit.sigma) == pytest.approx((kappa, np.sqrt(2 * kappa * rest.var())))


def test_days_are_never_paired_across_a_gap():
    # Joined up, these blocks would put 1 beside -1.
    table = np.resize([1, 1, 1, np.nan, -1, -1, -1, np.nan], (8, 365))
    assert estimators.autocorrelation(table, 1)[1] == pytest.approx(1, abs=1e-3)


def test_a_record_full_of_holes_gives_nearly_the_same_model():
    flow = MODEL.simulate("1901-2000")
    holed = flow.where(np.random.default_rng(0).random(flow.size) > 0.3)
    whole, fit = hydro.FlowModel.fit(flow), hydro.FlowModel.fit(holed)
    assert (fit.kappa, fit.sigma) == pytest.approx((whole.kappa, whole.sigma), rel=0.03)


def test_dry_days_count_as_a_thousandth_of_the_mean_flow():
    flow = changed(MODEL.simulate("2001-2006"), slice("2002-07-01", "2002-08-31"), 0.0)
    fit = hydro.calibrate(flow)
    assert float(fit["floor"]) == pytest.approx(float(flow.mean()) / 1000)
    assert fit.attrs["days_at_floor"] == 62
    assert np.isfinite(fit["seasonal_mean"]).all()


def test_calibrate_scores_the_true_model_as_theory_says():
    fit = hydro.calibrate(MODEL.simulate("2001-2030")).sel(model="paper")
    spread = 0.18 * np.sqrt(-np.expm1(-2 * 0.05 * fit["lead"].values) / (2 * 0.05))
    assert fit["crps"].values == pytest.approx(spread / np.sqrt(np.pi), rel=0.05)
    assert fit["coverage"].values == pytest.approx(0.9, abs=0.03)


def test_a_record_too_short_to_leave_years_out_has_no_scores():
    assert hydro.calibrate(FLOW, years="2001-2002")["crps"].isnull().all()


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        (FLOW.sel(time="2001"), "365 days with a value.*at least 548"),
        (FLOW * 0, "0 of them with water"),
        (daily(np.full(1200, 3.0)), "the same in every calibration year"),
        (FLOW.where(FLOW["time"].dt.month > 2), "59 days from 01 January"),
        (changed(FLOW, "2002-03-04", -999), "-999 on 2002-03-04"),
        (changed(FLOW, "2002-03-04", np.inf), "infinite on 2002-03-04"),
        (FLOW.resample(time="12h").ffill(), "several values on 2001-01-01"),
        (FLOW.values, "without one dimension of dates"),
        (FLOW * np.nan, "no values"),
    ],
)
def test_a_record_that_cannot_be_fitted_is_refused(flow, message):
    with pytest.raises(InputError, match=message):
        hydro.FlowModel.fit(flow)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(MODEL, kappa=0), "kappa is 0"),
        (lambda: replace(MODEL, sigma=[0.1] * 12), "sigma has 12 values"),
        (lambda: MODEL.blend("2001-01-01", np.inf), "flow is inf"),
        (lambda: MODEL.blend("2001-01-01", 3, [2, -1]), "forecast is -1"),
        (lambda: MODEL.blend("01/02/2001", 3), "YYYY-MM-DD"),
        (lambda: MODEL.simulate("2001-2100", paths=10**9), "fewer paths"),
        (lambda: MODEL.simulate("2005-2001"), "runs backwards"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
