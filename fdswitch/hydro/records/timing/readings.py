"""The values of a column, and the date and time that the file gives each."""

import re
from dataclasses import dataclass

import numpy as np

from fdswitch.base.errors import InputError, quietly, warn
from fdswitch.hydro.records.columns.choice import preferred, preferring
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.cells.dates import Stamps, parse_dates
from fdswitch.io.tables.cells.days import FIRST_YEAR, LAST_YEAR
from fdswitch.io.tables.words import HOUR, MINUTE, has, is_called, shown, vocabulary, words

NOT_THE_DATE = vocabulary(
    "modified updated update created produced prod published retrieved exported approved "
    "end to till until bis fin slut earliest latest"
)
START = vocabulary(
    "start starting begin beginning from von fra från beginn anfang début desde inicio od "
    "starttid startzeit startdatum starttime startdate"
)
_END = re.compile(
    r"he|to|till|until|bis|fin|fim|hasta|koniec|konec"
    r"|(?:interval+|period(?:en)?|hour|zeit)?(?:end|ende|ending|slutt?|einde?|loppu)"
    r"(?:tid|tids?punkt|time|date|zeit|zeitpunkt|datum|dato|tijd|aika)?"
)
_DELIVERY = (
    "deliver",
    "liefer",
    "lever",
    "livraison",
    "entrega",
    "consegna",
    "dostaw",
    "operating",
)
_CLOCK = re.compile(
    r"(?:1899-12-3[01] |[^\W\d]+ ?)?([0-9]{1,2})[ab]?(?:[:.h]([0-9]{2})(?::([0-9]{2})[.0-9]*)?)?"
    r" ?([ap]m)?(?:\s*[-+\u2013].*| ?\(?[a-z]{1,4}\)?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Readings:
    """The values of one column, converted to m3/s or money per kWh, and when each was taken."""

    table: Table
    column: Column
    dates: Column
    stamps: Stamps
    values: np.ndarray
    clock_is_apart: bool = False  # the time of day, if any, has a column of its own
    closing: bool | None = None  # whether a stamp ends its interval, if that has been settled

    @property
    def is_finer_than_daily(self) -> bool:
        """Whether most values share their day with one of another time."""
        filled = ~np.isnan(self.values)
        days = self.stamps.days[filled].astype(np.int64)
        times = np.unique(days * 100_000 + self.stamps.seconds[filled])
        return len(times) > 1.5 * len(np.unique(days))


def is_utc(column: Column) -> bool:
    """Whether the column is in UTC itself. "UTC+12:00" names a local time."""
    if named := re.search(r"(?i)(?:utc|gmt) ?([-+\u2212] ?[0-9:]+)?", column.heading):
        return not re.search("[1-9]", named[1] or "")
    return bool(re.search(r"[0-9] ?(Z|UTC|GMT|\+00:?00)$", "".join(map(str, column.cells[:1]))))


def local_first(dates: list[Column]) -> list[Column]:
    return preferring(dates, lambda each: not is_utc(each), "days are counted in local time")


def says_end(column: Column) -> bool:
    return any(map(_END.fullmatch, words(column.name))) and not has(column.name, START)


def date_column(table: Table, beside: Column) -> Column:
    """The date of the value itself, in local time where the file gives both that and UTC."""
    dates = _likely_dates(table, beside)
    return preferred(dates[:1], dates, "it is the first column of dates")[0]


def _likely_dates(table: Table, beside: Column) -> list[Column]:
    why = "a value is dated by the start of its own interval"
    dates = preferring(table.dates, lambda c: not (has(c.name, NOT_THE_DATE) or says_end(c)), why)
    if len({len(each.distinct) for each in dates}) == 1:
        why = "a price is for the time of delivery"
        dates = preferring(
            dates, lambda c: any(w.startswith(_DELIVERY) for w in words(c.name)), why
        )
    why = "it names the day that the value stands for"
    dates = preferring(dates, lambda each: has(each.name, frozenset({"representativt"})), why)
    if len(dates) > 1:
        # Series that stand side by side each have their dates to the left.
        left = [each for each in dates if each.position < beside.position]
        alike = len({re.sub(r"[\W\d_]", "", each.name) for each in left}) == 1
        if alike and any(left[0].position < c.position < left[-1].position for c in table.columns):
            return preferred(left[-1:], dates, "it is the nearest date left of the values")
        most = max(len(each.distinct) for each in dates)
        why = "the date of a value changes from row to row"
        dates = preferring(dates, lambda each: len(each.distinct) > most / 100 + (most > 1), why)
    return local_first(dates)


def _warn_of_rival_dates(
    table: Table, beside: Column, own: Stamps, date_format: str | None
) -> None:
    """Where only their order decides between two columns of dates, they had better agree."""
    first, *others = _likely_dates(table, beside)
    for other in others if not has(first.name, START) else ():
        try:
            with quietly():
                days = parse_dates(table, other, date_format).days
        except InputError:
            continue
        # Without headings, moments that the next row starts from are the ends of intervals.
        is_timed = not first.name and not other.name and ":" in str(other.cells[0])
        if is_timed and len(table) > 1 and np.mean(other.cells[:-1] == first.cells[1:]) > 0.9:
            continue
        if np.mean((days != own.days) & ~np.isnat(days)) > 0.7:
            warn(
                f"{table.place()}: {shown(first.label)} and {shown(other.label)} give different "
                "days, and the first was taken. If the values are for the other, remove the first."
            )
            return


def read_stamps(table: Table, dates: Column, used: np.ndarray, date_format: str | None) -> Stamps:
    """The dates of the rows. Only a `used` row must have one: yearbooks list 30 February."""
    stamps = parse_dates(table, dates, date_format)
    bad = np.isnat(stamps.days) & used
    if bad.any():
        row = int(bad.argmax())
        fix = f"Is date_format {date_format!r} right?" if date_format else "Correct it."
        if not date_format and re.search(r"[^\W\d_]{3}", str(dates.cells[row])):
            fix = "Correct it, or write the months as numbers."
        year = re.search(r"(?<![0-9])[0-9]{4}(?![0-9])", str(dates.cells[row]))
        if year and not FIRST_YEAR <= int(year[0]) <= LAST_YEAR:
            fix = f"Its year must be from {FIRST_YEAR} to {LAST_YEAR}."
        raise InputError(f"{table.place(row)}: {shown(dates.cells[row])} is not a date. {fix}")
    return stamps


def readings(table: Table, column: Column, values: np.ndarray, date_format: str | None) -> Readings:
    dates = date_column(table, column)
    stamps = read_stamps(table, dates, ~np.isnan(values), date_format)
    _warn_of_rival_dates(table, column, stamps, date_format)
    clock_is_apart = not stamps.seconds.any()
    if clock_is_apart:
        stamps = Stamps(stamps.days, clock_seconds(table, column), stamps.order)
    _check_days(table, dates, stamps)
    for doubt in table.doubts:
        warn(doubt)
    return Readings(table, column, dates, stamps, values, clock_is_apart)


def _check_days(table: Table, dates: Column, stamps: Stamps) -> None:
    """Two ways in which the day that is written is not the day that is meant."""
    days = stamps.days
    new_year = days == days.astype("datetime64[Y]")
    back = new_year[1:] & np.isin(np.diff(days).astype(np.int64), (-364, -365))
    from_parts = ", " in dates.name
    if back.any() and from_parts and len(dates.distinct) == len(days):
        row = int(back.argmax()) + 1
        raise InputError(
            f"{table.place(row)}: {days[row]} follows {days[row - 1]}, so the years seem to be "
            "water years. Write calendar years, or sort the rows if they are."
        )
    if is_utc(dates) and np.isin(stamps.seconds, (21 * 3600, 22 * 3600, 23 * 3600)).all():
        warn(
            f"{table.place(0)}: {dates.cells[0]} was taken for the day that is written. If it is "
            "local midnight in UTC, every value is a day early: export in local time."
        )


def clock_seconds(table: Table, value: Column) -> np.ndarray:
    """The time of day, where it has a column of its own."""
    others = [c for c in table.columns if c is not value and c.cells.dtype == object and c.distinct]
    for column in sorted(others, key=lambda each: (is_utc(each), not each.is_clock)):
        is_named = has(column.name, HOUR) and not has(column.name, frozenset({"lead", "zone"}))
        if not (is_named or column.is_clock) and ":" not in column.distinct[0]:
            continue
        seconds = _seconds(column.distinct)
        if seconds:
            total = np.array([seconds.get(cell, 0) for cell in column.cells])
            for minutes in others:
                if is_called(minutes.name, MINUTE | {"mm"}) and minutes.position > column.position:
                    total += np.array(
                        [60 * int(c[:2]) if c.isdecimal() else 0 for c in minutes.cells]
                    )
            return total
    return np.zeros(len(table), dtype=np.int64)


def seconds_of(cell: str) -> int:
    """The seconds from midnight to a time such as 14:00, 2 pm or 13-14, or else -1."""
    match = _CLOCK.fullmatch(cell)
    if match is None:
        return -1
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "pm")
    return 3600 * hour + 60 * minute + second


def _seconds(cells: list[str]) -> dict[str, int]:
    if all(cell.isdecimal() and len(cell) < 5 for cell in cells):
        # 1 to 25 count hours, 1 to 100 shorter periods, and anything larger is hhmm.
        largest = max(map(int, cells))
        if largest > 100:
            return {cell: int(cell) // 100 * 3600 + int(cell) % 100 * 60 for cell in cells}
        step = 3600 if largest <= 25 else 1800 if largest <= 50 else 900
        return {cell: int(cell) * step for cell in cells}
    seconds = {cell: second for cell in cells if (second := seconds_of(cell)) >= 0}
    return seconds if 2 * len(seconds) > len(cells) else {}
