"""Rows and cells that look like the series but are not, and those that only look like notes."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_flow, read_prices

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*names no unit")

DAYS = pd.date_range("2018-05-14", periods=12)
FLOW = pd.Series(2.5 + np.arange(12), DAYS)
EARLY, LATE = FLOW[:6], FLOW[6:]
HEAD = "Date,Flow (m3/s)\n"


def rows(flow=FLOW, form="{d:%F},{q}"):
    return "".join(form.format(d=day, q=value) + "\n" for day, value in flow.items())


def beside(*cells, head=HEAD):
    lines = (head + rows()).splitlines()
    return "\n".join(line + cell for line, cell in zip(lines, [*cells, *[""] * 13], strict=False))


@pytest.fixture
def read(tmp_path):
    def read(text, reader=read_flow, **options):
        (tmp_path / "a.txt").write_text(text, encoding="utf-8")
        return reader(tmp_path / "a.txt", **options)

    return read


def assert_same(found, expected):
    np.testing.assert_array_equal(found["time"], expected.index)
    np.testing.assert_allclose(found, expected)


def stacked(one, other, head=HEAD, form="{d:%F},{q}", first=EARLY, second=LATE):
    return f"{one}\n{head}{rows(first, form)}\n{other}\n{head}{rows(second, form)}"


STACKED = {
    "number and name": (stacked("Site: 17 Mill", "Site: 2016 Ford"), "2016", "Ford"),
    "numbers like years": (stacked("Gauge 2015", "Gauge 2016"), "2016"),
    "cells": (stacked("Station,Mill\nStation no.,17", "Station,Ford\nStation no.,18"), "18"),
    "comments": (stacked("# Station: Mill", "# Station: Ford", head=""), "ford"),
    "keys over values": (
        stacked("Stationsnamn,StationsId\nMill,17\n", "Stationsnamn,StationsId\nFord,18\n"),
        "Ford",
    ),
    "blanks": (
        stacked("Messstelle:   Mill\nWerte:", "Messstelle:   Old Ford\nWerte:", "", "{d:%F} {q}"),
        "Old Ford",
    ),
    "zrxp": (
        stacked("#SANR7|*|SNAMEMill|*|", "#SANR8|*|SNAMEFord|*|", "", "{d:%Y%m%d}0000 {q}"),
        "8",
        "Ford",
    ),
    "one header for both": (f"Station: A\n{HEAD}{rows(EARLY)}Station: B\n{rows(LATE)}", "B"),
    "titles over the same days": (stacked("Mill", "Ford", first=LATE * 3), "Ford"),
}


@pytest.mark.parametrize("name", STACKED)
def test_of_stacked_gauges_one_must_be_chosen(read, name):
    text, *stations = STACKED[name]
    with pytest.raises(InputError, match="holds 2 stations"):
        read(text)
    for station in stations:
        assert_same(read(text, station=station), LATE)


def test_a_stacked_record_has_its_own_unit_or_else_that_at_the_top(read):
    head = "Date,Flow\n"
    own = stacked("Station: A\nUnit: m3/s", "Station: B\nUnit: l/s", head)
    assert_same(read(own, station="A"), EARLY)
    assert_same(read(own, station="B"), LATE / 1000)
    shared = stacked("All flows in l/s\nStation: A", "Station: B", head)
    assert_same(read(shared, station="B"), LATE / 1000)
    changed = stacked("Unit: m3/s", "Unit: l/s", head, second=LATE * 1000)
    assert_same(read(changed), FLOW)


def test_the_stage_stacked_on_the_flow_of_one_gauge_is_passed_over(read):
    keys = "#SANR7|*|CNAME{}|*|CUNIT{}|*|"
    text = stacked(keys.format("W", "cm"), keys.format("Q", "m3/s"), "", "{d:%Y%m%d}0000 {q}")
    assert_same(read(text), LATE)


def test_of_stacked_price_areas_one_must_be_chosen(read):
    text = stacked("Area: SE3", "Area: SE4", "Date,Price (EUR/kWh)\n")
    with pytest.raises(InputError, match="'SE3', 'SE4'"):
        read(text, read_prices)
    assert_same(read(text, read_prices, area="SE3"), EARLY)


def test_bare_titles_that_differ_are_named_in_a_warning(read):
    with pytest.warns(FdswitchWarning, match="title 'Ford', but the first have 'Mill'"):
        assert_same(read(stacked("Mill", "Ford")), FLOW)
    assert_same(read(stacked("Mill", "Ford"), station="Mill"), EARLY)


ONE_RECORD = {
    "a title for each year": stacked("Mill in 2017", "Mill in 2018"),
    "pages": stacked("Mill gauge - page 1", "Mill gauge - page 2 (continued)"),
    "the same station": stacked("Station: 17 Mill May 2017", "Station: 17 Mill June 2018"),
    "a renamed station": stacked("Site id: 7\nSite name: A", "Site id: 7\nSite name: B"),
    "a remark": f"Gauge: Mill\n{HEAD}{rows(EARLY)}Gauge moved upstream\n{rows(LATE)}",
    "a remark before the last row": f"{HEAD}{rows(FLOW[:-1])}Provisional\n{rows(FLOW[-1:])}",
    "a blank before the last row": f"{HEAD}{rows(FLOW[:-1])}\n{rows(FLOW[-1:])}",
    "a repeated header before it": f"{HEAD}{rows(FLOW[:-1])}{HEAD}{rows(FLOW[-1:])}",
    "a remark after the first row": f"{rows(FLOW[:1])}New logger\nand new weir\n{rows(FLOW[1:])}",
    "a footer on the next day": f"{HEAD}{rows()}Printed,Pages\n2018-05-26,1\n",
    "a footer that names its date": f"{HEAD}{rows()}\nExport date,Flow rows\n2018-07-01,12\n",
    "a footer in one line": f"{HEAD}{rows()}2018-07-01,12 rows exported\n",
    "a gauge's history": "Zero of gauge:\n valid since:  Metres:\n 01.01.1970  3.5\n"
    " 01.01.1980  3.6\n 01.01.1990  3.7\n 01.01.2000  3.8\nValues:\n"
    + rows(form="{d:%d.%m.%Y} {q}"),
    "dated lines among the notes": "Datum\n01.01.1990 401.5\nGauge: Mill\nValues:\n"
    + rows(form="{d:%d.%m.%Y} 00:00 {q}"),
    "notes in the header": "Day,Mean,Gauge: 17,Flow in l/s\n" + rows(FLOW * 1000),
    "labels and numbers beside": beside(",,Gauge,17", ",,Area,120", ",,Mean flow,8"),
    "the same without a gap": beside(",Area,120", ",Height,300", head=""),
    "a mean beside": beside(",,Mean flow (m3/s)", ",,8", head="Date,Value\n"),
}


@pytest.mark.parametrize("name", ONE_RECORD)
def test_only_the_series_is_read_and_all_of_it(read, name):
    assert_same(read(ONE_RECORD[name]), FLOW)


def test_a_row_that_was_taken_for_a_footer_is_named(read):
    assert "line 15" in read(ONE_RECORD["a footer on the next day"]).attrs["choices"]
    with pytest.warns(FdswitchWarning, match="line 15.*left out"):
        assert_same(read(f"{HEAD}{rows()}Laadittu,Rivit\n2018-07-01,12\n"), FLOW)


@pytest.mark.parametrize(
    "text", [f"{HEAD}{rows()}\n2018-07-01,12\n", f"2018-01-01,12\nMill gauge\n{rows()}"]
)
def test_a_lone_row_that_could_be_either_is_kept_with_a_warning(read, text):
    with pytest.warns(FdswitchWarning, match="12' stands apart from the other rows"):
        assert read(text).count() == 13


def test_a_short_series_beside_the_table_is_no_note(read):
    text = beside(",,Gauged", "", "", "", "", ",,7", ",,8")
    assert_same(read(text, column="Gauged"), pd.Series([7, 8], DAYS[4:6]))
    text = beside(",,Date,Weir", ",,2018-01-01,7", ",,2018-01-02,8")
    assert read(text, column="Weir").values.tolist() == [7, 8]


def test_an_empty_column_of_flow_is_no_note(read):
    with pytest.raises(InputError, match="has no values"):
        read("Date,Reading,Flow (m3/s)\n" + rows())


def hydrological(days, start, form):
    return "".join(
        form.format(
            y=d.year + (d.month >= start), m=(d.month - start) % 12 + 1, d=d, q=d.day_of_year
        )
        + "\n"
        for d in days
    )


@pytest.mark.parametrize(
    ("head", "first", "last", "start", "form"),
    [
        ("", "2019-10-01", "2020-09-30", 10, "{y} {m} {d.day} {q} {d.month}"),
        ("", "2020-03-01", "2020-03-31", 11, "151,Most,Bystra,{y},{m},{d.day},80,{q},,{d.month}"),
        (
            "Rok hydrologiczny;Miesiąc hydrologiczny;Dzień;Przepływ;Miesiąc kalendarzowy\n",
            *("2019-12-01", "2019-12-20", 11, "{y};{m};{d.day};{q};{d.month}"),
        ),
    ],
)
def test_a_calendar_month_dates_a_hydrological_one(read, head, first, last, start, form):
    days = pd.date_range(first, last)
    flow = read(head + hydrological(days, start, form), column=8 if "Most" in form else None)
    assert_same(flow, pd.Series(days.day_of_year, days))
    assert "hydrological" in flow.attrs["choices"]


@pytest.mark.parametrize(
    ("last", "form"),
    [
        ("2018-03-31", "{d:%Y %m %d} {q} 1"),  # a flag, though March is the fifth from November
        ("2018-06-30", "{d:%Y %m %d} {q} {d.month}"),
    ],
)
def test_other_small_numbers_do_not_move_the_dates(read, last, form):
    flow = pd.Series(4.5, pd.date_range("2018-03-01", last))
    assert_same(read(rows(flow, form), column=4), flow)


def test_water_years_that_nothing_dates_are_refused(read):
    with pytest.raises(InputError, match="'Water year', the dates count in water years"):
        read("Water year,Month,Day,Flow\n2019,10,1,4.5\n2019,10,2,4.6\n")


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("formatted", [False, True])
def test_a_workbook_is_dated_by_its_own_first_day(tmp_path, from_1904, formatted):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    book.active.append(["Date", "Flow (m3/s)"])
    for day, value in FLOW.items():
        count = (day - book.epoch) / datetime.timedelta(days=1)
        book.active.append([day if formatted else count, value])
    book.save(tmp_path / "a.xlsx")
    assert_same(read_flow(tmp_path / "a.xlsx"), FLOW)


@pytest.mark.parametrize("form", ["2290-05-{}", "{}.05.2290", "{} May 2290", "2290,5,{}"])
@pytest.mark.parametrize("step", ["1d", "1h"])
def test_a_date_beyond_the_calendar_is_refused_and_never_wraps_round(read, form, step):
    head = "Year,Month,Day,Flow\n" if "," in form else HEAD
    with pytest.raises(InputError, match="2290"):
        read(head + "".join(f"{form.format(day)},4.5\n" for day in (14, 15)), step=step)
