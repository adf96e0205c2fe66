"""Columns that give the water of each row as a volume or a depth, and not as a rate."""

from dataclasses import replace

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.hydro.records.columns import column_names, units
from fdswitch.hydro.records.flows.unit import stated_in_heading
from fdswitch.hydro.records.timing.holds import DAY, are_closing, holds, holds_back
from fdswitch.hydro.records.timing.readings import Readings
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import has, shown


def holds_amounts(table: Table, column: Column, unit: str | None) -> bool:
    """Whether the unit is like ML and not like ML/day. `unit` is the option, as it was given."""
    if unit is not None:
        return units.is_amount(unit)
    noted = {each for note in table.notes[:500] for each in units.flow_units_in(note[:1000])}
    if units.flow_units_in(column.heading) or stated_in_heading(column) in noted:
        return False
    cells = [c for e in table.columns if has(e.name, column_names.UNIT) for c in e.distinct[:1]]
    return any(map(units.is_amount, (column.name, column.below, column.above, *cells)))


def as_rates(part: Readings) -> Readings:
    """Values that were read as amounts a day, set right for rows that last less than a day."""
    if not part.is_finer_than_daily:
        return part
    filled = ~np.isnan(part.values)
    seconds = part.stamps.seconds[filled]
    moments = part.stamps.days[filled].astype(np.int64) * DAY + seconds
    times, first, index = np.unique(moments, return_index=True, return_inverse=True)
    _check_is_no_total(part, part.values[filled][first], times)
    closing = are_closing(seconds) if part.closing is None else part.closing
    values = part.values.copy()
    values[filled] *= DAY / np.minimum((holds_back if closing else holds)(times), DAY)[index]
    chose(
        f"Each value of {shown(part.column.label)} was taken for the water of its own row, and "
        "not of a whole day, because its unit names no time and there are several rows a day."
    )
    return replace(part, values=values)


def _check_is_no_total(part: Readings, values: np.ndarray, times: np.ndarray) -> None:
    """A running total never falls, unless it starts again from almost nothing."""
    moves = np.diff(values)
    are_resets = values[1:][moves < 0] < values[:-1][moves < 0] / 4
    if np.ptp(times) > DAY and np.mean(moves > 0) > 0.9 and are_resets.all():
        raise InputError(
            f"{part.table.place()}: {shown(part.column.label)} only rises, like a running total. "
            "Give the water of each row, or set unit if the values are rates, such as ML/day."
        )
