"""Electricity prices."""

import os
import re
from dataclasses import replace

import xarray as xr

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.agencies import known
from fdswitch.hydro.records.agencies.credits import credit_of
from fdswitch.hydro.records.columns import column_names
from fdswitch.hydro.records.columns.choice import (
    at_place,
    check_options,
    describe,
    headed,
    means_first,
    named,
    no_such_column,
    note_sheets,
    only_place,
    preferred,
    preferring,
    value_columns,
    warn_of_extreme,
    warn_of_joined_columns,
)
from fdswitch.hydro.records.columns.missing_codes import without_codes
from fdswitch.hydro.records.columns.passed_over import warn_of_rivals
from fdswitch.hydro.records.columns.scales import check_scaling_notes, scale_beside
from fdswitch.hydro.records.columns.units import (
    PriceUnit,
    price_multiple_in,
    price_unit,
    price_unit_in,
    unknown_money,
)
from fdswitch.hydro.records.timing.closing import check_stamps, with_closing
from fdswitch.hydro.records.timing.counters import with_counted_periods
from fdswitch.hydro.records.timing.daily_means import check_daily, daily_means
from fdswitch.hydro.records.timing.readings import Readings, readings
from fdswitch.hydro.records.timing.repeats import check_repeats
from fdswitch.hydro.records.timing.steps import on_steps, step_seconds
from fdswitch.io.tables import Column, Table, read_tables
from fdswitch.io.tables.cells.numbers import parse_numbers
from fdswitch.io.tables.choices import with_choices
from fdswitch.io.tables.sheets.hours import with_row_an_hour
from fdswitch.io.tables.words import has, shown, vocabulary

_AREA = vocabulary(
    "area pricearea zone bzn region regionid country market node hub elområde område prisområde "
    "mapcode areaname"
)
_NOT_A_PRICE = vocabulary("volume demand totaldemand load consumption production generation mw")
# These are only parts of a nodal price.
_NOT_A_PRICE |= vocabulary("loss losses congestion")
_FUEL = vocabulary("gas coal oil brent carbon co2 eua ttf gaspris gaspreis")
_MONEY_PER = re.compile(r"[^\s(\[]+ ?/ ?[km]wh")
_ZONE = re.compile(r"SYS|[A-Z]{2}(?:[-_ ]?[1-9]|[-_/][A-Z]{2,4})?")
_CURRENCY = vocabulary("currency valuta währung devise")


@with_choices
def read_prices(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    column: str | int | None = None,
    area: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    step: str = "1d",
    repeats: str | None = None,
    stamps: str | None = None,
) -> xr.DataArray:
    """The mean price of each step, in money per kWh, from a text file, a workbook or NetCDF.

    Steps without a price are NaN. The attribute `currency` is empty if nothing names one.

    unit: of the values in the file, such as "EUR/MWh", "öre/kWh" or just "MWh". Its currency
        also chooses among columns in several currencies.
    area: one of several price areas, or the sheet of a workbook.
    column, date_format, decimal, step, repeats, stamps: as for `read_flow`.
    """
    seconds = step_seconds(step)
    check_options(date_format, decimal)
    check_repeats(repeats)
    check_stamps(stamps)
    given = price_unit(unit)
    area = None if area is None else str(area)
    by_hour = column in (None, "value")
    tables = read_tables(path, date_format=date_format, label=area, by_hour=by_hour)
    tables = [*map(with_counted_periods, tables)]
    tables, place = at_place(tables, area, "area", _AREA)
    zone = only_place(tables, _AREA, "price areas", "Set area to one of them.")

    found = [_unfolded(table, _candidates(table, column, place)) for table in tables]
    found = [(table, columns) for table, columns in found if columns]
    found = [pair for pair in found if any(map(_is_price, pair[1]))] or found
    if not found and column is not None:
        raise no_such_column(tables, str(column))
    if not found:
        raise InputError(
            f"{tables[0].source}: found no column of prices among "
            f"{describe(tables[0].columns) or 'the dates'}. Set column to its name or number."
        )

    note_sheets([table for table, _ in found], tables, "only there is a column plainly the price")
    parts: list[Readings] = []
    used: list[PriceUnit] = []
    for table, columns in found:
        if column is None and place is None:
            preferred(columns, value_columns(table), "the other headings do not name a price")
        chosen = _choose(table, columns, given)
        if column is None and place is None:
            rivals = [c for c in value_columns(table) if _may_be_price(c) and c not in columns]
            warn_of_rivals(table, chosen, rivals, decimal, "price")
            if has(chosen.name, _FUEL):
                warn(f"{table.place()}: {shown(chosen.name)} seems not to be the price of power.")
        used.append(_unit(table, chosen, given, used[-1] if used else None))
        numbers = parse_numbers(table, chosen, decimal)
        values = without_codes(table, numbers.values, "price") * used[-1].to_money_per_kwh
        parts.append(readings(table, chosen, values, date_format))
    if len(currencies := {each.currency for each in used} - {""}) > 1:
        raise InputError(
            f"{tables[0].source} has prices in {' and '.join(sorted(currencies))}. "
            "Set area to the sheet to read, or keep one currency."
        )

    parts = with_closing(parts, stamps)
    if step == "1d":
        price = daily_means(parts, option="area", by_time=False, repeats=repeats).rename("price")
        check_daily(price, "prices")
    else:
        price = on_steps(parts, seconds, "area", "prices", date_format, repeats).rename("price")
    warn_of_joined_columns([(part.table, part.column) for part in parts])
    price.attrs |= {"source_unit": str(used[0]), "decimal": numbers.decimal}
    price.attrs |= {"area": zone or area} if zone or area else {}
    price.attrs |= {"currency": used[0].currency, "long_name": "price per kWh"}
    price.attrs |= {"credit": credit} if (credit := credit_of(path)) else {}
    return price


def _own_unit(column: Column) -> PriceUnit:
    unit = PriceUnit()
    for text in (column.name, column.below, column.above):
        unit = unit.completed_by(price_unit_in(text))
    return unit


def _is_price(column: Column) -> bool:
    # A word such as kr or cent may be part of a name, unless kWh or MWh stands with it.
    unit = _own_unit(column)
    is_money = unit.currency or (unit.worth and (unit.energy or re.search("[$(]", column.heading)))
    return column_names.says_price(column.heading) or bool(is_money)


def _may_be_price(column: Column) -> bool:
    name = column.name
    is_other = column_names.says_flow(name) or column_names.says_other_quantity(name)
    return not (is_other or has(name, _NOT_A_PRICE))


def _unfolded(table: Table, columns: list[Column]) -> tuple[Table, list[Column]]:
    """Where each area has a column for each hour, the hours show only once the area is chosen."""
    narrowed = replace(table, columns=columns)
    hourly = with_row_an_hour(narrowed)
    if hourly is narrowed:
        return table, columns
    return hourly, [each for each in hourly.columns if each.name == "value"]


def _candidates(table: Table, wanted: str | int | None, place: str | None) -> list[Column]:
    if wanted is not None:
        return preferring(named(table, str(wanted)), lambda each: headed([each], place))
    columns = headed(value_columns(table), place)
    columns = [each for each in columns if _is_price(each) or not has(each.name, _AREA)]
    columns = preferring(columns, lambda c: not has(c.name, _FUEL))
    others = [*filter(_may_be_price, columns)]
    priced = [each for each in columns if _is_price(each)]
    empty = [each for each in table.columns if _is_price(each) and not each.distinct]
    priced = preferring(priced, others.__contains__)
    # Beside "System price", SE3 and NO1 are prices too, though their names do not say so.
    zones = [each for each in others if each not in priced and _ZONE.fullmatch(each.name)]
    if priced and (zones[1:] or any(each.name[-1].isdigit() for each in zones)):
        return [each for each in columns if each in priced or each in others]
    return priced or empty or others


def _choose(table: Table, columns: list[Column], given: PriceUnit) -> Column:
    columns = means_first(columns)
    if given.currency:
        why = f"prices in {given.currency} were asked for"
        columns = preferring(columns, lambda c: _own_unit(c).currency == given.currency, why)
    if given.energy:
        why = f"prices per {given.energy} were asked for"
        columns = preferring(columns, lambda c: _own_unit(c).energy == given.energy, why)
    if len(columns) == 1:
        warn_of_extreme(table, columns[0], "price")
        return columns[0]
    currencies = [_own_unit(each).currency for each in columns]
    fix = "Set column to one of them, or area if they are price areas."
    if all(currencies) and len(set(currencies)) == len(columns):
        example = f"{currencies[-1]}/{_own_unit(columns[-1]).energy or 'MWh'}"
        fix = f'Set column to one of them, or unit, for example "{example}".'
    raise InputError(
        f"{table.place()}: {len(columns)} columns could be the price: {describe(columns)}. {fix}"
    )


def _unit(table: Table, column: Column, given: PriceUnit, earlier: PriceUnit | None) -> PriceUnit:
    stated = _own_unit(column)
    check_scaling_notes(table, refuse=False)
    multiple = price_multiple_in(column.heading) or scale_beside(column.heading, _MONEY_PER)
    if not given.energy and multiple:
        raise InputError(
            f"{table.place()}: {shown(column.heading)} is scaled by {multiple!r}. Convert it to "
            "money per kWh or MWh. If the heading is wrong, set unit."
        )
    for other in table.columns:
        if has(other.name, column_names.UNIT | _CURRENCY) and not other.is_numeric:
            if len({price_unit_in(cell) for cell in other.distinct}) > 1:
                raise InputError(
                    f"{table.place()}: the column {shown(other.label)} mixes "
                    f"{shown(other.distinct[0])} with others. Keep the rows of one."
                )
            stated = stated.completed_by(price_unit_in("".join(other.distinct[:1])))
    # Only notes that are about the unit: a word such as "cent" may turn up in any other.
    texts = [*table.notes[:500], table.dates[0].heading]
    notes = {price_unit_in(note) for note in texts if re.search("(?i)[km]wh", note)}
    notes = {each for each in notes if each.worth} or notes
    if len(notes) == 1:
        stated = stated.completed_by(notes.pop())
    stated = stated.completed_by(PriceUnit(energy=known.energy_unit(table, column)))

    if given.currency and stated.currency not in ("", given.currency):
        raise InputError(
            f"{table.place()}: {shown(column.label)} is in {stated.currency}, but unit says "
            f"{given.currency}. Currencies are not converted, so correct unit or column."
        )
    unit = given.completed_by(stated).completed_by(earlier or PriceUnit())
    if not unit.energy:
        money = unit.currency or "EUR"
        raise InputError(
            f"{table.place()} does not say whether {shown(column.label)} is per kWh or per MWh. "
            f'Set unit, for example "{money}/MWh" or "{money}/kWh".'
        )
    cells = [c for e in table.columns if has(e.name, column_names.UNIT) for c in e.distinct[:1]]
    for text in (column.heading, *cells, *texts) if not given.worth else ():
        word = unknown_money(text[:300])
        if (
            word
            and not column_names.says_price(word)
            and (text == column.heading or not unit.worth)
        ):
            warn(
                f"{table.place()}: {word!r} in {shown(text)} is no known money, and was taken for "
                'whole units. If it is a hundredth, set unit to "cent/kWh", and otherwise to its '
                'currency, as in "EUR/kWh".'
            )
            break
    as_stated = stated.completed_by(unit)
    if as_stated.to_money_per_kwh != unit.to_money_per_kwh:
        warn(f"{table.place()}: {shown(column.label)} is in {as_stated}, but unit says {unit}.")
    return unit
