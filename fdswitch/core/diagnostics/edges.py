"""What the edges of the grid do to a solution. Each function returns its warnings."""

import itertools

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.diagnostics.probe import Probe, rough
from fdswitch.core.problem.inventory import sample_times
from fdswitch.core.space.generator.rates import rates

_SIDES = ("lower", "upper")
_OPEN = ("monotone", "linear")


def stopped_jumps(probe: Probe) -> list[str]:
    """The default edges that stop enough jumps to move the value at the point.

    The loss is the expected number of jumps, times the mean distance by which one from that point
    passes the edge, times the slope of the value at the edge.
    """
    discrete, x, node, value = probe.discrete, probe.x, probe.node, probe.value
    if probe.dynamics.jumps is None or probe.axis:
        return []
    times = (
        probe.times
        if discrete.problem.horizon == np.inf
        else probe.t + probe.span * np.linspace(0.05, 0.95, 10)
    )
    count, found = probe.span * probe.dynamics.intensity(times)[:, probe.line[node]].mean(), []
    for side, (edge, inner) in enumerate(((0, 1), (-1, -2))):
        # A mode that switches at the edge does so past it too, at the landing point's cost.
        slopes = (
            np.abs((value[:, edge] - value[:, inner]) / (x[edge] - x[inner])) * probe.stays[:, edge]
        )
        loss = count * probe.dynamics.jumps.overshoot(side, node) * slopes
        if discrete.ends[0][side] == "monotone" and probe.is_notable(loss, node).any():
            found.append(
                f"Jumps past the {_SIDES[side]} edge, {probe.name} = {x[edge]:g}, are stopped "
                f"there, where the value is not flat. At {probe.name} = {x[node]:.4g} that may "
                f"move the value by roughly {rough(loss.max())}. Widen the grid, or say what lies "
                "past the edge: give boundaries a Dirichlet, Neumann or 'linear' condition."
            )
    return found


def dropped_drift(probe: Probe, notable: float = np.inf) -> list[str]:
    """The default edges whose outward drift would have moved the value at the point.

    An error above `notable` is told, even if it is small beside the values.
    """
    x, node, found = probe.x, probe.node, []

    def matters(loss: Array) -> bool:
        return bool(loss.max() > notable or probe.is_notable(loss, node).any())

    for side, edge in enumerate((0, -1)):
        outward = probe.drift[edge] * (2 * side - 1)
        if probe.discrete.ends[probe.axis][side] != "monotone" or outward <= 0:
            continue
        # The edge bends the value next to it, so the slope is the steepest of a wider stretch.
        outer = slice(-x.size // 10 - 1, None) if side else slice(x.size // 10 + 2)
        value, cells = probe.value[:, outer], x[outer][1:] - x[outer][:-1]
        slopes = np.abs((value[:, 1:] - value[:, :-1]) / cells).max(axis=1) * probe.stays[:, edge]
        if not matters(outward * slopes * probe.span):  # the most that it could add up to
            continue
        # The error is in proportion to the false payoff, so one solve serves all modes.
        source = np.zeros((1, x.size))
        source[0, edge] = outward
        loss = probe.spread(source)[0, node] * slopes
        if matters(loss):
            found.append(
                f"The drift points out of the grid at the {_SIDES[side]} edge, {probe.name} = "
                f"{x[edge]:g}, where the default edge drops it, and the value is not flat there. "
                f"At {probe.name} = {x[node]:.4g} that may move the value by roughly "
                f"{rough(loss.max())}. Widen the grid, or give "
                f"boundaries={{{probe.name!r}: 'linear'}} if the value grows linearly, or a "
                "Dirichlet or Neumann condition."
            )
    return found


def growth_above_discount(probe: Probe) -> list[str]:
    """On an infinite horizon, a reward that is expected to grow as fast as it is discounted."""
    discrete, x = probe.discrete, probe.x
    problem = discrete.problem
    if problem.horizon < np.inf or x.size < 8 or discrete.stock is not None or discrete.regimes > 1:
        return []
    payoffs, costs = (
        discrete.payoffs(probe.times)[0],
        discrete.costs(sample_times(problem, "costs")[:1]),
    )
    names, rewards = problem.modes, {}
    for i in probe.modes:
        rewards[f"payoffs[{names[i]!r}]", i] = payoffs[i]
        for j, cost in enumerate(costs[0, i] if len(costs) else ()):
            rewards[f"The receipt in costs[{(names[i], names[j])!r}]", i] = -cost
    discounts = np.broadcast_to(discrete.discount(probe.times)[0], discrete.shape)
    down, up = rates(x, probe.drift, probe.variance, ("monotone", "monotone"))
    for ((name, mode), table), side in itertools.product(rewards.items(), (0, 1)):
        f, outer = (
            table[probe.line],
            slice(None, -x.size // 8 - 3, -1) if side else slice(x.size // 8 + 2),
        )
        if discrete.edge_kinds[probe.axis][side] not in _OPEN or not np.isfinite(f).all():
            continue
        growth = (down[1:-1] * (f[:-2] - f[1:-1]) + up[1:-1] * (f[2:] - f[1:-1]))[outer]
        f, discount = f[1:-1][outer], discounts[mode, probe.line][1:-1][outer]
        # The slope must grow as fast too, or any reward near its zero would count.
        excess = growth - discount * (1 - 1e-9) * f
        if (
            (f > 0).all()
            and (np.diff(f) < 0).all()
            and (excess > 0).all()
            and (np.diff(excess) < 0).all()
        ):
            return [
                f"{name} is expected to grow at a rate of {growth[0] / f[0]:.3g} near "
                f"{probe.name} = {x[-side]:g}, and the discount is {discount[0]:g}. If that "
                "goes on past the grid, the value is infinite, and these numbers come from the "
                "edge alone. Raise the discount, lower the drift, or give a finite horizon."
            ]
    return []


def edge_regions(probe: Probe) -> list[str]:
    """Switching regions that are no wider than what an edge disturbs by itself."""
    discrete, x, found = probe.discrete, probe.x, []
    problem = discrete.problem
    later = (t for t in (*(problem.decision_times or ()), problem.end) if t >= probe.t)
    waits = [late - early for early, late in itertools.pairwise(itertools.islice(later, 2))]
    for side, inward in enumerate((slice(None), slice(None, None, -1))):
        kind, strategy = discrete.edge_kinds[probe.axis][side], probe.strategy[:, inward]
        outward, spread = probe.drift[-side] * (2 * side - 1), np.sqrt(probe.variance[-side])
        if kind not in _OPEN or (outward <= 0 and not spread):
            continue
        if (strategy[:, 0] == probe.modes).all():
            continue
        # Between decisions, dropped drift lowers the value of waiting over a wider band.
        wait = waits[0] if waits and outward > 0 and kind == "monotone" else 0
        reach = np.abs(x[inward] - x[-side]) <= outward * wait + 2 * spread * np.sqrt(wait)
        clear = min(int(reach.sum()), x.size // 2)
        for mode, moves in zip(probe.modes, strategy, strict=True):
            if moves[0] != mode and moves[clear] == mode:
                found.append(
                    f"Mode {problem.modes[mode]!r} switches to {problem.modes[moves[0]]!r} only "
                    f"at the {_SIDES[side]} edge of the grid, {probe.name} = {x[-side]:g}. The "
                    "edge's own condition may be the cause, and then that is no threshold. Widen "
                    "the grid: a true threshold stays where it is."
                )
                break
    return found
