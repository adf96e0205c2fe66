"""What a file says about the offset of its stamps from UTC."""

import re

import numpy as np
import pandas as pd

from fdswitch.hydro.records.timing.holds import HOUR
from fdswitch.hydro.records.timing.readings import NOT_THE_DATE, Readings
from fdswitch.io.tables import Column
from fdswitch.io.tables.cells.dates import parse_dates
from fdswitch.io.tables.words import has, vocabulary

_NAMES = {
    name: hours * HOUR
    for hours, names in {
        -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT", -5: "EST CDT",
        -4: "AST EDT", -3: "ADT BRT", 0: "Z UTC GMT WET", 1: "CET MEZ BST WEST",
        2: "CEST MESZ EET", 3: "EEST MSK", 9: "JST", 10: "AEST", 11: "AEDT", 12: "NZST", 13: "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
_OFFSET = r"(?P<sign>[-+\u2212])(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?"
_ZONE = re.compile(rf"\(?(?P<name>[A-Z]{{1,4}})? ?(?:{_OFFSET})?\)?")
# What follows the first time of day in a cell, up to the second half of a range.
_AFTER_CLOCK = re.compile(
    r"(?:[0-9]:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?|T[0-9]{2,6}(?![0-9:]))(?: ?[AaPp][Mm])? ?"
    r"(.*?)(?: ?[-\u2013] .*)?$"
)
_IN_HEADING = re.compile(rf"(?:utc|gmt)(?: ?{_OFFSET})?", re.IGNORECASE)
_ZONE_COLUMN = vocabulary("tz timezone zone offset tidszon tidssone zeitzone fuseau")


def stated_offsets(part: Readings, hours: Column | None, date_format: str | None) -> np.ndarray:
    """The seconds by which each row's stamp is ahead of UTC, and NaN where that is not said."""
    table = part.table
    for column in filter(None, (part.dates, hours)):
        if not np.isnan(offsets := _in_stamps(column)).all():
            return offsets
    for column in table.columns:
        if has(column.name, _ZONE_COLUMN) and column.cells.dtype == object:
            codes, cells = pd.factorize(column.cells)
            if not np.isnan(offsets := np.array([_offset(cell.upper()) for cell in cells])).all():
                return offsets[codes]
    for column in filter(None, (part.dates, hours)):
        if (found := _in_heading(column)) is not None:
            return np.full(len(table), found)
    for column in table.dates if hours is None else ():
        found = _in_heading(column)
        if found is not None and not has(column.name, NOT_THE_DATE):
            other = parse_dates(table, column, date_format)
            apart = (part.stamps.days - other.days) / np.timedelta64(1, "s")
            apart += part.stamps.seconds - other.seconds + found
            if not (np.abs(apart) > 14 * HOUR).any():
                return apart
    return np.full(len(table), 0.0 if part.stamps.order == "seconds since 1970" else np.nan)


def winter_offset(heading: str) -> float | None:
    """Hours from UTC by a name such as CET, which headings use for the summer's time as well."""
    named = [_NAMES[name] for name in re.findall(r"\b[A-Z]{3,4}\b", heading) if name in _NAMES]
    return min(named) / HOUR if named else None


def _signed(match: re.Match[str]) -> float:
    seconds = HOUR * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    return float(seconds if match["sign"] == "+" else -seconds)


def _offset(text: str) -> float:
    match = _ZONE.fullmatch(text)
    if match is None:
        return np.nan
    return _signed(match) if match["sign"] else _NAMES.get(match["name"], np.nan)


def _in_heading(column: Column) -> float | None:
    match = _IN_HEADING.search(column.heading)
    return _signed(match) if match else None


def _in_stamps(column: Column) -> np.ndarray:
    unknown = np.full(len(column.cells), np.nan)
    if column.cells.dtype != object:
        return unknown
    codes, cells = pd.factorize(column.cells)
    tails = [match[1] if (match := _AFTER_CLOCK.search(cell)) else "" for cell in cells]
    kinds, texts = pd.factorize(np.array(tails, dtype=object))
    # In 00:00-01:00 the tail is the end of a range, and so changes from row to row.
    if all(text.startswith("-") for text in texts) and (
        len(texts) > 3 or 1 < len(texts) == len(cells)
    ):
        return unknown
    return np.array([_offset(text) for text in texts])[kinds][codes]
