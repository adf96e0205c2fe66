"""Reading a solution dataset: its layout, a point in it, and values between its nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.problem import SAME_TIME, SwitchingProblem, check_problem
from fdswitch.core.space.grid import Grid


@dataclass(frozen=True)
class Stored:
    """A solution as arrays over (time, mode, *axes), and then the regimes if it has any.

    A stationary one has the single time 0.
    """

    grid: Grid
    times: Array
    value: Array
    strategy: np.ndarray
    choice: np.ndarray | None = None


@dataclass(frozen=True)
class Point:
    """A time, the index of a mode, a coordinate on each axis, and the index of a regime."""

    time: float
    mode: int
    state: dict[str, float]
    regime: int | None = None

    def of(self, table: np.ndarray) -> np.ndarray:
        """The point's regime of a table whose last dimension is the regimes, if there are any."""
        return table if self.regime is None else table[..., self.regime]


def axis_names(solution: xr.Dataset) -> list[str]:
    """The axes of a solution's grid. Refuses what is no solution."""
    if not isinstance(solution, xr.Dataset):
        raise InputError(f"solution is a {type(solution).__name__}. Give what solve returned.")
    for name in ("value", "strategy"):
        if name not in solution.data_vars or "mode" not in solution[name].dims:
            raise InputError(
                f"The dataset has no {name!r} over 'mode'. Give what solve returned, with all "
                "its modes."
            )
    others = ("time", "mode", *["regime"] * has_regimes(solution))
    names = [str(dim) for dim in solution["value"].dims if dim not in others]
    if not names:
        raise InputError("The solution has no axis left. Give it without selecting a node.")
    return names


def has_regimes(solution: xr.Dataset) -> bool:
    """Whether "regime" is a dimension of names. A problem with none may call an axis that."""
    return "regime" in solution.dims and solution["regime"].dtype.kind != "f"


def read_solution(problem: SwitchingProblem, solution: xr.Dataset) -> Stored:
    """The arrays of a solution. Refuses one whose layout is not that of `problem`."""
    check_problem(problem)
    names, last = axis_names(solution), ["regime"] * bool(problem.regimes)
    regimes = tuple(solution["regime"].values.tolist()) if has_regimes(solution) else ()
    if regimes != (wanted := problem.regimes.names if problem.regimes else ()):
        raise InputError(
            f"The solution has the regimes {regimes} and the problem {wanted}. Give "
            "the problem that was solved, and the solution with all its regimes."
        )
    modes = tuple(solution["mode"].values.tolist())
    if modes != problem.modes:
        raise InputError(
            f"The solution has the modes {modes} and the problem {problem.modes}. "
            "Give the problem that was solved."
        )
    if ("time" in solution.coords) == problem.stationary:
        raise InputError(
            f"The horizon is {problem.horizon:g}, and the solution has "
            f"{'times' if problem.stationary else 'no times'}. Give the problem that was solved."
        )
    if "time" not in solution.dims:
        solution = solution.expand_dims("time")
    times = checks.increasing("The solution's time", solution["time"].values)
    if times[-1] > problem.end * (1 + SAME_TIME):
        raise InputError(
            f"The solution runs to t = {times[-1]:g}, past the horizon ({problem.end:g}). "
            "Give the problem that was solved."
        )
    fields = [name for name in ("value", "strategy", "choice") if name in solution.data_vars]
    arrays = (solution[name].transpose("time", "mode", *names, *last).values for name in fields)
    return Stored(Grid(**{name: solution[name].values for name in names}), times, *arrays)


def point_at(problem: SwitchingProblem, grid: Grid, at: Mapping[str, Any] | None) -> Point:
    """The point that `at` names: by default time 0, the first mode and regime, and the middle."""
    if not isinstance(at, Mapping | None):
        raise InputError(f"at is {at!r}. Give a dictionary, such as {{{grid.names[0]!r}: 0.0}}.")
    at = at or {}
    for key in at:
        checks.one_of(
            "A key of at", key, (*grid.names, "mode", "time", *["regime"] * bool(problem.regimes))
        )
    mode = at.get("mode", problem.modes[0])
    checks.one_of("at['mode']", mode, problem.modes)
    time = checks.number("at['time']", at.get("time", 0.0), at_least=0)
    if time >= problem.end:
        raise InputError(f"at['time'] is {time:g}. Give one before {problem.end:g}.")
    state = {}
    for name, x in grid.axes.items():
        state[name] = checks.number(f"at[{name!r}]", at.get(name, x[x.size // 2]))
        if not x[0] <= state[name] <= x[-1]:
            raise InputError(
                f"at[{name!r}] is {state[name]:g}, outside the grid ({x[0]:g} to {x[-1]:g}). "
                "Move the point, or widen the grid."
            )
    regime = None
    if problem.regimes:
        names = problem.regimes.names
        checks.one_of("at['regime']", at.get("regime", names[0]), names)
        regime = names.index(at.get("regime", names[0]))
    return Point(0.0 if problem.stationary else time, problem.modes.index(mode), state, regime)


def interpolate(
    grid: Grid,
    values: Array,
    state: Mapping[str, float],
    kinks: Mapping[str, Sequence[float]] | None = None,
) -> float:
    """The cubic through the four nearest nodes of each axis that no kink, on a node, lies between.

    A line's error is of the scheme's own order but swings with the point's place in its cell,
    which would hide the order of convergence.
    """
    for name, x in grid.axes.items():
        places = np.array((kinks or {}).get(name, ()))
        low = nearest(x, places[places < state[name]].max(initial=x[0]))
        stop = max(nearest(x, places[places >= state[name]].min(initial=x[-1])), low + 1) + 1
        first = min(max(int(np.searchsorted(x, state[name])) - 2, low), max(stop - 4, low))
        chosen = slice(first, min(first + 4, stop))
        near = x[chosen]
        weights = [
            np.prod((state[name] - np.delete(near, k)) / (node - np.delete(near, k)))
            for k, node in enumerate(near)
        ]
        values = np.tensordot(weights, values[chosen], axes=1)
    return float(values)


def nearest(x: Array, wanted: Any) -> Any:
    """The index of the node of `x` nearest to each of `wanted`."""
    return np.searchsorted((x[1:] + x[:-1]) / 2, wanted)
