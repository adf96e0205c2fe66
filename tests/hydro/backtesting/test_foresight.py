"""No strategy but hindsight acts on what it cannot know yet.

Each test changes the future in two opposite ways, and compares the decisions before the change.
"""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from fdswitch import hydro
from fdswitch.hydro.backtesting import model_choice
from fdswitch.hydro.river import history
from fdswitch.hydro.strategies.pde_daily import DailyRule
from tests.hydro.rivers import (
    COARSE,
    FLOW,
    LEARNERS,
    PRICE,
    backtest,
    changed,
    daily,
    random_prices,
)

# The flow rises on day 100, just enough to start on if it lasts. The futures part on day 104.
PARTING = 104
LATER = slice("2006-04-15", "2006-12-31")
RIVER = daily(np.repeat([3.0, 5.3], [100, 265]), "2006-01-01").combine_first(FLOW)
DRY, WET = (changed(RIVER, LATER, flow) for flow in (0.0, 40.0))


@pytest.fixture(autouse=True)
def quick_selection(monkeypatch):
    monkeypatch.setattr(model_choice, "_SOLVER", replace(COARSE, nodes=21))


@pytest.fixture
def valued(monkeypatch):
    """Every score that pde_daily works out, which shows a leak too small to change a decision."""
    scores, original = [], DailyRule.scores

    def spy(rule, today, mode):
        scores.append((today.day, original(rule, today, mode).tolist()))
        return np.array(scores[-1][1])

    monkeypatch.setattr(DailyRule, "scores", spy)
    return scores


def assert_blind(valued, first, second, *, reach=0, **options):
    """Runs with the options `first` and `second` agree until the parting is `reach` days off."""
    results, scores, days = [], [], PARTING - reach
    for own in (first, second):
        valued.clear()
        results.append(backtest(**{"cost_ratios": 0.01} | options | own))
        scores.append([score for day, score in valued if day < days])
    one, other = (result["schedule"].sel(time="2006").squeeze() for result in results)
    differ = one != other
    assert not differ[:days].drop_sel(strategy="hindsight").any()
    assert scores[0] == scores[1] and scores[0]
    assert differ[:days].sel(strategy="hindsight").any()
    assert differ[days:].drop_sel(strategy="hindsight").any()
    return results


@pytest.mark.parametrize(("days", "error"), [(0, 0.0), (2, 0.0), (2, 0.1)])
def test_flows_beyond_the_forecast_change_no_earlier_decision(valued, days, error):
    options = {"forecast_days": days, "forecast_error": error, "models": {"pde_daily": "jumps"}}
    assert_blind(valued, {"flow": DRY}, {"flow": WET}, reach=days, **options)


def test_a_year_left_out_shapes_neither_its_model_nor_the_choice_of_it(monkeypatch):
    def run(flow):
        years = "2003-2006"
        options = {"years": years, "calibration_years": years, "cost_ratios": 0.01}
        return backtest(flow, leave_out=True, models=None, **options)

    fitted, original = [], history.fitted
    monkeypatch.setattr(
        history, "fitted", lambda sample, *how: fitted.append(sample) or original(sample, *how)
    )
    dry, wet = run(DRY), run(WET)
    differ = (dry["schedule"] != wet["schedule"]).sel(time="2006")[:PARTING]
    assert not differ.sel(strategy=LEARNERS).any() and differ.sel(strategy="hindsight").any()
    assert dry["flow_model"].sel(year=2006).equals(wet["flow_model"].sel(year=2006))
    assert not dry["calibrated_on"].any()
    # Three of the four years, or two when one more is left out to choose the model by.
    days = {int(np.isfinite(sample.flows).sum()) // 365 for sample in fitted}
    assert days == {2, 3}


def test_leaving_a_year_out_is_calibrating_on_the_others():
    options = {"models": {"pde_daily": "jumps", "deterministic": "seasonal"}, "forecast_days": 2}
    left_out = backtest(years="2004-2005", calibration_years="2002-2005", leave_out=True, **options)
    apart = backtest(years=2004, calibration_years="2002, 2003, 2005", **options)
    assert left_out["payoff"].sel(year=[2004]).equals(apart["payoff"])


@pytest.mark.parametrize("leave_out", [False, True])
@pytest.mark.parametrize("model", ["seasonal", "random"])
def test_later_prices_change_no_earlier_decision(valued, model, leave_out):
    def market(later):
        years = None if leave_out else "2001-2005"
        prices = changed(PRICE, slice("2006-01-01", None), 1.0)
        prices = changed(prices, LATER, later)
        return {"price": hydro.Market(prices, model=model, calibration_years=years)}

    options = {"flow": RIVER, "leave_out": leave_out, "forecast_days": 0 if leave_out else 1}
    assert_blind(valued, market(-3.0), market(3.0), **options)


def test_later_prices_do_not_reach_the_choice_of_model_by_way_of_other_years(monkeypatch):
    def asked(seed):
        later = random_prices(FLOW.size, level=1 + seed, seed=seed)
        prices = PRICE.where(PRICE["time"].dt.year < 2006, later)
        questions.clear()
        backtest(
            plant=hydro.Plant(5, [hydro.Unit(5, 10, 13, start_cost=9e3)]),
            years="2005-2006",
            leave_out=True,
            strategies="deterministic",
            cost_ratios=None,
            models=None,
            price=hydro.Market(prices, model="seasonal"),
        )
        return [question.price for question in questions]

    questions = []
    monkeypatch.setattr(
        model_choice, "_earned", lambda question, _: questions.append(question) or np.zeros(2)
    )
    cheap, dear = asked(1), asked(2)
    assert cheap[-1] == dear[-1] and cheap[0] < dear[0]


def test_later_forecasts_of_an_archive_change_no_earlier_decision(valued):
    def future(flow):
        """Forecasts of no change, issued every other day, and then ones that are far off."""
        issued = flow.sel(time=slice("2006-01-01", None, 2)).rename(time="issue_time")
        issued = changed(issued, LATER, 100.0 - float(flow[-1]))
        members = xr.DataArray([0.9, 1.1], dims="member").expand_dims(lead=[1, 2, 3, 4])
        return {"flow": flow, "forecast_archive": issued * members}

    assert_blind(valued, future(DRY), future(WET), forecast_days=3)
