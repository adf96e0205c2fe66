"""The coefficients and jump sizes of drawn problems. Unlike lambdas, they print and pickle."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import Coefficient


@dataclass(frozen=True)
class Wave:
    """level + the sum of slope x + height sin(frequency x + t). Unlike a lambda, it prints."""

    level: float
    slopes: tuple[float, ...]
    heights: tuple[float, ...]
    frequency: float

    def __call__(self, t: float, *coordinates: Array) -> Any:
        # A stock and a regime come after the factors, and a wave ignores them.
        terms = zip(self.slopes, self.heights, coordinates[: len(self.slopes)], strict=True)
        return self.level + sum(a * x + b * np.sin(self.frequency * x + t) for a, b, x in terms)


@dataclass(frozen=True)
class Trade:
    """A fee, plus the price of the new mode less that of the old. Prices cancel round a loop."""

    fee: float
    sold: Coefficient
    bought: Coefficient

    def __call__(self, t: float, *coordinates: Array) -> Any:
        sold, bought = (
            np.asarray(f(t, *coordinates) if callable(f) else f) for f in (self.sold, self.bought)
        )
        return self.fee + (bought - sold)


@dataclass(frozen=True)
class SteadyWave(Wave):
    """A `Wave` that stays as it is at time 0."""

    def __call__(self, t: float, *coordinates: Array) -> Any:
        return super().__call__(0.0, *coordinates)


@dataclass(frozen=True)
class Step:
    """One coefficient below a point of the axis "time", "x", "y" or "z", and another above it.

    The point itself belongs to the upper side, or with `closed` to the lower.
    """

    axis: str
    at: float
    below: Coefficient
    above: Coefficient
    closed: bool = False

    def __call__(self, t: float, *coordinates: Array) -> Any:
        place = t if self.axis == "time" else coordinates["xyz".index(self.axis)]
        sides = (f(t, *coordinates) if callable(f) else f for f in (self.below, self.above))
        return np.where(place <= self.at if self.closed else place < self.at, *sides)


@dataclass(frozen=True)
class ByStock:
    """`base` plus a slope in the stock, which comes after so many `factors`."""

    base: Coefficient
    slope: float
    factors: int

    def __call__(self, t: float, *coordinates: Array) -> Any:
        base = self.base(t, *coordinates) if callable(self.base) else self.base
        return np.asarray(base) + self.slope * coordinates[self.factors]


@dataclass(frozen=True)
class ByRegime:
    """`base` plus a number for each regime."""

    base: Coefficient
    shifts: tuple[float, ...]

    def __call__(self, t: float, *coordinates: Any) -> Any:
        base = self.base(t, *coordinates) if callable(self.base) else self.base
        return np.asarray(base) + np.array(self.shifts)[coordinates[-1]]


@dataclass(frozen=True)
class NormalSize:
    """Jumps of a normal size."""

    mean: float
    deviation: float

    def cdf(self, x: Array, /) -> Array:
        return special.ndtr((np.asarray(x) - self.mean) / self.deviation)


@dataclass(frozen=True)
class ExponentialSize:
    """Jumps of an exponential size, which go down if the mean is negative."""

    mean: float

    def cdf(self, x: Array, /) -> Array:
        further = np.exp(-np.maximum(np.asarray(x) / self.mean, 0))
        return 1 - further if self.mean > 0 else further


@dataclass(frozen=True)
class DiscreteSize:
    """Jumps of a few sizes, which are equally likely."""

    sizes: tuple[float, ...]

    def cdf(self, x: Array, /) -> Array:
        return np.mean([np.asarray(x) >= size for size in self.sizes], axis=0)
