"""Statistics of a daily record, laid out as a table (year, calendar day) with NaN where missing.

A pair of days counts only at its true distance in the calendar, so a gap never joins its two sides.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.hydro.clock import CALENDAR_DAYS, DAY
from fdswitch.hydro.records.series import Daily

_YEAR, _LEAP_DAY = np.timedelta64(1, "Y"), 59  # the days before 29 February
_LEAST_CORRELATION = 0.02
_LONGEST_UNSEEN = 30
# Seasonal parameters reproduce the persistence over this many days, about the time in which a
# start pays off. One day overrates the noise of flashy rivers; a week blurs the start of the melt.
_PERSISTENCE = 3
_SEASON_WIDTH = 25  # days; the standard deviation of the window over the calendar
_MOST_JUMPS = 0.95  # of the variance


def by_year(record: Daily) -> Array:
    """The record as a table, from the first to the last year that has a value."""
    first, last = (record.first + np.array([0, record.values.size - 1]) * DAY).astype("M8[Y]")
    starts, days = np.arange(first, last + 2 * _YEAR).astype("M8[D]"), np.arange(CALENDAR_DAYS)
    past_leap_day = (np.diff(starts) > CALENDAR_DAYS * DAY)[:, None] & (days >= _LEAP_DAY)
    table = record.on(starts[:-1, None] + (days + past_leap_day) * DAY)
    rows = np.flatnonzero(~np.isnan(table).all(axis=1))
    return table[rows[0] : rows[-1] + 1] if rows.size else table[:1]


def seasonal_mean(table: Array) -> Array:
    """The mean of each calendar day, then a centred 7-day mean that wraps around the year."""
    counts = (~np.isnan(table)).sum(axis=0)
    seen = np.flatnonzero(counts)
    unseen = np.diff(seen, append=seen[0] + CALENDAR_DAYS) - 1
    if unseen.max() > _LONGEST_UNSEEN:
        first = np.datetime64("2001-01-01") + (seen[unseen.argmax()] + 1) * DAY
        raise InputError(
            f"No calibration year has a flow in the {unseen.max()} days from "
            f"{first.item():%d %B}. Calibrate on years that cover every season."
        )
    means = np.interp(
        np.arange(CALENDAR_DAYS),
        seen,
        np.nansum(table, 0)[seen] / counts[seen],
        period=CALENDAR_DAYS,
    )
    return uniform_filter1d(means, 7, mode="wrap")


def autocorrelation(deviations: Array, max_lag: int) -> Array:
    """The sample autocorrelation at lags 0 to `max_lag`, NaN where no pair of days has that lag."""
    known = ~np.isnan(deviations.ravel())
    series = np.where(known, deviations.ravel() - np.nanmean(deviations), 0)
    lags, count = np.arange(max_lag + 1), known.sum()
    sums = np.array([(series[k:] * series[: series.size - k]).sum() for k in lags])
    pairs = np.array([np.count_nonzero(known[k:] & known[: known.size - k]) for k in lags])
    # Scaled up to the count - lag pairs that a record without gaps would have.
    return sums / np.where(pairs, pairs, np.nan) * (count - lags) / sums[0]


def reversion(name: str, deviations: Array, max_lag: int) -> tuple[float, float]:
    """kappa and sigma: log autocorrelation on lag through the origin, sigma^2 = 2 kappa Var."""
    variance = float(np.nanvar(deviations))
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
    kept = np.clip(_smooth(now * later) / _smooth(now * now), 0.02, 0.995)
    kappa = -np.log(kept) / _PERSISTENCE
    variance = _smooth((later - kept * now) ** 2) * 2 * kappa / (1 - kept**2)
    return np.roll(kappa, _PERSISTENCE // 2), np.roll(np.sqrt(variance), _PERSISTENCE // 2)


def split_off_jumps(deviations: Array, kappa: Array, sigma: Array) -> tuple[Array, Array, float]:
    """Share the variance between a diffusion and upward jumps: sigma, jump rate and mean size.

    Rises do not reach the lower half of the daily changes, so its spread gives the diffusion. The
    third moment gives the size: exponential jumps at the rate l have the cumulants n! l size^n.
    """
    changes = ahead(deviations, 1) - np.exp(-kappa) * deviations
    low, middle = _quantile(changes, 0.1587), _quantile(changes, 0.5)
    variance = _smooth(changes**2)
    share = np.clip(1 - _smooth((middle - low)[None]) ** 2 / variance, 0, _MOST_JUMPS)
    skew, jumping = float(np.nanmean(changes**3)), float(np.mean(share * variance))
    # Jumps smaller than a day's diffusion cannot be told from it.
    if skew <= 3 * jumping * np.sqrt(variance.mean() - jumping) or not jumping:
        return sigma, np.zeros(CALENDAR_DAYS), 0.0
    size = skew / (3 * jumping)
    return sigma * np.sqrt(1 - share), share * sigma**2 / (2 * size**2), size


def ahead(table: Array, days: int) -> Array:
    """The table of values that many days later."""
    return np.append(table.ravel()[days:], np.full(days, np.nan)).reshape(table.shape)


def _quantile(table: Array, share: float) -> Array:
    """By calendar day. numpy's warns of a day that no year has, which threads cannot silence."""
    ordered, days = np.sort(table, axis=0), np.arange(CALENDAR_DAYS)
    place = share * np.maximum((~np.isnan(table)).sum(axis=0) - 1, 0)
    below, above = (ordered[end(place).astype(int), days] for end in (np.floor, np.ceil))
    return below + place % 1 * (above - below)


def _smooth(table: Array) -> Array:
    total, count = (
        gaussian_filter1d(column, _SEASON_WIDTH, mode="wrap", truncate=8)
        for column in (np.nansum(table, axis=0), (~np.isnan(table)).sum(axis=0).astype(float))
    )
    if not count.all():
        raise InputError(
            "The flow record has too few days close together for a seasonal model. "
            "Use the model 'paper'."
        )
    return total / count + 1e-12 * (total >= 0)
