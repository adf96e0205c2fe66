"""The days that a forecast with errors covers, as a problem in the forecast's error.

With known prices, one kernel states and solves it. With random ones, the framework does.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fdswitch import Diffusion, Grid, SwitchingProblem
from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.base.jit import compiled, inlined
from fdswitch.base.pointers import View, view
from fdswitch.core.stepping import OverTime, Walk, walk_back
from fdswitch.hydro.clock import HOURS_A_DAY, day_of
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.strategies.planning import problems
from fdswitch.hydro.strategies.planning.task import Task, Today

# Points across a cell at which payoffs are averaged, since their jumps move over the window's grid.
_ACROSS_CELL = (-0.375, -0.125, 0.125, 0.375)
_POINTS = len(_ACROSS_CELL)
_MOST_NODES = 201
_STEPS = 2  # for each step of the seasonal problem


def _error_cells(first: float, last: float) -> tuple[int, float]:
    """How many cells lie on each side of no error, and their width, from two days' variances.

    They go out to 4.5 deviations of the last day's error, and are half the first day's wide.
    """
    side = min(int(9 * math.sqrt(last / max(first, 1e-4 * last))) + 1, _MOST_NODES // 2)
    return side, 4.5 * math.sqrt(last) / side


def interpolate(table: Array, axis: Array, at: Any) -> Array:
    """`table` along its second dimension, an even `axis`, and constant beyond that."""
    place, end = (at - axis[0]) / (axis[1] - axis[0]), axis.size - 1 - 1e-9
    if isinstance(place, float):
        node: Any = int(place := min(max(place, 0.0), end))
        share: Any = place - node
    else:
        node = (place := np.clip(place, 0, end)).astype(int)
        share = (place - node)[:, None]
    below = table[:, node]
    return below + share * (table[:, node + 1] - below)


def window_problem(
    task: Task, today: Today, later: Array, x: Array, prices: Array | None
) -> problems.Statement:
    """Its axes are the error, unless there is none, and the price, if that is random.

    `later` is the value just after the decision of the forecast's last day: (mode, x, price).
    """
    length, modes = today.forecast.size, task.plant.modes
    factors: dict[str, tuple[Array, Any, Any]] = {}
    errors: Array = np.zeros(1)
    cell: Array = np.full(1, 1e-15)
    if today.variance[-1]:
        side, width = _error_cells(today.variance[0], today.variance[-1])
        errors, cell = width * np.arange(-side, side + 1), width * np.array(_ACROSS_CELL)
        spread = np.sqrt(np.diff(today.variance, prepend=0))
        factors["error"] = (errors, 0.0, OverTime(lambda t, *_: spread[day_of(t)]))
    if task.random_price is not None and prices is not None:
        drift = task.random_price.drift(task.clock.first_day + today.day)
        factors["price"] = (prices, drift, task.random_price.sigma)
    axes, drifts, volatilities = map(list, zip(*factors.values(), strict=True))
    grid = Grid(**dict(zip(factors, axes, strict=True)))
    limits.check_memory(
        f"A forecast of {length} days with {len(modes)} modes",
        32.0 * len(modes) * length * cell.size * grid.size,
        "Shorten the forecast, or lower price_nodes.",
    )
    ahead = (today.day + 1 + np.arange(length)).reshape(-1, 1, 1, 1)
    logs = today.forecast.reshape(-1, 1, 1, 1) + errors[:, None, None] + cell[:, None]
    lumps = problems.planned_payoffs(task, ahead, logs, prices).mean(axis=3)
    terminal = interpolate(later, x, today.forecast[-1] + errors)

    def lump(mode: int, t: Array, *_: Array) -> Array:
        return lumps[mode, day_of(t).ravel() - 1].reshape(-1, *grid.shape)

    def at_end(mode: int, *_: Any) -> Array:
        return terminal[mode].reshape(grid.shape)

    problem = SwitchingProblem(
        Diffusion(drifts, volatilities),
        dict.fromkeys(modes, 0.0),
        task.plant.moves(task.costs),
        length,
        terminal={name: functools.partial(at_end, i) for i, name in enumerate(modes)},
        decision_times=range(1, length + 1),
        decision_payoffs={
            name: OverTime(functools.partial(lump, i)) for i, name in enumerate(modes)
        },
    )
    return problems.Statement(problem, grid, _STEPS * length * task.solver.steps_per_day)


class _Curves(NamedTuple):
    """The tables behind `Plant.payoffs`, for each set of units but the empty one."""

    knots: Array  # (set, knot, water or power or slope), with zeros after a set's last knot
    sets: Array  # (set, least water or its power or last knot)
    feeding: Array  # (mode, 1 + set): what an hour costs when that set is fed, or inf

    @classmethod
    def of(cls, plant: Plant) -> "_Curves":
        sharings = plant._sharings
        knots = np.zeros((len(sharings), max(each._flows.size for each in sharings), 3))
        sets = np.empty((len(sharings), 3))
        for k, each in enumerate(sharings):
            flows, powers = each._flows, each._powers
            knots[k, : flows.size, 0], knots[k, : flows.size, 1] = flows, powers
            knots[k, : flows.size - 1, 2] = np.diff(powers) / np.diff(flows)
            sets[k] = plant._least[k + 1], each.least_power, flows.size - 1
        feeding = np.full((len(plant.modes),) * 2, np.inf)
        for mode, (fed, costs) in enumerate(plant.feeds):
            feeding[mode, fed] = costs
        return cls(knots, sets, feeding[:, : 1 + len(sharings)].copy())


class CompiledWindow:
    """Solves `window_problem` for known prices. One instance serves one thread."""

    def __init__(self, task: Task, x: Array) -> None:
        season, steps = task.season, _STEPS * task.solver.steps_per_day
        walk = Walk.of(task.solver.scheme, steps, task.costs, _MOST_NODES)
        days = np.column_stack([season.price, season.reserve, season.usable])
        # numba tells the types of plain arguments far sooner than those of named tuples.
        self._fixed = (x[0], x[1] - x[0], days, *_Curves.of(task.plant), *walk)

    def value(self, today: Today, later: Array) -> Array:
        """By mode, the expected value from tomorrow on. `later` is as for `window_problem`."""
        forecast = np.array([today.forecast, today.variance], dtype=float)
        side, width = _error_cells(forecast[1, 0], forecast[1, -1])
        return _solve(today.day, forecast, side, width, later, *self._fixed)


@inlined
def _fill_income(
    knots: View, sets: View, fed: int, price: float, water: View, points: int, income: View
) -> None:
    """What a set of units earns an hour from ascending amounts of water."""
    least, lowest, last = sets[fed, 0], price * sets[fed, 1], int(sets[fed, 2])
    first, top = knots[fed, 0, 0], knots[fed, last, 0]
    per_flow = 1 / (knots[fed, 1, 0] - first)
    for p in range(points):
        if water[p] < least:
            income[p] = -np.inf
            continue
        flow = min(max(water[p], first), top)
        # The knots are evenly spaced, but for one more at the greatest flow.
        k = min(int((flow - first) * per_flow), last)
        while k < last and knots[fed, k + 1, 0] <= flow:
            k += 1
        power = knots[fed, k, 1] + knots[fed, k, 2] * (flow - knots[fed, k, 0])
        income[p] = max(price * power, lowest)


@inlined
def _fill_lumps(curves: _Curves, days: Array, logs: View, ratios: View, lumps: Array) -> None:
    """The payoffs (day, mode, node), averaged over flows that are `ratios` times the forecast."""
    length, m, n = lumps.shape
    knots, sets = view(curves.knots, curves.knots.shape[1:]), view(curves.sets, (3,))
    work, out = np.empty((m + 2, _POINTS * n)), view(lumps, (m, n))
    best, water, income = view(work, (_POINTS * n,)), view(work[m], ()), view(work[m + 1], ())
    least, most = np.inf, 0.0
    for fed in range(len(curves.sets)):
        least, most = min(least, sets[fed, 0]), max(most, knots[fed, int(sets[fed, 2]), 0])
    for day in range(length):
        flow, price, reserve = math.exp(logs[day]), days[day, 0], days[day, 1]
        # Below the node `low` no unit has water, and above `high` all have their fill.
        low, high = 0, n - 1
        while low < high and flow * ratios[_POINTS * (low + 2) - 1] - reserve < least:
            low += 1
        while low < high and flow * ratios[_POINTS * (high - 1)] - reserve > most:
            high -= 1
        points = _POINTS * (high + 1 - low)
        for p in range(points):
            water[p] = flow * ratios[_POINTS * low + p] - reserve
        for i in range(m):
            cost = curves.feeding[i, 0]
            for p in range(points):
                best[i, p] = -cost
        for fed in range(len(curves.sets)):
            _fill_income(knots, sets, fed, price, water, points, income)
            for i in range(m):
                cost = curves.feeding[i, fed + 1]
                for p in range(points if cost < np.inf else 0):
                    best[i, p] = max(best[i, p], income[p] - cost)
        for i in range(m):
            for k in range(high + 1 - low):
                total = 0.0 if days[day, 2 + i] else -np.inf
                for p in range(_POINTS):
                    total += best[i, _POINTS * k + p]
                out[day, i, low + k] = HOURS_A_DAY / _POINTS * total
            for k in range(low):
                out[day, i, k] = out[day, i, low]
            for k in range(high + 1, n):
                out[day, i, k] = out[day, i, high]


@compiled
def _solve(
    today: int,
    forecast: Array,
    side: int,
    width: float,
    later: Array,
    lowest: float,
    spacing: float,
    days: Array,
    knots: Array,
    sets: Array,
    feeding: Array,
    rows: Array,
    starts: tuple[int, ...],
    checked: bool,
    steps: int,
    costs: Array,
    box: Array,
    allowance: Array,
) -> Array:
    """`forecast` has a row of log flows and one of variances. `days` are the season's."""
    length, m, n = forecast.shape[1], len(later), 2 * side + 1
    ratios, value, rates = np.empty(_POINTS * n), np.empty((m, n)), np.empty(length)
    for p in range(_POINTS):
        ratios[p] = math.exp(width * (_ACROSS_CELL[p] - side))
    factor = math.exp(width)
    for p in range(_POINTS, _POINTS * n):
        ratios[p] = factor * ratios[p - _POINTS]
    lumps, curves = np.empty((length, m, n)), _Curves(knots, sets, feeding)
    _fill_lumps(curves, days[today + 1 :], view(forecast, ()), view(ratios, ()), lumps)
    for k in range(n):
        place = (forecast[0, length - 1] + width * (k - side) - lowest) / spacing
        place = min(max(place, 0.0), later.shape[1] - 1 - 1e-9)
        node = int(place)
        for i in range(m):
            below = later[i, node, 0]
            value[i, k] = below + (place - node) * (later[i, node + 1, 0] - below)
    for day in range(length):
        rates[day] = (forecast[1, day] - (forecast[1, day - 1] if day else 0.0)) / (2 * width**2)
    walk_back(Walk(rows, starts, checked, steps, costs, box, allowance), rates, lumps, value)
    return value[:, side]
