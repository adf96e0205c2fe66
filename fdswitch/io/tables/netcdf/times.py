"""When the values of a NetCDF file hold: units of time, zones, bounds and cell methods."""

import datetime
import re

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.days import FIRST_YEAR, LAST_YEAR, compose
from fdswitch.io.tables.netcdf.variables import Variable
from fdswitch.io.tables.words import shown

HOUR, DAY = np.timedelta64(3600, "s"), np.timedelta64(86400, "s")

_UNITS = re.compile(
    r"\s*(?P<step>.+?) since +(?P<date>[-+]?[0-9]+(?:-[0-9]{1,2}){0,2})"
    r"(?:(?:T|_| +)(?P<clock>[0-9]{1,2}(?::[0-9]{1,2}){0,2}(?:\.[0-9]*)?))?"
    r" *(?P<name>[A-Z]{1,4}|\([A-Z]{1,4}\))? *"
    r"(?:(?P<sign>[-+]|(?<= ))(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?)?\s*",
    re.IGNORECASE,
)
_METHOD = re.compile(r"((?:[\w.-]+: *)+)(\w+)")


def is_time(variable: Variable) -> bool:
    return " since " in variable.says("units").lower() and variable.kind in "iuf"


def zone(time: Variable) -> str:
    """The zone that the units state, spelled as in a table's heading."""
    match = _UNITS.fullmatch(time.says("units"))
    if match is None or not match["hours"]:
        name = (match and match["name"]) or ""
        return "UTC" if name.upper() == "Z" else name
    return f"UTC{match['sign'] or '+'}{int(match['hours']):02}:{match['minutes'] or '00'}"


def moments(time: Variable, counts: np.ndarray, source: str, *, is_only: bool) -> np.ndarray:
    """The times on the clock of the units' own zone, to the nearest second.

    One of several time axes may never be used, so its years that cannot be read are only NaT.
    """
    import cftime

    units = time.says("units")
    calendar = time.says("calendar").lower() or "standard"
    if calendar == "360_day":
        raise InputError(f"{source} has a 360-day calendar. Convert it to the standard one.")
    local = units
    if match := _UNITS.fullmatch(units):
        # cftime would turn the times into UTC, and it drops an hour that has no minutes.
        date = match["date"] + "-1" * (2 - match["date"][1:].count("-"))
        clock = match["clock"] or "0"
        local = f"{match['step'].lower()} since {date} {clock}{':0' * (2 - clock.count(':'))}"
    if local.startswith("nanoseconds"):
        local, counts = local.replace("nano", "micro", 1), counts / 1000
    known = np.isfinite(counts)
    distinct, index = np.unique(counts[known], return_inverse=True)
    try:
        # A fraction of a day is seldom exact, and 23:59:59.9 would fall on the wrong day.
        half = datetime.timedelta(seconds=0.5)
        dates = [
            d + half if d.microsecond else d for d in cftime.num2date(distinct, local, calendar)
        ]
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{source}: the times in {shown(units)} cannot be read ({error}). "
            "Save them as days or hours since a date."
        ) from error
    parts = [(d.year, d.month, d.day, d.hour * 3600 + d.minute * 60 + d.second) for d in dates]
    year, month, day, seconds = np.array(parts, dtype=np.int64).reshape(-1, 4).T
    if is_only and (outside := year[(year < FIRST_YEAR) | (year > LAST_YEAR)]).size:
        raise InputError(
            f"{source}: {shown(time.name)} has values in the year {outside[0]}, and only the years "
            f"{FIRST_YEAR} to {LAST_YEAR} can be read. Cut those out, or correct the units, "
            f"{shown(units)}."
        )
    found = np.full(counts.shape, np.datetime64("NaT", "s"))
    found[known] = (compose(year, month, day) + seconds.astype("timedelta64[s]"))[index]
    return found


def openings(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The stamp of each interval: its start, but for a day's value the day that has most of it."""
    midnight = (starts + (ends - starts) // 2).astype("datetime64[D]").astype(starts.dtype)
    is_day = abs(ends - starts - DAY) <= HOUR
    return np.where(is_day & (midnight > starts) & (midnight - starts < DAY // 2), midnight, starts)


def method(variable: Variable, times: list[Variable]) -> str:
    """What cell_methods says was done over time, such as "mean" or "maximum" (CF 7.3)."""
    names = {"time", *(name for each in times for name in (each.name, *each.axes[-1:]))}
    text = re.sub(r"\(.*?\)", "", variable.says("cell_methods"))
    methods = [
        name.lower()
        for axes, name in _METHOD.findall(text)
        if names & set(axes.replace(":", " ").split())
    ]
    # A mean of daily maxima is no mean.
    return next((each for each in methods if each != "mean"), "mean" if methods else "")
