"""The statement of an optimal switching problem."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, Generic

import numpy as np

from fdswitch.base import checks, limits
from fdswitch.base.errors import InputError, suggest
from fdswitch.core.problem import coefficients, display, earning_loops
from fdswitch.core.problem.boundaries import Boundary, Dirichlet, Ends, checked_ends
from fdswitch.core.problem.coefficients import Coefficient, Mode
from fdswitch.core.problem.processes import Diffusion, Regimes
from fdswitch.core.problem.stock import Stock

# Times closer than this share of the horizon are one time: 3 * 0.1 is the decision time 0.3.
SAME_TIME = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class SwitchingProblem(Generic[Mode]):
    """An optimal switching problem: a random state, the modes, and the costs of changing mode.

    The value u_i of mode i solves

        min{-d_t u_i - L u_i + discount u_i - f_i, u_i - max_j (u_j - c_ij)} = 0, u_i(T) = g_i.

    Every coefficient is a number or a function of ``(t, *coordinates)`` on arrays. The coordinates
    are the factors, then the stock if there is one, then the regime if there are any.

    Args:
        process: The state, whose generator is L; or one for each mode.
        payoffs: f_i per unit of time. The keys name the modes. -inf forbids a mode there.
        costs: c_ij by ``(from, to)``, of any sign. A missing pair, or +inf, forbids the move.
        horizon: T, or ``math.inf`` for a stationary or a periodic problem.
        discount: The rate per unit of time: a coefficient, or one for each mode.
        terminal: g_i, zero where missing.
        decision_times: Allow one switch at each of these times and none between.
        decision_payoffs: A lump sum at each decision time, for the mode that is then chosen.
            -inf forbids that choice.
        breakpoints: By axis, where a coefficient jumps or kinks.
            The key ``"time"`` lists jumps in time, which no step then straddles.
        boundaries: By axis, one condition or a (lower, upper) pair: ``"monotone"`` (the default),
            ``"linear"``, `Dirichlet` or `Neumann`.
        period: With an infinite horizon, the time after which everything repeats. Coefficients are
            read from 0 to `period`, and `decision_times` are those of one period.
        stock: An inventory, which is the grid's last axis.
        min_times: By mode, how long after a switch into it there is no further switch. It needs
            `decision_times`.
    """

    process: Diffusion | Mapping[Mode, Diffusion]
    payoffs: Mapping[Mode, Coefficient]
    costs: Mapping[tuple[Mode, Mode], Coefficient]
    horizon: float
    _: KW_ONLY
    discount: Coefficient | Mapping[Mode, Coefficient] = 0.0
    terminal: Mapping[Mode, Coefficient] = field(default_factory=dict)
    decision_times: Sequence[float] | None = None
    decision_payoffs: Mapping[Mode, Coefficient] = field(default_factory=dict)
    breakpoints: Mapping[str, Sequence[float]] = field(default_factory=dict)
    boundaries: Mapping[str, Boundary | Sequence[Boundary]] = field(default_factory=dict)
    period: float | None = None
    stock: Stock[Mode] | None = None
    min_times: Mapping[Mode, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Copies, so that a later change to the caller's dictionaries cannot skip these checks.
        for name in _MAPPINGS:
            given = getattr(self, name)
            if not isinstance(given, Mapping | None):
                raise InputError(f"{name} is {given!r}. Give a dictionary.")
            self._set(name, dict(given or {}))
        self._check_modes()
        self._check_process()
        self._check_discount()
        self._check_times()
        self._check_stock()
        self._check_min_times()
        self._check_costs()
        self._check_axes()

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    @property
    def modes(self) -> tuple[Mode, ...]:
        """The names of the modes, in the order of `payoffs`."""
        return tuple(self.payoffs)

    @property
    def stationary(self) -> bool:
        """Whether the solution has no time in it."""
        return math.isinf(self.horizon) and self.period is None

    @property
    def end(self) -> float:
        """The last time of a solution: the period if there is one, and else the horizon."""
        return self.period or self.horizon

    @cached_property
    def processes(self) -> dict[Mode, Diffusion]:
        """The process of each mode."""
        return self._each(self.process)

    @property
    def discounts(self) -> dict[Mode, Coefficient]:
        """The discount of each mode."""
        return self._each(self.discount)

    @cached_property
    def regimes(self) -> Regimes | None:
        return next((each.regimes for each in self.processes.values() if each.regimes), None)

    def ends(self, axis: str) -> Ends:
        """The conditions at the lower and the upper end of an axis."""
        if axis not in self.boundaries:
            return "monotone", "monotone"
        return checked_ends(f"boundaries[{axis!r}]", self.boundaries[axis])

    def _each(self, given: Any) -> dict[Any, Any]:
        return {mode: given[mode] if isinstance(given, Mapping) else given for mode in self.payoffs}

    def _check_every_mode(self, name: str, given: Mapping[Any, Any]) -> None:
        for mode in given:
            self._check_mode(name, mode)
        for mode in (mode for mode in self.modes if mode not in given):
            raise InputError(f"{name} has no value for {mode!r}. Give every mode one.")

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_mode(self, where: str, mode: Any) -> None:
        if mode not in self.payoffs:
            raise InputError(
                f"{where} names the mode {mode!r}, which payoffs lacks. {suggest(mode, self.modes)}"
            )

    def _by_mode(
        self, name: str, given: Mapping[Any, Any], infinite: int = 0
    ) -> dict[Any, Coefficient]:
        for mode in given:
            self._check_mode(name, mode)
        return {
            mode: coefficients.checked(f"{name}[{mode!r}]", f, infinite=infinite)
            for mode, f in given.items()
        }

    def _check_modes(self) -> None:
        if not self.payoffs:
            raise InputError("payoffs is empty. Give each mode a payoff: {'off': 0.0, 'on': f}.")
        limits.check_count("modes", len(self.payoffs), limits.MAX_MODES, "Merge similar modes.")
        if not any(
            all(isinstance(m, kind) for m in self.modes) for kind in (str, numbers.Integral)
        ):
            raise InputError(
                f"The modes are {self.modes!r}. Name them all with strings, or all with integers."
            )
        if isinstance(self.modes[0], str):
            # numpy would garble the members of an enumeration, which print otherwise than they are.
            self._set("payoffs", {str.__str__(mode): f for mode, f in self.payoffs.items()})
        for name in ("payoffs", "terminal", "decision_payoffs"):
            self._set(name, self._by_mode(name, getattr(self, name), -(name != "terminal")))

    def _check_process(self) -> None:
        if isinstance(self.process, Mapping):
            self._check_every_mode("process", self.process)
            self._set("process", dict(self.process))
        first = self.processes[self.modes[0]]
        for mode, each in self.processes.items():
            name = f"process[{mode!r}]" if isinstance(self.process, Mapping) else "process"
            if not isinstance(each, Diffusion):
                raise InputError(f"{name} is {each!r}. Give a Diffusion(drift, volatility).")
            if len(each.drifts) != len(first.drifts):
                raise InputError(
                    f"{name} has {len(each.drifts)} factors, and that of {self.modes[0]!r} has "
                    f"{len(first.drifts)}. Give every mode the same factors."
                )
        for mode, each in self.processes.items():
            own, chain = each.regimes, self.regimes
            if own and chain and (own != chain or own.names != chain.names):
                raise InputError(
                    f"process[{mode!r}] has other regimes than an earlier mode. The controller "
                    "cannot move the regimes, so give every mode the same Regimes."
                )

    def _check_discount(self) -> None:
        given = self.discount
        if isinstance(given, Mapping):
            self._check_every_mode("discount", given)
            self._set("discount", self._by_mode("discount", given))
        elif callable(given):
            self._set("discount", coefficients.checked("discount", given))
        else:
            self._set("discount", given := checks.number("discount", given))
            absorbs = any(
                isinstance(end, Dirichlet) for axis in self.boundaries for end in self.ends(axis)
            )
            if self.horizon == math.inf and (given < 0 or (given == 0 and not absorbs)):
                raise InputError(
                    f"discount is {given:g}, so an infinite horizon has no finite value. Give a "
                    "positive discount or a finite horizon. A discount of 0 will do where a "
                    "Dirichlet edge ends the problem."
                )

    def _check_times(self) -> None:
        if self.decision_payoffs and self.decision_times is None:
            raise InputError("decision_payoffs are paid at decision_times. Give those too.")
        if self.period is not None:
            self._set("period", checks.number("period", self.period, above=0))
            if self.horizon != math.inf:
                raise InputError(
                    f"period is for an infinite horizon, and horizon is {self.horizon!r}. Set "
                    "horizon to math.inf, or leave period out."
                )
        if self.horizon != math.inf:
            self._set("horizon", checks.number("horizon", self.horizon, above=0))
        elif self.terminal or (self.decision_times is not None and self.stationary):
            raise InputError(
                "An infinite horizon takes neither terminal nor decision_times, though one with a "
                "period takes decision_times. Leave them out, or give a finite horizon."
            )
        if self.decision_times is None:
            return
        times, end = checks.increasing("decision_times", self.decision_times), self.end
        outside = times[(times < 0) | (times > end * (1 + SAME_TIME))]
        if outside.size:
            raise InputError(
                f"decision_times holds {outside[0]:.13g}. Keep them between 0 and the "
                f"{'period' if self.period else 'horizon'} ({end:.13g})."
            )
        if self.period:
            # The end of one period is the start of the next.
            times = np.unique(np.where(np.abs(times / end - 0.5) > 0.5 - SAME_TIME, 0, times))
        self._set("decision_times", tuple(np.minimum(times, end).tolist()))

    def _check_stock(self) -> None:
        if self.stock is None:
            return
        if not isinstance(self.stock, Stock):
            raise InputError(
                f"stock is {self.stock!r}. Give Stock(rates=...) or Stock(changes=...)."
            )
        for name in ("rates", "changes"):
            for mode in getattr(self.stock, name):
                self._check_mode(f"stock.{name}", mode)
        if self.stock.changes and self.decision_times is None:
            raise InputError(
                "stock.changes are made at decision_times. Give those too, or give stock.rates."
            )
        if self.stationary and self.stock.has_choice("rates"):
            raise InputError(
                "A free choice in stock.rates is not supported on a stationary problem. Make each "
                "rate a mode, with switches that cost nothing, or give a period."
            )

    def _check_min_times(self) -> None:
        for mode, time in self.min_times.items():
            self._check_mode("min_times", mode)
            checks.number(f"min_times[{mode!r}]", time, at_least=0)
        if self.min_times and self.decision_times is None:
            raise InputError(
                "min_times is not supported with switching at any time. Give decision_times too."
            )
        if self.min_times and self.stock and self.stock.rates:
            raise InputError(
                "min_times is not supported together with stock.rates. Move the stock at the "
                "decision times, with stock.changes."
            )

    def _check_costs(self) -> None:
        costs = {}
        constant = np.full((len(self.modes), len(self.modes), 1), np.inf)
        for move, given in self.costs.items():
            if not (isinstance(move, tuple) and len(move) == 2):
                raise InputError(f"costs has the key {move!r}. Each key is a pair (from, to).")
            for mode in move:
                self._check_mode(f"costs[{move!r}]", mode)
            cost = coefficients.checked(f"costs[{move!r}]", given, infinite=True)
            if move[0] == move[1]:
                if cost != 0:
                    raise InputError(f"costs[{move!r}] is {given!r}. Staying is free: remove it.")
                continue
            costs[move] = cost
            if not callable(cost):
                constant[self.modes.index(move[0]), self.modes.index(move[1])] = cost
        self._set("costs", costs)
        # With one switch to each decision time, a loop cannot earn without bound.
        if self.decision_times is None:
            earning_loops.refuse_earning_loop(constant, self.modes, lambda _: "")

    def _check_axes(self) -> None:
        breakpoints = {
            axis: tuple(np.unique(checks.vector(f"breakpoints[{axis!r}]", points)).tolist())
            for axis, points in self.breakpoints.items()
        }
        self._set("breakpoints", breakpoints)
        boundaries = {axis: self.ends(axis) for axis in self.boundaries}
        self._set("boundaries", boundaries)
        for axis, ends in boundaries.items():
            name = f"boundaries[{axis!r}]"
            for value in (end.value for end in ends if not isinstance(end, str)):
                if not isinstance(value, Mapping):
                    coefficients.checked(name, value)
                else:
                    self._check_every_mode(name, self._by_mode(name, value))


def check_problem(problem: SwitchingProblem) -> None:
    """Refuse what is no problem, as when two arguments are swapped."""
    if not isinstance(problem, SwitchingProblem):
        raise InputError(f"problem is a {type(problem).__name__}. Give a SwitchingProblem.")


_MAPPINGS = (
    "payoffs",
    "costs",
    "terminal",
    "decision_payoffs",
    "breakpoints",
    "boundaries",
    "min_times",
)
