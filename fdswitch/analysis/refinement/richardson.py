"""Observed orders, Richardson extrapolation and error estimates, for steps that halve.

Every array runs over levels, and holds NaN where there are too few levels before it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array

# An order this close to the declared one, or to that of the level before, is believed.
_AGREES = 0.25
# Changes that shrink more slowly than this are taken to shrink at this order.
_SLOWEST = 0.25


class Trend(NamedTuple):
    """What a run of changes says about the error that is left."""

    order: Array
    asymptotic: NDArray[np.bool_]
    correction: Array
    error_estimate: Array


def changes(values: Array) -> Array:
    """Each value less the one before."""
    return values - _previous(values)


def orders(sizes: Array, noise: float) -> Array:
    """log2 of each size's ratio to the next; NaN where either is lost in rounding."""
    sizes = np.where(np.abs(sizes) > noise, np.abs(sizes), np.nan)
    return np.log2(_previous(sizes) / sizes)


def running_mean(order: Array) -> Array:
    """The mean of the orders so far: the rate from the first change to each later one."""
    count = np.isfinite(order).cumsum(axis=0)
    return np.nancumsum(order, axis=0) / np.where(count, count, np.nan)


def trend(change: Array, declared: float | None, noise: float, *, wary: bool = False) -> Trend:
    """The trend of these changes, for a method of the `declared` order.

    The error estimate is |change| / (2^p - 1). In the asymptotic range p is the observed order,
    but at most the declared one. Elsewhere it is at most 1, and since a change can be small by
    chance, none counts as less than the two before would have become at the declared order.
    With `wary`, that holds in the asymptotic range too.

    A wider domain has no declared order: its error falls faster than any power.
    """
    order, size = orders(change, noise), np.abs(change)
    if declared is None:
        asymptotic = (order >= 1) | (size <= noise)
        rate = np.clip(np.nan_to_num(order, nan=1), _SLOWEST, 1)
        return Trend(order, asymptotic, 0 * change, np.maximum(size / (2**rate - 1), noise))

    # An order counts only where the changes keep their sign, and one may be right by chance.
    signed = np.where(change * _previous(change) < 0, -np.inf, order)
    expected = np.abs(signed - declared) <= _AGREES
    confirmed = ~(np.abs(_previous(signed) - declared) > 3 * _AGREES)
    steady = (np.abs(order - _previous(signed)) <= _AGREES) & (signed > _SLOWEST)
    asymptotic = (expected & confirmed) | steady
    believed = np.where(asymptotic & ~expected, order, declared)

    trusted = asymptotic & (not wary)
    rate = np.clip(np.nan_to_num(order, nan=1), _SLOWEST, np.where(trusted, declared, 1))
    carried = _previous(size) / 2**declared
    older = np.where(trusted, np.nan, _previous(carried) / 2**declared)
    size = np.fmax.reduce([size, carried, older])
    settled = (np.abs(change) <= noise) & (np.abs(_previous(change)) <= noise)
    estimate = np.maximum(size / (2**rate - 1), noise)
    return Trend(order, asymptotic | settled, change / (2**believed - 1), estimate)


def _previous(values: Array) -> Array:
    return np.concatenate([np.full_like(values[:1], np.nan), values[:-1]])
