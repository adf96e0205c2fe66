"""From the rows of a column to one value a day."""

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.series import as_time
from fdswitch.hydro.records.timing.clocks import known_clocks
from fdswitch.hydro.records.timing.holds import DAY, HOUR, are_closing, holds, holds_back
from fdswitch.hydro.records.timing.readings import Readings
from fdswitch.hydro.records.timing.repeats import checked_first, one_value_each
from fdswitch.io.tables.words import shown


def daily_means(
    parts: list[Readings], *, option: str, by_time: bool, repeats: str | None
) -> xr.DataArray:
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
    )
    frame = frame.reset_index(drop=True).dropna(subset="value")
    if frame.empty:
        raise no_values(parts[0])
    if parts[0].closing:
        midnight = frame["second"] == 0
        frame = frame.assign(day=frame["day"] - midnight, second=frame["second"] + DAY * midnight)
    keys = ["day", "second"]
    frame = checked_first(frame, keys, parts)
    twice = _comes_twice(frame["day"].to_numpy(), frame["second"].to_numpy())
    # Where other times are repeated too, the cause is not the clock.
    twice &= (
        frame[~twice].drop_duplicates([*keys, "value"]).duplicated(keys).sum() <= len(frame) / 10
    )
    once = one_value_each(frame[~twice], keys, parts, option, repeats)
    frame = pd.concat([once, _without_copies(frame, twice)])
    frame = frame.sort_values(keys, kind="stable")

    day, second, value = (frame[name].to_numpy() for name in ("day", "second", "value"))
    index = day - day[0]
    counts = np.bincount(index)
    weights = np.ones(len(day))
    if counts.max() > 1:
        weights = _around(day, second) if by_time else _held(day, second, parts[0].closing)
    totals = np.bincount(index, weights)
    means = np.bincount(index, weights * value) / np.where(totals > 0, totals, np.nan)
    time = as_time((day[0] + np.arange(len(means))).astype("datetime64[D]"), parts[0].table.source)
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


def _held(day: np.ndarray, second: np.ndarray, closing: bool | None) -> np.ndarray:
    """How long each value holds, as a share of the longest in its day."""
    times, index = np.unique(day * DAY + second, return_inverse=True)
    closing = are_closing(second) if closing is None else closing
    lengths = (holds_back if closing else holds)(times)[index]
    if not closing:
        # Where a day's first price starts at midnight, its last one ends there.
        is_whole = np.isin(day, day[second == 0]) & (second < DAY)
        lengths = np.where(is_whole, np.minimum(lengths, DAY - second), lengths)
    return lengths / pd.Series(lengths).groupby(day).transform("max").to_numpy()


def _without_copies(frame: pd.DataFrame, twice: np.ndarray) -> pd.DataFrame:
    """The rows that may come twice. Equal ones are copies, unless the clocks did go back then."""
    night = frame[twice]
    number = night.groupby(["day", "second", "value"]).cumcount().to_numpy()
    if not number.any():
        return night
    rest = frame[~twice]
    doubled = rest["day"][rest.duplicated(["day", "second"])]
    wall = (night["day"] * DAY + night["second"]).to_numpy()
    is_real = np.zeros(len(night), dtype=bool)
    for clock in known_clocks(int(wall.min()), int(wall.max())):
        is_real |= clock.shift(wall - HOUR) > clock.shift(wall)
    is_real &= ~night["day"].isin(doubled).to_numpy()
    is_pair = night.groupby(["day", "second"])["value"].transform("size").to_numpy() == 2
    return night[(number == 0) | (is_real & is_pair)]


def _around(day: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The time around each reading. A time that comes twice has it in full both times."""
    is_new = np.r_[True, (np.diff(day) != 0) | (np.diff(second) != 0)]
    if len(np.unique(day)) == is_new.sum():
        return np.ones(len(day))
    return _durations(day[is_new], second[is_new])[np.cumsum(is_new) - 1]


def _durations(day: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Half the time to the reading before, plus half of that to the next, within each day."""
    starts = np.flatnonzero(np.r_[True, np.diff(day) != 0])
    ends = np.r_[starts[1:], len(day)] - 1
    after = np.r_[np.diff(second), 0].astype(float)
    # A reading beside a hole must not stand for the whole of the hole.
    longest = max(np.quantile(np.delete(after, ends), 0.95, method="lower"), 1.0)
    # The day is closed into a ring, so that evenly spaced readings weigh the same.
    # Hour 25, on the day that the clocks go back, makes the ring longer.
    after[ends] = np.maximum(DAY - second[ends], 0) + second[starts]
    after = after.clip(1.0, longest)
    before = np.r_[0.0, after[:-1]]
    before[starts] = after[ends]
    return np.where(np.repeat(starts == ends, ends - starts + 1), 1.0, (before + after) / 2)


def _comes_twice(day: np.ndarray, second: np.ndarray) -> np.ndarray:
    """When the clocks go back, one hour of one night comes twice."""
    month = day.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    weekend = (day + 3) % 7 >= 5
    return np.isin(month, (3, 4, 9, 10, 11)) & weekend & (second >= 3600) & (second <= 4 * 3600)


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
