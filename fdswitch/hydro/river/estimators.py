"""Statistics of a daily record, laid out as a table (year, calendar day) with NaN where missing.

A pair of days counts only at its true distance in the calendar, so a gap never joins its two sides.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.hydro.clock import CALENDAR_DAYS, DAY, dates_by_year, planning_year
from fdswitch.hydro.records.series import Daily

_LEAST_CORRELATION = 0.02
_LONGEST_UNSEEN = 30
# Seasonal parameters reproduce the persistence over this many days, about the time in which a
# start pays off. One day overrates the noise of flashy rivers; a week blurs the start of the melt.
_PERSISTENCE = 3
_SEASON_WIDTH = 25  # days; the standard deviation of the window over the calendar
_WINDOW = np.exp(-0.5 * np.linspace(-8, 8, 16 * _SEASON_WIDTH + 1) ** 2)
_MOST_JUMPS = 0.95  # of the variance


@dataclass(frozen=True, eq=False)
class Sample:
    """A table of flows, and the estimates from it that several models share."""

    flows: Array

    @cached_property
    def centred(self) -> tuple[float, Array, Array]:
        """The floor of the flows, the seasonal mean of their logs, and the deviations from it."""
        floor = float(_known(self.flows).mean()) / 1000
        logs = np.log(np.maximum(self.flows, floor))
        mean = seasonal_mean(logs)
        return floor, mean, logs - mean

    @cached_property
    def seasonal_reversion(self) -> tuple[Array, Array]:
        return seasonal_reversion(self.centred[2])


def by_year(record: Daily) -> Array:
    """The record as a table, from the first to the last year that has a value."""
    known = ~np.isnan(record.values)
    ends = record.first + known.argmax() * DAY, record.last - known[::-1].argmax() * DAY
    first, last = planning_year(np.array(ends), 1)
    table = record.on(dates_by_year(np.arange(first, last + 1), 1))
    rows = np.flatnonzero(~np.isnan(table).all(axis=1))
    return table[rows[0] : rows[-1] + 1] if rows.size else table[:1]


def seasonal_mean(table: Array) -> Array:
    """The mean of each calendar day, then a centred 7-day mean that wraps around the year."""
    known = ~np.isnan(table)
    counts = known.sum(axis=0)
    seen = np.flatnonzero(counts)
    unseen = np.diff(seen, append=seen[0] + CALENDAR_DAYS) - 1
    if unseen.max() > _LONGEST_UNSEEN:
        first = np.datetime64("2001-01-01") + (seen[unseen.argmax()] + 1) * DAY
        raise InputError(
            f"No calibration year has a flow in the {unseen.max()} days from "
            f"{first.item():%d %B}. Calibrate on years that cover every season."
        )
    means = np.where(known, table, 0).sum(axis=0)[seen] / counts[seen]
    if unseen.any():
        means = np.interp(np.arange(CALENDAR_DAYS), seen, means, period=CALENDAR_DAYS)
    return _around(means, np.ones(7)) / 7


def autocorrelation(deviations: Array, max_lag: int) -> Array:
    """The sample autocorrelation at lags 0 to `max_lag`, NaN where no pair of days has that lag."""
    known = ~np.isnan(deviations.ravel())
    series = np.where(known, deviations.ravel() - _known(deviations).mean(), 0)
    lags, count = np.arange(max_lag + 1), np.count_nonzero(known)
    # Unlike `@`, einsum starts no threads, which would cost more than they save.
    later = sliding_window_view(np.append(series, np.zeros(max_lag)), series.size)
    sums = np.einsum("ki,i", later, series)
    pairs = np.array([np.count_nonzero(known[k:] & known[: known.size - k]) for k in lags])
    # Scaled up to the count - lag pairs that a record without gaps would have.
    return sums / np.where(pairs, pairs, np.nan) * (count - lags) / sums[0]


def reversion(name: str, deviations: Array, max_lag: int) -> tuple[float, float]:
    """kappa and sigma: log autocorrelation on lag through the origin, sigma^2 = 2 kappa Var."""
    variance = float(_known(deviations).var())
    if variance < 1e-20:
        raise InputError(
            f"The {name} is the same in every calibration year, so its randomness cannot be "
            "estimated. Check the column with `fdswitch inspect`."
        )
    correlation = autocorrelation(deviations, max_lag)
    lags = np.flatnonzero(correlation >= _LEAST_CORRELATION)[1:]
    kappa = -(lags @ np.log(correlation[lags])) / (lags @ lags) if lags.size else 0.0
    if kappa <= 0:
        raise InputError(
            f"The {name} shows no persistence that fades over 1 to {max_lag} days, so kappa cannot "
            "be estimated. Check with `fdswitch inspect` that the record is daily."
        )
    return float(kappa), float(np.sqrt(2 * kappa * variance))


def seasonal_reversion(deviations: Array) -> tuple[Array, Array]:
    """kappa and sigma by calendar day, from regressing the deviation on its earlier self."""
    later = ahead(deviations, _PERSISTENCE)
    now = np.where(np.isnan(later), np.nan, deviations)
    smooth = _smoother(~np.isnan(now))
    kept = np.clip(smooth(now * later) / smooth(now * now), 0.02, 0.995)
    kappa = -np.log(kept) / _PERSISTENCE
    variance = smooth((later - kept * now) ** 2) * 2 * kappa / (1 - kept**2)
    return np.roll(kappa, _PERSISTENCE // 2), np.roll(np.sqrt(variance), _PERSISTENCE // 2)


def split_off_jumps(deviations: Array, kappa: Array, sigma: Array) -> tuple[Array, Array, float]:
    """Share the variance between a diffusion and upward jumps: sigma, jump rate and mean size.

    Rises do not reach the lower half of the daily changes, so its spread gives the diffusion. The
    third moment gives the size: exponential jumps at the rate l have the cumulants n! l size^n.
    """
    changes = ahead(deviations, 1) - np.exp(-kappa) * deviations
    low, middle = _quantile(changes, [0.1587, 0.5])
    variance, lower = _smoother(~np.isnan(changes))(changes**2), (middle - low)[None]
    share = np.clip(1 - _smoother(~np.isnan(lower))(lower) ** 2 / variance, 0, _MOST_JUMPS)
    skew, jumping = float(_known(changes**2 * changes).mean()), float(np.mean(share * variance))
    # Jumps smaller than a day's diffusion cannot be told from it.
    if skew <= 3 * jumping * np.sqrt(variance.mean() - jumping) or not jumping:
        return sigma, np.zeros(CALENDAR_DAYS), 0.0
    size = skew / (3 * jumping)
    return sigma * np.sqrt(1 - share), share * sigma**2 / (2 * size**2), size


def ahead(table: Array, days: int) -> Array:
    """The table of values that many days later."""
    return np.append(table.ravel()[days:], np.full(days, np.nan)).reshape(table.shape)


def _quantile(table: Array, share: ArrayLike) -> Array:
    """By calendar day. numpy's warns of a day that no year has, which threads cannot silence."""
    ordered, days = np.sort(table, axis=0), np.arange(CALENDAR_DAYS)
    place = np.multiply.outer(share, np.maximum((~np.isnan(table)).sum(axis=0) - 1, 0))
    below, above = (ordered[end(place).astype(int), days] for end in (np.floor, np.ceil))
    return below + place % 1 * (above - below)


def _around(by_day: Array, weights: Array) -> Array:
    """Sums with weights that are centred on each calendar day, and wrap around the year."""
    reach = weights.size // 2
    return np.correlate(np.concatenate([by_day[-reach:], by_day, by_day[:reach]]), weights)


def _known(table: Array) -> Array:
    """Its mean is several times as quick as `np.nanmean`."""
    return table[~np.isnan(table)]


def _smoother(known: NDArray[np.bool_]) -> Callable[[Array], Array]:
    """For tables that have values on these days, their means around each calendar day."""
    count = _around(known.sum(axis=0, dtype=float), _WINDOW)
    if not count.all():
        raise InputError(
            "The flow record has too few days close together for a seasonal model. "
            "Use the model 'paper'."
        )

    def smooth(table: Array) -> Array:
        total = _around(np.where(known, table, 0).sum(axis=0), _WINDOW)
        return total / count + 1e-12 * (total >= 0)

    return smooth
