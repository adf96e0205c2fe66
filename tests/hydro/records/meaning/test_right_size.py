"""Volumes, uneven steps, reverse flows and codes, each of which can change a mean."""

import numpy as np
import pandas as pd
import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_flow, read_log, read_prices

pytestmark = pytest.mark.filterwarnings("error")


def rows(values, step="1h", start="2022-06-14"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return [f"{time:%F %R},{value}" for time, value in zip(times, values, strict=True)]


@pytest.mark.parametrize("step", ["1d", "1h"])
def test_volumes_become_rates_across_a_gap_and_a_change_of_step(file, step):
    # 2 m3/s is 7.2 ML in an hour.
    hours, quarters = rows([7.2] * 24), rows([1.8] * 96, "15min", "2022-06-15")
    flow = read_flow(file("time,Flow (ML)", *hours[:9], *hours[11:], *quarters), step=step)
    np.testing.assert_allclose(flow.dropna("time"), 2)
    assert flow.attrs["source_unit"] == "ML/step"


def test_a_log_may_give_the_volume_of_each_row(file):
    log = read_log(file("time,release (ML)", *rows([7.2] * 24)))
    np.testing.assert_allclose(log["release"], 2)


@pytest.mark.parametrize(
    ("head", "step"),
    [("time,Flow (ML/d)", "1h"), ("# in ML/day\ntime,Flow (ML)", "1h"), ("time,Flow (ML)", "24h")],
)
def test_a_rate_and_a_daily_volume_are_left_as_they_are(file, head, step):
    np.testing.assert_allclose(read_flow(file(head, *rows([172.8] * 24, step))), 2)


def test_a_running_total_is_refused(file):
    with pytest.raises(InputError, match="running total"):
        read_flow(file("time,Flow (ML)", *rows([*range(1, 25)] * 3)))


def test_a_price_weighs_as_much_as_the_time_for_which_it_holds(file):
    quarters = rows([100] * 4, "15min", "2022-06-14 23:00")
    path = file("time,EUR/kWh", *rows([4] * 23), *quarters)
    np.testing.assert_allclose(read_prices(path), 8)
    np.testing.assert_allclose(read_prices(path, step="1h"), [4] * 23 + [100])


def test_a_days_last_price_holds_until_midnight(file):
    prices = {"00": 12, "06": 0, "22": 12}
    lines = [f"2022-06-{day} {hour}:00,{prices[hour]}" for day in range(14, 20) for hour in prices]
    np.testing.assert_allclose(read_prices(file("time,EUR/kWh", *lines)), 4)


TIDE = [9, 12, 7, -1, -6.5, -4, -2.5, 2] * 3  # the mean is 2


def test_reverse_flows_count_in_the_mean_and_codes_among_them_do_not(file):
    flow = read_flow(file("time,Q (m3/s)", *rows(TIDE + [-999] * 8 + TIDE[8:])))
    np.testing.assert_allclose(flow, [2, 2])
    assert "reverse flow" in flow.attrs["choices"]


def test_a_step_whose_net_flow_is_negative_is_missing_with_a_warning(file):
    path = file("time,Q (m3/s)", *rows(TIDE + [each - 3 for each in TIDE] + TIDE))
    with pytest.warns(FdswitchWarning, match="negative in 1 of the days, first on 2022-06-15"):
        np.testing.assert_allclose(read_flow(path), [2, np.nan, 2])


@pytest.mark.parametrize("code", [-1, -9.9, -777])
def test_one_negative_number_that_recurs_is_a_code(file, code):
    np.testing.assert_allclose(read_flow(file("time,Q (m3/s)", *rows([500, code, 500] * 8))), 500)


@pytest.mark.parametrize(("code", "extreme"), [(-999, -500), (-9999, -6000), (9999, 4000)])
def test_a_real_extreme_price_does_not_vouch_for_a_code(file, code, extreme):
    path = file("time,EUR/kWh", *rows([50] * 21 + [extreme, code, 50]))
    with pytest.warns(FdswitchWarning, match=f"{code} was taken as a code"):
        np.testing.assert_array_equal(read_prices(path, step="1h")[-3:], [extreme, np.nan, 50])


def test_nines_among_prices_of_their_own_size_are_kept(file):
    path = file("time,EUR/kWh", *rows([50] * 60 + [-1000, -999, -950]))
    with pytest.warns(FdswitchWarning, match="-999 was kept as a real price"):
        assert read_prices(path, step="1h")[-2] == -999
    assert read_prices(file("time,EUR/kWh", *rows([900, 999, 950])), step="1h")[1] == 999


@pytest.mark.parametrize(
    ("unit", "kw"), [("K W", 2), ("m_w", 2000), ("Mega W", 2000), ("W", 0.002)]
)
def test_a_prefix_that_stands_apart_from_watts_still_counts(file, unit, kw):
    log = read_log(file(f"date,Power ({unit})", "2021-03-13,2", "2021-03-14,2"))
    np.testing.assert_allclose(log["power"], kw)


@pytest.mark.parametrize("heading", ["Flow (K Cfs)", "flow_k_cfs", "Flow (k ft3/s)"])
def test_a_prefix_that_stands_apart_from_cubic_feet_still_counts(file, heading):
    flow = read_flow(file(f"date,{heading}", "2021-03-13,2", "2021-03-14,2"))
    np.testing.assert_allclose(flow, 2000 * 0.3048**3)
    np.testing.assert_allclose(read_flow(file("date,creek cfs", "2021-03-13,2")), 2 * 0.3048**3)


def test_each_of_25_hours_weighs_the_same_in_a_day_s_flow(file):
    rows = [f"2021-10-31,{hour},{26 if hour in (1, 25) else 1}" for hour in range(1, 26)]
    assert read_flow(file("date,hour,flow (m3/s)", *rows)).item() == pytest.approx(75 / 25)
