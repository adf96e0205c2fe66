"""From rows that hold for any length of time to steps of one length."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch.base.errors import InputError
from fdswitch.hydro.records.series import as_time
from fdswitch.hydro.records.timing.clocks import WallClock
from fdswitch.hydro.records.timing.daily_means import check_spacing, provenance
from fdswitch.hydro.records.timing.holds import DAY, HOUR, holds, holds_back, spacings, usual_step
from fdswitch.hydro.records.timing.readings import Readings
from fdswitch.hydro.records.timing.timeline import Timeline, timeline

_STEPS = {"1d": DAY, "1h": HOUR, "15min": 900}


def step_seconds(step: object) -> int:
    if not isinstance(step, str) or step not in _STEPS:
        raise InputError(f'step is {step!r}. Set it to "1d", "1h" or "15min".')
    return _STEPS[step]


@dataclass(frozen=True, eq=False)
class Intervals:
    """Values that hold from `starts` to `ends`, in order and without overlap."""

    starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    usual: int  # seconds

    def means(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean over time between each edge and the next, and the share that has a value."""
        first = np.searchsorted(edges, self.starts, "right") - 1
        spans = np.searchsorted(edges, self.ends) - first
        row = np.repeat(np.arange(len(first)), spans)
        step = first[row] + np.arange(len(row)) - (np.cumsum(spans) - spans)[row]
        left, right = edges[step], edges[step + 1]
        shares = np.minimum(self.ends[row], right) - np.maximum(self.starts[row], left)
        shares = shares / (right - left)
        covered = np.bincount(step, shares, len(edges) - 1)
        totals = np.bincount(step, shares * self.values[row], len(edges) - 1)
        return totals / np.where(covered > 0, covered, np.nan), covered


def intervals(line: Timeline, rows: pd.DataFrame) -> Intervals:
    """How long each value holds. `rows` are from `line.values`, and some have a value."""
    filled = rows.dropna(subset="value")
    steps = spacings(filled["time"].to_numpy())
    # An empty row is a gap, unless the column is regularly filled less often than the others.
    if len(steps) >= 6 and np.mean(steps == usual_step(filled["time"].to_numpy())) > 0.9:
        rows = filled
    times, days, values = (rows[name].to_numpy() for name in ("time", "day", "value"))
    lengths = (holds_back if line.closing else holds)(times)
    _, index, counts = np.unique(days, return_inverse=True, return_counts=True)
    alone = counts[index] == 1
    # A day's only value belongs to that day, at whatever hour it was stamped.
    is_daily = alone.mean() > 0.9 and np.ptp(times) >= (len(times) - 1) * DAY / 2
    daily = alone & ((lengths >= 20 * HOUR) | is_daily)
    daily[1:] |= alone[1:] & daily[:-1] & (spacings(times) == DAY)
    lengths = np.minimum(lengths, DAY)
    starts = times - lengths if line.closing else times
    ends = np.where(daily, line.clock.standard(days + DAY), starts + lengths)
    starts = np.where(daily, line.clock.standard(days), starts)
    if line.closing:
        starts[1:] = np.where(daily[:-1], np.maximum(starts[1:], ends[:-1]), starts[1:])
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    kept = ~np.isnan(values) & (ends > starts)
    usual = DAY if daily.mean() > 0.5 else min(usual_step(times), DAY)
    return Intervals(starts[kept], ends[kept], values[kept], usual)


@dataclass(frozen=True, eq=False)
class Axis:
    """Steps between `edges`. Days are the wall clock's, so they may have 23 or 25 hours."""

    edges: np.ndarray
    coords: dict[str, object]
    attrs: dict[str, object]

    @classmethod
    def over(cls, start: int, end: int, step: int, clock: WallClock) -> "Axis":
        if step == DAY:
            start, end = (int(each + clock.shift(np.array(each))) for each in (start, end - 1))
            midnights = np.arange(start // DAY, end // DAY + 2) * DAY
            return cls(clock.standard(midnights), {"time": _moments(midnights[:-1])}, {})
        edges = np.arange(start // step, -(-end // step) + 1) * step
        coords: dict[str, object] = {"time": _moments(edges[:-1])}
        if (shift := clock.shift(edges[:-1])).any():
            coords["clock_shift"] = ("time", shift / HOUR)
        known = clock.utc_offset is not None
        return cls(edges, coords, {"utc_offset": float(clock.utc_offset or 0)} if known else {})


def _moments(seconds: np.ndarray) -> np.ndarray:
    return as_time(seconds.astype("datetime64[s]"), "The record")


def on_steps(
    parts: list[Readings],
    step: int,
    option: str,
    what: str,
    date_format: str | None,
    repeats: str | None,
) -> xr.DataArray:
    """The mean of each `step` seconds, from the first step with a value to the last."""
    line = timeline(parts, date_format)
    rows = line.values(parts, option, repeats)
    filled = rows.dropna(subset="value")
    days, counts = np.unique(filled["day"] // DAY, return_counts=True)
    check_spacing(days.astype("datetime64[D]"), parts[0].table.source, what)
    held = intervals(line, rows)
    axis = Axis.over(held.starts[0], held.ends[-1], step, line.clock)
    attrs = provenance(parts, counts, np.unique(filled["part"])) | axis.attrs
    attrs["source_step_hours"] = held.usual / HOUR
    return xr.DataArray(held.means(axis.edges)[0], coords=axis.coords, dims="time", attrs=attrs)
