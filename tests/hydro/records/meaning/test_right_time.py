"""The day that a value belongs to, and times that have several values."""

import numpy as np
import pandas as pd
import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_flow, read_forecasts, read_log, read_prices
from fdswitch.hydro.records.series import Daily
from fdswitch.hydro.records.stepped import Stepped

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.date_range("2022-06-14", periods=2)


def ending(step, spelling="%F %R"):
    """Two days at 10 and 30, each row stamped at its end."""
    starts = pd.date_range(DAYS[0], "2022-06-16", freq=step, inclusive="left")
    return [f"{t + pd.Timedelta(step):{spelling}},{10 if t < DAYS[1] else 30}" for t in starts]


@pytest.mark.parametrize(
    ("head", "rows", "options"),
    [
        ("time", ending("15min"), {}),
        ("time", ending("30min")[::-1], {}),
        ("date,time", ending("30min", "%F,%R"), {}),
        ("Interval end", ending("1h")[3:], {}),
        ("date,hour ending", ending("1h", "%F,%R"), {}),
        ("time", ending("6h"), {"stamps": "end"}),
        ("time", ending("24h"), {"stamps": "end"}),
    ],
)
def test_a_stamp_that_ends_its_interval_at_midnight_belongs_to_the_day_before(
    file, head, rows, options
):
    path = file(f"{head},price (EUR/kWh)", *rows)
    daily = read_prices(path, **options)
    assert daily.to_series().to_dict() == {DAYS[0]: 10, DAYS[1]: 30}
    hourly = read_prices(path, step="1h", **options)
    np.testing.assert_allclose(hourly.sel(time=slice("2022-06-14 23:00", None)), [10] + 24 * [30])


def test_hours_from_one_to_midnight_end_their_intervals_with_a_warning(file):
    path = file("time,energy (kWh)", *ending("1h"))
    with pytest.warns(FdswitchWarning, match="set stamps"):
        np.testing.assert_allclose(read_log(path)["power"], [10, 30])
    hourly = read_log(path, step="1h", stamps="start")
    assert hourly["time"][0] == np.datetime64("2022-06-14T01:00")


def test_numbered_hours_cannot_be_made_to_open_their_intervals_in_silence(file):
    path = file("date,hour,EUR/kWh", *(f"2022-06-14,{hour},{hour}" for hour in range(1, 25)))
    with pytest.warns(FdswitchWarning, match="numbered from 1"):
        assert read_prices(path, step="1h", stamps="start")[0] == 1


@pytest.mark.parametrize(
    "rows", [ending("1h", "%FT%R+01:00"), ["2022-06-14 00:00,10", *ending("30min")]]
)
def test_days_of_utc_and_records_from_midnight_to_midnight_keep_opening_stamps(file, rows):
    assert read_prices(file("time,EUR/kWh", *rows))["time"][-1] == np.datetime64("2022-06-16")


@pytest.mark.parametrize(
    ("head", "zulu"), [("Time (GMT),Time (GMT+10)", ""), ("instant,timestamp", "Z")]
)
def test_local_time_goes_before_utc(file, head, zulu):
    rows = [f"{day - pd.Timedelta(hours=10):%FT%T}{zulu},{day:%F %T},3" for day in DAYS]
    flow = read_flow(file(f"{head},flow (m3/s)", *rows))
    np.testing.assert_array_equal(flow["time"], DAYS)
    assert "local time" in flow.attrs["choices"]


@pytest.mark.parametrize(("repeats", "expected"), [("first", 5), ("last", 2), ("mean", 3)])
def test_repeated_times_are_refused_until_the_option_settles_them(file, repeats, expected):
    rows = [f"2022-06-14,{value}" for value in (5, 2, 3, 2)] + ["2022-06-15,7"]
    for reader, heading, options in [
        (read_flow, "flow (m3/s)", {}),
        (read_prices, "EUR/kWh", {"step": "1h"}),
        (read_forecasts, "flow (m3/s)", {}),
        (read_log, "power (kW)", {}),
    ]:
        path = file(f"date,{heading}", *rows)
        with pytest.raises(InputError, match='set repeats to "first", "last" or "mean"'):
            reader(path, **options)
        record = reader(path, repeats=repeats, **options)
        values = np.ravel(record["power"] if reader is read_log else record)
        assert values[[0, -1]].tolist() == [expected, 7]
        assert "1 time has several values" in record.attrs["choices"]


@pytest.mark.parametrize("option", ["repeats", "stamps"])
def test_an_unknown_setting_is_refused(file, option):
    with pytest.raises(InputError, match=f"{option} is 'middle'"):
        read_flow(file("date,flow (m3/s)", "2022-06-14,1"), **{option: "middle"})


@pytest.mark.parametrize("step", ["1d", "1h"])
@pytest.mark.parametrize(
    ("note", "raw", "checked"),
    [
        ("", "Provisional", "Approved"),
        ("", "not checked", "checked"),
        ("# Status: 7 = raw, 4 = validated", 7, 4),
    ],
)
def test_a_checked_value_replaces_the_raw_one_of_its_day(file, note, raw, checked, step):
    rows = [f"2022-06-14,5,{checked}", f"2022-06-14,9,{raw}", f"2022-06-15,7,{raw}"]
    flow = read_flow(file(f"{note}\ndate,flow (m3/s),Status", *rows), step=step)
    assert flow.values[[0, -1]].tolist() == [5, 7]
    assert "in place of 1 raw" in flow.attrs["choices"]


def test_codes_that_nothing_explains_do_not_settle_a_repeat(file):
    with pytest.raises(InputError, match="comes twice"):
        read_flow(file("date,flow (m3/s),Status", "2022-06-14,5,1", "2022-06-14,9,2"))


def test_a_file_that_is_pasted_twice_still_has_its_long_autumn_day(file):
    times = pd.date_range("2023-10-29", periods=25, freq="h", tz="Europe/Oslo")
    rows = [f"{time:%F %R},{value}" for value, time in enumerate(times)]
    np.testing.assert_allclose(read_prices(file("time,EUR/kWh", *rows, *rows)), 12)


@pytest.mark.parametrize("kind", [Daily, Stepped])
def test_a_series_dated_2290_is_refused_by_its_date(kind):
    dates = pd.DatetimeIndex(np.array(["2290-03-01", "2290-03-02"], dtype="M8[s]"))
    with pytest.raises(InputError, match="flow has the date 2290-03-01"):
        kind.of("flow", pd.Series([1.0, 2.0], dates))


@pytest.mark.parametrize("reader", [read_flow, read_forecasts])
def test_a_file_dated_2290_is_refused_by_its_date(file, reader):
    with pytest.raises(InputError, match="2290-03-01"):
        reader(file("date,flow (m3/s)", "2190-03-01,1", "2290-03-01,2"))
