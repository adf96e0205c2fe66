"""The statement of an optimal switching problem."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Generic

import numpy as np

from fdswitch.base import checks, limits
from fdswitch.base.errors import InputError, suggest
from fdswitch.core.problem import coefficients, display, earning_loops
from fdswitch.core.problem.boundaries import Boundary, Ends, checked_ends
from fdswitch.core.problem.coefficients import Coefficient, Mode
from fdswitch.core.problem.processes import Diffusion

# Times closer than this share of the horizon are one time: 3 * 0.1 is the decision time 0.3.
SAME_TIME = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class SwitchingProblem(Generic[Mode]):
    """min{-d_t u_i - L u_i + discount u_i - f_i, u_i - max_j (u_j - c_ij)} = 0, u_i(T) = g_i.

    Every coefficient is a number or a function of ``(t, *coordinates)`` on arrays.

    Args:
        process: The state, whose generator is L.
        payoffs: f_i per unit of time. The keys name the modes.
        costs: c_ij by ``(from, to)``, of any sign. A missing pair, or +inf, forbids the move.
        horizon: T, or ``math.inf`` for the stationary problem.
        discount: The rate per unit of time.
        terminal: g_i, zero where missing.
        decision_times: Allow one switch at each of these times and none between.
        decision_payoffs: A lump sum at each decision time, for the mode that is then chosen.
        breakpoints: By axis, where payoffs, terminal values, drift or volatility jump or kink.
            The key ``"time"`` lists jumps in time, which no step then straddles.
        boundaries: By axis, one condition or a (lower, upper) pair: ``"monotone"`` (the default),
            ``"linear"``, `Dirichlet` or `Neumann`.
    """

    process: Diffusion
    payoffs: Mapping[Mode, Coefficient]
    costs: Mapping[tuple[Mode, Mode], Coefficient]
    horizon: float
    _: KW_ONLY
    discount: float = 0.0
    terminal: Mapping[Mode, Coefficient] = field(default_factory=dict)
    decision_times: Sequence[float] | None = None
    decision_payoffs: Mapping[Mode, Coefficient] = field(default_factory=dict)
    breakpoints: Mapping[str, Sequence[float]] = field(default_factory=dict)
    boundaries: Mapping[str, Boundary | Sequence[Boundary]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.process, Diffusion):
            raise InputError(f"process is {self.process!r}. Give a Diffusion(drift, volatility).")
        # Copies, so that a later change to the caller's dictionaries cannot skip these checks.
        for name in _MAPPINGS:
            given = getattr(self, name)
            if not isinstance(given, Mapping | None):
                raise InputError(f"{name} is {given!r}. Give a dictionary.")
            self._set(name, dict(given or {}))
        self._check_modes()
        self._check_times()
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
        return math.isinf(self.horizon)

    def ends(self, axis: str) -> Ends:
        """The conditions at the lower and the upper end of an axis."""
        return checked_ends(f"boundaries[{axis!r}]", self.boundaries.get(axis, "monotone"))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_mode(self, where: str, mode: Any) -> None:
        if mode not in self.payoffs:
            raise InputError(
                f"{where} names the mode {mode!r}, which payoffs lacks. {suggest(mode, self.modes)}"
            )

    def _by_mode(self, name: str, given: Mapping[Any, Any]) -> dict[Any, Coefficient]:
        for mode in given:
            self._check_mode(name, mode)
        return {mode: coefficients.checked(f"{name}[{mode!r}]", f) for mode, f in given.items()}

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
            self._set(name, self._by_mode(name, getattr(self, name)))

    def _check_times(self) -> None:
        self._set("discount", checks.number("discount", self.discount))
        if self.decision_payoffs and self.decision_times is None:
            raise InputError("decision_payoffs are paid at decision_times. Give those too.")
        if self.horizon == math.inf:
            if self.discount <= 0:
                raise InputError(
                    f"discount is {self.discount:g}, so an infinite horizon has no finite value. "
                    "Give a positive discount or a finite horizon."
                )
            if self.terminal or self.decision_times is not None:
                raise InputError(
                    "An infinite horizon takes neither terminal nor decision_times. "
                    "Leave them out, or give a finite horizon."
                )
            return
        self._set("horizon", checks.number("horizon", self.horizon, above=0))
        if self.decision_times is not None:
            times = checks.increasing("decision_times", self.decision_times)
            outside = times[(times < 0) | (times > self.horizon * (1 + SAME_TIME))]
            if outside.size:
                raise InputError(
                    f"decision_times holds {outside[0]:.13g}. Keep them between 0 and the horizon "
                    f"({self.horizon:.13g})."
                )
            self._set("decision_times", tuple(np.minimum(times, self.horizon).tolist()))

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
                elif len(self._by_mode(name, value)) < len(self.modes):
                    missing = next(mode for mode in self.modes if mode not in value)
                    raise InputError(f"{name} has no value for {missing!r}. Give every mode one.")


def check_problem(problem: SwitchingProblem) -> None:
    """Refuse what is no problem, as when two arguments are swapped."""
    if not isinstance(problem, SwitchingProblem):
        raise InputError(f"problem is a {type(problem).__name__}. Give a SwitchingProblem.")


_MAPPINGS = ("payoffs", "costs", "terminal", "decision_payoffs", "breakpoints", "boundaries")
