"""Agency records, against figures that a separate prototype worked out."""

import numpy as np
import pytest

from fdswitch import hydro
from tests.hydro.rivers import ONE, TWO, backtest

YEARS = "1979-2013"


@pytest.fixture(scope="module")
def crowsnest(agency_data):
    return hydro.read_flow(agency_data / "rivers" / "wsc_05AA008_crowsnest.csv")


def test_crowsnest_has_the_known_kappa_and_sigma(crowsnest):
    model = hydro.FlowModel.fit(crowsnest, years=YEARS)
    assert (model.kappa, model.sigma) == pytest.approx((0.02302, 0.08981), abs=5e-6)


@pytest.mark.parametrize(
    ("plant", "gammas", "most_gaps"),
    [(ONE, [0.146725, 0.122893], [0.05, 0.005]), (TWO, [0.066445, 0.006600], [0.11, 0.03])],
)
def test_crowsnest_has_the_known_gammas_and_small_gaps(crowsnest, plant, gammas, most_gaps):
    with pytest.warns(UserWarning, match="tested and also calibrated on"):
        result = hydro.backtest(
            crowsnest,
            plant,
            years=YEARS,
            calibration_years=YEARS,
            forecast_days=10,
            cost_ratios=0.01,
        ).squeeze()
    assert result["gamma"].mean("year").values[:2] == pytest.approx(gammas, abs=5e-7)
    assert (result["gap"].sel(strategy=["pde", "pde_daily"]) <= most_gaps).all()


def test_a_river_that_is_dry_half_the_time_can_be_planned_for(agency_data):
    flow = hydro.read_flow(agency_data / "rivers" / "usgs_09512280_cave_creek.txt")
    plant = hydro.Plant(50, [hydro.Unit(0.05, 0.15, 0.2, running_cost=5, low_flow_cost=50)])
    models = {"pde_daily": "jumps", "deterministic": "jumps"}
    options = {"years": "2004-2005", "calibration_years": "1981-2003", "models": models}
    result = backtest(flow, plant, forecast_days=3, forecast_error=0.2, **options)
    assert np.isfinite(result["payoff"]).all()
    assert (result["payoff"].sum("year").sel(strategy="pde_daily") > 0).all()
