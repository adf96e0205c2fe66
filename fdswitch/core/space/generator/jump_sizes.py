"""From a distribution that offers only a cdf, the means of that cdf over intervals."""

from typing import Any

import numpy as np
import scipy  # Its subpackages load on first use, which spares problems without jumps.

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError

# Panels are interpolated at Chebyshev's extreme points. Those include the ends, so no step hides.
_DEGREE = 8
_POINTS = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
_TO_POWERS = np.linalg.inv(np.vander(_POINTS))
_TO_TAIL = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _POINTS - 1, _DEGREE))[-3:]
# Past this many rough panels the cdf is noisy or has thousands of steps, each too small to matter.
_MAX_PANELS = 4096
_NEGLIGIBLE = 1e-9


class JumpSizes:
    """The cdf as a piecewise polynomial, for a grid that is `span` wide.

    `reach` is how far jumps go down and up, but for a negligible share, and at most 32 spans.
    """

    def __init__(self, size: Any, span: float) -> None:
        self._size, self._takes_arrays = size, True
        distances = span * 2 ** np.arange(-20, 5.25, 0.5)
        tails = self._cdf(np.append(-distances[::-1], distances)).reshape(2, -1)
        self.reach = [
            float(distances[min((tail > _NEGLIGIBLE).sum(), tail.size - 1)] * (tail[0] > 0))
            for tail in (tails[0, ::-1], 1 - tails[1])
        ]
        breaks = span * np.append(np.arange(1, 17) / 16, [2, 4, 8, 16, 34])
        breaks = np.concatenate([-breaks[::-1], [0], breaks])
        self._integral = self._interpolant(breaks, 1e-14 * span).antiderivative()

    def means(self, ends: Array) -> Array:
        """The mean of the cdf between neighbours along the last dimension of `ends`."""
        means = np.diff(self._integral(ends)) / np.diff(ends)
        return np.maximum.accumulate(np.clip(means, 0, 1), axis=-1)

    def _interpolant(self, breaks: Array, tolerance: float) -> "scipy.interpolate.PPoly":
        left, width = breaks[:-1], np.diff(breaks)
        lefts, powers = [], []
        while left.size:
            points = left[:, None] + width[:, None] * _POINTS
            values = self._cdf(points.ravel()).reshape(points.shape)
            # Less its first value, a flat panel is fitted exactly.
            rises = values - values[:, :1]
            error = np.abs(rises @ _TO_TAIL.T).max(axis=1)
            rough = (error * width > tolerance) & (error > 1e-14)
            rough &= rough.sum() <= _MAX_PANELS
            fit = (rises @ _TO_POWERS.T) / width[:, None] ** np.arange(_DEGREE, -1, -1)
            fit[:, -1] = values[:, 0]
            lefts.append(left[~rough])
            powers.append(fit[~rough])
            left = (left[rough, None] + width[rough, None] * [0, 0.5]).ravel()
            width = np.repeat(width[rough] / 2, 2)
        starts = np.concatenate(lefts)
        order = np.argsort(starts)
        return scipy.interpolate.PPoly(
            np.concatenate(powers)[order].T, np.append(starts[order], breaks[-1])
        )

    def _cdf(self, points: Array) -> Array:
        """The checked cdf at ascending points."""
        with np.errstate(all="ignore"):
            if self._takes_arrays:
                try:
                    values = np.asarray(self._size.cdf(points), dtype=float)
                    self._takes_arrays = values.shape == points.shape
                except (TypeError, ValueError):
                    self._takes_arrays = False
            if not self._takes_arrays:
                values = np.array([self._scalar(point) for point in points.tolist()])
        valid = (values >= -_NEGLIGIBLE) & (values <= 1 + _NEGLIGIBLE)
        if not valid.all():
            k = np.argmin(valid)
            raise InputError(
                f"size.cdf({points[k]:g}) is {values[k]:g}. A cdf is between 0 and 1 on the whole "
                "line. Check the parameters of the distribution."
            )
        if np.diff(values).min() < -1e-6:
            k = np.argmin(np.diff(values))
            raise InputError(
                f"size.cdf falls from {values[k]:g} at {points[k]:g} to {values[k + 1]:g} at "
                f"{points[k + 1]:g}. A cdf never falls. Is this the density?"
            )
        return values

    def _scalar(self, point: float) -> float:
        try:
            return float(self._size.cdf(point))
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"size.cdf({point:g}) failed: {error}. It must take any number. Give a "
                "distribution with its parameters set, such as scipy.stats.norm(-0.9, 0.45)."
            ) from error
