"""Cells to dates.

A column has few shapes once its digits are blanked out ("0000-00-00"), so each shape is matched
once and the digits of all its cells are then read as an array.
"""

import datetime
import functools
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError, warn
from fdswitch.io.tables.cells.date_order import settle_order
from fdswitch.io.tables.cells.days import FIRST_YEAR, LAST_YEAR, compose, with_century
from fdswitch.io.tables.table import Column, Table
from fdswitch.io.tables.words import month_number

_BLANK_DIGITS = str.maketrans("123456789", "000000000")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|(?:mo|di|mi|do|fr|sa|so)\.?,? +)?"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_CLOCK = (
    r"(?:(?:T|[ ,/_:-]+(?:kl\.? )?)(?:(?P<H>00?)(?:[:.h](?P<M>00)(?:[:.](?P<S>00)(?:[.,]0+)?)?)?"
    r"|(?P<HM>0000)(?:00)?) ?(?P<half>[ap]\.?m\.?)?)?"
)
# The zone is passed over: a value belongs to the day that is written. So is the end of a range.
_TAIL = (
    r"(?: ?(?:Z|\(?(?:UTC|GMT|[A-Z]{1,3}[TZ])\)?)?(?: ?[-+]00(?::?00)?|(?<=[CT])[-+]0)?)"
    r"(?: ?[-\u2013] ?00[-+0:./ ()A-Z]{3,}|(?<= 00) [-\u2013] 00)?"
)
_CLOCK_FIRST = r"(?P<H>00?):(?P<M>00)(?::(?P<S>00))? ?(?P<half>[ap]m)?,? +"
_FORMS = [
    (order, re.compile(f"'?{before}{form}{after}", re.IGNORECASE))
    for before, after in ((_WEEKDAY, _CLOCK + _TAIL), (_CLOCK_FIRST, ""))
    for order, form in (
        ("ymd", r"(?P<y>0000)[-/._ 年년] ?(?P<m>00?)[-/._ 月월] ?(?P<d>00?)[日일.]?"),
        ("compact", r"(?P<y>0000)(?P<m>00)(?P<d>00)(?:(?P<h>00)(?P<i>00)?(?P<s>00)?|\.0)?"),
        ("open", r"(?P<d>00?)(?P<mark>[-/. ]) ?(?P<m>00?)(?P=mark) ?(?P<y>0000|00)\.?"),
        ("named", rf"(?P<d>00?)(?:st|nd|rd|th|er| de)?[-/. ]*{_NAME}(?: de)?[-/, ]*(?P<y>0000|00)"),
        ("named", rf"{_NAME}[-/ ]*(?P<d>00?)(?:st|nd|rd|th)?[-/, ]+(?P<y>0000|00)"),
        ("named", rf"(?P<y>0000)[-/. ]*{_NAME}[-/ ]*(?P<d>00?)"),
    )
]
_END_OF_DAY = re.compile(r"(?<=[ T])24:00")
_SERIAL = re.compile(r"[0-9]{3,5}(?:[.,][0-9]+)?")
_EPOCH = re.compile(r"[0-9]{9,10}(?:000)?(?:\.0)?")
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "s")
_SERIAL_ORIGIN_1904 = np.datetime64("1904-01-01", "s")


@dataclass(frozen=True)
class Stamps:
    """The day as written, NaT where there is none, and the seconds since its midnight."""

    days: np.ndarray
    seconds: np.ndarray
    order: str


def is_date(cell: str, date_format: str | None = None) -> bool:
    """Whether the cell is spelled like a date, be it a possible one or not."""
    if not 5 < len(cell) < 80:
        return False
    if date_format and _by_format(cell, date_format):
        return True
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    found = _match(cell.translate(_BLANK_DIGITS))
    if found is None:
        return False
    order, match = found
    if order != "compact":
        return True
    year, month, day = (int(cell[slice(*match.span(part))]) for part in "ymd")
    return FIRST_YEAR <= year <= LAST_YEAR and 1 <= month <= 12 and 1 <= day <= 31


def is_count(cell: str) -> bool:
    """Whether the cell could be a spreadsheet's day number, or seconds since 1970."""
    return bool(_SERIAL.fullmatch(cell) or _EPOCH.fullmatch(cell))


def check_format(date_format: str | None) -> None:
    if date_format is None:
        return
    moment = datetime.datetime(2015, 11, 23, tzinfo=datetime.UTC)
    try:
        read = datetime.datetime.strptime(moment.strftime(date_format), date_format).date()
    except (TypeError, ValueError, re.error):
        read = None
    if read != moment.date():
        raise InputError(
            f"date_format is {date_format!r}, which does not spell out a year, a month and a day. "
            'Write it as strptime does, for example "%d/%m/%Y".'
        )


def parse_dates(table: Table, column: Column, date_format: str | None) -> Stamps:
    if column.cells.dtype.kind == "M":
        return _from_moments(column.cells, "")
    codes, cells = pd.factorize(column.cells)
    if date_format:
        stamps = _parse_by_format(table, column, cells, date_format)
    else:
        stamps = _parse_freely(table, column, cells)
    return Stamps(stamps.days[codes], stamps.seconds[codes], stamps.order)


@functools.lru_cache(maxsize=4096)
def _match(shape: str) -> tuple[str, re.Match[str]] | None:
    for order, form in _FORMS:
        match = form.fullmatch(shape)
        if match and (order != "named" or month_number(match["name"])):
            return order, match
    return None


def _by_format(cell: str, date_format: str) -> datetime.datetime | None:
    """A format that names only the date also fits cells that go on to a time of day."""
    try:
        return datetime.datetime.strptime(cell, date_format).replace(tzinfo=None)
    except ValueError:
        clock = re.search(r"[ T]+([01]?[0-9]|2[0-3]):([0-5][0-9]).*?([ap]m)?$", cell, re.I)
    if clock is None or (day := _by_format(cell[: clock.start()], date_format)) is None:
        return None
    hour = int(clock[1])
    if clock[3]:
        hour = hour % 12 + 12 * (clock[3].lower() == "pm")
    return day.replace(hour=hour, minute=int(clock[2]))


def _from_moments(moments: np.ndarray, order: str) -> Stamps:
    days = moments.astype("datetime64[D]")
    seconds = (moments - days).astype("timedelta64[s]").astype(np.int64)
    real = (days >= np.datetime64(f"{FIRST_YEAR}")) & (days < np.datetime64(f"{LAST_YEAR + 1}"))
    return Stamps(
        np.where(real, days, np.datetime64("NaT", "D")), np.where(real, seconds, 0), order
    )


def _parse_by_format(table: Table, column: Column, cells: np.ndarray, date_format: str) -> Stamps:
    # strptime knows no 24:00.
    early = [_END_OF_DAY.sub("00:00", cell) for cell in cells]
    moments = [_by_format(cell, date_format) for cell in early]
    unmatched = np.array([moment is None for moment in moments], dtype=bool)
    if "%y" in date_format:
        # strptime puts 1968 in 2068.
        latest = datetime.date.today().year + 1
        moments = [m.replace(year=m.year - 100) if m and m.year > latest else m for m in moments]
    stamps = _from_moments(np.array(moments, dtype="datetime64[s]"), date_format)
    stamps.seconds[(np.array(early, dtype=object) != cells) & (stamps.seconds == 0)] = 86400
    # The dates that a workbook or a year column supplies are not the user's to describe.
    plain = np.array([bool(re.match(r"[0-9]{4}-[0-9]+-[0-9]", c)) for c in cells]) & unmatched
    if plain.any() and not date_format.startswith("%Y-%d"):
        rest = _parse_freely(table, column, cells[plain])
        stamps.days[plain], stamps.seconds[plain] = rest.days, rest.seconds
    return stamps


def _parse_freely(table: Table, column: Column, cells: np.ndarray) -> Stamps:
    texts = [c if c.isascii() else unicodedata.normalize("NFKC", c) for c in cells]
    year, month, day, seconds = np.zeros((4, len(cells)), dtype=np.int64)
    open_order, short_year, dotted = np.zeros((3, len(cells)), dtype=bool)
    shapes = pd.Series([text.translate(_BLANK_DIGITS) for text in texts], dtype=object)
    counts: list[int] = []
    for shape, rows in shapes.groupby(shapes, sort=False).indices.items():
        found = _match(shape) if len(shape) < 80 else None
        if found and is_count(shape):
            # Ten digits are a date with its hour, or else seconds since 1970.
            sample = rows[:: len(rows) // 50 + 1]
            found = found if sum(is_date(texts[r]) for r in sample) > 0.9 * len(sample) else None
        if found is None:
            counts.extend(rows if is_count(shape) else ())
            continue
        order, match = found
        digits = np.array([texts[row] for row in rows]).view(np.uint32).reshape(len(rows), -1)
        part = functools.partial(_field, digits, match)
        year[rows], day[rows] = part("y"), part("d")
        month[rows] = month_number(match["name"]) if order == "named" else part("m")
        hour = part("H") + part("h") + part("HM") // 100
        if match["half"]:
            hour = hour % 12 + 12 * match["half"].lower().startswith("p")
        minute = part("M") + part("i") + part("HM") % 100
        seconds[rows] = 3600 * hour + 60 * minute + part("S") + part("s")
        open_order[rows], short_year[rows] = order == "open", len(match["y"]) == 2
        dotted[rows] = order == "open" and match["mark"] == "."

    def place(index: int) -> str:
        return f"{table.place(int(np.argmax(column.cells == cells[index])))}: {cells[index]}"

    name = "year first"
    if open_order.any():
        name = settle_order(column, year, month, day, open_order, short_year, dotted, place)
        if name == "month first":
            month[open_order], day[open_order] = day[open_order], month[open_order]
        elif name == "year first":
            year[open_order], day[open_order] = day[open_order], year[open_order]
    elif any(re.search(r"[^\W\d_]{3}.*[0-9]{2}", text[:14]) for text in texts[:1]):
        name = "month by name"
    if short_year.any():
        year = np.where(short_year, with_century(year), year)
        span = " to ".join(map(str, sorted({year[short_year].min(), year[short_year].max()})))
        warn(f"{table.place()}: the years have two digits, and were taken as {span}.")
    days = compose(year, month, day)
    days[seconds > 86400] = np.datetime64("NaT", "D")
    # A stray number among dates is a damaged date, unless it falls among them.
    if counts:
        counted = _from_counts([texts[row] for row in counts], table.counts_from_1904)
        written = days[~np.isnat(days)]
        if len(written) > len(counts):
            margin = np.timedelta64(len(counts), "D")
            apart = (counted.days < written.min() - margin) | (
                counted.days > written.max() + margin
            )
            counted.days[apart] = np.datetime64("NaT", "D")
        else:
            name = counted.order
        days[counts], seconds[counts] = counted.days, counted.seconds
    return Stamps(days, seconds, name)


def _field(digits: np.ndarray, match: re.Match[str], name: str) -> np.ndarray:
    start, stop = match.span(name) if match.groupdict().get(name) else (0, 0)
    return (digits[:, start:stop].astype(np.int64) - 48) @ 10 ** np.arange(stop - start)[::-1]


def _from_counts(texts: list[str], from_1904: bool) -> Stamps:
    counts = np.array([float(text.replace(",", ".")) for text in texts])
    if counts.max() < 1e5:
        minutes = np.rint(counts * 1440).astype("timedelta64[m]")
        if from_1904:
            return _from_moments(_SERIAL_ORIGIN_1904 + minutes, "spreadsheet day numbers from 1904")
        return _from_moments(_SERIAL_ORIGIN + minutes, "spreadsheet day numbers")
    seconds = np.where(counts > 1e11, counts / 1000, counts).astype(np.int64)
    moments = np.where(counts < 1e5, np.datetime64("NaT", "s"), seconds.astype("datetime64[s]"))
    return _from_moments(moments, "seconds since 1970")
