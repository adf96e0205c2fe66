"""Whether the day or the month comes first in a column of dates."""

import calendar
import re
from collections.abc import Callable

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.days import compose, with_century
from fdswitch.io.tables.table import Column
from fdswitch.io.tables.words import fold


def settle_order(
    column: Column,
    last: np.ndarray,
    second: np.ndarray,
    first: np.ndarray,
    open_order: np.ndarray,
    short_year: np.ndarray,
    dotted: np.ndarray,
    place: Callable[[int], str],
) -> str:
    """Which of the three numbers in dates such as 03/04/2015 is the day."""
    fix = 'Set date_format, for example "%d/%m/%Y" or "%m/%d/%Y".'
    if short_year[open_order].all():
        a, b, c = first[open_order], second[open_order], last[open_order]
        year_last = with_century(c)
        steps = max(_daily_steps(year_last, b, a), _daily_steps(year_last, a, b))
        if _daily_steps(with_century(a), b, c) > steps:
            return "year first"
    day_first, month_first = open_order & (first > 12), open_order & (second > 12)
    day_first, month_first = day_first & ~month_first, month_first & ~day_first
    if day_first.any() and month_first.any():
        raise InputError(
            f"{place(int(day_first.argmax()))} has the day first, but "
            f"{place(int(month_first.argmax()))} has the month first. Write all dates one way."
        )
    # A spreadsheet set for the other order converts the dates that it can, wrongly, and leaves
    # those after the 12th as text.
    converted = ~open_order & (last > 0)
    year = np.where(short_year, with_century(last), last)
    if converted.any() and (day_first | month_first)[open_order].all():
        month, day = np.where(month_first, first, second), np.where(month_first, second, first)
        swapped = np.where(converted, day, month), np.where(converted, month, day)
        if first[converted].max() <= 12 and (
            _daily_steps(year, *swapped) > _daily_steps(year, month, day)
        ):
            raise InputError(
                f"{place(int(converted.argmax()))} is among dates left as text, and a spreadsheet "
                "seems to have swapped day and month up to the 12th. Use the original file."
            )
    if day_first.any() or month_first.any():
        month, day = (second, first) if day_first.any() else (first, second)
        early = open_order & (day <= 12)
        # Saved as text again, those dates look like the rest: only the order of the rows tells.
        mended = _row_steps(year, np.where(early, day, month), np.where(early, month, day))
        if mended > max(0.8, _row_steps(year, month, day) + 0.1) and early.sum() > 5:
            raise InputError(
                f"{place(int((early & (day != month)).argmax()))} is out of order: a spreadsheet "
                "seems to have swapped day and month up to the 12th. Use the original file."
            )
        return "day first" if day_first.any() else "month first"
    heading = fold(column.heading)
    if re.search(r"mm\W?(dd|gg)\W?(yy|aa)", heading):
        return "month first"
    # Points mean day first nearly everywhere, so they are doubted only if the rows disagree.
    dotted = dotted & (_daily_steps(year, second, first) >= _daily_steps(year, first, second))
    unclear = open_order & (first != second) & ~dotted & (np.minimum(first, second) > 0)
    unclear &= np.maximum(first, second) <= 12
    if re.search(r"(dd|tt|jj|gg)\W?mm\W?(yy|jj|aa)", heading) or not unclear.any():
        return "day first"
    index = int(unclear.argmax())
    one, other = int(first[index]), int(second[index])
    raise InputError(
        f"{place(index)} could be {one} {calendar.month_name[other]} or "
        f"{other} {calendar.month_name[one]}. {fix}"
    )


def _row_steps(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> float:
    """The share of the changes of date, from row to row, that are of one day."""
    steps = np.abs(np.diff(compose(year, month, day)).astype(np.int64))
    return float(np.sum(steps == 1) / max(np.count_nonzero(steps), 1))


def _daily_steps(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> int:
    """How many days follow straight on another: the mark of the right reading."""
    days = compose(year, month, day)
    return int(np.sum(np.diff(np.unique(days[~np.isnat(days)])) == np.timedelta64(1, "D")))
