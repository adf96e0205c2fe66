"""From the rows of a column to one value a day."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.column_choice import preferring
from fdswitch.hydro.records.timing.holds import are_closing, holds, holds_back
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.cells.dates import Stamps, parse_dates
from fdswitch.io.tables.words import HOUR, MINUTE, has, is_called, listed, shown, vocabulary

_DAY = 86400
NOT_THE_DATE = vocabulary(
    "modified updated update created produced prod published retrieved exported approved "
    "end to till until bis fin slut earliest latest"
)
_CLOCK = re.compile(
    r"(?:1899-12-3[01] )?([0-9]{1,2})(?:[:.]([0-9]{2})(?::([0-9]{2})[.0-9]*)?)? ?([ap]m)?"
    r"(?:\s*[-\u2013].*|z)?",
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
    is_an_hour: bool = False  # the table has a row a day, and this column is one of its hours


def date_column(table: Table, beside: Column) -> Column:
    """The date of the value itself, in local time where the file gives both that and UTC."""
    dates = preferring(table.dates, lambda each: not has(each.name, NOT_THE_DATE))
    dates = preferring(dates, lambda each: has(each.name, frozenset({"representativt"})))
    if len(dates) > 1:
        # Series that stand side by side each have their dates to the left.
        left = [each for each in dates if each.position < beside.position]
        alike = len({re.sub(r"[\W\d_]", "", each.name) for each in left}) == 1
        if alike and any(left[0].position < c.position < left[-1].position for c in table.columns):
            return left[-1]
        most = max(len(each.distinct) for each in dates)
        dates = preferring(dates, lambda each: len(each.distinct) > most / 100 + (most > 1))
    return preferring(dates, lambda each: not re.search("(?i)utc|gmt", each.name))[0]


def read_stamps(table: Table, dates: Column, used: np.ndarray, date_format: str | None) -> Stamps:
    """The dates of the rows. Only a `used` row must have one: yearbooks list 30 February."""
    stamps = parse_dates(table, dates, date_format)
    bad = np.isnat(stamps.days) & used
    if bad.any():
        row = int(bad.argmax())
        fix = f"Is date_format {date_format!r} right?" if date_format else "Correct it."
        if not date_format and re.search(r"[^\W\d_]{3}", str(dates.cells[row])):
            fix = "Correct it, or write the months as numbers."
        raise InputError(f"{table.place(row)}: {shown(dates.cells[row])} is not a date. {fix}")
    return stamps


def readings(table: Table, column: Column, values: np.ndarray, date_format: str | None) -> Readings:
    dates = date_column(table, column)
    stamps = read_stamps(table, dates, ~np.isnan(values), date_format)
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
    in_utc = re.search(r"(Z|UTC|\+00:?00)$", str(dates.cells[0])) or "utc" in dates.name.lower()
    if in_utc and np.isin(stamps.seconds, (21 * 3600, 22 * 3600, 23 * 3600)).all():
        warn(
            f"{table.place(0)}: {dates.cells[0]} was taken for the day that is written. If it is "
            "local midnight in UTC, every value is a day early: export in local time."
        )


def clock_seconds(table: Table, value: Column) -> np.ndarray:
    """The time of day, where it has a column of its own."""
    others = [c for c in table.columns if c is not value and c.cells.dtype == object and c.distinct]
    for column in others:
        is_named = has(column.name, HOUR) and not has(column.name, frozenset({"lead", "zone"}))
        if not is_named and ":" not in column.distinct[0]:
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


def _seconds(cells: list[str]) -> dict[str, int]:
    if all(cell.isdecimal() and len(cell) < 5 for cell in cells):
        # 1 to 25 count hours, 1 to 100 shorter periods, and anything larger is hhmm.
        largest = max(map(int, cells))
        if largest > 100:
            return {cell: int(cell) // 100 * 3600 + int(cell) % 100 * 60 for cell in cells}
        step = 3600 if largest <= 25 else 1800 if largest <= 50 else 900
        return {cell: int(cell) * step for cell in cells}
    seconds = {}
    for cell in cells:
        if match := _CLOCK.fullmatch(cell):
            hour, minute, second = (int(part or 0) for part in match.groups()[:3])
            if match[4]:
                hour = hour % 12 + 12 * (match[4].lower() == "pm")
            seconds[cell] = 3600 * hour + 60 * minute + second
    return seconds if 2 * len(seconds) > len(cells) else {}


def daily_means(parts: list[Readings], *, option: str, by_time: bool) -> xr.DataArray:
    """One value a day, from the first day with a value to the last.

    Each value weighs as much as the time that it stands for. With `by_time` that is the time
    around it, since loggers record more often in a flood. Otherwise it is the time for which it
    holds, as a price does.
    """
    frame = pd.concat(
        pd.DataFrame(
            {
                "day": part.stamps.days.astype(np.int64),
                "second": part.stamps.seconds,
                "value": part.values,
                "part": index,
                "row": np.arange(len(part.values)),
            }
        )
        for index, part in enumerate(parts)
    ).dropna(subset="value")
    if frame.empty:
        raise no_values(parts[0])
    frame = frame.sort_values(["day", "second"], kind="stable")
    frame = frame.drop_duplicates(["day", "second", "value"])
    _check_conflicts(frame, parts, option)

    day, second, value = (frame[name].to_numpy() for name in ("day", "second", "value"))
    index = day - day[0]
    counts = np.bincount(index)
    weights = np.ones(len(day))
    if counts.max() > 1 and not parts[0].is_an_hour:
        weights = _durations(day, second) if by_time else _held(day, second)
    totals = np.bincount(index, weights)
    means = np.bincount(index, weights * value) / np.where(totals > 0, totals, np.nan)
    time = (day[0] + np.arange(len(means))).astype("datetime64[D]").astype("datetime64[ns]")
    attrs = provenance(parts, counts, np.unique(frame["part"]))
    return xr.DataArray(means, coords={"time": time}, dims="time", attrs=attrs)


def no_values(part: Readings) -> InputError:
    return InputError(
        f"{part.table.place()}: column {shown(part.column.label)} has no values. "
        "Export it again, or set column to another."
    )


def provenance(parts: list[Readings], counts: np.ndarray, used: np.ndarray) -> dict[str, object]:
    """How a record was read, from the number of values on each day and the parts that had any."""
    first = parts[0]
    usual = int(np.median(counts[counts > 0]))
    attrs = {
        "source": first.table.source,
        "source_format": first.table.format,
        "column": first.column.label,
        "date_column": first.dates.label,
        "date_order": first.stamps.order,
        "rows": sum(len(part.values) for part in parts),
        "values_per_day": usual,
        "partial_days": int(np.sum((counts > 0) & (counts < usual / 2))),
        "sheets": ", ".join(dict.fromkeys(parts[i].table.sheet for i in used)),
    }
    return {name: each for name, each in attrs.items() if each != ""}


def _held(day: np.ndarray, second: np.ndarray) -> np.ndarray:
    """How long each value holds, as a share of the longest in its day."""
    times, index = np.unique(day * _DAY + second, return_inverse=True)
    lengths = (holds_back if are_closing(second) else holds)(times)[index]
    return lengths / pd.Series(lengths).groupby(day).transform("max").to_numpy()


def _durations(day: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Half the time to the reading before, plus half of that to the next, within each day."""
    starts = np.flatnonzero(np.r_[True, np.diff(day) != 0])
    ends = np.r_[starts[1:], len(day)] - 1
    after = np.r_[np.diff(second), 0].astype(float)
    # A reading beside a hole must not stand for the whole of the hole.
    longest = max(np.quantile(np.delete(after, ends), 0.95, method="lower"), 1.0)
    # The day is closed into a ring, so that evenly spaced readings weigh the same.
    after[ends] = _DAY - second[ends] + second[starts]
    after = after.clip(1.0, longest)
    before = np.r_[0.0, after[:-1]]
    before[starts] = after[ends]
    return np.where(np.repeat(starts == ends, ends - starts + 1), 1.0, (before + after) / 2)


def _check_conflicts(frame: pd.DataFrame, parts: list[Readings], option: str) -> None:
    repeated = frame.duplicated(["day", "second"]).to_numpy()
    if not repeated.any():
        return
    # When the clocks go back, one hour of one night comes twice.
    day, second = frame["day"].to_numpy(), frame["second"].to_numpy()
    month = day.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    weekend = (day + 3) % 7 >= 5
    small_hours = (second >= 3600) & (second <= 4 * 3600)
    repeated = repeated & ~(np.isin(month, (3, 4, 9, 10, 11)) & weekend & small_hours)
    if not repeated.any():
        return
    at = int(repeated.argmax())
    one, other = ((int(frame["part"].iloc[k]), int(frame["row"].iloc[k])) for k in (at - 1, at))
    raise conflict(parts, one, other, option, is_common=bool(repeated.mean() > 0.1))


def conflict(
    parts: list[Readings],
    first: tuple[int, int],
    second: tuple[int, int],
    option: str | None,
    *,
    is_common: bool,
) -> InputError:
    """The error for two values of one time, each given by its part and its row."""
    (one, row), (other, other_row) = ((parts[part], row) for part, row in (first, second))
    fix = "Remove or correct one of them."
    if option is None:
        fix += " If each unit has rows of its own, give each a column instead." * is_common
    elif one.table.sheet != other.table.sheet:
        sheets = listed(dict.fromkeys(part.table.sheet for part in parts))
        fix = f"Set {option} to the sheet to read: {sheets}."
    elif any(has(column.name, frozenset({"lead"})) for column in one.table.columns):
        fix = "The file seems to hold forecasts: give it as one, and a record of flows here."
    elif one is other:
        for column in one.table.columns:
            is_label = column.cells.dtype == object and not column.is_numeric
            differs = is_label and column.cells[row] != column.cells[other_row]
            if differs and is_common:
                fix = f"Set {option} to one of {listed(column.distinct)}."
                break
    there = other.table.place(other_row).removeprefix(other.table.source).lstrip(", ")
    return InputError(
        f"{one.table.place(row)}: {one.dates.cells[row]} comes twice, with {one.column.cells[row]} "
        f"here and {other.column.cells[other_row]} {'at ' + there if there else 'later'}. {fix}"
    )


def check_daily(series: xr.DataArray, what: str) -> None:
    """Refuse weekly or monthly values, and point out a date that lies far from all the others."""
    days = series["time"].to_numpy()[series.notnull().to_numpy()].astype("datetime64[D]")
    check_spacing(days, series.attrs["source"], what)


def check_spacing(days: np.ndarray, source: str, what: str) -> None:
    steps = np.diff(days).astype(int)
    if len(steps) >= 3 and steps.min() >= 5:
        raise InputError(
            f"{source}: the values are about {np.median(steps):.0f} days apart. "
            f"Export daily or finer {what}."
        )
    for step, day in ((steps[:1], days[0]), (steps[-1:], days[-1])):
        if len(days) > 2 and step[0] > 3 * 365:
            warn(
                f"{source}: {day} lies {step[0] // 365} years from any other date. Is it mistyped?"
            )
