"""Finding where the rows of a sheet keep their date."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fdswitch.io.tables.cells.dates import is_count, is_date
from fdswitch.io.tables.cells.days import FIRST_YEAR, LAST_YEAR
from fdswitch.io.tables.words import (
    DATE,
    DAY,
    DAY_OF_YEAR,
    MONTH,
    YEAR,
    has,
    is_called,
    month_number,
    words,
)

_WHOLE = re.compile(r"[0-9]{1,4}(?:[.,]0*)?|[0-9]\.[0-9]+e\+0[0-3]")
_SEARCHED_COLUMNS = 60


@dataclass(frozen=True)
class Anchor:
    """The columns that give the date, each row's date as text, and whether it looks like one."""

    columns: tuple[int, ...]
    texts: list[str]
    dated: list[bool]


def find_anchor(rows: list[list[str]], date_format: str | None) -> Anchor | None:
    filled = [row for row in rows if len(row) > 1 and any(row) and not is_comment(row)]
    sample = filled[:: len(filled) // 200 + 1]
    found: dict[int, list[str]] = defaultdict(list)
    for row in sample:
        for index, cell in enumerate(row[:_SEARCHED_COLUMNS]):
            if is_date(cell, date_format):
                found[index].append(cell)

    options = []
    if found:
        best = max(found, key=lambda index: (len(set(found[index])), len(found[index]), -index))
        texts = _column(rows, best)
        known = {text: is_date(text) or is_date(text, date_format) for text in set(texts)}
        options.append(Anchor((best,), texts, [known[text] for text in texts]))
        if len(found[best]) > 0.8 * len(sample) and len(set(found[best])) > 1:
            return options[0]
    # A date or two in a title must not hide a table that keeps its dates in another way.
    other = _named_parts(rows) or _unnamed_parts(rows, sample, date_format) or _counts(rows)
    options += [other] if other else []
    return max(options, key=_different_dates, default=None)


def is_comment(row: list[str]) -> bool:
    if not row:
        return False
    # Bare dashes are a rule or a missing value.
    is_sql = row[0].startswith("--") and any(map(str.isalpha, row[0]))
    return is_sql or row[0].startswith(("#", "%", "//", "```"))


def _different_dates(anchor: Anchor) -> int:
    return len({text for text, dated in zip(anchor.texts, anchor.dated, strict=True) if dated})


def _column(rows: list[list[str]], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def _whole(cell: str) -> int:
    if not _WHOLE.fullmatch(cell):
        return month_number(cell) or -1
    number = float(cell.replace(",", "."))
    return int(number) if number.is_integer() else -1


def _wholes(rows: list[list[str]], index: int) -> list[int]:
    cells = _column(rows, index)
    known = {cell: _whole(cell) for cell in set(cells)}
    return [known[cell] for cell in cells]


def _joined(rows: list[list[str]], columns: tuple[int, ...], form: str) -> Anchor:
    parts = list(zip(*(_wholes(rows, index) for index in columns), strict=True))
    dated = [min(part) >= 0 for part in parts]
    texts = [
        form.format(*part) if is_dated else text
        for part, is_dated, text in zip(parts, dated, _column(rows, min(columns)), strict=True)
    ]
    return Anchor(columns, texts, dated)


def _named_parts(rows: list[list[str]]) -> Anchor | None:
    for row in rows[:300]:
        row = row[1:] if row[:1] == ["#"] else row
        year, month, day = (
            [index for index, name in enumerate(row[:_SEARCHED_COLUMNS]) if is_called(name, known)]
            for known in (YEAR, MONTH, DAY)
        )
        if year and month and day:
            filled = _filled_down(rows, (year[0], month[0]), day[0])
            return _joined(filled, (year[0], month[0], day[0]), "{}-{}-{}")
        ordinal = [
            index
            for index, name in enumerate(row[:_SEARCHED_COLUMNS])
            if has(name, DAY_OF_YEAR) or words(name) == ("day", "of", "year")
        ] or [index for index in day if year and max(_wholes(rows, index)) in (365, 366)]
        if year and ordinal:
            anchor = _joined(rows, (year[0], ordinal[0]), "{} {}")
            pairs = zip(anchor.texts, anchor.dated, strict=True)
            texts = [_from_ordinal(text) if dated else text for text, dated in pairs]
            return Anchor(anchor.columns, texts, anchor.dated)
    return None


def _filled_down(rows: list[list[str]], columns: tuple[int, ...], day: int) -> list[list[str]]:
    """People write a year or a month only where it changes, or merge its cells."""
    filled, above = [], dict.fromkeys(columns, "")
    for row, number in zip(rows, _wholes(rows, day), strict=True):
        if number > 0 and len(row) > max(columns):
            above = {at: row[at] or cell for at, cell in above.items()}
            if not all(row[at] for at in columns):
                row = [above.get(at, cell) for at, cell in enumerate(row)]
        filled.append(row)
    return filled


def _from_ordinal(text: str) -> str:
    year, day = map(int, text.split())
    date = str(np.datetime64(f"{year:04}-01-01") + np.timedelta64(day - 1, "D"))
    return date if date.startswith(f"{year:04}") else f"day {day} of {year}"


def _unnamed_parts(
    rows: list[list[str]], sample: list[list[str]], date_format: str | None
) -> Anchor | None:
    year_first: dict[int, int] = defaultdict(int)
    year_last: dict[int, int] = defaultdict(int)
    for row in sample:
        numbers = [_whole(cell) for cell in row[:12]]
        for index, (a, b, c) in enumerate(zip(numbers, numbers[1:], numbers[2:], strict=False)):
            if FIRST_YEAR <= a <= LAST_YEAR and 1 <= b <= 12 and 1 <= c <= 31:
                year_first[index] += 1
            if FIRST_YEAR <= c <= LAST_YEAR and 1 <= min(a, b) <= 12 and max(a, b) <= 31:
                year_last[index] += 1
    most = max([*year_first.values(), *year_last.values()], default=0)
    for counts, form in ((year_first, "{}-{}-{}"), (year_last, "{}/{}/{}")):
        for index in sorted(counts):
            if counts[index] == most:
                if date_format and counts is year_last:
                    form = re.sub("%[dmY]", "{}", re.sub("[{}]", "", date_format), count=3)
                anchor = _joined(rows, (index, index + 1, index + 2), form)
                # Year, month and a small whole value are a monthly table, not a daily one.
                return anchor if any(len(list(filter(None, r))) > 3 for r in sample) else None
    return None


def names_a_moment(name: str) -> bool:
    is_dated = has(name, DATE - YEAR) or name.lower().startswith("hour")
    return is_dated and len(words(name)) <= 3 and not has(name, frozenset({"lead", "per"}))


def _counts(rows: list[list[str]]) -> Anchor | None:
    """Day numbers, or seconds since 1970, are taken for dates only under a name that says so."""
    for start, row in enumerate(rows[:300]):
        for index, name in enumerate(row[:_SEARCHED_COLUMNS]):
            if not names_a_moment(name):
                continue
            texts = _column(rows, index)
            dated = [at > start and is_count(text) for at, text in enumerate(texts)]
            counts = [text for text, is_dated in zip(texts, dated, strict=True) if is_dated]
            # Years and row numbers are smaller than the day numbers of 1910 and later.
            if counts and float(counts[0].replace(",", ".")) > 3653:
                dated = [a or is_date(text) for a, text in zip(dated, texts, strict=True)]
                return Anchor((index,), texts, dated)
    return None
