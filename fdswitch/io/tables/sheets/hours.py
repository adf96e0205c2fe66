"""Layouts with a column for each hour, unfolded to a row an hour."""

import contextlib
import datetime
import re
import unicodedata
from dataclasses import replace
from itertools import takewhile

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.dates import is_date
from fdswitch.io.tables.cells.number_forms import is_number
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.files import check_cells
from fdswitch.io.tables.table import Column, Sheet, Table
from fdswitch.io.tables.words import (
    EXPORTED,
    HOUR,
    SUMMARY,
    fold,
    has,
    listed,
    shown,
    vocabulary,
    without_brackets,
)

_LABEL = re.compile(
    r"(?P<word>(?:[^\W\d_]+[ _.]*){0,2})(?P<number>[0-9]{1,3})(?:\.0)?[ab*x]?"
    r"(?:[:.h](?P<minute>[0-9]{2})(?::00)?|q(?P<quarter>[1-4]))? ?(?P<half>[ap]m)?"
    r"(?: ?(?:時|时|시|h|uhr)| ?[-\u2013] ?[0-9].*)?(?: ?[ab*])?"
)
_WORDS = HOUR | vocabulary("h sp godz godzina hodina ore t")
_FORECAST = vocabulary("issue issued init reference ensemble member members lead")
_A_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}")
_AFTER_MIDNIGHT = re.compile(r"[ T](?!0?0:00)[0-9]{1,2}:[0-9]{2}")


def day_periods(names: list[str]) -> dict[int, int]:
    """The places of the names that count through a day, each with its period, from 1.

    A period is an hour, or a half or a quarter of one. The hour that comes twice when the clocks
    go back may have two names, as in 3A and 3B, and both then get the same number.
    """
    found = {}
    for at, name in enumerate(names if 23 <= len(names) <= 250 else ()):
        match = _LABEL.fullmatch(fold(without_brackets(name[:60])))
        if match and (not match["word"] or has(match["word"], _WORDS)):
            found[at] = match
    minutes = []
    for match in found.values():
        hour = int(match["number"])
        hour = hour % 12 + 12 * (match["half"] == "pm") if match["half"] else hour
        minutes.append(60 * hour + int(match["minute"] or 0) + 15 * int(match["quarter"] or 0))
    if len(minutes) < 23:
        return {}
    minutes[-1] = minutes[-1] or 1440
    order = sorted(zip(minutes, found, strict=True))
    first, step = order[0][0], order[1][0] - order[0][0]
    steps = np.diff(sorted(minutes))
    repeats = int(np.sum(steps == 0))
    if step not in (15, 30, 60) or repeats > 1 or np.sum(steps == step) + repeats < len(steps):
        return {}
    if first > 75 or _periods_in_day(len(minutes) - repeats) is None:
        return {}
    return {at: (minute - first) // step + 1 for minute, at in order}


def _periods_in_day(count: int) -> int | None:
    """24, 48 or 96, if a day of 23 to 25 hours has so many periods."""
    return next((24 * k for k in (1, 2, 4) if count in (23 * k, 24 * k, 25 * k)), None)


def with_row_an_hour(table: Table) -> Table:
    """Unfold a table with a row a day and a column an hour, and perhaps a flag after each."""
    periods = day_periods([each.name for each in table.columns])
    hours = [table.columns[at] for at in periods]
    numbers = np.array([*periods.values()])
    if not hours or not _are_hours(table, hours, numbers):
        return table
    check_cells(len(table) * len(hours), len(table) * len(hours) * 4, table.source)
    cells = np.column_stack([each.cells for each in hours])
    again = np.r_[False, np.diff(numbers) == 0]
    spare = again | (numbers > (_periods_in_day(numbers[-1]) or 0))
    kept = np.ones(cells.shape, dtype=bool)
    kept[:, spare] = np.vectorize(is_number, otypes=[bool])(cells[:, spare])
    # Only the day on which the clocks go back has a 25th hour. Full columns are something else.
    if kept[:, spare].any(axis=1).sum() > 1 + len(table) / 20:
        return table
    rows = np.nonzero(kept)[0]
    counted = (numbers + np.cumsum(kept & again, axis=1))[kept].astype(str).astype(object)

    first, second, *_, last = sorted(hours, key=lambda each: each.position)
    unit = re.search(r"[(\[].*", unicodedata.normalize("NFKC", first.name))
    title = table.notes[0] if 0 < len(table.notes) <= 2 and len(table.notes[0]) <= 80 else ""
    end = table.columns[-1].position
    columns = [
        replace(each, cells=each.cells[rows])
        for each in table.columns
        if (each.position < first.position and not has(each.name, SUMMARY))
        or (each.position > last.position and each.name and not each.is_numeric and each.distinct)
    ]
    columns += [
        Column("hour" if numbers[-1] <= 25 else "period", end + 1, counted),
        Column(
            "value", end + 2, cells[kept], unit[0] if unit else first.below, first.above or title
        ),
    ]
    if second.position == first.position + 2:
        beside = {each.position - 1: each.cells for each in table.columns}
        empty = np.full(len(table), "", dtype=object)
        flags = np.column_stack([beside.get(each.position, empty) for each in hours])
        columns.append(Column("flag", end + 3, flags[kept]))
    if all(each.name.isdigit() for each in hours):
        chose(
            f"{table.place()}: the columns {shown(first.name)} to {shown(last.name)} were taken "
            "for the hours of each day and not for separate series, because a day has as many."
        )
    return replace(
        table,
        format=f"{table.format}, with a column for each time of day",
        dates=[replace(each, cells=each.cells[rows]) for each in table.dates],
        columns=columns,
        lines=table.lines[rows],
    )


def _are_hours(table: Table, hours: list[Column], numbers: np.ndarray) -> bool:
    """Numbered columns may also be the members or the leads of a forecast, or many gauges."""
    dates = table.dates[0]
    if has(dates.name, _FORECAST) or any(map(_AFTER_MIDNIGHT.search, dates.distinct[:100])):
        return False
    is_whole = numbers[-1] >= (_periods_in_day(numbers[-1]) or 0) or len(table) == 1
    positions = sorted(each.position for each in hours)
    if not is_whole or positions[1] - positions[0] > 2:
        return False
    if not all(each.name.isdigit() for each in hours):
        return True
    texts = [*table.notes[:50], hours[0].heading]
    is_timed = any(
        has(each.name, HOUR) and len(each.distinct) > 1 and each.position < positions[0]
        for each in table.columns
    )
    return numbers[-1] <= 25 and not is_timed and not any(has(text, _FORECAST) for text in texts)


def day_reports(sheet: Sheet, start: int) -> Sheet | None:
    """A report on one day, or several in a row: the date in the title, and a row a quantity."""
    below = sheet.rows[start + 1 : start + 4]
    if not _reported_periods(sheet, start) or not any(map(_is_quantity, below)):
        return None
    rows: list[tuple[int, list[str]]] = []
    titles: list[int] = []
    index = 0
    while index < len(sheet.rows):
        if index < start or not (periods := _reported_periods(sheet, index)):
            titles.append(index)
            index += 1
            continue
        end = index + 1
        while end < len(sheet.rows) and (_is_quantity(sheet.rows[end]) or not any(sheet.rows[end])):
            end += 1
        series = [row for row in sheet.rows[index + 1 : end] if any(row)]
        day = _day_in_titles(sheet, titles)
        if day is None:
            if not rows:
                return None
            raise InputError(f"{sheet.place(index)}: no date stands above these hours. Add one.")
        rows += [(at, ["# " + " ".join(filter(None, sheet.rows[at]))]) for at in titles]
        names = [" ".join(filter(None, row[: min(periods)])) for row in series]
        rows.append((index, ["date", "period", *names]))
        counted = 0
        for at, period in periods.items():
            cells = ["".join(row[at : at + 1]) for row in series]
            if any(map(is_number, cells)):
                counted = max(counted + 1, period)
                rows.append((index + 1, [day, str(counted), *cells]))
        titles, index = [], end
    rows += [(at, sheet.rows[at]) for at in titles]
    return replace(
        sheet,
        rows=[row for _, row in rows],
        lines=[sheet.lines[at] for at, _ in rows],
        format=f"{sheet.format}, with a column for each time of day",
        text=[],
    )


def _reported_periods(sheet: Sheet, index: int) -> dict[int, int]:
    """The periods of a header, which may begin with unused hours of the evening before."""
    header = sheet.rows[index]
    first = header.index("1") if "1" in header else 0
    if first > 1 and header[first - 1] == "24":
        series = takewhile(_is_quantity, sheet.rows[index + 1 : index + 50])
        if not any(any(row[1:first]) for row in series):
            header = [""] * first + header[first:]
    return day_periods(header)


def _is_quantity(row: list[str]) -> bool:
    """Whether the row has a name and then numbers, and no date."""
    is_named = bool(row) and any(map(str.isalpha, row[0])) and not any(map(is_date, row[:6]))
    return is_named and sum(map(is_number, row[:40])) > 11 and not day_periods(row)


def _day_in_titles(sheet: Sheet, titles: list[int]) -> str | None:
    """The day that a report is about, which is not the day on which it was issued."""
    days: list[str] = []
    issued: list[str] = []
    for row in (sheet.rows[index] for index in titles):
        for before, cell in zip(["", *row], row, strict=False):
            found = [cell] if is_date(cell) else list(filter(is_date, _A_DATE.findall(cell)))
            label = before if is_date(cell) and not _A_DATE.search(before) else cell
            (issued if has(label, EXPORTED | {"issued", "emision"}) else days).extend(found)
    if len(set(days)) > 1:
        raise InputError(
            f"{sheet.place(titles[-1])}: the title names the days {listed(dict.fromkeys(days))}, "
            "and the hours below it could belong to either. Keep one of them."
        )
    if not days:
        return None
    # Alone, 05/03/2021 reads two ways. A report is issued within a day or so of its subject.
    near = set()
    for form in ("%d/%m/%Y", "%m/%d/%Y") if issued else ():
        with contextlib.suppress(ValueError):
            day, other = (datetime.datetime.strptime(c, form).date() for c in (days[0], issued[0]))
            near |= {day.isoformat()} if abs((day - other).days) <= 2 else set()
    return near.pop() if len(near) == 1 else days[0]
