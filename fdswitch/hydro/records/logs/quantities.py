"""The numbers of a log's columns, in kW, m3/s, m and m3."""

import numpy as np

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.columns import units as flow_units
from fdswitch.hydro.records.columns.missing_codes import (
    drop_logger_limits,
    flow_values,
    warn_of_outlying_rows,
    without_codes,
)
from fdswitch.hydro.records.columns.scales import check_scaling_notes, warn_of_word_beside
from fdswitch.hydro.records.flows.unit import find_unit
from fdswitch.hydro.records.logs import units
from fdswitch.hydro.records.logs.headings import is_schedule, says_meter, says_pumping
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.cells.numbers import parse_numbers
from fdswitch.io.tables.words import has, shown

# What a column turns out to hold (power, energy, release, level, volume or share), and its values.
Quantity = tuple[str, np.ndarray]


def power(table: Table, column: Column, given: str | None, decimal: str | None) -> Quantity:
    if says_meter(column):
        raise meter_error(table, column)
    fix = 'Set power_unit to "kW" or "MW", or for the energy of each row to "kWh", "MWh" or "GWh".'
    unit = _unit(table, column, units.power_unit_in(column.heading), given, "power_unit", fix)
    values = _numbers(table, column, decimal, "power")
    if says_pumping(column) and not (values < 0).any():
        values = 0.0 - values
    if unit in units.ENERGIES:
        return "energy", values * units.ENERGIES[unit]
    return "power", values * units.POWERS[unit]


def release(table: Table, column: Column, given: str | None, decimal: str | None) -> Quantity:
    try:
        unit, origin = find_unit(table, column, given)
    except InputError as error:
        text = str(error).replace("et unit to", "et flow_unit to")
        raise InputError(text.replace("et column to", "et flow to")) from None
    if unit == flow_units.DEPTH:
        raise InputError(
            f"{table.place()}: {shown(column.label)} is in mm/day, which is no flow through "
            "turbines. Set flow to another column, or correct flow_unit."
        )
    if origin == "assumed" and not is_schedule(table):
        warn(
            f"{table.place()}: {shown(column.label)} names no unit, so it was taken to be in m3/s. "
            "To be sure, set flow_unit."
        )
    factor = flow_units.to_cubic_metres(unit, None, table.place())
    values = flow_values(table, column, decimal)[0]
    warn_of_outlying_rows(table, column, values)
    return "release", values * factor


def level(table: Table, column: Column, given: str | None, decimal: str | None) -> Quantity:
    metres = units.metres_in(column.heading)
    if metres is None:
        raise InputError(
            f"{table.place()}: {shown(column.heading)} is not in a known unit of level. Write m, "
            "cm or ft in its heading, or set level to another column or to False."
        )
    return "level", _numbers(table, column, decimal, "level") * metres


def volume(table: Table, column: Column, given: str | None, decimal: str | None) -> Quantity:
    stated = units.volume_unit_in(column.heading) or ("m3" if is_schedule(table) else None)
    fix = f"Set volume_unit to one of {units.VOLUME_UNITS}, or volume to False."
    unit = _unit(table, column, stated, given, "volume_unit", fix)
    values = _numbers(table, column, decimal, "volume")
    if unit != units.SHARE:
        return "volume", values * units.VOLUMES[unit]
    # A reservoir may stand a little above its top, or below its lowest working level.
    if (odd := (values > 150) | (values < -50)).any():
        row = int(odd.argmax())
        raise InputError(
            f"{table.place(row)}: {shown(column.label)} is {values[row]:g}, which cannot be per "
            "cent of a reservoir. Correct it, or volume_unit."
        )
    if 0 < np.max(values, initial=0, where=~np.isnan(values)) <= 1:
        warn(
            f"{table.place()}: {shown(column.label)} was read as per cent, but is never above 1. "
            "If 1 means full, multiply it by 100."
        )
    return "share", values / 100


def check_is_no_meter(table: Table, column: Column, energies: np.ndarray) -> None:
    """A meter only rises, unless it is set back to zero. `energies` are in order of time."""
    energies = np.abs(energies[~np.isnan(energies)])
    moves = np.diff(energies)
    falls = moves < 0
    are_resets = energies[1:][falls] < energies[:-1][falls] / 4
    enough = 2 if has(column.name, frozenset({"meter", "reading"})) else 5
    if np.sum(moves > 0) >= enough + 10 * falls.sum() and are_resets.all():
        raise meter_error(table, column)


def meter_error(table: Table, column: Column) -> InputError:
    return InputError(
        f"{table.place()}: {shown(column.label)} looks like a cumulative meter. Give the energy of "
        "each row, which is the difference between readings, or give the mean power in kW."
    )


def _numbers(table: Table, column: Column, decimal: str | None, what: str) -> np.ndarray:
    values = without_codes(table, parse_numbers(table, column, decimal).values, what)
    drop_logger_limits(table, values, what)
    warn_of_outlying_rows(table, column, values, from_median=what == "level")
    return values


def _unit(
    table: Table, column: Column, stated: str | None, given: str | None, option: str, fix: str
) -> str:
    if flow_units.multiple_in(column.heading) and stated not in ("hm3", "1000 m3"):
        stated = None
    check_scaling_notes(table, refuse=False)
    if not given and stated not in (None, "hm3", "1000 m3"):
        warn_of_word_beside(table, column.heading, units.SPELLINGS)
    if given and stated and given != stated:
        warn(
            f"{table.place()}: {shown(column.label)} is in {stated}, but {option} says {given}. "
            f"It was read as {given}; leave {option} out to follow the file."
        )
    if unit := given or stated:
        return unit
    raise InputError(
        f"{table.place()}: {shown(column.heading or column.label)} names no known unit. {fix}"
    )
