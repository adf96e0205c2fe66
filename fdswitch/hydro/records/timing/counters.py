"""Columns that number the hours of a day, known by their values and not by their names."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdswitch.hydro.records.columns.column_names import STATION, UNIT, says_flow, says_price
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import HOUR, MINUTE, has, is_called, shown, vocabulary

_COUNTS_OTHERS = (STATION - {"id"}) | UNIT
_COUNTS_OTHERS |= vocabulary("lead step member ensemble area zone node plant turbine scenario")


def with_counted_periods(table: Table) -> Table:
    """Mark the column that counts 24, 48 or 96 periods in each day, if there is one."""
    dates = table.dates[0]
    if dates.cells.dtype != object or len(dates.distinct) * 20 > len(table):
        return table
    whole = [each for each in table.columns if _is_count(each)]
    counters = [each for each in whole if _counts(each, [dates.cells]) in (24, 48, 96)]
    named = [each for each in counters if has(each.name, HOUR)]
    clocks = [
        c for c in table.columns if c.cells.dtype == object and ":" in "".join(c.distinct[:1])
    ]
    if not named and (clocks or any(has(each.name, HOUR) for each in whole)):
        return table
    if not (counters := named or counters) or (clocks and not is_called(counters[0].name, HOUR)):
        return table
    counter, others = counters[0], [each for each in whole if each is not counters[0]]
    marked, dropped = replace(counter, is_clock=True), None
    if not named:
        chose(
            f"The column {shown(counter.label)} was taken for the time of day, and not for values, "
            "because it counts the periods of each day."
        )
    for part in others if _counts(counter, [dates.cells]) == 24 else ():
        is_minutes = is_called(part.name, MINUTE) or "0" in part.distinct
        if not is_minutes and has(part.name, HOUR | {"quarter", "viertelstunde", "kvart"}):
            count = _counts(part, [dates.cells, counter.cells])
            if count in (2, 4):
                hours = counter.cells.astype(int) - ("0" not in counter.distinct)
                periods = (hours * count + part.cells.astype(int)).astype(str).astype(object)
                marked, dropped = replace(marked, cells=periods), part
                chose(
                    f"The column {shown(part.label)} was taken for the part of the hour, and not "
                    f"for values, because it counts to {count} in each."
                )
                break
    columns = [marked if c is counter else c for c in table.columns if c is not dropped]
    return replace(table, columns=columns)


def _is_count(column: Column) -> bool:
    if column.cells.dtype != object or not 1 < len(column.distinct) <= 101:
        return False
    if has(column.name, _COUNTS_OTHERS) or says_flow(column.name) or says_price(column.name):
        return False
    is_short = all(cell.isdecimal() and len(cell) < 4 for cell in column.distinct)
    return is_short and not (column.cells == "").any()


def _counts(column: Column, within: list[np.ndarray]) -> int:
    """How far the column counts from 0 or 1 without a gap in most of the groups, or else 0."""
    groups = pd.Series(column.cells.astype(int)).groupby(within)
    low, high, count = groups.min(), groups.max(), groups.nunique()
    whole = count[(low <= 1) & (high - low + 1 == count)]
    return int(whole.mode().max()) if 2 * len(whole) >= len(count) else 0
