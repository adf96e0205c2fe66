"""Putting cells under the right names where plain splitting would not."""

import itertools
import re
from dataclasses import replace

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.number_forms import is_number
from fdswitch.io.tables.sheets.anchors import Anchor
from fdswitch.io.tables.sheets.headers import Header
from fdswitch.io.tables.table import Column, Sheet
from fdswitch.io.tables.words import DATE, has

_WITH_UNIT = re.compile(
    r"-?(?P<before>[€$£]) ?-?[0-9.,]+"
    r"|-?[0-9][0-9.,]*(?P<after>\s?[^\W\d_]\w*/[^\W\d_]+|\s[a-zA-Z]+|\s?[€$£]\S*)"
)


def over_row_names(header: Header, rows: list[list[str]], anchor: Anchor) -> Header:
    """R writes no heading over its row names, which are the dates or 1, 2, 3 and so on."""
    if any(len(row) != len(header.names) + 1 for row in rows) or not any(row[-1] for row in rows):
        return header
    at = min(anchor.columns)
    if at == 0:
        shifted = not has(header.names[0], DATE) and bool(header.names[0])
        shifted &= not all(row[-1].isdigit() and row[-2].isdigit() for row in rows)
    else:
        shifted = has(header.names[at - 1], DATE) and not has("".join(header.names[at:][:1]), DATE)
    return Header(["", *header.names], index=header.index) if shifted else header


def check_stray_commas(sheet: Sheet, indices: list[int], header: Header) -> None:
    """An unquoted 12,5 or 1,234 in a comma-separated file would be read as 12 or 1."""
    named = len(header.names)
    usual = min(len(sheet.rows[index]) for index in indices)
    for index in indices:
        row = sheet.rows[index]
        if len(row) > named and (len(row) > usual or any(row[named:])):
            for left, right in itertools.pairwise(row):
                if re.fullmatch(r"-?[0-9]+,[0-9]+(\.[0-9]+)?", f"{left},{right}"):
                    raise InputError(
                        f"{sheet.place(index)} has {len(row)} cells under {named} names. If "
                        f"{left},{right} is one number, save the file with semicolons between "
                        "cells or with decimal points; otherwise name every column."
                    )


def in_fixed_columns(
    sheet: Sheet, indices: list[int], rows: list[list[str]], anchor: Anchor
) -> list[list[str]]:
    """Put the cells of short rows under those of a full one, since a blank cell leaves no trace."""
    after = max(anchor.columns) + 1
    counts = [
        sum(map(is_number, row[after:])) if len(row) > after + 1 else 1 for row in rows[:2000]
    ]
    full = max(range(len(rows)), key=lambda at: len(rows[at]))
    if max(*counts, sum(map(is_number, rows[full][after:]))) < 2:
        return rows

    def spans(at: int) -> list[tuple[int, int]]:
        line, found, end = sheet.text[sheet.lines[indices[at]] - 1], [], 0
        for cell in rows[at]:
            start = max(line.find(cell, end), end)
            end = start + len(cell)
            found.append((start, end))
        return found

    slots = spans(full)
    last_number = max(at for at, cell in enumerate(rows[full]) if is_number(cell) or at == 0)
    result = list(rows)
    for at, row in enumerate(rows):
        if not after < len(row) <= last_number and not (
            len(row) == last_number + 1 < len(slots) and not is_number(row[-1])
        ):
            continue
        placed = row[:after] + [""] * (len(slots) - after)
        for cell, (start, end) in list(zip(row, spans(at), strict=True))[after:]:
            under = [k for k, (a, b) in enumerate(slots) if a < end and start < b]
            padded = "  " in sheet.text[sheet.lines[indices[at]] - 1]
            if len(under) != 1 or placed[under[0]] or not padded:
                raise InputError(
                    f"{sheet.place(indices[at])} has {len(row)} cells where line "
                    f"{sheet.lines[indices[full]]} has {len(slots)}, and blanks hide which is "
                    "missing. Write NA in its place, or save the file as CSV."
                )
            placed[under[0]] = cell
        result[at] = placed
    return result


def without_padding_tabs(header: Header, rows: list[list[str]]) -> tuple[Header, list[list[str]]]:
    """Close up a table in which tabs were doubled to make the columns line up on a screen."""
    names = list(filter(None, header.names))
    if not names or not header.names[0] or all(len(row) == len(header.names) for row in rows):
        return header, rows
    closed = [list(filter(None, row)) for row in rows]
    # Rows that merely stop short are left alone: they are filled wherever there is a name.
    named = [at for at, name in enumerate(header.names) if name]
    aligned = all(at < len(row) and row[at] for row in rows for at in named)
    if aligned or any(header.below) or any(len(row) != len(names) for row in closed):
        return header, rows
    return Header(names, index=header.index), closed


def with_unit_in_heading(column: Column) -> Column:
    """Move a unit that is written in every cell, as in "4.5 l/s" or "€30", to the heading."""
    sample = [
        cell for cell in column.cells[:: len(column.cells) // 20 + 1] if re.search("[0-9]", cell)
    ]
    matches = [_WITH_UNIT.fullmatch(cell) for cell in sample]
    written = {match and (match["before"] or match["after"]) for match in matches}
    unit = written.pop() if len(written) == 1 and len(sample) > 1 else None
    if not unit:
        return column
    bare = (
        cell.replace(unit, "") if unit in "€$£" else cell.removesuffix(unit)
        for cell in column.cells
    )
    cells = np.array([cell.strip() for cell in bare], dtype=object)
    return replace(column, cells=cells, below=f"{column.below} [{unit.strip()}]".strip())


def with_hour_named(columns: list[Column], dates: Column) -> list[Column]:
    """After a year, a month and a day that repeat, a fourth small whole number is the hour."""
    if len(dates.distinct) > len(dates.cells) / 2:
        return columns
    return [
        replace(column, name="hour")
        if column.position == dates.position + 3 < columns[-1].position
        and all(cell.isdecimal() and len(cell) < 3 and int(cell) <= 24 for cell in column.distinct)
        else column
        for column in columns
    ]
