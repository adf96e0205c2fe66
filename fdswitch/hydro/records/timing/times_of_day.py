"""The time of day of each row: in its stamp, or in a column of hours."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError
from fdswitch.hydro.records.timing.holds import HOUR
from fdswitch.hydro.records.timing.readings import Readings, is_utc, says_end, seconds_of
from fdswitch.io.tables import Column
from fdswitch.io.tables import words as names
from fdswitch.io.tables.words import has, is_called, shown, vocabulary

_NUMBER = re.compile(r"(?:[^\W\d]+ ?)?([0-9]{1,4})(?:\.0)? ?[ab*x]?", re.IGNORECASE)
_NOT_A_CLOCK = vocabulary("lead zone running operating run")


@dataclass(frozen=True, eq=False)
class TimesOfDay:
    seconds: np.ndarray  # since midnight
    column: Column | None = None  # of hours, if there is one
    periods: np.ndarray | None = None  # their lengths, if they are numbered from 1
    named_end: bool = False


def times_of_day(part: Readings) -> TimesOfDay:
    if part.stamps.seconds.any() and not part.clock_is_apart:
        return TimesOfDay(part.stamps.seconds, named_end=says_end(part.dates))
    found = (each for each in part.table.columns if each is not part.column and _is_clock(each))
    if len(np.unique(part.stamps.days)) > 0.9 * len(part.values):
        # Beside one row a day, a plain number of hours is how long something ran.
        found = (each for each in found if ":" in each.distinct[0])
    column = min(found, key=lambda each: (says_end(each), is_utc(each)), default=None)
    if column is None:
        return TimesOfDay(np.zeros(len(part.values), dtype=np.int64))
    codes, cells = pd.factorize(column.cells)
    numbers = _numbers(list(cells))
    minutes = _minutes(part, column)
    if numbers is None:
        seconds = np.array([seconds_of(cell) for cell in cells])[codes]
    elif numbers.max() > 100:
        seconds = (numbers // 100 * HOUR + numbers % 100 * 60)[codes]
    elif minutes is None and 0 not in numbers and (1 in numbers or numbers.max() > 24):
        periods = _period_lengths(numbers[codes], part.stamps.days)
        _check(part, column, numbers[codes] >= 0)
        return TimesOfDay(numbers[codes] * periods, column, periods)
    else:
        seconds = numbers[codes] * _period_lengths(numbers[codes], part.stamps.days)
    _check(part, column, (seconds >= 0) & (seconds <= 25 * HOUR))
    return TimesOfDay(seconds + (0 if minutes is None else minutes), column, None, says_end(column))


def _is_clock(column: Column) -> bool:
    if column.is_clock:
        return True
    if column.cells.dtype != object or not column.distinct or has(column.name, _NOT_A_CLOCK):
        return False
    sample = column.distinct[:100]
    is_named = has(column.name, names.HOUR) or re.search(
        r"[0-9](:|\s+[-\u2013]\s+)[0-9]", sample[0]
    )
    return bool(is_named) and 2 * sum(
        bool(_NUMBER.fullmatch(cell)) or seconds_of(cell) >= 0 for cell in sample
    ) > len(sample)


def _numbers(cells: list[str]) -> np.ndarray | None:
    """The numbers of hours such as 3, H3 and 3B, with -1 for a cell that is none."""
    numbers = np.array([int(m[1]) if (m := _NUMBER.fullmatch(cell)) else -1 for cell in cells])
    return numbers if 2 * np.sum(numbers >= 0) > len(cells) else None


def _minutes(part: Readings, hours: Column) -> np.ndarray | None:
    for column in part.table.columns:
        if is_called(column.name, names.MINUTE | {"mm"}) and column.position > hours.position:
            return np.array([60 * int(c[:2]) if c.isdecimal() else 0 for c in column.cells])
    return None


def _period_lengths(numbers: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Up to 25 periods in a day are hours, up to 50 half hours, and more are quarters."""
    largest = pd.Series(numbers).groupby(days.astype(np.int64)).max()
    lengths = np.select([largest <= 25, largest <= 50], [HOUR, 1800], 900)
    # A market may shorten its periods part-way. A day that merely stops early has not done so.
    whole = np.abs(largest.to_numpy() * lengths - 24 * HOUR) <= HOUR
    so_far = pd.Series(lengths).where(whole).cummin().ffill().bfill().fillna(lengths.min())
    lengths = np.minimum(lengths, so_far.to_numpy(np.int64))
    return lengths[np.searchsorted(largest.index, days.astype(np.int64))]


def _check(part: Readings, column: Column, understood: np.ndarray) -> None:
    bad = ~understood & ~np.isnan(part.values)
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{part.table.place(row)}: {shown(column.cells[row])} in column {shown(column.label)} "
            "is not a time of day. Write it like 14:00."
        )
