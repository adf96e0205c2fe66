"""Cells to numbers: decimal marks, digit grouping, and words that stand for no value."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError, warn
from fdswitch.io.tables.cells.number_forms import readings_of
from fdswitch.io.tables.table import Column, Table
from fdswitch.io.tables.words import fold, listed, shown, vocabulary

_MISSING = vocabulary(
    "na nan nat null none nil missing nodata nd nr ne nv m x lücke luecke fehlt saknas mangler "
    "manquant lacune gap ice eqp ssn bkw dis rat mnt fld pr tst value ref num name div"
)


class Stored(str):
    """A number that a workbook held as a number, so that its point is certainly a decimal one."""

    __slots__ = ()


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    decimal: str


def parse_numbers(
    table: Table, column: Column, decimal: str | None, zero_words: frozenset[str] = frozenset()
) -> Numbers:
    """The column as floats, with NaN for an empty cell or a word.

    A cell with digits in it that is no number is an error: dropping it would lose a value.
    """
    if column.cells.dtype != object:
        return Numbers(np.where(np.isfinite(column.cells), column.cells, np.nan), ".")
    stored = np.array([type(cell) is Stored for cell in column.cells], dtype=bool)
    codes, cells = pd.factorize(np.where(stored, "", column.cells))
    # Yearbooks write e120 for an estimate. Only among values: as a heading, e1 is a name.
    readings = [readings_of(re.sub("^e ?(?=[0-9.])", "", c) if c[:1] == "e" else c) for c in cells]

    def place(cell: str) -> str:
        row = int(np.argmax((column.cells == cell) & ~stored))
        return f"{table.place(row)}: {shown(cell)} in column {shown(column.label)}"

    marks = _marks(readings)
    torn = [c for c, (a, b) in zip(cells, readings, strict=True) if None not in (a, b) and a != b]
    mark = decimal or (_settle(table, column, readings, torn) if torn else min(marks, default="."))
    if mark is None:
        point, comma = readings[list(cells).index(torn[0])]
        raise InputError(
            f'{place(torn[0])} could be {point:.10g} or {comma:.10g}. Set decimal to "." or ",".'
        )

    values = np.full(len(cells), np.nan)
    unknown = []
    for index, (cell, (point, comma)) in enumerate(zip(cells, readings, strict=True)):
        value, other = (point, comma) if mark == "." else (comma, point)
        if value is None and not decimal:
            value = other
        if value is not None:
            values[index] = value
        elif any(map(str.isdigit, cell)) and not cell.startswith("#"):
            fix = f"Is decimal {decimal!r} right?" if other is not None else "Correct or empty it."
            raise InputError(f"{place(cell)} is not a number. {fix}")
        elif (word := re.sub(r"[\W\d_]", "", fold(cell))) in zero_words:
            values[index] = 0.0
        elif word and word not in _MISSING:
            unknown.append(cell)
    if unknown:
        others = f", as were {listed(unknown[1:])}" if unknown[1:] else ""
        warn(f"{place(unknown[0])} is not a number and was taken as missing{others}.")
    result = values[codes]
    result[stored] = column.cells[stored].astype(float)
    if np.isinf(result).any():
        raise InputError(f"{place(column.cells[np.isinf(result)][0])} is too large. Correct it.")
    return Numbers(result, mark)


def _marks(readings: Iterable[tuple[float | None, float | None]]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {"." if b is None else "," for a, b in readings if (a is None) != (b is None)}


def _settle(
    table: Table,
    column: Column,
    readings: list[tuple[float | None, float | None]],
    torn: list[str],
) -> str | None:
    """The decimal mark of a column in which cells such as 1,234 read both ways, if it is clear."""
    # A missing-value code such as -999.0 is often written by other code than the values are.
    marks = _marks(pair for pair in readings if not {-999, -9999, -99.9, -999.9} & set(pair))
    if marks:
        return marks.pop() if len(marks) == 1 else None
    written = {"," if "," in cell else "." for cell in torn}
    if len(written) > 1:
        return None
    mark = written.pop()
    beside = _marks(
        readings_of(cell)
        for other in table.columns
        if other is not column and other.cells.dtype == object and other.is_numeric
        for cell in other.distinct[:200]
    )
    # Whole hundreds beside 1.234 suggest that the mark groups thousands.
    hundreds = any(a == b and a is not None and 100 <= a < 999 for a, b in readings)
    if hundreds:
        grouping = {"," if mark == "." else "."}
        is_grouping = beside == grouping or (mark == table.separator == "," and not beside)
        return grouping.pop() if is_grouping else None
    if beside:
        return mark if mark in beside else None
    return mark if mark == "." or table.separator == ";" else None
