"""A plant's best plan as a mixed-integer programme for HiGHS. It shares no code with the planner.

Every machine has its own binaries. The head is constant, and a unit that is on must get water.
Two things are relaxed, so the programme's bound is one of the true problem: water may be spilled at
any level, and a unit's income lies on a polygon just above its true curve.
"""

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial import ConvexHull

KW = 9.82  # from 1 m3/s that falls 1 m


class Optimum(NamedTuple):
    """Money. The true optimum lies between `feasible` and `bound`."""

    found: float  # the best plan that HiGHS found, on the polygons
    feasible: float  # that plan on the true curves
    bound: float
    proved: bool
    seconds: float  # of the processor, in HiGHS alone


class Replan(NamedTuple):
    """The rules of a plan in the middle of a run, for a plant with no pump and no `least`.

    The stored water alone must last for a minimum time. Such a plan needs no close bound, so it is
    stated in the way that HiGHS solves fastest to a gap of 1 %: with `chords`, with one integer for
    identical units, and without the rows of `_earliest_starts`.
    """

    before: np.ndarray  # (hour, unit): which were on
    binding: int  # the hours for which the minimum times hold


def efficiency(unit, flow):
    if unit.efficiency_table is not None:
        return np.interp(flow, *np.transpose(unit.efficiency_table))
    return unit.peak_efficiency - unit.efficiency_curvature * (flow / unit.design_flow - 1) ** 2


def polygon(unit, sign, pieces=24):
    """The corners (flow, height) of a concave polygon above sign * flow * efficiency."""

    def curve(flow):
        return sign * flow * efficiency(unit, flow)

    edges = np.linspace(unit.min_flow, unit.max_flow, pieces + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    # The tangents at the ends of a piece of a parabola meet at twice its height above the chord.
    lifted = 2 * curve(middles) - (curve(edges[1:]) + curve(edges[:-1])) / 2
    points = np.column_stack([[*edges, *middles], [*curve(edges), *lifted]])
    floor = [[edges[0], -1e3 * edges[-1]], [edges[-1], -1e3 * edges[-1]]]
    corners = [k for k in ConvexHull([*points, *floor]).vertices if k < len(points)]
    flows, heights = points[sorted(corners, key=lambda k: points[k, 0])].T
    fine = np.linspace(edges[0], edges[-1], 20_001)
    return flows, heights + max((curve(fine) - np.interp(fine, flows, heights)).max(), 0)


def chords(unit, sign, pieces=5):
    """In place of `polygon`: few corners, on the curve. That is quicker, but gives no bound."""
    flows = np.union1d(np.linspace(unit.min_flow, unit.max_flow, pieces + 1), unit.design_flow)
    return flows, sign * flows * efficiency(unit, flows)


class Programme:
    """Maximises. A row is a list of (variable, factor)."""

    def __init__(self):
        self.gains, self.tops, self.whole, self.entries, self.sides = [], [], [], [], []

    def variable(self, gain=0.0, top=np.inf, whole=False):
        self.gains.append(gain)
        self.tops.append(top)
        self.whole.append(whole)
        return len(self.gains) - 1

    def constant(self, value):
        self.require([(variable := self.variable(), 1)], value, value)
        return variable

    def require(self, row, low=-np.inf, high=np.inf):
        self.entries += [(len(self.sides), variable, factor) for variable, factor in row]
        self.sides.append((low, high))

    def solve(self, **options):
        """The result, and the processor's time for it."""
        rows, columns, factors = zip(*self.entries, strict=True)
        matrix = sparse.csr_array((factors, (rows, columns)), (len(self.sides), len(self.gains)))
        started = time.process_time()
        result = milp(
            -np.array(self.gains),
            integrality=self.whole,
            bounds=Bounds(0, self.tops),
            constraints=LinearConstraint(matrix, *np.transpose(self.sides)),
            options=options,
        )
        return result, time.process_time() - started


def optimum(plant, water, price, *, seconds=10.0, gap=1e-4, replan=None):
    """Over hours with this `water` in m3/s and `price` per kWh. All is off unless in a `replan`."""
    problem, store, steps = Programme(), plant.reservoir, len(water)
    kw, size = KW * plant.head, store.volume / 3600  # volumes are in hours of 1 m3/s
    released, owed, turbines, shares = [[] for _ in water], [[] for _ in water], [], []
    assert not (replan and (plant.pumps or store.least))
    for unit in dict.fromkeys(plant.units) if replan else plant.units:
        if replan:
            own = np.array([each == unit for each in plant.units])
            rules = {
                "count": own.sum(),
                "before": replan.before @ (1 * own),
                "binding": replan.binding,
            }
        else:
            room = (store.most - store.least) * size
            rules = {"earliest": _earliest_starts(unit.min_flow - water, room)}
        on, locked = _commitment(problem, unit, np.zeros(steps), **rules)
        turbines.append(on)
        polygons = {sign: (chords if replan else polygon)(unit, sign) for sign in (1, -1)}
        for t in range(steps):
            flows, heights = polygons[1 if price[t] >= 0 else -1]
            weights = [problem.variable(abs(price[t]) * kw * height) for height in heights]
            problem.require([(on[t], -1), *((weight, 1) for weight in weights)], 0, 0)
            released[t] += zip(weights, flows, strict=True)
            shares.append((unit, t, on[t], weights, flows))
            owed[t] += [(start, -hours * unit.min_flow) for start, hours in locked[t]]
    for pump in plant.pumps:
        on, _ = _commitment(problem, pump, -price * kw * pump.flow / pump.efficiency)
        for t in range(steps):
            released[t].append((on[t], -pump.flow))
            for turbine in turbines:
                problem.require([(on[t], 1), (turbine[t], 1)], high=1)
    ends = np.append(np.zeros(steps - 1), 3600 * store.end_value)
    stored = [problem.variable(gain, store.most * size) for gain in ends]
    for t in range(steps):
        before, first = ([(stored[t - 1], -1)], 0) if t else ([], store.initial * size)
        problem.require([(stored[t], 1), *before, *released[t]], high=water[t] + first)
        for turbine in turbines if store.least else ():
            problem.require([(stored[t], 1), (turbine[t], -store.least * size)], low=0)
        if replan and owed[t]:
            problem.require([(stored[t], 1), *owed[t]], low=0)

    result, spent = problem.solve(time_limit=seconds, mip_rel_gap=gap)
    if result.x is None:
        return Optimum(np.nan, np.nan, np.inf, False, spent)
    feasible, gains = -result.fun, np.array(problem.gains)
    for unit, t, on, weights, flows in shares:
        flow = result.x[weights] @ flows
        feasible += price[t] * kw * flow * efficiency(unit, flow / max(round(result.x[on]), 1))
        feasible -= result.x[weights] @ gains[weights]
    return Optimum(-result.fun, feasible, -result.mip_dual_bound, result.status == 0, spent)


def _earliest_starts(drawn, room):
    """For each hour, the first from which the room in the reservoir could have fed a unit."""
    earliest = []
    for t in range(len(drawn)):
        dry = np.flatnonzero(np.cumsum(drawn[t::-1]) > room + 1e-9)
        earliest.append(max(t + 1 - dry[0] if dry.size else 0, earliest[-1] if t else 0))
    return earliest


def _commitment(problem, machine, gains, count=1, before=(0,), binding=np.inf, earliest=None):
    """How many of `count` are on in each hour, with the minimum times of Rajan and Takriti.

    So many were on in the hours `before`. For each hour it also returns the starts that are still
    within their minimum time after it, with the hours that are left of that.
    """
    on = [problem.variable(gain - machine.running_cost, count, whole=True) for gain in gains]
    changes = np.diff(before)
    starts, stops = (
        [problem.constant(max(sign * change, 0)) for change in changes]
        + [problem.variable(-(cost or 0), count) for _ in on]
        for sign, cost in ((1, machine.start_cost), (-1, machine.stop_cost))
    )
    times = [max(int(np.ceil(h)), 1) for h in (machine.min_up_hours, machine.min_down_hours)]
    last, locked = problem.constant(before[-1]), []
    for t, now in enumerate(on):
        k, (up, down) = changes.size + t, times if t < binding else (1, 1)
        problem.require([(now, 1), (last, -1), (starts[k], -1), (stops[k], 1)], 0, 0)
        problem.require([(now, -1), *((each, 1) for each in starts[: k + 1][-up:])], high=0)
        problem.require([(now, 1), *((each, 1) for each in stops[: k + 1][-down:])], high=count)
        if earliest and earliest[t]:
            # The water balance implies this, but without it the bound of a small pond is poor.
            since = starts[changes.size + earliest[t] : k + 1]
            problem.require([(now, -1), *((each, 1) for each in since)], low=0)
        left = (min(hours, binding - 1 - t) for hours in range(up - 1, 0, -1))
        locked.append(list(zip(starts[k::-1], left, strict=False)))
        last = now
    return on, locked
