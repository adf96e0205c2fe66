"""Years and dates as people write them."""

import datetime
import numbers
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError
from fdswitch.hydro import defaults

DateLike = str | datetime.date | np.datetime64
Years = int | str | Iterable[int | str]
FIRST_YEAR, LAST_YEAR = 1678, 2260  # what every version of pandas can hold


def parse_years(name: str, years: Years) -> list[int]:
    """Ascending years from 2015, "1980-2014", "1990, 1995-1999" or a list of those."""
    parts: Any = years.split(",") if isinstance(years, str) else years
    found: set[int] = set()
    for part in parts if isinstance(parts, Iterable) else [parts]:
        whole = isinstance(part, str | numbers.Integral)
        match = re.fullmatch(r"\s*(\d{4})\s*(?:[-\u2013]\s*(\d{4})\s*)?", str(part))
        if not (whole and match):
            raise InputError(
                f'{name} holds {part!r}. Give a range such as "1980-2014", or a list of years.'
            )
        first, last = int(match[1]), int(match[2] or match[1])
        if first > last:
            raise InputError(f'{name} holds {part!r}, which runs backwards. Use "{last}-{first}".')
        if first < FIRST_YEAR or last > LAST_YEAR:
            raise InputError(f"{name} holds {part!r}. Give years from {FIRST_YEAR} to {LAST_YEAR}.")
        found.update(range(first, last + 1))
    if not found:
        raise InputError(f"{name} is empty. Give at least one year.")
    return sorted(found)


def format_years(years: Iterable[int]) -> str:
    """The inverse of `parse_years`, with runs joined."""
    runs: list[list[int]] = []
    for year in sorted(years):
        if runs and runs[-1][1] == year - 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in runs)


def is_today(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == defaults.TODAY


def parse_day(name: str, value: DateLike) -> np.datetime64:
    """`parse_date`, which also takes the word for today."""
    return parse_date(name, datetime.date.today() if is_today(value) else value)


def parse_date(name: str, value: DateLike) -> np.datetime64:
    """A day from a date, or from text in ISO order, the one order that is never ambiguous."""
    stamp: Any = pd.NaT
    try:
        if isinstance(value, str):
            value = datetime.date.fromisoformat(value.strip())
        if isinstance(value, datetime.date | np.datetime64):
            stamp = pd.Timestamp(value)
    except ValueError:
        pass
    if stamp is pd.NaT:
        raise InputError(
            f"{name} is {str(value)!r}. Give a date as YYYY-MM-DD, such as 2018-04-30."
        )
    if not FIRST_YEAR <= stamp.year <= LAST_YEAR:
        raise InputError(
            f"{name} is {str(value)!r}. Give a date in the years {FIRST_YEAR} to {LAST_YEAR}."
        )
    return np.datetime64(stamp.date(), "D")
