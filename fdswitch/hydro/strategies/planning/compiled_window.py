"""`window_problem` for known prices, stated and solved by kernels."""

import math

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.base.kernels.jit import compiled, inlined
from fdswitch.base.kernels.pointers import View, view
from fdswitch.core.stepping import Walk
from fdswitch.hydro.clock import HOURS_A_DAY
from fdswitch.hydro.plant.payoff_curves import PayoffCurves
from fdswitch.hydro.strategies.planning.task import Task, Today
from fdswitch.hydro.strategies.planning.window import ACROSS_CELL, STEPS, error_cells

_POINTS = len(ACROSS_CELL)


class CompiledWindow:
    """Solves `window_problem` for known prices. One instance serves one thread."""

    def __init__(self, task: Task, x: Array) -> None:
        season, self._curves = task.season, PayoffCurves.of(task.plant)
        self._walk = Walk(task.solver.scheme, STEPS * task.solver.steps_per_day, task.costs)
        self._days = np.column_stack([season.price, season.reserve, season.usable])
        self._axis = float(x[0]), float(x[1] - x[0])

    def value(self, today: Today, later: Array) -> Array:
        """By mode, the expected value from tomorrow on. `later` is as for `window_problem`."""
        # Copies, since numba would compile anew for arrays that are read-only or strided.
        logs, variance = today.forecast.astype(float), today.variance.astype(float)
        if logs.shape != variance.shape or not _is_sound(logs, variance):
            raise InputError(
                f"The forecast on day {today.day} has the log flows {logs} and the variances "
                f"{variance}. Give each day a finite flow, and a variance no less than the last."
            )
        side, width = error_cells(variance.item(0), variance.item(-1))
        modes, nodes = len(later), 2 * side + 1
        lumps, values = np.empty((logs.size, modes, nodes)), np.empty((logs.size + 1, modes, nodes))
        work, rates = np.empty((modes + 3, _POINTS * nodes)), np.zeros((logs.size, 1, 4))
        _fill_lumps(*self._curves, self._days[today.day + 1 :], logs, width, work, lumps)
        _fill_walk(later, *self._axis, logs.item(-1), variance, width, values[-1], rates)
        self._walk.back(rates, lumps, values)
        return values[0, :, side]


@compiled
def _is_sound(logs: Array, variance: Array) -> bool:
    """The other kernels would turn anything else into a wrong number, or a wild index."""
    last = 0.0
    for day in range(len(logs)):
        if not (abs(logs[day]) < np.inf and last <= variance[day] < np.inf):
            return False
        last = variance[day]
    return True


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


@compiled
def _fill_lumps(
    curves: Array,
    by_set: Array,
    feeding: Array,
    days: Array,
    logs: Array,
    width: float,
    work: Array,
    lumps: Array,
) -> None:
    """The payoffs (day, mode, node) around the forecast `logs`, as means over cells of this width.

    `PayoffCurves` come first. A row of `days` is a price, a reserve, and which modes are usable.
    """
    length, m, n = lumps.shape
    knots, sets, out = view(curves, curves.shape[1:]), view(by_set, (3,)), view(lumps, (m, n))
    best, water, income = view(work, (_POINTS * n,)), view(work[m], ()), view(work[m + 1], ())
    # The flows at the points, as multiples of the forecast.
    ratios, factor = view(work[m + 2], ()), math.exp(width)
    for p in range(_POINTS):
        ratios[p] = math.exp(width * (ACROSS_CELL[p] - n // 2))
    for p in range(_POINTS, _POINTS * n):
        ratios[p] = factor * ratios[p - _POINTS]
    least, most = np.inf, 0.0
    for fed in range(len(curves)):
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
            cost = feeding[i, 0]
            for p in range(points):
                best[i, p] = -cost
        for fed in range(len(curves)):
            _fill_income(knots, sets, fed, price, water, points, income)
            for i in range(m):
                cost = feeding[i, fed + 1]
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
def _fill_walk(
    later: Array,
    lowest: float,
    spacing: float,
    centre: float,
    variance: Array,
    width: float,
    value: Array,
    rates: Array,
) -> None:
    """The `value` around the forecast's last log flow, and the variances in `rates`."""
    m, n = value.shape
    for k in range(n):
        place = (centre + width * (k - n // 2) - lowest) / spacing
        place = min(max(place, 0.0), later.shape[1] - 1 - 1e-9)
        node = int(place)
        for i in range(m):
            below = later[i, node, 0]
            value[i, k] = below + (place - node) * (later[i, node + 1, 0] - below)
    rate = 0.0
    for day in range(len(rates)):
        own = (variance[day] - (variance[day - 1] if day else 0.0)) / (width * width)
        # Days that differ only by rounding are made equal, so that they share a factorisation.
        rates[day, 0, 0] = rate = own if abs(own - rate) > 1e-13 * own else rate
