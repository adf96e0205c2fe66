"""All the coefficients of a problem, with the names that a user knows them by."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.problem.problem import SwitchingProblem


class Named(NamedTuple):
    """`field` is the argument that holds the coefficient, such as "payoffs" or "drift"."""

    field: str
    name: str
    coefficient: Coefficient


def coefficients_of(problem: SwitchingProblem, *fields: str) -> list[Named]:
    """Those in these fields, or in all."""
    process, found = problem.process, []
    for field, each in (("drift", process.drifts), ("volatility", process.volatilities)):
        found += [
            Named(field, f"{field}[{k}]" if each[1:] else field, f) for k, f in enumerate(each)
        ]
    if process.jumps:
        found.append(Named("intensity", "intensity", process.jumps.intensity))
    for field in ("payoffs", "costs", "terminal", "decision_payoffs"):
        found += [
            Named(field, f"{field}[{key!r}]", f) for key, f in getattr(problem, field).items()
        ]
    for axis in problem.boundaries:
        for end in problem.ends(axis):
            if not isinstance(end, str):
                values = end.value.values() if isinstance(end.value, Mapping) else [end.value]
                found += [Named("boundaries", f"boundaries[{axis!r}]", f) for f in values]
    return [each for each in found if not fields or each.field in fields]


def functions_of(problem: SwitchingProblem, *fields: str) -> list[Named]:
    """Those of `coefficients_of` that are not plain numbers."""
    return [each for each in coefficients_of(problem, *fields) if callable(each.coefficient)]


def sample_times(problem: SwitchingProblem, field: str) -> Array:
    """A few times at which a solve could read this field, to stand for all of them."""
    if problem.stationary:
        return np.zeros(1)
    if field == "terminal":
        return np.array([problem.horizon])
    if problem.decision_times is not None and field in ("costs", "decision_payoffs"):
        times = np.array(problem.decision_times)
    else:
        breaks = [t for t in problem.breakpoints.get("time", ()) if 0 < t < problem.horizon]
        ends = np.union1d(np.linspace(0, problem.horizon, 6), breaks)
        times = (ends[1:] + ends[:-1]) / 2
        if field == "costs":
            times = np.union1d(times, [*breaks, problem.horizon])
    return times[:: times.size // 64 + 1]
