"""Records at steps of a day or less, and the true clock that they run on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.hydro.clock import DAY, HOURS_A_DAY, Dates
from fdswitch.hydro.records.series import Daily, Series, flow_record, over_dates

_MINUTE, _MINUTES_A_DAY = np.timedelta64(1, "m"), 1440


def span(hours: ArrayLike) -> NDArray[np.timedelta64]:
    return np.rint(np.multiply(hours, 60)).astype(int) * _MINUTE


@dataclass(frozen=True, eq=False)
class TrueClock:
    """Even steps of so many `hours`, with leap days, and days of 23 and 25 hours.

    `time` is on the standard clock, which never jumps. The wall clock is `shift` hours ahead of it,
    and UTC is `utc_offset` hours behind, if that is known.
    """

    time: Dates
    hours: float
    shift: Array
    utc_offset: float | None = None

    @cached_property
    def wall(self) -> Dates:
        return self.time + span(self.shift)

    @cached_property
    def dates(self) -> Dates:
        # A clock that goes back at midnight does not go back to yesterday.
        return np.maximum.accumulate(self.wall.astype("M8[D]"))

    @cached_property
    def hour(self) -> Array:
        """Of each step's start, on the wall clock."""
        return (self.wall - self.wall.astype("M8[D]")) / _MINUTE / 60

    @cached_property
    def day(self) -> NDArray[np.int64]:
        """Of each step, counted from the first."""
        return (self.dates - self.dates[0]).astype(int)

    @cached_property
    def day_starts(self) -> NDArray[np.int64]:
        """The first step of each day, and the number of steps."""
        return np.searchsorted(self.day, np.arange(self.day[-1] + 2))

    def part(self, steps: slice) -> "TrueClock":
        return replace(self, time=self.time[steps], shift=self.shift[steps])


@dataclass(frozen=True, eq=False)
class Stepped:
    """A value, or NaN, for every step of a clock."""

    name: str
    clock: TrueClock
    values: Array
    choices: str = ""  # what the reader of its file chose, a line for each

    @classmethod
    def of(cls, name: str, series: Any) -> "Stepped":
        """From a DataArray or a pandas Series at its own step: a day, or an even part of one."""
        time, values, shift, offset = _stamped(name, series)
        choices = getattr(series, "attrs", {}).get("choices", "")
        days = (time + span(shift)).view(np.int64) // _MINUTES_A_DAY
        if np.diff(np.sort(days, kind="stable")).all():
            return replace(cls.of_days(Daily.of(name, series)), choices=choices)
        minutes = (time - time[0]) // _MINUTE
        if (same := np.flatnonzero(np.diff(minutes) == 0)).size:
            raise InputError(
                f"{name} has several values at {time[same[0]]}. If the clock was put back, give "
                "the times their zone, or read the file with read_flow or read_prices and a step."
            )
        if np.isinf(values).any():
            at = time[np.argmax(np.isinf(values))]
            raise InputError(f"{name} is infinite at {at}. Mark a missing value with NaN.")
        step = math.gcd(int(np.gcd.reduce(minutes)), _MINUTES_A_DAY)
        if np.mean(np.diff(minutes) == step) < 0.5 or _has_coarser_part(np.diff(minutes), step):
            raise InputError(
                f"{name} has uneven steps, of {np.diff(minutes).min()} minutes and more. Give even "
                "ones, with NaN where a value is missing, as read_flow and read_prices do."
            )
        every = np.arange(minutes[-1] // step + 1)
        table = np.full(every.size, np.nan)
        table[minutes // step] = values
        shifts = shift[np.searchsorted(minutes // step, every, "right") - 1]
        clock = TrueClock(time[0] + every * step * _MINUTE, step / 60, shifts, offset)
        return cls(name, clock, table, choices)

    @classmethod
    def of_days(cls, record: Daily) -> "Stepped":
        clock = TrueClock(record.dates.astype("M8[m]"), HOURS_A_DAY, np.zeros(record.values.size))
        return cls(record.name, clock, record.values)

    @cached_property
    def daily(self) -> Daily:
        """The mean of each day on the wall clock that has at least half its values."""
        if self.clock.hours == HOURS_A_DAY and not self.clock.shift.any():
            return Daily(self.name, self.clock.time[0].astype("M8[D]"), self.values)
        day, known = self.clock.day, ~np.isnan(self.values)
        count = np.bincount(day, known)
        means = np.bincount(day, np.where(known, self.values, 0)) / np.maximum(count, 1)
        enough = count * self.clock.hours >= HOURS_A_DAY / 2
        return Daily(self.name, self.clock.dates[0], np.where(enough, means, np.nan))

    @property
    def is_daily(self) -> bool:
        """Whether the values change from day to day, but never within one."""
        changes = np.abs(np.diff(self.values)) > 0
        return bool(changes.any() and np.diff(self.clock.day)[changes].all())

    def on(self, clock: TrueClock) -> Array:
        """The values in the steps of another clock: means of finer ones, and coarser ones held.

        Two clocks meet by UTC if both know it, and else by what their wall clocks show.
        """
        own = self.clock
        if HOURS_A_DAY in (own.hours, clock.hours):
            return self.daily.on(clock.dates)
        if own.utc_offset is not None and clock.utc_offset is not None:
            time = clock.time + span(own.utc_offset - clock.utc_offset)
        elif own.shift.any() and clock.shift.any():
            time = clock.time
        else:
            time = clock.wall - span(self.shift_at(clock.wall - span(own.shift.max())))
        tick = math.gcd(round(own.hours * 60), round(clock.hours * 60))
        ticks = time[:, None] + np.arange(0, round(clock.hours * 60), tick) * _MINUTE
        index = (ticks - own.time[0]) // span(own.hours)
        inside = (index >= 0) & (index < self.values.size)
        found = np.where(inside, self.values[np.where(inside, index, 0)], np.nan)
        count = (~np.isnan(found)).sum(axis=1)
        return np.nansum(found, axis=1) / np.where(count, count, np.nan)

    def shift_at(self, time: Dates) -> Array:
        """That of the nearest step."""
        index = (time - self.clock.time[0]) // span(self.clock.hours)
        return self.clock.shift[np.clip(index, 0, self.values.size - 1)]


def clock_over(
    first: np.datetime64, stop: np.datetime64, hours: float, records: Sequence[Stepped]
) -> TrueClock:
    """The days from `first` up to `stop`, on the clock of the first record that has a zone."""
    finer = [each for each in records if each.clock.hours < HOURS_A_DAY and hours < HOURS_A_DAY]
    time = first - DAY + span(np.arange(0, ((stop - first) / DAY + 2) * HOURS_A_DAY, hours))
    zoned = [each for each in finer if each.clock.shift.any() or each.clock.utc_offset is not None]
    if leader := next(iter(zoned), None):
        clock = TrueClock(time, hours, leader.shift_at(time), leader.clock.utc_offset)
    else:
        clock = TrueClock(time, hours, np.zeros(time.size))
    return clock.part(slice(*np.searchsorted(clock.dates, [first, stop])))


def _has_coarser_part(gaps: NDArray[np.int64], step: int) -> bool:
    """Whether one longer step comes many times in a row, which gaps in a record do not."""
    repeats = (gaps[1:] == gaps[:-1]) & (gaps[1:] > step)
    return bool(repeats.size > 12 and np.convolve(repeats, np.ones(12), "valid").max() == 12)


def _stamped(name: str, series: Any) -> tuple[Dates, Array, Array, float | None]:
    """Standard times in order, their values, the wall clock's shifts and the offset from UTC."""
    shift: Any = 0.0
    offset = getattr(series, "attrs", {}).get("utc_offset")
    if isinstance(series, xr.DataArray) and "clock_shift" in series.coords:
        shift = series["clock_shift"].to_numpy()
    table = over_dates(name, series)
    time, values = table.index.tz_localize(None).to_numpy().astype("M8[m]"), table.to_numpy()
    if table.index.tz is not None:
        ahead = (time - table.index.tz_convert(None).to_numpy().astype("M8[m]")) / _MINUTE / 60
        offset, shift = float(ahead.min()), ahead - ahead.min()
        time = time - span(shift)
    order = np.argsort(time, kind="stable")
    return (
        time[order],
        values[order],
        np.broadcast_to(shift, time.shape)[order].astype(float),
        offset,
    )


def stepped_flow(flow: Series | Daily) -> Stepped:
    """A record of flows in m3/s at its own step, none of them negative."""
    record = Stepped.of_days(flow) if isinstance(flow, Daily) else Stepped.of("flow", flow)
    if (record.values < 0).any():
        starts = np.flatnonzero(np.diff(record.clock.day, prepend=-1))
        flow_record(Daily("flow", record.clock.dates[0], np.fmin.reduceat(record.values, starts)))
    return record


def wall_times(clock: TrueClock) -> list[str]:
    """Each step's start as text. The offset from UTC, if known, tells a repeated hour apart."""
    if clock.hours == HOURS_A_DAY:
        return clock.dates.astype(str).tolist()
    texts = [text.replace("T", " ") for text in clock.wall.astype(str).tolist()]
    if clock.utc_offset is None:
        return texts
    minutes = np.rint(60 * (clock.utc_offset + clock.shift)).astype(int).tolist()
    return [
        f"{text}{'-' if ahead < 0 else '+'}{abs(ahead) // 60:02}:{abs(ahead) % 60:02}"
        for text, ahead in zip(texts, minutes, strict=True)
    ]
