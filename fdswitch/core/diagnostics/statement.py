"""Slips in the statement of a problem. Each function returns its warnings."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import (
    Coefficient,
    OverTime,
    depends_on_time,
    evaluate,
    place,
)
from fdswitch.core.problem.earning_loops import earning_loop
from fdswitch.core.problem.inventory import AT_DECISIONS, Named, functions_of, sample_times
from fdswitch.core.space.cuts import along_axis
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.roughness import BESIDE, Reader, find_jump


def loops_that_earn(discrete: DiscreteProblem) -> list[str]:
    """A loop that earns money. With decision times it is well posed, but seldom meant."""
    problem = discrete.problem
    times = problem.decision_times or ()
    for t in times if any(map(depends_on_time, problem.costs.values())) else times[:1]:
        costs = discrete.costs(np.array([t]))[0]
        if loop := earning_loop(costs, problem.modes, discrete.placer(t)):
            return [
                f"{loop}, so going round earns money. Only the limit of one switch at each "
                "decision time keeps the value finite. Check the signs of those costs."
            ]
    return []


def frozen_in_time(discrete: DiscreteProblem) -> list[str]:
    """Coefficients that change with time, on an infinite horizon."""
    problem, found = discrete.problem, []
    for _, name, f in functions_of(problem) if problem.stationary else ():
        # Irrational times, so that no period hides a change.
        times = np.append(
            0, np.outer([1, 1 / (discrete.usual_discount or 1)], np.exp(np.arange(-4.0, 4)))
        )
        table = _tried(f, times, discrete.nodes) if depends_on_time(f) else None
        if table is not None and not _same(table, table[:1]):
            found.append(name)
    if not found:
        return []
    return [
        f"{', '.join(dict.fromkeys(found))} changes with t, but on an infinite horizon it is read "
        "at t = 0 alone. Give a period or a finite horizon, or leave t out of it."
    ]


def not_pointwise(discrete: DiscreteProblem) -> list[str]:
    """Functions whose value at a node depends on which other nodes they are given."""
    problem, found = discrete.problem, []
    # Two nodes of each axis, in falling order.
    picks = tuple(slice(2 * n // 3, n // 3 - 1, n // 3 - 2 * n // 3) for n in discrete.grid.shape)
    few = {name: x[picks].copy() for name, x in discrete.nodes.items()}
    for field, name, f in functions_of(problem):
        if isinstance(f, OverTime) or not (times := sample_times(problem, field)[:1]).size:
            continue
        whole, part = _tried(f, times, discrete.nodes), _tried(f, times, few)
        if whole is not None and part is not None and not _same(whole[0][picks], part[0]):
            node = np.unravel_index(
                np.argmax(~np.isclose(whole[0][picks], part[0], 1e-6, 0)), part[0].shape
            )
            found.append(
                f"{name} is {whole[0][picks][node]:.6g} at {place(times[0], few, node)} when it is "
                f"given the whole grid, but {part[0][node]:.6g} when it is given a few nodes. It "
                "must work node by node: use np.maximum(x, 0), not np.max(x, 0), and return "
                "floats."
            )
    return found


def undeclared_jumps(discrete: DiscreteProblem) -> list[str]:
    """Jumps that `breakpoints` lacks. Their error is erratic, so no study can measure it."""
    problem, grid = discrete.problem, discrete.grid
    found: dict[str, tuple[str, float]] = {}
    for given in functions_of(problem):
        times = sample_times(problem, given.field)
        if isinstance(given.coefficient, OverTime) or not times.size:
            continue
        for axis, x in list(grid.axes.items())[: discrete.factors * (given.field != "boundaries")]:
            read = along_axis(given, times[:: times.size // 6 + 1], grid, axis)
            if axis not in found and (
                at := _jump_between(read, x, problem.breakpoints.get(axis, ()))
            ):
                found[axis] = given.name, at[0]
        at_instants = given.field == "terminal" or (
            problem.decision_times is not None and given.field in AT_DECISIONS
        )
        if not (problem.stationary or at_instants or "time" in found) and depends_on_time(
            given.coefficient
        ):
            known = (*problem.breakpoints.get("time", ()), *(problem.decision_times or ()))
            read = functools.partial(_over_time, given, discrete.nodes)
            if at := _jump_between(read, np.linspace(0, problem.end, 65), known):
                found["time"] = given.name, at[0]
    return [
        f"{name} jumps at {'t' if axis == 'time' else axis} = {at:.9g}, which is not declared. The "
        "error then falls slowly and unevenly, and may be above its estimate. Add the place to "
        f"breakpoints[{axis!r}]."
        for axis, (name, at) in found.items()
    ]


def _jump_between(read: Reader, x: Array, declared: Sequence[float]) -> list[float]:
    """The first jump in one of the stretches into which the declared places cut the axis."""
    ends, span = np.union1d(x[[0, -1]], np.clip(declared, x[0], x[-1])), x[-1] - x[0]
    margin = 2e3 * BESIDE * span
    for low, high in itertools.pairwise(ends) if ends.size <= 64 else ():
        points = np.union1d(
            np.linspace(low + margin, high - margin, 9), x[(x > low + margin) & (x < high - margin)]
        )
        with suppress(Exception):  # a function need only be defined where a solve reads it
            if high - low > 10 * margin and (at := find_jump(read, points, span)) is not None:
                return [round(at, 8 - math.ceil(math.log10(span)))]
    return []


def _over_time(given: Named, nodes: Mapping[str, Array], times: Array) -> Array:
    return evaluate(given.name, given.coefficient, times, nodes)


def _tried(function: Coefficient, times: Array, points: Mapping[str, Array]) -> Array | None:
    """The function's table, or None if it cannot be read there, where no solve needs it."""
    try:
        return evaluate("", function, times, points)
    except Exception:
        return None


def _same(one: Array, other: Array) -> bool:
    if (one == other).all():
        return True
    with np.errstate(invalid="ignore"):
        return not (
            np.abs(one - other) > 1e-6 * np.minimum(np.abs(one), np.abs(other)) + 1e-300
        ).any()
