"""Rough problems, built from a source of whole numbers.

Hypothesis is one such source, and shrinks towards the low end of each range, so the plainest choice
comes first. A seeded `random.Random().randint` is another, which spreads its draws evenly.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from fdswitch.core.problem.boundaries import Boundary, Dirichlet, Neumann
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.problem.processes import Diffusion, Distribution, Jumps
from fdswitch.testing.shapes import (
    DiscreteSize,
    ExponentialSize,
    NormalSize,
    SteadyWave,
    Step,
    Trade,
    Wave,
)

Option = TypeVar("Option")
Piece = Callable[[], Coefficient]


class RoughDraws:
    """The parts of one problem. `whole(low, high)` draws a whole number, both ends included."""

    def __init__(self, whole: Callable[[int, int], int], factors: int, stationary: bool) -> None:
        self._whole, self._axes, self._stationary = whole, "xyz"[:factors], stationary
        self._horizon = math.inf if stationary else self._number(0.2, 3)
        # Problems with few rough parts show which part is at fault; those with many, how they mix.
        self._roughness = self._pick([15, 30, 60])
        self._moving = not stationary and self._chance(30)
        self._breakpoints: dict[str, set[float]] = {}
        self._unit = 1.0

    def coefficient(self, size: float) -> Coefficient:
        """A number or a wave, or several that are joined by jumps."""
        return self._joined(partial(self._smooth, size))

    def process(self, correlated: bool = False, jumps: bool | None = None) -> Diffusion:
        """A process that is mild, stiff or dominated by its drift in each factor."""
        drifts, volatilities = zip(*map(self._factor, self._axes), strict=True)
        options: dict[str, Any] = {}
        if self._chance(20) if jumps is None else jumps:
            intensity = self._joined(lambda: self._number(0.1, 4))
            options["jumps"] = Jumps(intensity, self._jump_size())
        if len(self._axes) == 1:
            return Diffusion(drifts[0], volatilities[0], **options)
        if correlated:
            loadings = np.array([self._signed(1) for _ in self._axes])
            options["correlation"] = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
        return Diffusion(drifts, volatilities, **options)

    def problem(
        self,
        *,
        max_modes: int = 4,
        decisions: bool = False,
        correlated: bool = False,
        min_fee: float = 0.0,
        jumps: bool | None = None,
        edges: bool | None = None,
    ) -> SwitchingProblem:
        """A well-posed problem, with the options of `fdswitch.testing.problems`."""
        count = min(self._whole(2, max_modes), self._whole(2, max_modes))
        modes = [f"mode {index}" for index in range(count)]
        unit = self._unit = self._pick([1.0, 1.0, 1.0, 1e-6, 1e-3, 1e3, 1e6, 1e9])
        sizes = {mode: unit * self._pick([1.0] * 8 + [1e-2, 1e2]) for mode in modes}
        costs = self._costs(modes, unit, min_fee)
        if count < max_modes and self._chance(15):
            sizes["out of reach"] = unit * self._pick([1e6, 1e9, 1e12])

        def by_mode(percent: int) -> dict[str, Coefficient]:
            return {m: self.coefficient(size) for m, size in sizes.items() if self._chance(percent)}

        payoffs = dict.fromkeys(sizes, 0.0) | by_mode(85)
        options: dict[str, Any] = {"discount": self._number(0.1 if self._stationary else 0, 1)}
        if not self._stationary:
            options["terminal"] = by_mode(60)
        if decisions:
            eighths = {self._whole(0, 8) for _ in range(self._whole(1, 4))}
            options["decision_times"] = [self._time(5 * k) for k in sorted(eighths)]
            options["decision_payoffs"] = by_mode(40)
        if self._chance(50) if edges is None else edges:
            options["boundaries"] = {
                axis: (self._edge(sizes, unit), self._edge(sizes, unit)) for axis in self._axes
            }
        process = self.process(correlated, jumps)
        declared = self._pick([100, 100, 100, 50, 0])
        options["breakpoints"] = {
            axis: kept
            for axis, points in self._breakpoints.items()
            if (kept := [point for point in sorted(points) if self._chance(declared)])
        }
        return SwitchingProblem(process, payoffs, costs, self._horizon, **options)

    def _costs(self, modes: list[str], unit: float, min_fee: float) -> dict[Any, Coefficient]:
        def fee() -> float:
            return min_fee + _rounded(unit * self._number(0, 1) ** 2 * self._chance(90))

        def receipt() -> Coefficient:
            return self._smooth(unit)

        # Where no move leads back there is no loop, so any cost will do.
        if self._chance(30):
            moves = [move for move in itertools.combinations(modes, 2) if self._chance(90)]
            return {move: self._restricted(self._joined(receipt)) for move in moves}

        # Prices are continuous in space. Otherwise a path that crosses a jump again and again
        # would buy on one side and sell on the other, though no loop earns at any one point.
        eras = 0 if self._chance(50) else 1 + (not self._stationary and self._chance(40))
        prices = [{mode: receipt() for mode in modes} for _ in range(eras)]
        change = self._point("time") if eras == 2 else 0.0

        def trade(price: dict[str, Coefficient], sold: str, bought: str) -> Coefficient:
            return self._joined(lambda: Trade(fee(), price[sold], price[bought]))

        costs = {}
        for move in itertools.permutations(modes, 2):
            if self._chance(85):
                each = [trade(price, *move) for price in prices] or [self._joined(fee)]
                cost = Step("time", change, each[0], each[1]) if eras == 2 else each[0]
                costs[move] = self._restricted(cost)
        return costs

    def _restricted(self, cost: Coefficient) -> Coefficient:
        """The cost, perhaps forbidden on one side of a point, or inside or outside a window."""
        if not self._chance(self._roughness // 2):
            return cost
        axis = self._axis()
        inside, outside = (math.inf, cost) if self._chance(50) else (cost, math.inf)
        if self._chance(50):
            return Step(axis, self._point(axis), inside, outside, self._chance(30))
        first, last = sorted([self._point(axis), self._point(axis)])
        return Step(axis, first, outside, Step(axis, last, inside, outside))

    def _edge(self, sizes: dict[str, float], unit: float) -> Boundary:
        kind = self._pick(["monotone", "dirichlet", "dirichlet", "neumann", "neumann", "linear"])
        if kind in ("monotone", "linear"):
            return kind
        condition: Any = Dirichlet if kind == "dirichlet" else Neumann
        if self._chance(50):
            return condition({mode: self.coefficient(size) for mode, size in sizes.items()})
        return condition(self.coefficient(unit))

    def _factor(self, axis: str) -> tuple[Coefficient, Coefficient]:
        regime = self._pick(["mild", "mild", "mild", "reverting", "stiff", "drifting"])
        speed = self._number(10, 100) if regime == "stiff" else self._number(0.2, 3)
        spread = {"stiff": math.sqrt(speed), "drifting": 0.1}.get(regime, 1.0)
        flat = (0.0,) * len(self._axes)

        def drift() -> Coefficient:
            if regime == "mild":
                return self._smooth(1.0, slope=0.2)
            if regime == "drifting":
                return self._signed(3)
            slopes = tuple(-speed if each == axis else 0.0 for each in self._axes)
            return SteadyWave(_rounded(speed * self._signed(1)), slopes, flat, 0.0)

        # Without volatility, a drift that jumps need not define a process at all.
        def volatility() -> Coefficient:
            level = _rounded(spread * self._number(0.2, 1.2))
            if not self._chance(30):
                return level
            heights = tuple(self._signed(level / (2 * len(flat))) for _ in flat)
            return self._wave()(level, flat, heights, self._number(0, 3))

        return self._joined(drift), self._joined(volatility)

    def _jump_size(self) -> Distribution:
        kind = self._whole(0, 2)
        if kind == 0:
            return NormalSize(self._signed(1), self._number(0.05, 0.8))
        if kind == 1:
            return ExponentialSize(self._pick([1, -1]) * self._number(0.05, 0.6))
        return DiscreteSize(tuple(self._signed(1.5) for _ in range(self._whole(1, 3))))

    def _joined(self, piece: Piece) -> Coefficient:
        joined = piece()
        for percent in (self._roughness, 25):
            if not self._chance(percent):
                break
            axis, sides = self._axis(), [joined, piece()]
            below, above = sides[::-1] if self._chance(50) else sides
            joined = Step(axis, self._point(axis), below, above, self._chance(30))
        return joined

    def _smooth(self, size: float, slope: float = 1.0) -> Coefficient:
        level = self._signed(size)
        if not self._chance(60):
            return level
        slopes = tuple(self._signed(size * slope) for _ in self._axes)
        heights = tuple(self._signed(size) for _ in self._axes)
        return self._wave()(level, slopes, heights, self._number(0, 4))

    def _wave(self) -> type[Wave]:
        return Wave if self._moving and self._chance(50) else SteadyWave

    def _axis(self) -> str:
        return "time" if not self._stationary and self._chance(50) else self._pick(self._axes)

    def _point(self, axis: str) -> float:
        """A new breakpoint, or one that another coefficient has. In time it may be the horizon."""
        known = self._breakpoints.setdefault(axis, set())
        if known and self._chance(40):
            return self._pick(sorted(known))
        if axis == "time":
            point = self._time(40 if self._chance(12) else self._whole(1, 39))
        else:
            point = self._number(-1.5, 2)
        known.add(point)
        return point

    def _time(self, fortieths: int) -> float:
        return _rounded(self._horizon * fortieths / 40)

    def _signed(self, size: float) -> float:
        return _rounded(size * self._whole(0, 100) / 100) * self._pick([1, -1]) + 0.0

    def _number(self, low: float, high: float) -> float:
        return self._whole(round(100 * low), round(100 * high)) / 100

    def _chance(self, percent: int) -> bool:
        return self._whole(0, 99) >= 100 - percent

    def _pick(self, options: Sequence[Option]) -> Option:
        return options[self._whole(0, len(options) - 1)]


def _rounded(number: float) -> float:
    return float(f"{number:.6g}")
