from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdswitch import hydro
from fdswitch.base.errors import FdswitchWarning, InputError
from tests.hydro.rivers import (
    COARSE,
    FLOW,
    JUMPY,
    MIXED,
    MODEL,
    ONE,
    PRICE,
    SMALL,
    TWO,
    UNIT,
    backtest,
    paper_payoff,
)

RULES = ["pde_daily", "pde", "deterministic"]
COST = 0.004 * 4_041_731.286


def advise(record=MODEL, plant=ONE, **options):
    defaults = {"date": "2006-05-01", "flow": 7.0, "mode": 0, "cost_ratio": 0.004, "solver": COARSE}
    return hydro.advise(record, plant, **defaults | options)


def issued(day, flows):
    flows = np.reshape(flows, (1, len(flows), -1)).astype(float)
    coords = {"issue_time": pd.to_datetime([day]), "lead": 1 + np.arange(flows.shape[1])}
    return xr.DataArray(flows, coords, ("issue_time", "lead", "member"))


@pytest.mark.parametrize("strategy", RULES)
def test_advice_is_the_backtests_decision(strategy):
    result = backtest(plant=TWO, strategies=strategy, forecast_days=3).squeeze()
    modes, flows = result["schedule"].values, result["flow"].values
    # Late in the year the two differ on purpose, since only the backtest ends there.
    switches = np.flatnonzero(np.diff(modes[:280]))[-3:] + 1
    assert switches.size == 3
    for day in [*switches, *(switches - 1)]:
        advice = advise(
            plant=TWO,
            strategy=strategy,
            date=result["time"].values[day],
            flow=flows[day],
            mode=modes[day - 1],
            forecast=flows[day + 1 : day + 4],
        )
        assert advice.choice == TWO.modes[modes[day]]
        assert advice.action == ("stay" if modes[day] == modes[day - 1] else "switch")


@pytest.mark.parametrize(
    "options",
    [
        *({"strategy": strategy} for strategy in RULES),
        {"record": JUMPY, "forecast": [20, 22], "forecast_error": 0.2, "cost_ratio": 0.001},
        {"plant": replace(MIXED, environmental_flow=0.7), "mode": 2},
    ],
)
def test_the_thresholds_are_where_the_answer_changes(options):
    def at(flow):
        return advise(**{"plant": TWO, "mode": 1, "flow": flow} | options)

    advice = at(8.0)
    assert advice.lower_flow < 8 < advice.upper_flow
    assert advice.choice not in (advice.below, advice.above)
    flows = np.outer([advice.lower_flow, advice.upper_flow], [1 - 1e-5, 1 + 1e-5]).ravel()
    expected = [advice.below, advice.choice, advice.choice, advice.above]
    assert [at(flow).choice for flow in flows] == expected


def test_the_money_at_stake_by_hand():
    # The river dries up tomorrow, so a start earns one day and pays for two switches.
    advice = advise(flow=10.0, forecast=[0, 0, 0])
    assert (advice.action, advice.next_best, advice.split) == ("stay", "on", {})
    assert advice.at_stake == pytest.approx(2 * COST - paper_payoff(10))
    assert (advice.lower_flow, advice.upper_flow, advice.forecast_days) == (None, None, 3)


def test_the_split_shares_the_water_left_by_the_environmental_flow():
    advice = advise(plant=replace(TWO, environmental_flow=2), flow=22.0, mode="2 units")
    assert advice.split == pytest.approx({"unit 1": 10, "unit 2": 10}, abs=1e-3)
    assert advice.power_kw == pytest.approx(2 * 9.82 * 5 * 0.92 * 10)
    assert advice.payoff_today == pytest.approx(2 * paper_payoff(10))


@pytest.mark.parametrize("strategy", RULES)
def test_december_is_not_the_end_of_the_world(strategy):
    steady = replace(MODEL, seasonal_mean=np.log(7))
    june, december = (
        advise(steady, date=date, flow=9.0, strategy=strategy)
        for date in ("2006-06-01", "2006-12-31")
    )
    assert december.action == "switch"
    assert december == replace(june, date=december.date)


@pytest.mark.parametrize("date", ["2004-02-27", "2004-02-28", "2004-02-29"])
def test_the_leap_day_counts_in_advice(date):
    flows = [0, 0, 12]
    advice = advise(date=date, flow=10.0, forecast=issued(date, flows))
    assert advice == advise(date=date, flow=10.0, forecast=flows)
    assert (advice.forecast_days, str(advice.date)) == (3, date)


@pytest.mark.parametrize("strategy", RULES)
def test_an_outage_stops_a_unit(strategy):
    plant = hydro.Plant(5, [SMALL, replace(UNIT, outages=[("02-29", "03-05")])])
    advice = advise(plant=plant, date="2004-02-29", flow=30.0, mode=3, strategy=strategy)
    assert (advice.choice, advice.next_best, advice.upper_flow) == ("small", "off", None)


def test_an_ensembles_spread_is_its_error():
    members = 5.5 * np.exp(0.1 * np.sqrt([[1], [2]]) * [-1, 1])
    from_members = advise(forecast=issued("2006-05-01", members))
    stated = advise(forecast=[5.5, 5.5], forecast_error=0.1)
    assert from_members.at_stake == pytest.approx(stated.at_stake, rel=0.05)
    assert stated.at_stake != pytest.approx(advise(forecast=[5.5, 5.5]).at_stake, rel=0.2)


def test_an_old_forecast_is_used_from_today_on_with_a_warning():
    with pytest.warns(FdswitchWarning, match="that of 2006-04-29 is used"):
        advice = advise(forecast=issued("2006-04-29", [50, 50, 3, 4]))
    assert advice == advise(forecast=[3, 4])


def test_todays_price_is_looked_up_or_given():
    market = hydro.Market(PRICE, model="random")
    spot = float(PRICE.sel(time="2006-05-01"))
    assert advise(price=market, mode=1).payoff_today == pytest.approx(paper_payoff(7, spot))
    assert advise(price=market, mode=1, price_today=-20).choice == "off"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flow": -1}, "flow is -1"),
        ({"date": "01/05/2006"}, "YYYY-MM-DD"),
        ({"mode": "of"}, "Did you mean 'off'"),
        ({"strategy": "hindsight"}, "strategy is 'hindsight'"),
        ({"forecast": [3, np.nan]}, r"forecast\[1\] is nan"),
        ({"forecast": issued("2006-05-02", [3, 4])}, "No forecast issued by 2006-05-01"),
        ({"forecast": issued("2006-04-20", [3, 4])}, "from 2006-04-20"),
        ({"price": hydro.Market(PRICE, model="seasonal"), "date": "2009-01-01"}, "price_today"),
        ({"record": FLOW, "calibration_years": 2001}, "give more years"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        advise(**options)
