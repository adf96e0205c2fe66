"""Two years of flow, as people keep them in spreadsheets and as yearbooks print them."""

import calendar

import numpy as np
import pandas as pd
import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_flow

DAYS = pd.date_range("2015-01-01", "2016-12-31")
FLOW = pd.Series(np.round(5 + np.arange(DAYS.size) / 100, 2), DAYS)
WATER_YEAR = FLOW["2015-10":"2016-09"]
FROM_OCTOBER = [10, 11, 12, *range(1, 10)]
ROMAN = ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "flow.csv").write_text(text, encoding="utf-8")
        return read_flow(tmp_path / "flow.csv", **options).to_series()

    return read


def rows(row, head="date,flow (m3/s)", flow=FLOW):
    return "\n".join([head, *(row(day, value) for day, value in flow.items())])


def yearbook(flow, months, names=calendar.month_abbr, year=None):
    cells = {(day.month, day.day): str(value) for day, value in flow.items()}
    lines = [["Water year"] * bool(year) + ["Day", *(names[month] for month in months)]]
    for day in range(1, 32):
        lines.append([year] * bool(year) + [str(day), *(cells.get((m, day), "") for m in months)])
    return "\n".join(map(",".join, lines))


def years_across(head, key, days=DAYS[365:]):
    cells = {f"{day:%F}": value for day, value in FLOW.items()}
    lines = (f"{key(d)},{cells.get(f'2015-{d:%m-%d}', '')},{FLOW[d]}" for d in days)
    return "\n".join(["Flow (m3/s)", f"{head},2015,2016", *lines, "Mean,7,10"])


def only_changes(day, value):
    year, month = day.year if day.is_year_start else "", day.month if day.day == 1 else ""
    return f"{year},{month},{day.day},{value}"


LAYOUTS = {
    "water year in the title": (
        "Flow (m3/s), October 2015 to September 2016\n" + yearbook(WATER_YEAR, FROM_OCTOBER),
        WATER_YEAR,
    ),
    "water year in a column": (
        "Flow (m3/s)\n" + yearbook(WATER_YEAR, FROM_OCTOBER, year="2015/16"),
        WATER_YEAR,
    ),
    "roman months": (
        "Flow (m3/s) 2015\n" + yearbook(FLOW["2015"], range(1, 13), ROMAN),
        FLOW["2015"],
    ),
    "a column a year": (years_across("Day", lambda day: f"{day:%d-%b}"), FLOW),
    "a column a year, by number": (years_across("Month,Day", lambda d: f"{d.month},{d.day}"), FLOW),
    "on its side": (
        f"Gauge 12\nDate,{','.join(DAYS.strftime('%F'))}\nStage (m){',1.2' * DAYS.size}\n"
        f"Flow (m3/s),{','.join(map(str, FLOW))}\n",
        FLOW,
    ),
    "year and month where they change": (rows(only_changes, "Year,Month,Day,Flow m3/s"), FLOW),
    "estimates": (rows(lambda day, value: f"{day:%F},{'e' * (day.day == 3)}{value}"), FLOW),
    "declared code": (
        "# Missing value = 8888\n" + rows(lambda d, q: f"{d:%F},{8888 if d.day == 9 else q}"),
        FLOW.where(DAYS.day != 9),
    ),
    "sorted as text": (
        "date,flow (m3/s)\n" + "\n".join(sorted(f"{d:%d/%m/%Y},{q}" for d, q in FLOW.items())),
        FLOW,
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_value_lands_on_its_own_day(read, name):
    text, expected = LAYOUTS[name]
    found = read(text)
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found, expected)


def swapped(day, value):
    return f"{day:%m/%d/%Y},{value}" if day.day <= 12 else f"{day:%d/%m/%Y},{value}"


REFUSED = {
    "swapped day and month": rows(swapped),
    "the two years are not clear": "Water year 2016\n" + yearbook(WATER_YEAR, FROM_OCTOBER),
    "may be water years": years_across(
        "Day", lambda d: f"{d:%d-%b}", [*DAYS[-92:], *DAYS[365:-92]]
    ),
    "write the months as numbers": rows(lambda d, q: f"{d:%d-%b-%Y},{q}").replace("Jun", "Haziran"),
    "is in '0.1 m3/s'": rows(lambda d, q: f"{d:%F},{q}", "date,flow (0.1 m3/s)"),
    "is in '1000 m3/day'": rows(lambda d, q: f"{d:%F},{q}", "date,flow (1000 m3/day)"),
    "seems to hold forecasts": "date,lead,flow (m3/s)\n2015-03-14,1,4.5\n2015-03-14,2,4.7\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_would_be_misread_is_refused(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_a_lost_decimal_mark_is_kept_but_pointed_out(read):
    with pytest.warns(FdswitchWarning, match="549 m3/s on 2015-02-19 is far above"):
        flow = read(rows(lambda day, value: f"{day:%F},{value}").replace("5.49", "549"))
    assert flow["2015-02-19"] == 549


def test_a_zero_flagged_as_missing_is_no_dry_day(read):
    text = "date,flow (m3/s),quality\n2015-03-01,0,Good\n2015-03-02,0,Missing\n2015-03-03,2,Good\n"
    with pytest.warns(FdswitchWarning, match="line 3: a flow of 0 marked 'Missing'"):
        np.testing.assert_array_equal(read(text), [0, np.nan, 2])


def test_the_turbines_flow_is_not_taken_for_the_rivers_in_silence(read):
    with pytest.warns(FdswitchWarning, match="only a part of it"):
        read(rows(lambda day, value: f"{day:%F},2,{value}", "date,Turbine flow (m3/s),River"))
