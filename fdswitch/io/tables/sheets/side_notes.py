"""Notes that stand beside a table, in cells that would pass for more of its columns."""

import re
from dataclasses import replace

import numpy as np

from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.table import Column, Table
from fdswitch.io.tables.words import SUMMARY, has, shown

_LONGEST = 50


def without_side_notes(table: Table) -> Table:
    """Leave out the numbers among such notes, so that none is taken for a value."""
    table = _without_notes_in_header(table)
    last_date = max(each.position for each in table.dates)
    taken = {each.position for each in table.dates + table.columns}
    used = np.zeros(len(table), dtype=bool)
    start = None
    for at in range(len(table.columns) - 1, 0, -1):
        column = table.columns[at]
        used = used | (column.cells != "")
        if column.position < last_date or used.sum() > min(_LONGEST, len(table) - 1):
            break
        after_gap = column.position - 1 not in taken
        if _begins_notes(table.columns[at:], used, after_gap) and any(
            each.is_numeric for each in table.columns[:at]
        ):
            start = at
    if start is None:
        return table
    side = table.columns[start:]
    rows = [[each.name for each in side], *zip(*(each.cells for each in side), strict=True)]
    notes = [" ".join(filter(None, row)) for row in rows if any(row)]
    chose(
        f"{table.place()}: the cells from column {side[0].position} on, such as {shown(notes[0])}, "
        "were taken for notes and not for data, because they fill only a few rows beside the table."
    )
    # The words stay, since one of them may give the unit.
    worded = [replace(each, name="", below="", above="") for each in side if not each.is_numeric]
    headings = [each.name for each in side if each.name and not each.is_numeric]
    return replace(table, columns=table.columns[:start] + worded, notes=table.notes + headings)


def _begins_notes(side: list[Column], used: np.ndarray, after_gap: bool) -> bool:
    first = side[0]
    if not any(each.is_numeric for each in side):
        return False  # Words alone are never taken for values.
    if not first.is_numeric:
        # Labels differ from one another, where flags repeat.
        labels = [cell for cell in first.cells if cell]
        are_labels = len(labels) == len(first.distinct) > used.sum() / 2
        is_apart = after_gap or (not first.name and 2 * used.sum() <= len(used))
        return are_labels and is_apart and max(map(len, labels)) > 2
    # A sum or a mean that a formula puts at the top.
    is_on_top = not used[3:].any() and len(used) > 3 * used.sum()
    return is_on_top and (after_gap or (has(first.name, SUMMARY) and used.sum() == 1))


def _without_notes_in_header(table: Table) -> Table:
    """A header may run on past the last column, with cells such as "Station: 1001"."""
    filled = [at for at, each in enumerate(table.columns) if any(each.cells)]
    end = filled[-1] + 1 if filled else len(table.columns)
    notes = [each.name for each in table.columns[end:]]
    if not any(re.search(r"[^\W\d] ?(?:: | ?= ?)\S", note) for note in notes):
        return table
    return replace(table, columns=table.columns[:end], notes=table.notes + notes)
