import re

import numpy as np
import pandas as pd
import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.hydro.records import read_prices

pytestmark = pytest.mark.filterwarnings("error")
HOURS = pd.date_range("2023-03-13", periods=48, freq="h")
PRICES = np.r_[np.arange(24) - 20.5, np.arange(24) + 30.5]  # per MWh; the means are -9 and 42


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "prices.csv"
        path.write_text(text, encoding="utf-8")
        return read_prices(path, **options)

    return read


def hourly(head, row):
    hour = pd.Timedelta(hours=1)
    lines = (
        row.format(
            t=t,
            end=t + hour,
            utc=t - hour,
            n=t.hour + 1,
            p=p,
            c=str(p).replace(".", ","),
            ct=p / 10,
        )
        for t, p in zip(HOURS, PRICES.tolist(), strict=True)
    )
    return "\n".join([head, *lines])


ENERGINET = hourly(
    "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
    "{utc};{t};SE3;700,5;{c}\n{utc};{t};SE4;800,5;99,5",
)
NORD_POOL = hourly(
    "Elspot Prices in EUR/MWh\n;Hours;SYS;SE3;Oslo", "{t:%d-%m-%Y};{t:%H} - {end:%H};1,5;{c};2,5"
)
WIDE = "\n".join(
    ["Date (EUR/MWh)," + ",".join(f"Hour {n}" for n in range(1, 25))]
    + [f"2023-03-{13 + d}," + ",".join(map(str, PRICES[24 * d :][:24])) for d in (0, 1)]
)
LAYOUTS = {
    "energinet": (ENERGINET, {"area": "SE3", "unit": "EUR/MWh"}),
    "energinet, by column": (ENERGINET, {"area": "se3", "column": "SpotPriceEUR"}),
    "energinet, in capitals": (ENERGINET.upper(), {"area": "SE3", "column": "SpotPriceEUR"}),
    "nord pool": (NORD_POOL, {"area": "SE3"}),
    "nord pool, newer": (
        hourly(
            "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);SE3 Price (EUR)",
            "{t:%d.%m.%Y %H:%M:%S};{end:%d.%m.%Y %H:%M:%S};1.5;{p}",
        ),
        {"area": "SE3", "unit": "MWh"},
    ),
    "entso-e": (
        hourly(
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|SE3"',
            '"{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{p}","EUR"',
        ),
        {},
    ),
    "entso-e, newer": (
        hourly(
            "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)",
            "{t:%d/%m/%Y %T} (CET) - {end:%d/%m/%Y %T} (CET),BZN|SE3,Without Sequence,{p},",
        ),
        {"area": "SE3"},
    ),
    "smard": (
        hourly(
            "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh];Österreich [€/MWh]",
            "{t:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};1,5;{c}",
        ),
        {"area": "Österreich"},
    ),
    "ember": (
        hourly(
            "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
            "Sweden,SWE,{utc},{t},{p}",
        ),
        {},
    ),
    "hour ending": (hourly("Date,Hour,Volume (MWh),€/MWh", "{t:%F},{n},900,{p}"), {}),
    "signs in the cells": (hourly("time,price per MWh", "{t},€{p}"), {}),
    "cents": (hourly("Aika,Hinta (snt/kWh)", "{t},{ct}"), {}),
    "no header": (hourly("", "{t},{p}"), {"unit": "EUR/MWh"}),
    "a column an hour": (WIDE, {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_reads_to_the_daily_mean_per_kwh_in_local_time(read, name):
    text, options = LAYOUTS[name]
    price = read(text, **options)
    np.testing.assert_array_equal(price["time"], HOURS[::24])
    np.testing.assert_allclose(price, [-0.009, 0.042])
    assert (price.name, price.attrs["currency"]) == ("price", "EUR")


@pytest.mark.parametrize(
    ("heading", "unit", "value", "currency"),
    [
        ("pris (öre/kWh)", None, 0.5, "SEK"),
        ("pris", "öre/kWh", 0.5, "SEK"),
        ("pris (øre)", "kWh", 0.5, ""),
        ("price", "kWh", 50, ""),
        ("price_nok_per_mwh", None, 0.05, "NOK"),
        ("rate (p/kWh)", None, 0.5, "GBP"),
        ("price", "XYZ/MWh", 0.05, "XYZ"),
    ],
)
def test_the_heading_and_the_option_make_up_the_unit(read, heading, unit, value, currency):
    price = read(f"date,{heading}\n2023-01-01,50\n2023-01-03,50", unit=unit)
    np.testing.assert_allclose(price, [value, np.nan, value])
    assert price.attrs["currency"] == currency


def test_the_hour_that_comes_twice_in_autumn_counts_twice(read):
    times = pd.date_range("2023-10-29", periods=25, freq="h", tz="Europe/Stockholm")
    values = pd.Series([10.0] * 24 + [35.0], times.tz_localize(None))
    values.iloc[2] = 35
    np.testing.assert_allclose(read(values.to_csv(header=["EUR/kWh"])), 12)


def test_an_option_that_contradicts_the_heading_wins_with_a_warning(read):
    with pytest.warns(FdswitchWarning, match="is in EUR/MWh, but unit says EUR/kWh"):
        assert read("date,EUR/MWh\n2023-01-01,50", unit="kWh") == 50


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ENERGINET, {}, "2 price areas: 'SE3', 'SE4'. Set area"),
        (ENERGINET, {"area": "SE3"}, 'or unit, for example "EUR/MWh"'),
        (ENERGINET, {"area": "SE9"}, "no area 'SE9'. Choose from 'SE3', 'SE4'"),
        (NORD_POOL, {}, "or area if they are price areas"),
        (hourly("time,price (EUR)", "{t},{p}"), {}, "per kWh or per MWh"),
        (hourly("time,SEK/MWh", "{t},{p}"), {"unit": "EUR/MWh"}, "not converted"),
        (hourly("time,price", "{t},{p}"), {"unit": "m3/s"}, "no unit of price"),
        (hourly("time,flow", "{t},{p}"), {"unit": "MWh"}, "no column of prices"),
    ],
)
def test_a_doubtful_price_is_refused_with_the_option_that_settles_it(read, text, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, **options)


@pytest.mark.parametrize(
    ("name", "area", "last", "mean"),
    [("SE3_SE4_2023_2024", "SE3", "2024-12-31", 43.7), ("DK2_2017_2022", None, "2022-10-19", 70.2)],
)
def test_energinet_prices_read_to_their_mean(agency_data, name, area, last, mean):
    price = read_prices(agency_data / f"prices/energinet_{name}.csv", area=area, unit="EUR/MWh")
    assert price["time"][-1] == np.datetime64(last)
    assert 1000 * float(price.mean(skipna=False)) == pytest.approx(mean, abs=0.06)
