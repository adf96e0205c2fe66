import warnings

import pytest

from fdswitch import hydro
from fdswitch.base.errors import FdswitchWarning
from fdswitch.hydro.river.history import History

SMALL = {"min_flow": 0.4, "design_flow": 1.0, "max_flow": 1.3}
LARGE = {"min_flow": 1.0, "design_flow": 2.5, "max_flow": 3.3}


@pytest.fixture(scope="session")
def river():
    return hydro.example_flow("flat-brook").sel(time=slice("2000", "2012"))


@pytest.fixture(scope="session")
def make_run(river):
    """A function that returns the arguments of write_report for a plant on a coarse grid."""

    def make(units=(LARGE,), *, flow=river, reserve=0.0, price=0.08, nodes=61, **options):
        units = [hydro.Unit(running_cost=4.0, low_flow_cost=60.0, **unit) for unit in units]
        plant = hydro.Plant(20.0, units, environmental_flow=reserve)
        options = {"years": "2009-2011", "cost_ratios": [0.002]} | options
        common = {"price": price, "solver": hydro.Solver(nodes=nodes, price_nodes=7)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FdswitchWarning)
            backtest = hydro.backtest(
                flow,
                plant,
                calibration_years="2000-2003",
                models={"pde_daily": "paper", "deterministic": "paper"},
                **common,
                **options,
            )
        model = History.of(flow, "2000-2003", options.get("start_month", 1), 30).fit("paper")
        common |= {"cost_ratio": (options["cost_ratios"] or [None])[0]}
        common |= {"start": backtest["time"].values[0]}
        return {
            "backtest": backtest,
            "flow_model": hydro.calibrate(flow, years="2000-2003"),
            "solution": hydro.seasonal_solution(plant, model, **common),
            "solution_daily": hydro.seasonal_solution(plant, model, daily=True, **common),
        }

    return make


@pytest.fixture(scope="session")
def one_unit(make_run):
    return make_run(nodes=201, forecast_days=[5, 0], cost_ratios=[0.002, 0.01, 0.001])


@pytest.fixture(scope="session")
def two_units(make_run):
    """Different units, an outage, a reserve that varies, and years that start in October."""
    return make_run(
        [SMALL | {"name": "small"}, LARGE | {"name": "large", "outages": [["08-15", "08-28"]]}],
        reserve=[0.1] * 6 + [0.2] * 6,
        nodes=201,
        start_month=10,
        strategies=["pde_daily"],
    )


@pytest.fixture(scope="session")
def random_price(make_run):
    market = hydro.Market(0.03, model="random", kappa=0.1, sigma=0.008)
    return make_run(price=market, nodes=41, years=2009, strategies=["naive"])
