"""All the coefficients of a problem, with the names that a user knows them by."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.problem.problem import SwitchingProblem

_BY_KEY = ("payoffs", "costs", "terminal", "decision_payoffs")
# With decision times, these are read at those alone.
AT_DECISIONS = ("costs", "decision_payoffs", "changes")


class Named(NamedTuple):
    """`field` is the argument that holds the coefficient, such as "payoffs" or "drift"."""

    field: str
    name: str
    coefficient: Coefficient


def coefficients_of(problem: SwitchingProblem, *fields: str) -> list[Named]:
    """Those in these fields, or in all."""
    found = []
    for field in _BY_KEY:
        found += [
            Named(field, f"{field}[{key!r}]", f) for key, f in getattr(problem, field).items()
        ]
    if not fields or not set(fields) <= set(_BY_KEY):
        found = [*_of_processes(problem), *found, *_of_the_rest(problem)]
    return [each for each in found if not fields or each.field in fields]


def _of_processes(problem: SwitchingProblem) -> Iterator[Named]:
    given = problem.process if isinstance(problem.process, Mapping) else {None: problem.process}
    for mode, process in given.items():
        owner = "" if mode is None else f"process[{mode!r}]."
        for field, each in (("drift", process.drifts), ("volatility", process.volatilities)):
            for k, f in enumerate(each):
                yield Named(field, owner + (f"{field}[{k}]" if each[1:] else field), f)
        if process.jumps:
            yield Named("intensity", f"{owner}intensity", process.jumps.intensity)
    for move, f in problem.regimes.rates.items() if problem.regimes else ():
        yield Named("regimes", f"regimes[{move!r}]", f)


def _of_the_rest(problem: SwitchingProblem) -> Iterator[Named]:
    if isinstance(problem.discount, Mapping):
        yield from (Named("discount", f"discount[{m!r}]", f) for m, f in problem.discount.items())
    else:
        yield Named("discount", "discount", problem.discount)
    for axis in problem.boundaries:
        for end in problem.ends(axis):
            if not isinstance(end, str):
                values = end.value.values() if isinstance(end.value, Mapping) else [end.value]
                yield from (Named("boundaries", f"boundaries[{axis!r}]", f) for f in values)
    for field in ("rates", "changes"):
        for mode, pairs in problem.stock.moves(field).items() if problem.stock else ():
            yield from (Named(field, f"stock.{field}[{mode!r}]", f) for pair in pairs for f in pair)


def functions_of(problem: SwitchingProblem, *fields: str) -> list[Named]:
    """Those of `coefficients_of` that are not plain numbers."""
    return [each for each in coefficients_of(problem, *fields) if callable(each.coefficient)]


def coefficients_in(problem: SwitchingProblem, *fields: str) -> Iterator[Coefficient]:
    """`coefficients_of` without their names, and not listed before they are asked for."""
    for each in coefficients_of(problem, *fields):
        yield each.coefficient


def sample_times(problem: SwitchingProblem, field: str) -> Array:
    """A few times at which a solve could read this field, to stand for all of them."""
    if problem.stationary:
        return np.zeros(1)
    if field == "terminal":
        return np.array([problem.end])
    if problem.decision_times is not None and field in AT_DECISIONS:
        return np.array(_thinned(problem.decision_times))
    return _between_breaks(
        problem.end, problem.breakpoints.get("time", ()), field == "costs"
    ).copy()


@functools.lru_cache(maxsize=16)
def _between_breaks(end: float, breaks: tuple[float, ...], and_at_them: bool) -> Array:
    inside = [t for t in breaks if 0 < t < end]
    ends = sorted({*(k * (end / 5) for k in range(5)), end, *inside})
    times = [(early + late) / 2 for early, late in itertools.pairwise(ends)]
    return np.array(_thinned(sorted({*times, *inside, end}) if and_at_them else times))


def _thinned(times: Sequence[float]) -> Sequence[float]:
    return times[:: len(times) // 64 + 1]
