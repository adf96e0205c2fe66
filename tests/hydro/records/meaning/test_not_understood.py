"""What a reader does not understand is refused or warned of, and its near miss is left alone."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_flow, read_forecasts, read_log, read_prices

pytestmark = pytest.mark.filterwarnings("error::fdswitch.FdswitchWarning")

RISING = [round(10.1 + k / 4, 2) for k in range(24)]
TIDE = [9.5, 12.5, 7.5, -1.5, -6.5, -4.5, -2.5, 1.5] * 3  # the mean is 2
DAY = pd.Timedelta("1D")


def rows(values, step="1h", start="2022-06-14"):
    times = pd.date_range(start, periods=len(values), freq=step)
    return [f"{time:%F %R},{value}" for time, value in zip(times, values, strict=True)]


def days(*values):
    return [f"2022-06-{14 + k},{value}" for k, value in enumerate(values)]


def first(record):
    return str(record["time"].to_numpy()[0])[:16]


def warned(text):
    return pytest.warns(FdswitchWarning, match=text)


@pytest.mark.parametrize("codes", [(-1, -2, -3, -5), (-12.4, -25.3, -24.8, -25.1)])
def test_negative_numbers_that_come_with_a_jump_are_not_reverse_flow(file, codes):
    with warned("negative"):
        flow = read_flow(
            file("time,Q (m3/s)", *rows([20.5, 20.7] * 5 + [*codes] + [20.5, 20.7] * 5))
        )
    assert flow.item() == pytest.approx(20.6)


@pytest.mark.parametrize(("note", "flag"), [("# -7 = mancante", "ok"), ("# Weir", "missing")])
def test_a_note_or_a_flag_marks_a_code_among_reverse_flows(file, note, flag):
    values = [f"{each},ok" for each in TIDE[:16]] + [f"-7,{flag}"] * 8
    assert read_flow(file(f"{note}\ntime,Q (m3/s),Flag", *rows(values))).item() == pytest.approx(2)


def test_a_tide_in_whole_numbers_is_reverse_flow(file):
    tide = [int(2 * each) for each in TIDE]
    assert read_flow(file("time,Q (m3/s)", *rows(tide))).item() == pytest.approx(4)


@pytest.mark.parametrize(
    "head",
    [
        "date,Flow (tys. m3/d)",
        "date,Flow (mil m3/dia)",
        "date,Flow (Mio. m3/d)",
        "date,Flow (log m3/s)",
        "date,Flow (тыс. м3/сут)",
        "# Values are in thousands\ndate,Flow (cfs)",
    ],
)
def test_a_known_multiple_is_refused(file, head):
    with pytest.raises(InputError, match="scaled"):
        read_flow(file(head, *days(2, 3)))


@pytest.mark.parametrize(
    ("head", "text"),
    [
        ("date,Flow (ezer m3/s)", "'ezer' beside"),
        ("date,Flow ribu m3/d", "'ribu' beside"),
        ("date,Flow (m3/d; tuhansia)", "'tuhansia' beside"),
        ("# Scale factor: 0.01\ndate,Flow (m3/s)", "scaled"),
    ],
)
def test_what_may_be_a_multiple_is_warned_of(file, head, text):
    with warned(text):
        read_flow(file(head, *days(2, 3)))


@pytest.mark.parametrize(
    "head",
    [
        "date,Flow (daily mean in m3/s)",
        "date,Flow (Upper gauge m3/s)",
        "date,Flow at Mill m3/s",
        "date,Thousand Springs m3/s",
        "date,Flow at Peak Forest (m3/s)",
        "Max Planck Institute daily discharge\ndate,Flow (m3/s)",
        "# Scale factor: 1\n# Population in thousands\ndate,Flow (m3/s)",
    ],
)
def test_names_and_harmless_words_are_passed_over(file, head):
    np.testing.assert_allclose(read_flow(file(head, *days(2, 3))), [2, 3])


def test_a_written_unit_of_something_else_is_refused(file):
    for head in ("Tageswerte Temperatur [°C]\ndate,Mittelwert", "date,Flow (kg s-1)"):
        with pytest.raises(InputError, match=r"another quantity|not a known unit"):
            read_flow(file(head, *days(2, 3)))


@pytest.mark.parametrize(("money", "price"), [("gr", 0.5), ("paise", 0.5), ("Ft", 50), ("THB", 50)])
def test_known_money_per_kwh_is_read(file, money, price):
    assert read_prices(file(f"date,Price ({money}/kWh)", *days(50))).item() == price


def test_unknown_money_is_warned_of_until_the_unit_is_set(file):
    path = file("date,Price (fils/kWh)", *days(50))
    with warned("'fils'.*no known money"):
        read_prices(path)
    assert read_prices(path, unit="cent/kWh").item() == 0.5


def test_delivery_goes_before_trade_and_two_unexplained_dates_are_warned_of(file):
    lines = [f"2022-06-{day},2022-06-{day + 1},5" for day in (14, 15, 16)]
    assert first(read_prices(file("Trade date,Delivery date,EUR/kWh", *lines)))[:10] == "2022-06-15"
    assert first(read_prices(file("Od,Do,EUR/kWh", *lines)))[:10] == "2022-06-14"
    with warned("give different days"):
        read_prices(file("Sesja,Realizacja,EUR/kWh", *lines))


def forecast(file, names, *values):
    lines = [f"2022-06-14,{lead},{each}" for lead, each in enumerate(values, start=1)]
    return read_forecasts(file(f"issue_time,lead_days,{names}", *lines), unit="m3/s")


def test_numbered_columns_are_members_only_if_nothing_speaks_against_it(file):
    assert forecast(file, "c00,p01,p02", "4,5,6", "5,6,7").shape == (1, 2, 3)
    assert forecast(file, "run1,run2,run3", "4,5,6", "5,6,7").shape == (1, 2, 3)
    assert forecast(file, "flow,alarm1,alarm2", "4,50,70", "5,50,70").values.tolist() == [
        [[4], [5]]
    ]
    with pytest.raises(InputError, match="could be the forecast"):
        forecast(file, "gauge_1,gauge_2", "4,5", "5,6")
    for names, values in (("Reach 1,Reach 2", "4,5"), ("Q1,Q2", "4,90"), ("Q_701,Q_702", "4,5")):
        with warned("different sites"):
            forecast(file, names, values, values)


def test_leads_in_weeks_and_forecasts_of_stage_are_refused(file):
    with pytest.raises(InputError, match="longer spans"):
        read_forecasts(file("issue_time,lead_weeks,Q (m3/s)", "2022-06-14,1,4", "2022-06-14,2,5"))
    with pytest.raises(InputError, match="looks like flow"):
        read_forecasts(file("GMT,ABCC1,ABCC1\n,SSTG,SSTG", *rows(["4,5", "5,6"], "24h")))


def test_unexplained_numbers_like_the_price_are_warned_of(file):
    with warned("'Oslo' are much like it"):
        read_prices(file("date,System price (EUR/MWh),Oslo", *days("50.5,48.2", "60.5,61.3")))
    path = file("date,Price (EUR/kWh),Wind,Bids", *days("50.5,4800.2,41", "60.5,6100.3,47"))
    np.testing.assert_allclose(read_prices(path), [50.5, 60.5])
    path = file("date,Gas price (EUR/kWh),Day-ahead", *days("30,5", "31,6"))
    np.testing.assert_allclose(read_prices(path, unit="EUR/kWh"), [5, 6])


def test_a_unit_alone_does_not_make_a_column_the_plants_output(file):
    lines = days("1,24", "2,48")
    log = read_log(file("date,Import (kWh),Export (kWh)", *lines))
    np.testing.assert_allclose(log["power"], [1, 2])
    np.testing.assert_allclose(read_log(file("date,G1 (kW),Bearing", *lines))["power"], [1, 2])
    with warned("only because of its unit"):
        read_log(file("date,Afname (kWh),Teruglevering", *lines))


def test_a_loggers_codes_do_not_pass_in_a_log(file):
    with warned("-32768 was taken as a code"):
        log = read_log(file("time,Power (kW)", *rows([*RISING, -32768, 5])), step="1h")
    assert np.isnan(log["power"][24])
    with warned("-3276.8 is far from the rest"):
        read_log(file("time,Power (kW)", *rows([*RISING, -3276.8])), step="1h")
    with warned("65.5 is far from the rest"):
        read_log(
            file("time,P (kW),Level", *rows([f"1,{x / 9}" for x in RISING] + ["1,65.5"])), step="1h"
        )
    large = [1000 * each for each in RISING] + [32767]
    assert read_log(file("time,Power (kW)", *rows(large)), step="1h")["power"][-1] == 32767


@pytest.mark.parametrize(
    ("head", "start"),
    [
        ("# Timestamps mark the end of the interval\ntime", "04:00"),
        ("# Each value is the mean of the hour before its stamp\ntime", "04:00"),
        ("Sluttid", "04:00"),
        ("# Values at the end of the period are provisional\ntime", "05:00"),
        ("# Time at the start, not the end, of the interval\ntime", "05:00"),
    ],
)
def test_a_note_or_a_compound_may_say_that_stamps_end_their_interval(file, head, start):
    path = file(f"{head},Q (m3/s)", *rows(RISING[:9], start="2022-06-14 05:00"))
    assert first(read_flow(path, step="1h")) == f"2022-06-14T{start}"


def test_a_day_that_ends_at_midnight_is_the_day_before(file, tmp_path):
    with warned("day before"):
        flow = read_flow(file("Period ending,Q (m3/s)", *rows([2, 3], "24h")))
    assert first(flow)[:10] == "2022-06-13"
    assert first(read_flow(file("Period ending,Q (m3/s)", *days(2, 3))))[:10] == "2022-06-14"
    about = {"units": "m3 s-1", "long_name": "Mean discharge in the last 24 hours"}
    time = ("time", [1, 2], {"units": "days since 2022-06-14", "bounds": "ends"})
    data = {"dis": ("time", [2.0, 3.0], about), "ends": (("time", "n"), [[0, 1], [1, 2]])}
    xr.Dataset(data, {"time": time}).to_netcdf(tmp_path / "a.nc")
    assert first(read_flow(tmp_path / "a.nc"))[:10] == "2022-06-14"


def test_a_column_that_counts_the_periods_of_a_day_is_the_time(file):
    lines = [f"2022-06-14,{k + 1},{each}" for k, each in enumerate(RISING)]
    np.testing.assert_allclose(read_prices(file("date,Godzina,EUR/kWh", *lines), step="1h"), RISING)
    with pytest.raises(InputError, match="comes twice"):
        read_flow(file("date,station,Q (m3/s)", *lines))
    next_day = [each.replace("06-14", "06-15") for each in lines[:6]]
    path = file("date,Godzina,EUR/kWh", *lines[:6], *next_day)
    with pytest.raises(InputError, match="rows differ in 'Godzina'"):
        read_prices(path)
    with warned("'Godzina' tells apart"):
        read_prices(path, repeats="mean")
    lines = [f"2022-06-14,{k // 4 + 1},{k % 4 + 1},{k}.5" for k in range(96)]
    price = read_prices(file("date,Hour,Interval,EUR/kWh", *lines), step="15min")
    np.testing.assert_allclose(price, np.arange(96) + 0.5)


def test_blocks_of_one_long_number_may_be_stations(file):
    lines = [f"{1080 + k // 5},2022-06-{14 + k},{k // 5 + 2}" for k in range(10)]
    path = file("indroea,fecha,caudal (m3/s)", *lines)
    with warned("may number the stations"):
        read_flow(path)
    np.testing.assert_allclose(read_flow(path, station="1081"), [3] * 5)
    lines = [f"{2022 + k // 5},{pd.Timestamp('2022-09-26') + k * DAY:%F},2" for k in range(10)]
    np.testing.assert_allclose(read_flow(file("season,fecha,caudal (m3/s)", *lines)), [2] * 10)


def test_a_table_of_peaks_is_not_joined_to_the_means(file):
    peaks = ["", "date,Peak flow (m3/s)", "2019-01-14,80", "2020-02-15,90", "2021-02-15,70"]
    with warned("no mean flow"):
        flow = read_flow(file("date,Flow (m3/s)", *days(2, 3, 4), *peaks))
    np.testing.assert_allclose(flow, [2, 3, 4])


def test_bounds_lie_on_both_sides_of_the_flow_and_gauges_need_not(file):
    head = "date,Q (m3/s),Q lower (m3/s),Q upper (m3/s)"
    np.testing.assert_allclose(read_flow(file(head, *days("2,1,3", "3,2,4"))), [2, 3])
    with pytest.raises(InputError, match="could be the flow"):
        read_flow(file(head, *days("2,3,1", "3,4,2")))


@pytest.mark.parametrize(
    ("day", "pair", "mean"),
    [("10-30", (26, 51), 100 / 25), ("10-30", (26, 26), 75 / 25), ("10-15", (25, 25), 48 / 24)],
)
def test_the_hour_that_comes_twice_counts_twice_and_a_copy_once(file, day, pair, mean):
    hours = [(0, 1), (1, 1), (2, pair[0]), (2, pair[1]), *((hour, 1) for hour in range(3, 24))]
    lines = [f"2022-{day} {hour:02}:00,{flow}" for hour, flow in hours]
    assert read_flow(file("time,Q (m3/s)", *lines)).item() == pytest.approx(mean)
