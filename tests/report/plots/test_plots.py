import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from fdswitch import report
from fdswitch.base.errors import InputError

PLOTS = {
    "gaps": "backtest",
    "hydrograph": "backtest",
    "gamma_by_cost": "backtest",
    "gamma_by_year": "backtest",
    "efficiency": "backtest",
    "payoff": "backtest",
    "seasonal_mean": "flow_model",
    "simulated_flows": "flow_model",
    "autocorrelation": "flow_model",
    "forecast_blend": "flow_model",
    "rule_curve": "solution_daily",
    "price_regions": "solution_daily",
}


def plot(name, run, dataset, *ax):
    options = {"backtest": run["backtest"]} if name == "forecast_blend" else {}
    return getattr(report, f"plot_{name}")(dataset, *ax, **options)


def regions(ax):
    return [patch.get_path() for patch in ax.patches if type(patch) is PathPatch]


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_draws_on_the_axes_that_it_is_given(name, random_price):
    ax = Figure().add_subplot()
    assert plot(name, random_price, random_price[PLOTS[name]], ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel() or ax.get_ylabel()
    ax.figure.savefig(io.BytesIO(), dpi=30)


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_refuses_a_dataset_of_another_kind(name, one_unit):
    other = one_unit["solution" if PLOTS[name] == "backtest" else "backtest"]
    with pytest.raises(InputError, match=r"lacks .*Give the dataset that hydro\."):
        plot(name, one_unit, other)


def test_options_that_the_dataset_lacks_are_named(one_unit, random_price):
    with pytest.raises(InputError, match=r"year is 1999\. Give one of 2009, 2010, 2011"):
        report.plot_hydrograph(one_unit["backtest"], year=1999)
    with pytest.raises(InputError, match=r"mode is 2\. Give one of 'off', 'on'"):
        report.plot_rule_curve(one_unit["solution"], mode=2)
    with pytest.raises(InputError, match="no price axis"):
        report.plot_price_regions(one_unit["solution"])
    with pytest.raises(InputError, match="from 2009-01-01 to 2009-12-31"):
        report.plot_price_regions(random_price["solution"], date="2010-01-01")
    with pytest.raises(InputError, match="cut to part of its days"):
        report.plot_hydrograph(one_unit["backtest"].sel(year=[2010]))


def test_costs_are_drawn_in_order_whatever_order_they_were_given_in(one_unit):
    backtest = one_unit["backtest"]
    x, y = report.plot_gamma_by_cost(backtest, year=2010).lines[0].get_data()
    assert x.tolist() == [0.001, 0.002, 0.01]
    gamma = backtest["gamma"].sel(year=2010, strategy="hindsight", forecast_days=0, cost_ratio=x)
    np.testing.assert_array_equal(y, gamma)


def test_the_hydrograph_marks_every_switch_on_the_flow(one_unit):
    backtest = one_unit["backtest"]
    stars = report.plot_hydrograph(backtest, year=2010, cost_ratio=0.01).collections[2]
    days, flows = stars.get_offsets().T
    counts = backtest["switches"].sel(year=2010, strategy="hindsight", cost_ratio=0.01)
    assert len(days) == counts[0] > 1
    np.testing.assert_array_equal(flows, backtest["flow"].sel(time="2010")[days.astype(int)])


def test_the_rule_curve_stops_below_the_least_flow_and_starts_well_above(one_unit):
    stop, start = regions(report.plot_rule_curve(one_unit["solution_daily"]))
    points = [(200.5, 0.98), (200.5, 1.02), (200.5, 2.4)]
    assert stop.contains_points(points).tolist() == [True, False, False]
    assert start.contains_points(points).tolist() == [False, False, True]


def test_the_price_regions_stop_a_plant_at_a_negative_price(random_price):
    stop, start = regions(report.plot_price_regions(random_price["solution_daily"]))
    points = [(-0.04, 2.4), (0.09, 2.4), (0.09, 0.9)]
    assert stop.contains_points(points).tolist() == [True, False, True]
    assert start.contains_points(points).tolist() == [False, True, False]
