"""Habits of files that agencies and markets publish, with invented numbers."""

import pandas as pd
import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_flow, read_prices

pytestmark = pytest.mark.filterwarnings("error")
ROWS = ["2022-06-14,4.5", "2022-06-15,5.5", "2022-06-16,6.5"]


def by_day(series):
    return {f"{day:%F}": value for day, value in series.to_series().dropna().items()}


@pytest.mark.parametrize(
    "lines",
    [
        ["site,time,flow (m3/s)", *(f"'A1','{row[:10]}'{row[10:]}" for row in ROWS)],
        ["date,Q (m3/s),stage", "-- made by f(a,b,0,7)", *(f"{row},1.1" for row in ROWS)],
        [
            "<p><pre>Flow in m3/s",
            "DATE  AVG  QUAL",
            *(r.replace(",", "  ") + "  1" for r in ROWS),
            "</pre>",
        ],
        ["Daily flow [m3/s]", "date,Mean,Max,flow [m3/s],Status", *(f"{r},9.5,ok" for r in ROWS)],
        ["Flow in m3/s", "Kennung,date,Avon", *(f"4711002,{row}" for row in ROWS)],
        [
            "Flow in m3/s",
            *(f"2022-06-{d}T03:00Z,2022-06-{d + 1}T03:00Z,{d - 9.5}" for d in (14, 15, 16)),
        ],
    ],
    ids=["single quotes", "SQL comment", "plain web page", "caption", "gauge number", "intervals"],
)
def test_ordinary_files_are_read_without_a_word(file, lines):
    assert by_day(read_flow(file(*lines))) == {row[:10]: float(row[11:]) for row in ROWS}


def test_an_empty_flow_is_not_replaced_by_the_mean_of_something_else(file):
    with pytest.raises(InputError, match="no values"):
        read_flow(file("date,Mean,flow [m3/s]", *(f"{row}," for row in ROWS)))


def test_an_italian_heading_gives_the_order_of_a_date(file):
    flow = read_flow(file("gg/mm/aaaa;Portata [mc/s]", "01/03/2022;4,5", "02/03/2022;5,5"))
    assert by_day(flow) == {"2022-03-01": 4.5, "2022-03-02": 5.5}


@pytest.mark.parametrize("head", ["EstacaoCodigo,Data,Chuva", "Kennung,date,Lluvia"])
def test_neither_rain_nor_a_gauge_number_is_flow(file, head):
    with pytest.raises(InputError, match="looks like flow"):
        read_flow(file(head, *(f"4711002,{row}" for row in ROWS)), unit="m3/s")


def test_a_heading_that_spans_rows_leaves_the_others_over_their_columns(file):
    head = '<table><tr><td rowspan="2">Date</td><td>Avon</td></tr><tr><td>Stage (m)</td></tr>'
    rows = [f"<tr><td>{row.replace(',', '</td><td>')}</td></tr>" for row in ROWS]
    with pytest.raises(InputError, match="looks like flow"):
        read_flow(file(head, *rows), unit="m3/s")


def archive(file, last_heading, start, end):
    rows = [
        f"1001,Avon,2022,{(day.month + 1) % 12 + 1},{day.day},80,4.5,{day.month}"
        for day in pd.date_range(start, end)
    ]
    return file(f"id,river,year,msc,dzien,H,Q (m3/s),{last_heading}", *rows)


def test_impossible_days_prove_a_hydrological_year_under_any_heading(file):
    days = by_day(read_flow(archive(file, "Y", "2021-11-20", "2022-01-05")))
    assert (min(days), max(days), len(days)) == ("2021-11-20", "2022-01-05", 47)


def test_a_likely_calendar_month_is_pointed_out_and_the_advice_works(file):
    with pytest.warns(FdswitchWarning, match="'Y' may be the calendar month"):
        read_flow(archive(file, "Y", "2021-11-20", "2021-12-05"))
    flow = read_flow(archive(file, "calendar month", "2021-11-20", "2021-12-05"))
    assert min(by_day(flow)) == "2021-11-20"


def test_a_spike_does_not_hide_that_the_values_are_negative(file):
    rows = [f"2022-06-14 {h:02}:00,{90 if h == 7 else -0.5 - h / 100}" for h in range(24)]
    with pytest.warns(FdswitchWarning, match="nearly all values"):
        read_flow(file("time,value", *rows), unit="m3/s")


def test_an_area_may_be_named_over_an_empty_column(file):
    path = file("date,Price [EUR/MWh],BZN|AT", *ROWS)
    assert read_prices(path, area="AT").values == pytest.approx([0.0045, 0.0055, 0.0065])
    with pytest.raises(InputError, match="no area 'CH'"):
        read_prices(path, area="CH")


def test_losses_and_congestion_are_not_the_price(file):
    head = "date,LBMP ($/MWh),Marginal Cost Losses ($/MWh),Marginal Cost Congestion ($/MWh)"
    price = read_prices(file(head, *(f"{row},0.2,-0.1" for row in ROWS)))
    assert price.values == pytest.approx([0.0045, 0.0055, 0.0065])


def test_a_report_may_begin_with_empty_hours_of_the_evening_before(file):
    head = "Market;14/06/2022\n;23;24;" + ";".join(map(str, range(1, 25)))
    prices = ";".join(str(40 + hour) for hour in range(24))
    price = read_prices(file(head, f"Price (EUR/MWh);;;{prices}"), step="1h")
    assert price.values == pytest.approx([(40 + hour) / 1000 for hour in range(24)])
    with pytest.raises(InputError):
        read_prices(file(head, f"Price (EUR/MWh);7;8;{prices}"))
