"""Every unit, through a reader, against its definition."""

import numpy as np
import pytest
from scipy import constants as si

from fdswitch.hydro.records import read_flow, read_log, read_prices
from fdswitch.hydro.records.columns import units
from fdswitch.hydro.records.logs import units as log_units

pytestmark = pytest.mark.filterwarnings("error")

FLOWS = {
    "m3/s": 1,
    "l/s": si.liter,
    "ft3/s": si.foot**3,
    "kcfs": si.kilo * si.foot**3,
    "ML/day": si.mega * si.liter / si.day,
    "m3/h": 1 / si.hour,
    "m3/day": 1 / si.day,
    "l/min": si.liter / si.minute,
    "l/h": si.liter / si.hour,
    "m3/min": 1 / si.minute,
    "ft3/min": si.foot**3 / si.minute,
    "mm/day": si.milli * 50 * si.kilo**2 / si.day,  # over 50 km2
}
# Of each row, which lasts half an hour.
AMOUNTS = {"ml": 1000, "ml/step": 1000, "m3/step": 1, "mm": 50_000, "mm/step": 50_000}
WATTS = {"W": 1, "kW": si.kilo, "MW": si.mega, "GW": si.giga}
# Watts, where each row lasts a day.
POWERS = WATTS | {
    f"{name}h{per}": size * si.hour / si.day for name, size in WATTS.items() for per in ("", "/day")
}
LEVELS = {"m": 1, "cm": si.centi, "mm": si.milli, "ft": si.foot}
VOLUMES = {"m3": 1, "1000 m3": 1000, "hm3": si.hecto**3, "acre-ft": si.acre * si.foot, "%": 0.01}
HUNDREDTHS = ["ore", "oere", "ct", "cent", "cents", "eurocent", "snt", "pence", "rp", "rappen"]
WHOLES = [*units._CURRENCIES.lower().split(), "euro", "euros", "kr", "dollar", "dollars"]
ENERGIES = {"kWh": si.kilo, "MWh": si.mega, "GWh": si.giga}


def test_every_unit_has_a_case():
    assert set(FLOWS) == set(units._FACTORS)
    assert set(AMOUNTS) == set(units._AMOUNT_OPTIONS)
    assert {*HUNDREDTHS, *WHOLES} == set(units._MONEY)
    assert set(ENERGIES) == set(units._KILOWATT_HOURS)
    assert set(POWERS) == {*log_units.POWERS, *log_units.ENERGIES}
    assert set(VOLUMES) == {*log_units.VOLUMES, log_units.SHARE}
    assert len(LEVELS) == len(log_units._LEVELS)


@pytest.mark.parametrize("unit", FLOWS)
def test_a_flow_is_converted_by_its_definition(file, unit):
    flow = read_flow(file(f"date,flow ({unit})", "2020-01-13,7"), area_km2=50)
    np.testing.assert_allclose(flow, 7 * FLOWS[unit], rtol=1e-12)


@pytest.mark.parametrize("unit", AMOUNTS)
def test_an_amount_is_spread_over_its_row(file, unit):
    path = file("time,flow", "2020-01-13 06:00,7", "2020-01-13 06:30,7")
    np.testing.assert_allclose(read_flow(path, unit=unit, area_km2=50), 7 * AMOUNTS[unit] / 1800)


@pytest.mark.parametrize("unit", POWERS)
def test_a_power_or_an_energy_is_converted_to_kilowatts(file, unit):
    log = read_log(file(f"date,output ({unit})", "2020-01-13,7"))
    np.testing.assert_allclose(log["power"], 7 * POWERS[unit] / si.kilo, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "unit"), [*(("level", u) for u in LEVELS), *(("volume", u) for u in VOLUMES)]
)
def test_a_level_or_a_volume_is_converted_by_its_definition(file, name, unit):
    log = read_log(file(f"date,power (kW),{name} ({unit})", "2020-01-13,1,7"))
    found = log["share" if unit == "%" else name]
    np.testing.assert_allclose(found, 7 * (LEVELS | VOLUMES)[unit], rtol=1e-12)


@pytest.mark.parametrize("energy", ENERGIES)
def test_a_price_is_converted_to_whole_money_per_kilowatt_hour(file, energy):
    per_kwh = si.kilo / ENERGIES[energy]
    price = read_prices(file(f"date,price (cent/{energy})", "2020-01-13,7"))
    np.testing.assert_allclose(price, 0.07 * per_kwh)
    for money in HUNDREDTHS + WHOLES:
        factor = units.price_unit(f"{money}/{energy}").to_money_per_kwh
        assert factor == pytest.approx(per_kwh / (100 if money in HUNDREDTHS else 1), abs=0)
