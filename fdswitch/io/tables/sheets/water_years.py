"""Dates whose year and month count from the start of a hydrological year."""

import calendar
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.days import compose
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.table import Column, Table
from fdswitch.io.tables.words import MONTH, fold, has, shown, vocabulary

_HYDROLOGICAL = re.compile(r"h[yi]dro|idrolog|water|\bw(?:y|yr|year)\b|abflussjahr|wasserjahr")
_A_MONTH = MONTH | vocabulary("miesiąc miesiąca měsíc")
_PLACEHOLDER = re.compile(r"[^\W\d]|\D*[0-9]+")
# A year that starts in one of these is named for the year in which it ends.
_AUTUMN = (9, 10, 11)


def with_calendar_dates(table: Table, year_name: str, month_name: str) -> Table:
    """Put right a table whose dates were joined from a year, a month and a day."""
    year_says, month_says = (bool(_HYDROLOGICAL.search(fold(n))) for n in (year_name, month_name))
    if not (year_says or month_says or any(map(_may_be_months, table.columns))):
        return table
    dates = table.dates[0]
    codes, texts = pd.factorize(dates.cells)
    found = [re.fullmatch(r"([0-9]{4})-([0-9]{1,2})-([0-9]{1,2})", text) for text in texts]
    parts = np.array([[*map(int, each.groups())] if each else [0, 0, 0] for each in found])
    year, month, day = parts[codes].T
    known = (month >= 1) & (month <= 12)

    for column in reversed(table.columns if known.any() else []):
        start = _first_month(column, month, known)
        if start not in _AUTUMN:
            continue
        real_month = (month + start - 2) % 12 + 1
        real_year = year - (real_month >= start)
        lost, lost_as_written = (
            np.isnat(compose(y, m, day)).sum() for y, m in ((real_year, real_month), (year, month))
        )
        is_named = year_says or month_says or has(column.name, _A_MONTH)
        in_step = len(np.unique(month[known])) > 1
        is_shown = in_step or _ends_a_long_row(table, column)
        # Days such as 30 February, which the shift puts right, prove it under any heading.
        is_proved = in_step and lost == 0 < lost_as_written
        if lost > lost_as_written:
            continue
        if not (is_named or is_proved or (is_shown and not column.name)):
            if in_step or (is_shown and _PLACEHOLDER.fullmatch(column.name)):
                doubt = (
                    f"{table.place()}: column {shown(column.label)} may be the calendar month, "
                    "and the dates would then count in hydrological years. They were read as "
                    'written. If it is, head it "calendar month", and otherwise remove it.'
                )
                table = replace(table, doubts=(*table.doubts, doubt))
            continue
        chose(
            f"{table.place()}: the years and months were taken as hydrological ones, which begin "
            f"in {calendar.month_name[start]} of the year before, because column "
            f"{shown(column.label)} gives the calendar month."
        )
        real = [f"{y}-{m}-{d}" for y, m, d in zip(real_year, real_month, day, strict=True)]
        cells = np.where(known, np.array(real, dtype=object), dates.cells)
        columns = [replace(c, name="month") if c is column else c for c in table.columns]
        return replace(
            table, dates=[replace(dates, cells=cells), *table.dates[1:]], columns=columns
        )

    # Some agencies name a water year by the year of its start, and some by that of its end.
    if month_says or (year_says and (month >= min(_AUTUMN)).any()):
        raise InputError(
            f"{table.place()}: going by {shown(month_name if month_says else year_name)}, the "
            "dates count in water years, and the file does not say how these lie in the calendar. "
            "Write calendar years and months, or add a column of full dates."
        )
    return table


def _may_be_months(column: Column) -> bool:
    return all(re.fullmatch(r"0?[1-9]|1[0-2]", cell) for cell in column.distinct)


def _first_month(column: Column, month: np.ndarray, known: np.ndarray) -> int | None:
    """The month that is counted as 1, if the column is the calendar month on every row."""
    if not _may_be_months(column):
        return None
    filled = known & (column.cells != "")
    starts = np.unique((column.cells[filled].astype(int) - month[filled]) % 12 + 1)
    return int(starts[0]) if len(starts) == 1 and filled.sum() > 0.9 * known.sum() else None


def _ends_a_long_row(table: Table, column: Column) -> bool:
    """Within one month any steady code fits, so the row must be laid out as an archive's is.

    That is with the gauge's number and name, the date, several measurements, and then the month.
    """
    date = table.dates[0].position
    return column is table.columns[-1] and date > 2 and column.position > date + 4
