"""The column and the quantity that are taken, and what is said about the choice."""

import re

import numpy as np
import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_flow, read_forecasts, read_log, read_prices

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*names no unit")


def days(cells):
    return [f"2022-06-{day},{cells}" for day in (14, 15)]


@pytest.mark.parametrize(
    ("areas", "area"),
    [
        ("Bergen,Kr.sand,Molde", "Kr.sand"),
        ("Bergen,Kr sand,Molde", "Kr sand"),
        ("ME,CT,NH", "CT"),
        ("ME (USD/MWh),CT (USD/MWh),NH (USD/MWh)", "CT"),
        ("System price,NO1,FI", "NO1"),
    ],
)
def test_one_area_among_many_must_be_named_and_its_name_is_no_unit(file, areas, area):
    path = file(f"Prices in USD/MWh\ndate,{areas}", *days("10,20,30"))
    with pytest.raises(InputError, match=r"3 columns could be the price.* or area"):
        read_prices(path)
    np.testing.assert_allclose(read_prices(path, area=area), 0.02)


def test_cents_beside_a_price_per_kilowatt_hour_are_cents(file):
    np.testing.assert_allclose(read_prices(file("date,cents (EUR/kWh)", *days("50"))), 0.5)


def test_columns_for_days_ahead_are_leads_and_not_members(file):
    forecast = read_forecasts(file("issued,day1_flow,day2_flow", *days("1,2")))
    np.testing.assert_array_equal(forecast, [[[1], [2]], [[1], [2]]])


def test_a_price_beside_other_quantities_is_taken_and_the_choice_is_told(file):
    price = read_prices(file("date,wind,spot (kr/MWh),PV", *days("10,20,30")))
    np.testing.assert_allclose(price, 0.02)
    assert "'spot (kr/MWh)' was preferred to 'wind', 'PV', because" in price.attrs["choices"]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("flow_25p,flow_med,flow_75p", [2]),
        ("flow_uncertainty_upper,flow_median,flow_uncertainty_lower", [2]),
        ("Q 10%,Q 50%,Q 90%", [2]),
        ("0.05,0.5,0.95", [2]),
        ("10,50,90", [2]),
        ("q10,mean,q90", [2]),
        ("flow_median,flow_mean,flow_max", [2]),
        ("quantile_25,flow,quantile_75", [2]),
        ("q1,q2,q3", [1, 2, 3]),
        ("member_10,member_50,member_90", [1, 2, 3]),
        ("1991,1992,1993", [1, 2, 3]),
        ("ensemble_01_m^3/s,ensemble_02_m^3/s,ensemble_03_m^3/s", [1, 2, 3]),
        ("flow,flow,flow", [1, 2, 3]),
        ("Mill,Mill.1,Mill.2", [1, 2, 3]),
        ("m1,m2,p90", [1, 2]),
        ("flow (m³/s),flow_member01 (m³/s),flow_member02 (m³/s)", [1, 2, 3]),
        ("Lower 1,Lower 2,Lower 3", [1, 2, 3]),
    ],
)
def test_statistics_are_not_members_of_an_ensemble(file, names, expected):
    forecast = read_forecasts(file(f"date,{names}", *days("1,2,3")))
    np.testing.assert_array_equal(forecast, [[expected, expected]])


@pytest.mark.parametrize(
    "names",
    [
        "p5,p25,p95",
        "flow_25%,flow_75%,flow_90%",
        "rp2,rp10,rp100",
        "0101,0202,0505",
        "ABCC1,ABCC2,XYZC1",
    ],
)
def test_numbered_columns_that_do_not_count_members_are_refused(file, names):
    with pytest.raises(InputError, match="3 columns could be the forecast"):
        read_forecasts(file(f"date,{names}", *days("1,2,3")))


@pytest.mark.parametrize(
    ("name", "labels", "expected"),
    [
        ("quantile", "0.1 0.5 0.9", [2]),
        ("percentile", "10 50 90", [2]),
        ("member", "min mean max", [2]),
        ("member", "1 2 mean", [1, 2]),
        ("ensemble_name,ensemble_id", "A,x A,y B,x", [1, 2, 3]),
    ],
)
def test_rows_of_statistics_are_not_members_either(file, name, labels, expected):
    rows = [row for k, label in enumerate(labels.split(), 1) for row in days(f"{label},{k}")]
    forecast = read_forecasts(file(f"date,{name},flow", *rows))
    np.testing.assert_array_equal(forecast, [[expected, expected]])


@pytest.mark.parametrize(
    "head", ["time,AAAC1,AAAC1,BBBC1,BBBC1\n,QINE,QINE,QINE,QINE", "date,AAAC1,AAAC1,BBBC1,BBBC1"]
)
def test_ensembles_of_two_sites_are_refused_until_one_is_named(file, head):
    path = file(head, *days("1,2,3,4"))
    with pytest.raises(InputError, match=r"2 ensembles.*AAAC1.*BBBC1"):
        read_forecasts(path)
    np.testing.assert_array_equal(read_forecasts(path, column="BBBC1"), [[[3, 4], [3, 4]]])


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("#SANR7|*|CNAMETA|*|CUNITK|*|\ndate,value", "the unit 'k'"),
        ("#CUNITm;*;RINVAL-777;*;\ndate,value", "the unit 'm'"),
        ("# Mean flow 5 m3/s\n# Value units: degC\ndate,value", "the unit 'degc'"),
        ("# Parameter: Water temperature\ndate,value", "another quantity and not a flow"),
        ("date,Value (°C)", "not a known unit"),
        ("date,Flow (gpd)", "'gpd'"),
        ("date,flow_lpd", "'lpd'"),
        ("date,Flow (t/week)", "'t/week'"),
        ("date,runoff_mm_per_hour", "'mm per hour'"),
        ("date,Flow (m3/s x 0.01)", "not a known unit"),
        ("date,Flow (hundreds of cfs)", "not a known unit"),
        ("# Flow in thousands of cfs\ndate,flow", "a multiple of a unit"),
    ],
)
def test_another_quantity_or_an_unknown_unit_is_refused_by_name(file, head, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_flow(file(head, *days("3")))


@pytest.mark.parametrize(
    "head",
    [
        "#SANR7|*|CNAMEQ|*|CUNITm3/s|*|\ndate,value",
        "# Hydrologic unit: 02040104\ndate,Flow (weir)",
        "date,Flow (m**3 s**-1)",
        "date,15 min flow",
        "# Daily mean, with the maximum in another file\ndate,flow",
    ],
)
def test_notes_and_brackets_that_name_nothing_else_are_harmless(file, head):
    np.testing.assert_array_equal(read_flow(file(head, *days("3"))), [3, 3])


@pytest.mark.parametrize("unit", ["EUR/100 kWh", "kEUR/MWh", "EUR/MWh x 100"])
def test_a_scaled_price_is_refused(file, unit):
    with pytest.raises(InputError, match="is scaled by"):
        read_prices(file(f"date,price ({unit})", *days("3")))


@pytest.mark.parametrize(
    ("reader", "head"),
    [
        (read_flow, "date,Qmax (m3/s)"),
        (read_flow, "Abfluss, Tagesmaxima\ndate,Wert (m3/s)"),
        (read_forecasts, "date,flow_90%"),
        (read_prices, "date,max price (EUR/MWh)"),
    ],
)
def test_maxima_alone_are_read_with_a_warning(file, reader, head):
    with pytest.warns(FdswitchWarning, match="not to be the mean"):
        reader(file(head, *days("3")))


@pytest.mark.parametrize(
    ("reader", "taken", "left", "why"),
    [
        (read_flow, "Qmean (m3/s)", "Qmax (m3/s)", "a mean goes before"),
        (read_flow, "flow", "stage", "name no flow"),
        (read_flow, "checked flow", "raw flow", "checked values go before"),
        (read_flow, "observed flow", "simulated flow", "observed flow goes before"),
        (read_forecasts, "predicted", "observed", "no forecast"),
        (read_log, "power (kW)", "planned power (kW)", "really produced"),
    ],
)
def test_a_choice_names_what_was_taken_what_was_left_and_why(file, reader, taken, left, why):
    record = reader(file(f"date,{left},{taken}", *days("9,3")))
    np.testing.assert_array_equal(record["power"] if reader is read_log else record, 3)
    said = re.escape(f"{taken!r} was preferred to {left!r}, because")
    assert re.search(f"{said} .*{why}", record.attrs["choices"])


def test_notes_that_contradict_an_agencys_unit_give_a_warning(file):
    with pytest.warns(FdswitchWarning, match="If the notes' 'l/s' is right, set unit"):
        read_flow(file("# converted to l/s\ndate,7_00060", *days("3")))


def test_a_note_may_name_the_columns_the_unit_and_the_missing_code(file):
    head = "#CUNITl/s|*|RINVAL777|*|\n#LAYOUT(timestamp,status,value)|*|"
    rows = (f"202206{day}000000 200 {value}" for day, value in ((14, 500), (15, 777), (16, 700)))
    np.testing.assert_allclose(read_flow(file(head, *rows)), [0.5, np.nan, 0.7])


def test_a_file_with_one_reading_has_no_choices(file):
    assert "choices" not in read_flow(file("date,flow (m3/s),flag", *days("3,A"))).attrs


def test_a_level_is_known_inside_a_japanese_compound(file):
    rows = ["2021-03-13,1.2", "2021-03-14,1.4"]
    with pytest.raises(InputError, match="a water level"):
        read_flow(file("時刻水位月表", "date,value", *rows))
    assert (
        read_flow(file("date,水位観測所流量 (m3/s),時刻水位", *(f"{r},9" for r in rows)))[0] == 1.2
    )


def stacked(first, second):
    return f"Date,{first}", "2021-03-13,1", "2021-03-14,1", "", f"Date,{second}", "2021-03-15,9"


@pytest.mark.parametrize(
    ("reader", "first", "second"),
    [
        (read_flow, "Upper", "Lower"),
        (read_flow, "Flow (Upper)", "Flow (Lower)"),
        (read_prices, "SE3 (EUR/kWh)", "SE4 (EUR/kWh)"),
    ],
)
def test_stacked_tables_under_different_headings_are_joined_with_a_warning(
    file, reader, first, second
):
    path = file(*stacked(first, second), "2021-03-16,9")
    with pytest.warns(FdswitchWarning, match=re.escape(f"'{first}', '{second}' stand in")):
        assert reader(path).values.tolist() == [1, 1, 9, 9]
    assert reader(path, column=second).values.tolist() == [9, 9]


def test_stacked_headings_that_differ_in_year_and_unit_are_one_record(file):
    path = file(*stacked("Flow 2020 (m3/s)", "Flow 2021 (l/s)"), "2021-03-16,9")
    np.testing.assert_allclose(read_flow(path), [1, 1, 0.009, 0.009])


@pytest.mark.parametrize("key", ["Station", "Plant"])
def test_a_log_of_two_plants_is_refused_even_if_they_share_no_day(file, key):
    upper, lower = ["2021-03-13,1", "2021-03-14,1"], ["2021-03-15,9", "2021-03-16,9"]
    head = "date,power (kW)"
    below = [f"{key}: Upper", head, *upper, "", f"{key}: Lower", head, *lower]
    beside = [f"{head},{key}", *(f"{r},Upper" for r in upper), *(f"{r},Lower" for r in lower)]
    for lines in (below, beside):
        with pytest.raises(InputError, match="2 plants: 'Upper', 'Lower'"):
            read_log(file(*lines))
    beside[0] += " mode"
    assert read_log(file(*beside))["power"].values.tolist() == [1, 1, 9, 9]


@pytest.mark.parametrize("option", ["area", "column"])
def test_prices_with_a_column_for_each_hour_of_each_area(file, option):
    head = ",".join(f"{area} hour {hour}" for area in ("SE3", "SE4") for hour in range(1, 25))
    above = "," + ",".join(name[:3] for name in head.split(","))
    names = "date," + ",".join(name[4:] for name in head.split(","))
    rows = [f"2021-03-{day}," + ",".join(map(str, range(48))) for day in (13, 14)]
    price = read_prices(file(above, names, *rows), unit="EUR/kWh", step="1h", **{option: "SE4"})
    assert price.values.tolist() == [*range(24, 48)] * 2
