import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_flow

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*names no unit")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "flow.csv"
        path.write_text(text, encoding="utf-8")
        return read_flow(path, **options)

    return read


def rows(*cells, head="date,flow", separator=","):
    lines = (f"2015-03-{day:02}{separator}{cell}" for day, cell in enumerate(cells, start=1))
    return "\n".join([head, *lines]) + "\n"


def test_the_record_runs_from_the_first_value_to_the_last_with_gaps_and_zeros_kept(read):
    flow = read(rows("", 1, 0, "NA", -999, "Ice", "#N/A", "Dry", 2, "-", head="date,Q (m3/s)"))
    np.testing.assert_array_equal(flow["time"], pd.date_range("2015-03-02", "2015-03-09"))
    np.testing.assert_array_equal(flow, [1, 0, NAN, NAN, NAN, NAN, 0, 2])
    assert flow.name == "flow"
    assert all(type(value) in (str, int, float) for value in flow.attrs.values())


def test_rows_may_be_out_of_order_repeated_or_absent(read):
    flow = read("date,flow\n2015-03-04,4\n2015-03-01,1\ndate,flow\n2015-03-02,2\n2015-03-01,1\n")
    np.testing.assert_array_equal(flow, [1, 2, NAN, 4])


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("m³/s", 1),
        ("m**3 s**-1", 1),
        ("L/s", 0.001),
        ("cfs", 0.028316846592),
        ("cubic feet per second", 0.028316846592),
        ("ML/d", 1 / 86.4),
        ("m3/h", 1 / 3600),
        ("m3 d-1", 1 / 86400),
        ("mm/day", 2),
    ],
)
def test_a_unit_converts_alike_from_the_heading_and_from_the_option(read, unit, expected):
    headed = read(rows(1, 1, head=f"date,flow [{unit}]"), area_km2=172.8)
    given = read(rows(1, 1), unit=unit, area_km2=172.8)
    np.testing.assert_allclose([headed, given], expected)


def test_the_unit_option_chooses_between_columns_in_two_units(read):
    text = rows("1,5", "7,2", head="date,Q (m3/s),Q (l/s)")
    np.testing.assert_allclose(read(text, unit="l/s"), [0.005, 0.002])


@pytest.mark.parametrize("column", ["Lower flow (m3/s)", "lower flow", "lower", 3, "3"])
def test_a_column_is_named_in_full_in_part_or_by_number(read, column):
    text = rows("1,5", "2,6", head="date,Upper flow (m3/s),Lower flow (m3/s)")
    np.testing.assert_array_equal(read(text, column=column), [5, 6])


LONG = (
    "site_no,date,flow\n0101,2015-03-01,1\n0202,2015-03-01,5\n0101,2015-03-02,2\n0202,2015-03-02,6"
)


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.replace("site_no", "Ort").replace("0101", "Aa").replace("0202", "B"),
        rows("1,5", "2,6", head="date,0101,0202"),
        "site_no\tdate\t1_00060\n0101\t2015-03-01\t1\n0101\t2015-03-02\t2\n#\n"
        "site_no\tdate\tQ (m3/s)\n0202\t2015-03-01\t5\n0202\t2015-03-02\t6\n",
    ],
)
def test_two_gauges_are_refused_until_one_is_named(read, text):
    with pytest.raises(InputError, match=r"Set (station|column) to"):
        read(text)
    np.testing.assert_array_equal(read(text, station="B" if "Ort" in text else "0202"), [5, 6])


def test_series_side_by_side_keep_their_own_dates(read):
    text = "Date,A,Date,B\n2015-03-01,1,2016-05-01,5\n2015-03-02,2,2016-05-02,6\n"
    assert read(text, column="B").to_series().to_dict() == {
        pd.Timestamp("2016-05-01"): 5,
        pd.Timestamp("2016-05-02"): 6,
    }


def test_a_blank_cell_in_fixed_columns_does_not_shift_its_neighbour(read):
    text = "Date        Flow  Stage\n2015-03-01  10.5   1.25\n2015-03-02         1.30\n"
    np.testing.assert_array_equal(read(text + "2015-03-03  11.5\n"), [10.5, NAN, 11.5])


def test_readings_every_hour_are_averaged_plainly_even_around_a_hole(read):
    times = pd.date_range("2015-03-01", periods=96, freq="h").delete(range(30, 40))
    values = pd.Series(np.arange(len(times)) ** 2.0, index=times)
    flow = read(values.to_csv(header=["flow"]))
    np.testing.assert_allclose(flow, values.resample("D").mean())
    assert flow.attrs["values_per_day"] == 24


def test_extra_readings_in_a_flood_do_not_inflate_the_mean(read):
    calm = pd.Series(1.0, pd.date_range("2015-03-01", periods=24, freq="h"))
    flood = pd.Series(25.0, pd.date_range("2015-03-01 12:05", periods=11, freq="5min"))
    flow = read(pd.concat([calm, flood]).to_csv(header=["flow"]))
    assert float(flow[0]) == pytest.approx(1 + 24 * 55 / 1440)


def test_midnight_written_as_24_closes_the_day_that_is_written(read):
    flow = read("time,flow\n2015-03-01 12:00,1\n2015-03-01 24:00,3\n2015-03-02 12:00,5\n")
    np.testing.assert_array_equal(flow, [2, 5])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (rows("1,2", head="date,Q upper,Q lower"), {}, "'Q upper', 'Q lower'. Set column"),
        (rows("1,2", "2,9", head="date,A (m3/s),B (l/s)"), {}, "Set column"),
        (rows("1,2", "3,4", head=""), {}, "2 columns could be the flow"),
        (rows(1, 2) + "2015-03-01,3", {}, "line 2: 2015-03-01 comes twice, with 1 here and 3 at"),
        (rows(1, 2, head="date,Stage (m)"), {}, "looks like flow"),
        (rows(1, 2, head="date,Value (cm)"), {}, "'cm'"),
        (rows(1, 2, head="# Water level\ndate,value"), {}, "water level and not a flow"),
        (rows(1, 2, head="Einheit:,cm\nWerte:"), {}, "gives the unit 'cm'"),
        (rows("2,1.5", "2,1.6", head="Date,PARAM,Value"), {}, "none of that is flow"),
        (rows("1.5,", "1.6,", head="date,x1,flow"), {}, "'flow' has no values"),
        (rows(1, 2, head="date,flow (mm/d)"), {}, "Set area_km2"),
        (rows(1, 2, head="date,flow (1000 m3/d)"), {}, "not a known unit"),
        (rows(1, 2, head="date,flow (l/s/km2)"), {}, "not a known unit"),
        (rows(1, 2, head="date,flow (acre-ft)"), {}, "not a known unit"),
        (rows(1, 2, head="# flow in cfs or m3/s\ndate,flow"), {}, "the notes mention"),
        (rows(1, 2, head="date,flow (cfs x 1000)"), {}, "not a known unit"),
        (rows(1, 2, head="# Floods reach 900 l/s\ndate,flow"), {}, "the notes mention 'l/s'"),
        (rows("1,2", head="date,Flow at High Bridge,Flow at Mill"), {}, "2 columns could be"),
        (rows("1,2", head="date,Low-level outlet flow,Spill"), {}, "looks like flow"),
        (rows("Level,1", "Level,2", head="date,type,value"), {}, "none of that is flow"),
        ("03.02.2015,1\n03.03.2015,1\n03.04.2015,1", {}, "could be 3 February or 2 March"),
        ("2015 12 31 1.5\n2015 01 01 2.5", {}, "seem to be water years"),
        (rows("12,5", "13,5"), {}, "line 2 has 3 cells under 2 names"),
        (rows("980,A", "1,020,A", head="date,flow,flag"), {}, "If 1,020 is one number"),
        (rows("1 2", "3", head="date stage flow", separator=" "), {}, "blanks hide which"),
        (rows(1, "about 2", 3), {}, "line 3: 'about 2' in column 'flow' is not a number"),
        (rows(1, 2) + "2015-02-30,3", {}, "line 4: '2015-02-30' is not a date"),
        (rows(1, 2) + "2015-O3-03,3", {}, "line 4: '2015-O3-03' is not a date"),
        ("".join(f"2015-0{m}-01,1\n" for m in range(1, 8)), {}, "days apart"),
        ("year,month,flow\n2015,1,3\n2015,2,4\n2015,3,5\n", {}, "a date down to the day"),
        (rows(1, 2), {"column": "Qq"}, "no column 'Qq'. Set column to one of 'flow'"),
        (LONG, {"station": "7"}, "no station '7'. Choose from '0101', '0202'"),
        (rows(1, 2), {"unit": "buckets"}, "no unit of flow"),
        (rows(1, 2), {"area_km2": -1}, "area_km2 is -1"),
        (rows(1, 2), {"decimal": ";"}, "decimal is ';'"),
        (rows(1, 2), {"date_format": "dd/mm/yyyy"}, "date_format is 'dd/mm/yyyy'"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_with_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message", "expected"),
    [
        (rows(1, 2), {}, "names no unit", [1, 2]),
        (rows(1, 2, head="date,Q (cfs)"), {"unit": "m3/s"}, "but unit says", [1, 2]),
        (rows(1, 2, head="date,7_00060"), {"unit": "m3/s"}, "is in ft3/s, but unit says", [1, 2]),
        (rows(1, "broken", 3), {}, "'broken'", [1, NAN, 3]),
        (rows(1, -0.2, 3), {}, "negative", [1, NAN, 3]),
        (rows(1, 2) + "2015-03-03;3", {}, "line 4: '2015-03-03;3' is not a dated row", [1, 2]),
        ("time,flow\n2015-03-01T23:00Z,1\n2015-03-02T23:00Z,2", {}, "local midnight", [1, 2]),
        (rows(1, 2, head="date,max flow"), {}, "not to be the mean", [1, 2]),
        (rows(1, 9999, 3), {}, "code for a missing value", [1, NAN, 3]),
        (rows(1) + ",2\n2015-03-03,3", {}, "line 3: ' | 2' is not a dated row", [1, NAN, 3]),
    ],
)
def test_an_assumption_is_a_warning(read, text, options, message, expected):
    with pytest.warns(FdswitchWarning) as caught:
        np.testing.assert_array_equal(read(text, **options), expected)
    assert any(message in str(each.message) for each in caught)


def test_a_river_may_really_flow_at_999(read):
    np.testing.assert_array_equal(read(rows(990, 999, 1010)), [990, 999, 1010])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name.removeprefix("_"))
        for line in lines:
            sheet.append(line)
    book.save(path)
    return path


def dated(first, *values, head=("Date", "Flow")):
    days = pd.date_range(first, periods=len(values)).date
    return [head, *zip(days, values, strict=True)]


def test_a_sheet_a_year_is_one_record_and_notes_are_passed_over(tmp_path):
    path = workbook(
        tmp_path / "flow.xlsx",
        Notes=[["Flows are in l/s"], ["Saved", datetime.date(2020, 1, 1)]],
        _2014=dated("2014-12-30", 1234, "2000,5"),
        _2015=dated("2015-01-01", 3000.125, None),
    )
    np.testing.assert_allclose(read_flow(path), [1.234, 2.0005, 3.000125])


def test_a_sheet_a_gauge_needs_the_station(tmp_path):
    sheets = {"Upper": dated("2015-03-01", 1, 2), "Lower": dated("2015-03-01", 5, 6)}
    path = workbook(tmp_path / "flow.xlsx", **sheets)
    with pytest.raises(InputError, match="Set station to the sheet to read: 'Upper', 'Lower'"):
        read_flow(path)
    np.testing.assert_array_equal(read_flow(path, station="lower"), [5, 6])


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_one_station_is_taken_from_a_netcdf_collection(tmp_path, form):
    xr.Dataset(
        {
            "runoff_mean": (("time", "id"), [[1, 5], [2, NAN], [3, 7]], {"units": "l s-1"}),
            "rain": (("time", "id"), np.ones((3, 2)), {"units": "mm/d"}),
            "station_name": ("id", ["Upper", "Lower"]),
        },
        coords={"time": pd.date_range("2015-03-01 12:00", periods=3), "id": [11, 22]},
    ).to_netcdf(path := tmp_path / "flow.nc", format=form)
    with pytest.raises(InputError, match="2 stations"):
        read_flow(path)
    for station in ("22", "Lower"):
        np.testing.assert_allclose(read_flow(path, station=station), [0.005, NAN, 0.007])


def test_a_record_saved_by_xarray_or_pandas_reads_back(read, tmp_path):
    flow = read(rows(1.5, "", 2.5))
    flow.to_netcdf(tmp_path / "again.nc")
    flow.to_series().to_csv(tmp_path / "again.csv")
    for name in ("again.nc", "again.csv"):
        xr.testing.assert_equal(read_flow(tmp_path / name), flow)
