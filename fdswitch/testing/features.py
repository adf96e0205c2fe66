"""Regimes, a stock and the other optional parts of a problem, added to one that was drawn."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.problem.processes import Diffusion, Regimes
from fdswitch.core.problem.stock import Move, Stock
from fdswitch.testing.rough import RoughDraws
from fdswitch.testing.shapes import ByRegime, ByStock, Step


@dataclass(frozen=True, kw_only=True)
class Features:
    """What to add, in the words of `fdswitch.testing.problems`."""

    by_mode: bool = False
    regimes: bool = False
    periodic: bool = False
    stock: str | None = None
    forbidden: bool = False
    min_times: bool = False

    def check(self, *, stationary: bool, decisions: bool) -> None:
        """Refuse a mix that no problem has."""
        if self.stock is not None:
            checks.one_of("stock", self.stock, ("rates", "changes"))
        if self.periodic and stationary:
            raise InputError("A problem is periodic or stationary. Ask for one of the two.")
        if self.min_times and self.stock == "rates":
            raise InputError("min_times does not go with stock='rates'. Use stock='changes'.")
        if (self.min_times or self.stock == "changes") and not decisions:
            name = "min_times" if self.min_times else "stock='changes'"
            raise InputError(f"{name} needs decision times. Add decisions=True.")


class FeatureDraws(RoughDraws):
    """Draws that can also extend a problem. Unless `rough`, payoffs and processes do not jump."""

    def __init__(
        self, whole: Callable[[int, int], int], factors: int, stationary: bool, rough: bool = True
    ) -> None:
        super().__init__(whole, factors, stationary)
        self._roughness *= rough
        self._features, self._regimes = Features(), 0

    def extended(
        self, problem: SwitchingProblem, features: Features, min_fee: float = 0.0
    ) -> SwitchingProblem:
        """`problem`, which has none of the `features`, with them."""
        self._horizon, self._features = problem.horizon, features
        self._regimes = self._whole(2, 3) if features.regimes else 0
        modes, least = problem.modes, 0.2 if problem.stationary or features.periodic else 0.0
        parts: dict[str, Any] = {
            name: {mode: self._varied(f, self._unit) for mode, f in getattr(problem, name).items()}
            for name in ("payoffs", "terminal", "decision_payoffs")
        }
        parts["process"] = self._processes(problem)
        if features.by_mode:
            parts["discount"] = {mode: self._rate(least, 1) for mode in modes}
        elif features.periodic:
            parts["discount"] = self._number(least, 1)
        if features.periodic:
            parts |= {"horizon": math.inf, "period": problem.horizon, "terminal": {}}
        if features.stock or features.forbidden:
            parts["costs"] = self._costs_with_exits(problem, min_fee)
        if features.stock:
            parts["stock"] = Stock(**{features.stock: self._stock_moves(modes)})
        if features.forbidden:
            # A running payoff of -inf could force a switch inside a minimum time.
            lumps = features.min_times or (problem.decision_times and self._chance(50))
            name = "decision_payoffs" if lumps else "payoffs"
            for mode in self._some(modes[1:]):
                parts[name][mode] = self._barred(parts[name].get(mode, 0.0))
        if features.min_times:
            parts["min_times"] = {
                mode: self._time(self._whole(1, 30)) for mode in self._some(modes)
            }
        return replace(problem, **parts)

    def _processes(self, problem: SwitchingProblem) -> Diffusion | dict[Any, Diffusion]:
        first, chain = problem.processes[problem.modes[0]], None
        if self._regimes:
            moves = itertools.permutations([f"regime {k}" for k in range(self._regimes)], 2)
            chain = Regimes({move: self._rate(0, 3) for move in moves})

        def in_regimes(process: Diffusion) -> Diffusion:
            drifts = tuple(self._varied(each, 1.0) for each in process.drifts)
            return replace(process, drift=drifts, regimes=chain)

        if not self._features.by_mode:
            return in_regimes(first)
        correlated, jumps = first.correlation is not None, None if first.jumps else False
        others = [self.process(correlated, jumps) for _ in problem.modes[1:]]
        return dict(zip(problem.modes, map(in_regimes, [first, *others]), strict=True))

    def _costs_with_exits(self, problem: SwitchingProblem, min_fee: float) -> dict[Any, Any]:
        """Every mode can reach the first, which is always allowed, and still no loop earns."""
        first, *others = problem.modes

        def fee() -> float:
            return min_fee + abs(self._signed(self._unit / 2))

        if self._chance(30):
            costs = {move: cost for move, cost in problem.costs.items() if move[0] != first}
        else:
            costs = {move: self._restricted(fee()) for move in problem.costs}
        return costs | {(mode, first): fee() for mode in others}

    def _stock_moves(self, modes: tuple[Any, ...]) -> dict[Any, Coefficient | list[Move]]:
        def move() -> Coefficient:
            return self._varied(self._signed(0.6), 0.2)

        def pairs() -> list[Move]:
            return [(move(), self.coefficient(self._unit)) for _ in range(self._whole(1, 2))]

        free = not self._stationary
        moves = {m: pairs() if free and self._chance(40) else move() for m in self._some(modes[1:])}
        return moves | ({modes[0]: [(0.0, 0.0), *pairs()]} if free and self._chance(40) else {})

    def _varied(self, base: Coefficient, size: float) -> Coefficient:
        """`base`, perhaps with a term in the stock and one in the regime."""
        if self._features.stock and self._chance(60):
            base = ByStock(base, self._signed(size), len(self._axes))
        if self._regimes and self._chance(70):
            base = ByRegime(base, tuple(self._signed(size) for _ in range(self._regimes)))
        return base

    def _rate(self, low: float, high: float) -> Coefficient:
        if self._regimes and self._chance(30):
            return ByRegime(0.0, tuple(self._number(low, high) for _ in range(self._regimes)))
        return self._joined(lambda: self._number(low, high))

    def _barred(self, payoff: Coefficient) -> Coefficient:
        axis = self._axis()
        below, above = (payoff, -math.inf) if self._chance(50) else (-math.inf, payoff)
        return Step(axis, self._point(axis), below, above, self._chance(30))

    def _some(self, modes: tuple[Any, ...]) -> list[Any]:
        return [mode for mode in modes if self._chance(70)] or [modes[-1]]
