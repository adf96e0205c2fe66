"""Reading a plant's production log."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.columns.choice import check_options, describe, note_sheets, only_place
from fdswitch.hydro.records.columns.column_names import STATION
from fdswitch.hydro.records.columns.units import flow_unit as known_flow_unit
from fdswitch.hydro.records.flows.amounts import as_rates, holds_amounts
from fdswitch.hydro.records.logs import headings, quantities, units
from fdswitch.hydro.records.logs.headings import Choice
from fdswitch.hydro.records.timing.closing import check_stamps, with_closing
from fdswitch.hydro.records.timing.counters import with_counted_periods
from fdswitch.hydro.records.timing.daily_means import check_spacing
from fdswitch.hydro.records.timing.holds import DAY, HOUR, holds
from fdswitch.hydro.records.timing.readings import Readings, readings
from fdswitch.hydro.records.timing.repeats import check_repeats
from fdswitch.hydro.records.timing.steps import Axis, Intervals, intervals, step_seconds
from fdswitch.hydro.records.timing.timeline import Timeline, timeline
from fdswitch.io.tables import Column, Table, read_tables
from fdswitch.io.tables.choices import with_choices
from fdswitch.io.tables.words import has, is_called, listed, shown, vocabulary

_READERS = {
    "power": quantities.power,
    "flow": quantities.release,
    "level": quantities.level,
    "volume": quantities.volume,
}
_UNITS = {"power": "kW", "release": "m3 s-1", "level": "m", "volume": "m3", "share": "1"}
_OVER_A_ROW = ("power", "energy", "release")
_PLANT = STATION | vocabulary("plant kraftverk kraftwerk centrale usina")
_NAME = vocabulary("name no nr number code power")
_AT_THE_END = vocabulary("end ending final closing slutt slut ende fin")


@with_choices
def read_log(
    path: str | os.PathLike[str],
    *,
    step: str = "1d",
    power: Choice = None,
    flow: Choice = None,
    level: str | int | None = None,
    volume: Choice = None,
    power_unit: str | None = None,
    flow_unit: str | None = None,
    volume_unit: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    repeats: str | None = None,
    stamps: str | None = None,
) -> xr.Dataset:
    """What a plant produced, released and stored, from its own log.

    The result has those of these variables that the file gives, and at least one of the first two:
    `power` (kW, negative while pumping) and `release` (m3/s through the turbines) as means over
    each step; `level` (m), and `volume` (m3) or `share` (0 to 1), at the start of each step.

    power, flow, level, volume: the name or number of a column, where the headings do not settle
        it. A list of columns is added up, and False leaves the quantity out.
    power_unit: "kW" or "MW", or for the energy of each row "kWh", "MWh" or "GWh".
    flow_unit: as `unit` of `read_flow`.
    volume_unit: "m3", "1000 m3", "hm3", "acre-ft" or "%".
    step, date_format, decimal, repeats, stamps: as for `read_flow`.
    """
    seconds = step_seconds(step)
    check_options(date_format, decimal)
    check_repeats(repeats)
    check_stamps(stamps)
    given = {
        "power": units.power_unit(power_unit),
        "flow": known_flow_unit(flow_unit, "flow_unit"),
        "volume": units.volume_unit(volume_unit),
    }
    choices = {"power": power, "flow": flow, "level": level, "volume": volume}
    tables = [*map(with_counted_periods, read_tables(path, date_format=date_format))]
    chosen = [(table, headings.choose(table, choices)) for table in tables]
    _check_chosen(chosen, choices, given)

    found = [
        (table, _quantities(table, columns, given, decimal))
        for table, columns in chosen
        if any(columns.values())
    ]
    note_sheets([table for table, _ in found], tables, "only there are columns of a log")
    parts = with_closing([_dated(table, held, date_format) for table, held in found], stamps)
    line = timeline(parts, date_format)
    _check_is_one_series(parts[0].table, line)
    _check_is_one_plant([table for table, _ in found])
    rows: dict[str, pd.DataFrame] = {}
    labels: dict[str, str] = {}
    for kind in dict.fromkeys(kind for _, held in found for kind in held):
        own = [
            replace(part, column=held[kind][0], values=held[kind][1])
            if kind in held
            else replace(part, values=np.full(len(part.values), np.nan))
            for part, (_, held) in zip(parts, found, strict=True)
        ]
        first = next(part for part, (_, held) in zip(own, found, strict=True) if kind in held)
        if kind == "release" and holds_amounts(first.table, first.column, flow_unit):
            own = [as_rates(part) for part in own]
        values = line.values(own, None, repeats)
        values = values[values["part"].isin([k for k, (_, h) in enumerate(found) if kind in h])]
        if values["value"].isna().all():
            raise InputError(
                f"{first.table.place()}: column {shown(first.column.label)} has no values. "
                "Export it again, or choose another column."
            )
        if kind == "energy":
            quantities.check_is_no_meter(first.table, first.column, values["value"].to_numpy())
        rows[kind], labels[kind] = values, first.column.label
    return _dataset(tables[0].source, line, rows, labels, seconds)


def _check_chosen(
    chosen: list[tuple[Table, dict[str, list[Column]]]],
    choices: dict[str, Choice],
    given: dict[str, str | None],
) -> None:
    table = max((table for table, _ in chosen), key=len)
    present = {option for _, columns in chosen for option in columns if columns[option]}
    for option, wanted in choices.items():
        if option in present or wanted is False:
            continue
        if wanted is not None:
            raise headings.no_column(table, option, wanted, [])
        if given.get(option):
            raise InputError(
                f"{table.place()}: {option}_unit is set, but no heading is plainly the {option}. "
                f"Set {option} to one of {describe(table.columns)}."
            )
    if not present & {"power", "flow"}:
        raise InputError(
            f"{table.place()}: none of the columns {describe(table.columns)} is plainly the power "
            "or the flow through the turbines. Set power or flow to a column's name or number."
        )
    unclear = [each for each in table.columns if each.is_numeric and headings.may_be_release(each)]
    is_open = "flow" not in present and choices["flow"] is None
    if is_open and unclear and not headings.is_schedule(table):
        warn(
            f"{table.place()}: {describe(unclear)} was left out, as it may be the river's flow. "
            "If it is the flow through the turbines, set flow to it, and otherwise to False."
        )


def _check_is_one_series(table: Table, line: Timeline) -> None:
    """Twin units have equal values, and their rows would pass for copies."""
    for column in filter(headings.names_units, table.columns):
        if line.rows["time"].duplicated().mean() > 0.3:
            raise InputError(
                f"{table.place()}: {shown(column.label)} gives {listed(column.distinct)} rows of "
                "their own. Give each a column instead, and list those in power or flow."
            )


def _check_is_one_plant(tables: list[Table]) -> None:
    """Plants that cover different days have no time in common that would give them away."""
    # "Plant mode" and "Station output" are about the plant, and do not name it.
    naming = [
        replace(table, columns=[c for c in table.columns if is_called(c.name, _PLANT | _NAME)])
        for table in tables
    ]
    only_place(naming, _PLANT, "plants", "Keep the rows of one.")


def _quantities(
    table: Table, chosen: dict[str, list[Column]], given: dict[str, str | None], decimal: str | None
) -> dict[str, tuple[Column, np.ndarray]]:
    found = {}
    for option, columns in chosen.items():
        if not columns:
            continue
        read = [_READERS[option](table, each, given.get(option), decimal) for each in columns]
        kinds = {kind for kind, _ in read}
        if len(kinds) > 1 or (kinds == {"share"} and len(read) > 1):
            raise InputError(
                f"{table.place()}: {describe(columns)} cannot be added up, as they hold "
                f"{' and '.join(sorted(kinds))}. Set {option} to columns of one kind of amount."
            )
        column = columns[0]
        if len(columns) > 1:
            column = replace(column, name=" + ".join(each.label for each in columns))
        # One unit's missing value leaves the sum unknown.
        found[kinds.pop()] = column, np.sum([values for _, values in read], axis=0)
    return found


def _dated(
    table: Table, held: dict[str, tuple[Column, np.ndarray]], date_format: str | None
) -> Readings:
    """The rows' dates, with a value wherever any quantity has one."""
    columns, values = zip(*held.values(), strict=True)
    return readings(table, columns[0], np.fmax.reduce(values), date_format)


def _dataset(
    source: str, line: Timeline, rows: dict[str, pd.DataFrame], labels: dict[str, str], step: int
) -> xr.Dataset:
    for pair in (("power", "energy"), ("volume", "share")):
        if set(pair) <= set(rows):
            raise InputError(
                f"{source}: its tables give {listed(labels[each] for each in pair)}, which are "
                "different kinds of amount. Use one unit throughout."
            )
    held: dict[str, Intervals] = {}
    for kind in (each for each in _OVER_A_ROW if each in rows):
        days = np.unique(rows[kind].dropna(subset="value")["day"] // DAY)
        check_spacing(days.astype("datetime64[D]"), source, "values")
        each = intervals(line, rows[kind])
        if kind == "energy" and len(days) > 1 and np.diff(days).min() >= 7:
            raise InputError(
                f"{source}: {shown(labels[kind])} has values {np.diff(days).min()} days apart or "
                "more, so the time that each covers is not clear. Export daily or finer values."
            )
        if kind == "energy":
            each = replace(each, values=each.values * HOUR / (each.ends - each.starts))
        held[kind] = each
    start = min(each.starts[0] for each in held.values())
    axis = Axis.over(start, max(each.ends[-1] for each in held.values()), step, line.clock)

    variables = {}
    for kind in rows:
        if kind in held:
            values, covered = held[kind].means(axis.edges)
            if step == DAY:
                _warn_of_partial_days(source, labels[kind], axis, covered)
        else:
            values = _at_starts(line, rows[kind], labels[kind], axis.edges[:-1])
        name = "power" if kind == "energy" else kind
        variables[name] = (
            "time",
            values,
            {"units": _UNITS[name], "column": labels[kind]} | axis.attrs,
        )
    usual = next(iter(held.values())).usual
    attrs = {"source": source, "source_step_hours": usual / HOUR} | axis.attrs
    ordered = {name: variables[name] for name in _UNITS if name in variables}
    return xr.Dataset(ordered, coords=axis.coords, attrs=attrs)


def _at_starts(line: Timeline, rows: pd.DataFrame, label: str, starts: np.ndarray) -> np.ndarray:
    """Readings at an instant, joined by straight lines except across gaps."""
    if has(label, _AT_THE_END):
        held = intervals(line, rows)
        times, values = held.ends, held.values
    else:
        filled = rows.dropna(subset="value")
        times, values = filled["time"].to_numpy(), filled["value"].to_numpy()
    # With few readings, only the empty rows between them show what is a gap.
    every = times if len(times) > 6 or has(label, _AT_THE_END) else rows["time"].to_numpy()
    reach = holds(every)[np.searchsorted(every, times)]
    is_coarser = len(times) > 1 and len(every) >= 3 * len(times)
    reach = holds(times) if is_coarser else reach
    joined = np.r_[np.diff(times) <= reach[:-1], False]
    before = np.searchsorted(times, starts, "right") - 1
    known = (before >= 0) & (joined[before] | (times[before] == starts))
    return np.where(known, np.interp(starts, times, values), np.nan)


def _warn_of_partial_days(source: str, label: str, axis: Axis, covered: np.ndarray) -> None:
    """A plant that follows the price is not described by a few hours of its day."""
    partial = (covered > 0) & (covered < 0.5)
    if partial.any():
        day = np.datetime64(int(axis.edges[partial.argmax()] + HOUR) // DAY, "D")
        warn(
            f"{source}: {shown(label)} covers under half of {partial.sum()} of its days, first "
            f'{day}, and their means are of those hours alone. Set step to "1h" to see the gaps.'
        )
