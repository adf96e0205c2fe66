from dataclasses import replace

import numpy as np
import pytest

from fdswitch import hydro
from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.strategies.pde_daily import DailyRule
from tests.hydro import rivers
from tests.hydro.rivers import COARSE, MODEL, ONE, PRICE, SMALL, UNIT, backtest, random_prices

CALM = hydro.Market(1.0, model="random", kappa=0.1, sigma=1e-6)


def fitted(prices, **options):
    market = hydro.Market(prices, model="random", **options)
    return market.fit(market.years())


def test_calibration_recovers_the_price_model():
    prices = random_prices(365 * 250, level=0.05, kappa=0.08, sigma=0.01)
    wave = 0.02 * np.cos(2 * np.pi * (np.arange(366) - 20) / 365)
    model = fitted(prices + wave[prices["time"].dt.dayofyear - 1])
    assert model.level == pytest.approx(0.05 + wave[:365], abs=0.003)
    assert (model.kappa, model.sigma) == pytest.approx((0.08, 0.01), rel=0.1)
    assert model.axis(21)[0] < 0


def test_part_of_a_year_gives_a_flat_level_and_stated_parameters_stand():
    model = fitted(PRICE[:100], kappa=0.5, sigma=0.25)
    assert model.level == pytest.approx(float(PRICE[:100].mean()))
    assert (model.kappa, model.sigma) == (0.5, 0.25)


@pytest.mark.parametrize("daily", [False, True])
def test_a_price_without_volatility_gives_the_fixed_price_values(daily):
    options = {"cost_ratio": 0.004, "daily": daily, "solver": replace(COARSE, price_nodes=3)}
    plant = hydro.Plant(5, [SMALL, replace(UNIT, outages=[("03-01", "03-20")])])
    fixed = hydro.seasonal_solution(plant, MODEL, **options)
    random = hydro.seasonal_solution(plant, MODEL, price=CALM, **options).sel(price=1.0)
    assert random["value"].values == pytest.approx(fixed["value"].values, rel=1e-6, abs=0.1)


def test_a_price_without_volatility_gives_the_fixed_price_decisions():
    options = {"strategies": ["pde", "pde_daily", "deterministic"], "forecast_days": [0, 2]}
    assert backtest(price=CALM, **options)["schedule"].equals(backtest(**options)["schedule"])


@pytest.mark.parametrize(("forecast", "error"), [([], 0), ([20, 20], 0), ([20, 20], 0.05)])
def test_a_plant_that_never_stops_earns_the_expected_price(forecast, error):
    # Always at full flow and always worth running, so its value is linear in the price.
    flood = hydro.FlowModel(np.log(30), 0.1, 0.05)
    prices = fitted(2.0, kappa=0.1, sigma=0.1)
    solver = replace(COARSE, price_nodes=21, nodes=21)
    task = rivers.task(ONE, flood, price=2.0, random_price=prices, solver=solver)
    score = DailyRule(task).scores(rivers.today(task, 335, 30.0, forecast, error, price=2.4), 1)[1]
    expected = rivers.paper_payoff(30.0, 2 + 0.4 * np.exp(-0.1 * np.arange(30))).sum()
    assert score == pytest.approx(expected, rel=1e-3)


def test_days_without_a_known_price_are_planned_at_the_mean_with_a_warning():
    with pytest.warns(FdswitchWarning, match="lack 31 of the 365 days from 2006-02-01"):
        hydro.seasonal_problem(ONE, MODEL, cost_ratio=0.01, price=PRICE, start="2006-02-01")


def test_price_years_start_in_the_month_that_the_plan_does():
    # The prices begin in January 2001, which is in the planning year from October 2000.
    market = hydro.Market(PRICE, model="seasonal", calibration_years="2000-2001")
    same = hydro.Market(PRICE.sel(time=slice(None, "2002-09-30")), model="seasonal")
    first, second = (
        hydro.seasonal_solution(
            ONE, MODEL, cost_ratio=0.01, price=price, start="2003-10-01", solver=COARSE
        )
        for price in (market, same)
    )
    assert first.equals(second)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hydro.Market(1.0, model="random"), "Give kappa and sigma, or a file"),
        (lambda: hydro.Market(1.0, sigma=0.1), "for a random price"),
        (lambda: hydro.Market([1, 2]), "without one dimension of dates"),
        (lambda: fitted(PRICE[:30]), "30 days with a value"),
        (lambda: fitted(PRICE, calibration_years=1990), "asks for 1990"),
        (
            lambda: hydro.seasonal_solution(
                ONE,
                MODEL,
                cost_ratio=0,
                price=CALM,
                solver=hydro.Solver(nodes=20_001, price_nodes=201),
            ),
            "Lower nodes or price_nodes",
        ),
    ],
)
def test_a_market_that_cannot_be_planned_for_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
