"""A river's flow record."""

import os
import re
from dataclasses import replace

import numpy as np
import xarray as xr

from fdswitch.base.errors import InputError, quietly, warn
from fdswitch.hydro.records.agencies import known
from fdswitch.hydro.records.agencies.credits import credit_of
from fdswitch.hydro.records.columns import column_names, units
from fdswitch.hydro.records.columns.choice import (
    at_place,
    check_options,
    describe,
    means_first,
    no_such_column,
    note_sheets,
    only_place,
    preferred,
    preferring,
    value_columns,
    warn_of_extreme,
    warn_of_joined_columns,
    with_declared_names,
)
from fdswitch.hydro.records.columns.missing_codes import flow_values, reach_below_outliers
from fdswitch.hydro.records.columns.passed_over import numbers_of, warn_of_unnamed_stations
from fdswitch.hydro.records.flows.amounts import as_rates, holds_amounts
from fdswitch.hydro.records.flows.candidates import (
    GENERIC,
    LEFT_OVER,
    NAMED,
    Candidates,
    find_candidates,
    no_flow,
)
from fdswitch.hydro.records.flows.reverse import without_daily_reverse, without_negative_means
from fdswitch.hydro.records.flows.unit import find_unit, stated_in_heading
from fdswitch.hydro.records.timing.closing import check_stamps, with_closing
from fdswitch.hydro.records.timing.counters import with_counted_periods
from fdswitch.hydro.records.timing.daily_means import check_daily, daily_means
from fdswitch.hydro.records.timing.readings import readings
from fdswitch.hydro.records.timing.repeats import check_repeats
from fdswitch.hydro.records.timing.steps import on_steps, step_seconds
from fdswitch.io.tables import Column, Table, read_tables
from fdswitch.io.tables.choices import with_choices
from fdswitch.io.tables.words import has, listed, shown

_WHY = {
    NAMED: "the other headings name no flow",
    GENERIC: "it is headed as the value, and no heading names a flow",
    LEFT_OVER: "no heading names a flow, and the rest are codes or other quantities",
}


@with_choices
def read_flow(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    column: str | int | None = None,
    area_km2: float | None = None,
    date_format: str | None = None,
    station: str | None = None,
    decimal: str | None = None,
    step: str = "1d",
    repeats: str | None = None,
    stamps: str | None = None,
) -> xr.DataArray:
    """Flow in m3/s from a text file, a workbook or a NetCDF file.

    The result has every step from the first to the last that has a value, and NaN on those that
    have none. Its attributes say how the file was read. No option is needed unless the file lacks
    or doubles something, and an error then names the option.

    unit: of the values in the file, such as "m3/s", "l/s", "ft3/s", "ML/day" or "mm/day".
    column: the name of the column or variable, or its number counted from 1.
    area_km2: the catchment's area, for values in mm/day.
    date_format: as for strptime, such as "%d/%m/%Y".
    station: one of several gauges, or the sheet of a workbook.
    decimal: the decimal mark, "." or ",".
    step: "1d", "1h" or "15min". Finer records are averaged by time, and coarser ones hold for
        their whole interval. With a step shorter than a day, `time` opens each step and is on the
        standard (winter) clock. The coordinate `clock_shift` gives the hours that the wall clock
        is ahead, if it changes, and the attribute `utc_offset` those that `time` is ahead of UTC,
        if the file tells.
    repeats: "first", "last" or "mean", for a time that has several different values.
    stamps: "start" or "end", for whether a time opens its interval or closes it.
    """
    seconds = step_seconds(step)
    check_options(date_format, decimal)
    check_repeats(repeats)
    check_stamps(stamps)
    units.check_area(area_km2)
    given = units.flow_unit(unit)
    station = None if station is None else str(station)
    by_hour = column in (None, "value")
    tables = read_tables(path, date_format=date_format, label=station, by_hour=by_hour)
    tables = [with_counted_periods(with_declared_names(each)) for each in tables]
    tables, place = at_place(tables, station, "station", column_names.STATION)
    found = best_candidates(tables, column, place)
    gauge = only_place(
        [each.table for each in found],
        column_names.STATION,
        "stations",
        "Set station to one of them.",
    )

    note_sheets([each.table for each in found], tables, "only there is a column plainly the flow")
    for each in found if column is None and place is None else ():
        preferred(each.columns, value_columns(each.table), _WHY[each.certainty])
    chosen = [(each.table, _choose(each, given, decimal)) for each in found]
    if tables[0].format == "NetCDF" and len(chosen) > 1:
        raise InputError(
            f"{tables[0].source}: {len(chosen)} variables could be the flow: "
            f"{describe([each for _, each in chosen])}. Set column to one of them."
        )
    parts = []
    origins: list[tuple[str, str]] = []
    for table, values_column in chosen:
        if column is None and given is None:
            _check_is_not_level(table, values_column, found[0].certainty)
        warn_of_unnamed_stations(table, values_column)
        origin = find_unit(table, values_column, given)
        # A unit is often written on the first sheet alone.
        origins.append(origins[-1] if origins and origin[1] == "assumed" else origin)
        values, mark = flow_values(table, values_column, decimal, keep_reverse=True)
        factor = units.to_cubic_metres(origins[-1][0], area_km2, table.place())
        part = without_daily_reverse(readings(table, values_column, values, date_format))
        parts.append(replace(part, values=part.values * factor))

    parts = with_closing(parts, stamps)
    if are_amounts := holds_amounts(*chosen[0], unit):
        parts = [as_rates(part) for part in parts]
    if step == "1d":
        flow = daily_means(
            parts, option="station", by_time=not are_amounts, repeats=repeats
        ).rename("flow")
        check_daily(flow, "flows")
    else:
        flow = on_steps(parts, seconds, "station", "flows", date_format, repeats).rename("flow")
    flow = without_negative_means(flow, "days" if step == "1d" else "steps")
    _warn_of_outliers(flow, "days" if step == "1d" else "steps")
    if column is None and column_names.says_part_of_flow(chosen[0][1].name):
        warn(
            f"{tables[0].source}: {shown(chosen[0][1].name)} was taken for the river's flow, but "
            "seems to be only a part of it. Set column to be sure."
        )
    _warn_of_joined_tables(chosen)
    source_unit, origin_text = origins[0]
    if origin_text == "assumed":
        warn_of_assumed_unit(tables[0].source)
    if source_unit == units.DEPTH:
        flow.attrs["area_km2"] = float(area_km2 or 0)
    if are_amounts and parts[0].is_finer_than_daily:
        source_unit = source_unit.replace("/day", "/step")
    flow.attrs |= {"source_unit": source_unit, "unit_from": origin_text, "decimal": mark}
    flow.attrs |= {"station": gauge or station} if gauge or station else {}
    flow.attrs |= {"units": "m3 s-1", "standard_name": "water_volume_transport_in_river_channel"}
    flow.attrs |= {"credit": credit} if (credit := credit_of(path)) else {}
    return flow


def warn_of_assumed_unit(source: str) -> None:
    warn(
        f"{source} names no unit, so the flow was taken to be in m3/s. To be sure, set unit, or "
        'head the column "flow (m3/s)".'
    )


def best_candidates(
    tables: list[Table], column: str | int | None, place: str | None
) -> list[Candidates]:
    """The tables whose columns are most surely flow."""
    wanted = None if column is None else str(column)
    found = [find_candidates(table, wanted, place) for table in tables]
    certainty = max(each.certainty for each in found)
    if not certainty:
        raise no_flow(tables) if wanted is None else no_such_column(tables, wanted)
    best = [each for each in found if each.certainty == certainty]
    if certainty < NAMED:
        sheets = [each for each in best if column_names.says_flow(each.table.sheet)]
        best = (
            sheets
            or [e for e in best if not column_names.says_other_quantity(e.table.sheet)]
            or best
        )
    for each in found:
        if LEFT_OVER <= each.certainty < certainty and each.table.format != "NetCDF":
            warn(
                f"{each.table.place(0)}: this table has no column named as flow, and was left out."
            )
    means = [e for e in best if not all(column_names.is_extreme(c.name) for c in e.columns)]
    if wanted is None and 0 < len(means) < len(best) and tables[0].format != "NetCDF":
        left = next(each for each in best if not any(each is mean for mean in means))
        warn(f"{left.table.place(0)}: {describe(left.columns)} is no mean flow, and was left out.")
        return means
    return best


def _choose(candidates: Candidates, given: str | None, decimal: str | None) -> Column:
    table, columns = candidates.table, candidates.columns
    if len(columns) > 1:
        columns = preferring(columns, lambda each: each.is_numeric, "the rest hold no numbers")
        columns = means_first(columns)
        why = "observed flow goes before simulated"
        columns = preferring(columns, lambda c: not has(c.heading, column_names.MODELLED), why)
        if any(has(each.heading, column_names.CHECKED) for each in columns):
            why = "checked values go before raw ones"
            columns = preferring(columns, lambda c: not has(c.heading, column_names.RAW), why)
        why = f"the unit option asks for {given}"
        columns = preferring(columns, lambda each: given and stated_in_heading(each) == given, why)
        columns = _without_bounds(table, known.one_column(columns), decimal)
    if len(columns) > 1 and _one_flow_in_several_units(table, columns, decimal):
        best = preferring(columns, lambda each: stated_in_heading(each) == "m3/s")
        best = preferring(best, lambda c: stated_in_heading(c) not in (None, units.DEPTH))
        columns = preferred(best[:1], columns, "they give the same flow in different units")
    if len(columns) > 1:
        raise InputError(
            f"{table.place()}: {len(columns)} columns could be the flow: {describe(columns)}. "
            "Set column to one of them."
        )
    warn_of_extreme(table, columns[0], "flow")
    return columns[0]


def _without_bounds(table: Table, columns: list[Column], decimal: str | None) -> list[Column]:
    """Q_lower and Q_upper are bounds if Q lies between. As gauges, the lower has more water."""
    lower, upper = ([c for c in columns if has(c.name, frozenset({w}))] for w in ("lower", "upper"))
    rest = [each for each in columns if each not in lower + upper]
    if not len(lower) == len(upper) == len(rest) == 1:
        return columns
    low, flow, high = (numbers_of(table, each, decimal) for each in (*lower, *rest, *upper))
    if ((low > flow) | (flow > high)).any() or not (low < high).any():
        return columns
    return preferred(rest, columns, "the rest are its lower and upper bounds")


def _one_flow_in_several_units(table: Table, columns: list[Column], decimal: str | None) -> bool:
    stated = [stated_in_heading(each) for each in columns]
    if None in stated or len(set(stated)) < len(stated):
        return False
    with quietly():
        first, *others = (flow_values(table, each, decimal)[0] for each in columns)
    for other in others:
        both = (first > 0) & (other > 0)
        ratio = first[both] / other[both]
        if not both.any() or np.median(np.abs(ratio / np.median(ratio) - 1)) > 0.02:
            return False
    return True


def _warn_of_outliers(flow: xr.DataArray, steps: str) -> None:
    if reach := reach_below_outliers(flow.values, 50):
        days = flow[flow > reach]
        more = f" {len(days)} {steps} are like that." if len(days) > 1 else ""
        warn(
            f"{flow.attrs['source']}: {days[0].item():.6g} m3/s on {str(days.time.values[0])[:10]} "
            f"is far above the rest of the record, which reaches {reach:.3g}.{more} "
            "It was kept; if it is a code or a typing error, empty it."
        )


def _warn_of_joined_tables(chosen: list[tuple[Table, Column]]) -> None:
    """Sheets whose names differ only in a year are plainly one record. Others may be two gauges."""
    sheets = list(dict.fromkeys(table.sheet for table, _ in chosen))
    if len({re.sub("(1[89]|20)[0-9]{2}", "", sheet) for sheet in sheets}) > 1:
        warn(
            f"{chosen[0][0].source}: the sheets {listed(sheets)} were read as one record. "
            "To read one alone, set station to its name."
        )
    else:
        warn_of_joined_columns(chosen)


def _check_is_not_level(table: Table, column: Column, certainty: int) -> None:
    """A column called "value" holds whatever the notes above it say."""
    if certainty == NAMED:
        return
    notes = [*table.notes[:500], table.sheet]
    if any(column_names.says_flow(note) or units.flow_units_in(note) for note in notes):
        return
    for note in notes:
        is_level = column_names.says_level(note)
        title = re.fullmatch(r"[^0-9:]{,80}([(\[][^()\[\]]+[)\]])", note)
        if is_level or column_names.says_measure(note) or (title and units.unknown_unit(title[1])):
            what = "a water level" if is_level else "another quantity"
            raise InputError(
                f"{table.place()}: going by {shown(note)}, this is {what} and not a flow. "
                f"If column {shown(column.label)} is the flow, set unit."
            )
