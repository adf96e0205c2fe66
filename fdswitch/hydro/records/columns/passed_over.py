"""Columns of numbers that were not taken, and that may say that the wrong thing was read."""

import re

import numpy as np

from fdswitch.base.errors import InputError, quietly, warn
from fdswitch.hydro.records.columns import column_names
from fdswitch.hydro.records.columns.choice import describe, value_columns
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.cells.numbers import parse_numbers
from fdswitch.io.tables.words import YEAR, has, listed, shown


def numbers_of(table: Table, column: Column, decimal: str | None) -> np.ndarray:
    """A look at a column that is not being read, so that nothing in it is an error."""
    try:
        with quietly():
            return parse_numbers(table, column, decimal).values
    except InputError:
        return np.full(len(table), np.nan)


def is_unexplained(column: Column) -> bool:
    """Whether the column varies, and its heading gives neither a unit nor a known quantity."""
    if column.below or re.search(r"[(\[/%]|[kMG]W", column.name) or len(column.distinct) < 2:
        return False
    return not (
        column_names.is_bookkeeping(column) or column_names.says_other_quantity(column.name)
    )


def warn_of_rivals(
    table: Table, chosen: Column, rivals: list[Column], decimal: str | None, what: str
) -> None:
    """Point out the unexplained columns whose numbers are of the chosen one's size."""

    def sizes(column: Column) -> np.ndarray:
        values = np.abs(numbers_of(table, column, decimal))
        return values[values > 0]

    def is_alike(other: np.ndarray) -> bool:
        is_count = not (other % 1).any() and ((own % 1).any() or (np.diff(other) == 1).all())
        return not is_count and len(own) > 0 and 1 / 3 < np.median(other) / np.median(own) < 3

    rivals = [c for c in rivals if c.position != chosen.position and is_unexplained(c)]
    own = sizes(chosen) if rivals else np.empty(0)
    if alike := [each for each in rivals if is_alike(sizes(each))]:
        warn(
            f"{table.place()}: {shown(chosen.label)} was taken for the {what}, but the numbers in "
            f"{describe(alike)} are much like it. Set column to be sure."
        )


def warn_of_unnamed_stations(table: Table, chosen: Column) -> None:
    """A long whole number that changes only from one block of rows to the next may be a gauge's."""
    for column in value_columns(table):
        if column is chosen or column.cells.dtype != object or not is_unexplained(column):
            continue
        ids, digits = column.distinct, 3 if column.position < table.dates[0].position else 5
        if len(ids) > len(table) / 5 or not all(c.isdecimal() and len(c) >= digits for c in ids):
            continue
        is_year = has(column.name, YEAR | {"wy"}) or any(
            c in str(table.dates[0].cells[row]) for c in ids[:2] for row in (0, -1)
        )
        if not is_year and np.sum(column.cells[1:] != column.cells[:-1]) == len(ids) - 1:
            warn(
                f"{table.place()}: {shown(column.label)} may number the stations {listed(ids)}, "
                "whose rows were read as one record. To read one alone, set station to its number."
            )
