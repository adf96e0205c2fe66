"""Files with a column for each hour or day, and SHEF messages with many values to a line."""

import calendar

import numpy as np
import pandas as pd
import pytest

from fdswitch.base.errors import InputError
from fdswitch.hydro.records import read_flow, read_forecasts, read_log, read_prices

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*names no unit")

DAYS = pd.date_range("2018-05-14", periods=3)
VALUES = 1.5 + np.arange(72).reshape(3, 24)
HOURS = pd.date_range(DAYS[0], periods=72, freq="h")


@pytest.fixture
def read(tmp_path):
    def read(lines, reader=read_flow, **options):
        (tmp_path / "a.txt").write_text("\n".join(lines), encoding="utf-8")
        return reader(tmp_path / "a.txt", **options)

    return read


def wide(labels, title="Mill", cell="{}", values=VALUES, date="Date"):
    lines = [
        f"{day:%F}," + ",".join(map(cell.format, row))
        for day, row in zip(DAYS, values, strict=True)
    ]
    return [title, f"{date}," + ",".join(map(str, labels)), *lines]


LABELS = {
    "numbers": range(1, 25),
    "from zero": range(24),
    "hour ending": [f"HE{n:02}" for n in range(1, 25)],
    "with a unit": [f"Hour {n} (m3/s)" for n in range(1, 25)],
    "clock": [f"{n:02}:00" for n in range(24)],
    "clock to midnight": [f"{n % 24}:00" for n in range(1, 25)],
    "am and pm": [f"{hour:%I %p}" for hour in HOURS[:24]],
    "ranges": [f"{n:02}-{n + 1:02}" for n in range(24)],
}


@pytest.mark.parametrize("name", LABELS)
def test_each_hour_of_a_row_lands_on_its_own_hour(read, name):
    flow = read(wide(LABELS[name]), step="1h")
    np.testing.assert_array_equal(flow["time"], HOURS)
    np.testing.assert_array_equal(flow, VALUES.ravel())
    assert ("choices" in flow.attrs) == (name in ("numbers", "from zero"))


def test_flags_and_daily_sums_are_no_hours(read):
    flagged = wide([f"{n}時,{n}時フラグ" for n in range(1, 25)], cell="{},1")
    summed = wide([*range(1, 25), "Total"], values=np.c_[VALUES, VALUES.sum(axis=1)])
    for lines in (flagged, summed):
        np.testing.assert_allclose(read(lines), VALUES.mean(axis=1))


def test_hours_that_were_sorted_as_text_are_put_in_order(read):
    order = sorted(range(24), key=lambda n: str(n + 1))
    flow = read(wide([f"H{n + 1}" for n in order], values=VALUES[:, order]), step="1h")
    np.testing.assert_array_equal(flow, VALUES.ravel())


def test_prices_and_logs_may_have_a_column_for_each_hour_or_quarter(read):
    log = read(wide(range(1, 25), "Production (MW)"), read_log, step="1h")
    np.testing.assert_allclose(log["power"], 1000 * VALUES.ravel())
    quarters = pd.date_range(DAYS[0], periods=96, freq="15min").strftime("%H:%M")
    values = np.arange(288).reshape(3, 96)
    price = read(wide(quarters, "EUR/kWh", values=values), read_prices, step="15min")
    np.testing.assert_array_equal(price, values.ravel())


def test_the_hours_may_run_down_the_side_of_a_few_days(read):
    lines = ["Prices in EUR/kWh", "," + ",".join(DAYS.strftime("%F"))]
    lines += [f"{n:02} - {n + 1:02}," + ",".join(map(str, VALUES[:, n])) for n in range(24)]
    np.testing.assert_array_equal(read(lines, read_prices, step="1h"), VALUES.ravel())


@pytest.mark.parametrize(("members", "title"), [(25, "Mill"), (50, "Mill"), (24, "Ensemble")])
def test_the_members_of_an_ensemble_are_no_hours(read, members, title):
    lines = wide(range(1, members + 1), title, values=np.ones((3, members)))
    assert read(lines, read_forecasts, issued="2018-05-13").shape == (1, 3, members)


def report(day, labels, issued=None):
    day = pd.Timestamp(day)
    issued = issued or f"Fecha Emisión :{day - pd.Timedelta(days=1):%d/%m/%Y} - 13:10"
    return [
        f"Market;{issued};;{day:%d/%m/%Y};Day ahead;;",
        "",
        ";" + ";".join(map(str, labels)) + ";",
        "Price North (EUR/kWh);" + "".join(f"{n},5;" for n in range(len(labels))),
        "Price South (EUR/kWh);" + "7,0;" * len(labels),
        "Energy North (MWh);" + "15.000,0;" * len(labels),
        ";;;;",
    ]


def test_reports_of_one_day_each_keep_the_hours_of_a_clock_change(read):
    for days, counts in (
        (("2021-03-27", "2021-03-28", "2021-03-29"), (24, 23, 24)),
        (("2021-10-30", "2021-10-31", "2021-11-01"), (24, 25, 24)),
    ):
        lines = [x for d, n in zip(days, counts, strict=True) for x in report(d, range(1, n + 1))]
        price = read(lines, read_prices, area="North", step="1h")
        np.testing.assert_array_equal(price, np.concatenate([np.arange(n) + 0.5 for n in counts]))


def test_the_day_of_issue_tells_the_day_of_a_report_from_its_month(read):
    quarters = [f"H{hour}Q{n}" for hour in range(1, 25) for n in range(1, 5)]
    price = read(report("2025-11-05", quarters), read_prices, area="North")
    assert price.to_series().to_dict() == {pd.Timestamp("2025-11-05"): 48}
    with pytest.raises(InputError, match="could be 5 November or 11 May"):
        read(report("2025-11-05", quarters, "Final"), read_prices, area="North")
    with pytest.raises(InputError, match="names the days '04/11/2025', '05/11/2025'"):
        read(report("2025-11-05", quarters, "04/11/2025"), read_prices, area="North")


def months(first, last):
    for start in pd.date_range(first, last, freq="MS"):
        days = range(1, start.days_in_month + 1)
        yield ",".join([calendar.month_abbr[start.month], *(f"{start.month}.{d:02}" for d in days)])


DAYS_ACROSS = "Month," + ",".join(map(str, range(1, 32)))


@pytest.mark.parametrize(
    "lines",
    [
        [DAYS_ACROSS, "2019", *months("2019-11", "2019-12"), "2020", *months("2020-01", "2020-02")],
        ["Flow in 2019/20", DAYS_ACROSS, *months("2019-11", "2020-02")],
    ],
)
def test_a_row_a_month_takes_its_year_from_a_title(read, lines):
    flow, days = read(lines), pd.date_range("2019-11-01", "2020-02-29")
    np.testing.assert_array_equal(flow["time"], days)
    np.testing.assert_allclose(flow, days.month + days.day / 100)


@pytest.mark.parametrize("title", ["Flow", "Flow in 2020", "Water year 2020"])
def test_months_whose_year_is_not_clear_are_refused(read, title):
    with pytest.raises(InputError, match=r"the year of \w+ is not clear"):
        read([title, DAYS_ACROSS, *months("2019-11", "2020-02")])


def test_the_gauges_of_a_yearbook_are_kept_apart(read):
    lines = ["Station: Mill", "2019", DAYS_ACROSS, *months("2019-11", "2019-12")]
    lines += ["Station: Ford", "2020", DAYS_ACROSS, *months("2020-01", "2020-02")]
    with pytest.raises(InputError, match="'Mill', 'Ford'"):
        read(lines)
    assert read(lines, station="Ford").size == 31 + 29


def test_shef_messages_give_the_flow_at_their_hours(read):
    lines = [
        ".A MIL 20180514 Z DH00/HG 3.1/QR 1/DH0100/QR 2 : checked",
        ".E MIL 180514 Z DH02/QR/DIH01/3/M/",
        ".E1 5/6",
    ]
    flow = read(lines, unit="m3/s", step="1h")
    np.testing.assert_array_equal(flow["time"], HOURS[:6])
    np.testing.assert_array_equal(flow, [1, 2, 3, np.nan, 5, 6])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (".A MIL 20180514 PS DH0000 /QRH 100", "Set unit"),
        (".A MIL 20180514 PS DH0000 /LSH 100", "'LSH', and none of that is flow"),
        (".A MIL 20180514 PS DH0000 /DRH+6/QRH 100", "line 1.*not SHEF of a kind"),
        (".B MIL 20180514 PS DH0000 /QRH", "line 1.*not SHEF of a kind"),
    ],
)
def test_shef_that_leaves_a_doubt_is_refused(read, line, message):
    with pytest.raises(InputError, match=message):
        read([line])


def test_a_forecast_may_have_24_members(read):
    forecast = read(wide(range(1, 25)), read_forecasts, issued="2018-05-13")
    np.testing.assert_array_equal(forecast[0], VALUES)


def test_one_hour_can_still_be_chosen_by_its_heading(read):
    np.testing.assert_array_equal(read(wide(LABELS["hour ending"]), column="HE12"), VALUES[:, 11])
