"""The steps that paths take, and the stored time that they follow in each."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fdswitch.analysis.stored import Stored
from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.core.problem.problem import SAME_TIME
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.stock_tables import stock_moves
from fdswitch.core.time.timeline import near, timeline

# An infinite horizon is cut where the discount factor has fallen to this.
TAIL = 1e-3


@dataclass(frozen=True)
class Schedule:
    """One round of steps: to the horizon, through a period, or a stretch of a stationary problem.

    Attributes:
        decides: Whether each step begins with a decision, and then whether the last ends with one.
        rows: The stored time to follow in each step.
        seizes: Whether the costs may jump where a step begins.
        moment: How long before such a jump the last switches are made. 0 if costs cannot jump.
        rounds: About how many rounds the paths will take.
    """

    begins: Array
    ends: Array
    decides: NDArray[np.bool_]
    rows: NDArray[np.intp]
    seizes: NDArray[np.bool_]
    moment: float = 0.0
    rounds: int = 1


def schedule(
    discrete: DiscreteProblem, stored: Stored, start: float, steps: int | None, solved_steps: int
) -> Schedule:
    """`steps` in a round from the time `start`, or by default as many as the problem needs."""
    problem, life = discrete.problem, discrete.problem.horizon
    if life == math.inf:
        life = -math.log(TAIL) / (discrete.usual_discount or _ending_rate(discrete))
    span = problem.period or life
    least = max(
        math.ceil(2000 * min(span / life, 1)) if problem.horizon == math.inf else 200, solved_steps
    )
    least = max(least, min(math.ceil(10 * span * _pace(discrete)), 100_000))
    if steps is None:
        # A multiple of the solution's steps, so that each of those is split evenly.
        steps = math.ceil(least / max(solved_steps, 1)) * max(solved_steps, 1)
    steps = checks.whole("steps", steps, at_least=1, at_most=limits.MAX_STEPS)
    if problem.stationary:
        times, never = np.linspace(0, span, steps + 1), np.zeros(steps + 1, dtype=bool)
        return Schedule(times[:-1], times[1:], never, np.zeros(steps, dtype=np.intp), never[1:])

    line, close = timeline(problem, steps, stored.times), SAME_TIME * span
    if not near(np.array([start]), stored.times, close).all():
        raise InputError(
            f"The solution does not store t = {start:g}, where the paths start. "
            "Start at a stored time, or solve again and keep that one."
        )
    first = int(np.searchsorted(line.times, start - close))
    taken = (
        np.roll(np.arange(line.steps), -first) if problem.period else np.arange(first, line.steps)
    )
    begins, kept = line.times[taken], near(line.times[taken], stored.times, close)
    if (missing := line.decides[taken] & ~kept).any():
        raise InputError(
            f"The solution does not store the decision time {begins[missing.argmax()]:g}, so its "
            "strategy is unknown. Solve again, keeping every decision time."
        )
    share = 1 if problem.period else 1 - start / span
    # Between decisions a strategy still chooses among the stock's rates.
    steers = problem.decision_times is None or (problem.stock and problem.stock.has_choice("rates"))
    if steers and kept.sum() < solved_steps * share / 2:
        warn(
            f"The solution stores only {stored.times.size} times of its {solved_steps} steps, so "
            "paths follow a stale strategy between them and earn less. Solve without keep.",
            stacklevel=4,
        )
    moment = line.moment if discrete.obstacles_move else 0.0
    return Schedule(
        begins,
        line.times[taken + 1],
        np.append(line.decides[taken], line.decides[-1]),
        np.searchsorted(stored.times, begins + close) - 1,
        line.breaks[taken] & kept & bool(moment),
        moment,
        math.ceil(life / span),
    )


def _pace(discrete: DiscreteProblem) -> float:
    """The typical rate, per unit of time, of the fastest thing that a step must resolve.

    That is how fast the drift pulls paths together or apart, the regime changes, or the stock
    crosses half its range.
    """
    grid, now, paces = discrete.grid, np.zeros(1), []
    for each in discrete.dynamics:
        for axis, x in enumerate(list(grid.axes.values())[: discrete.factors]):
            slope = np.gradient(each.drift(now, axis)[0].reshape(grid.shape), x, axis=axis)
            paces.append(np.median(np.abs(slope)))
    if weights := discrete.dynamics[0].regime_weights(now):
        paces.append(np.median(np.sum(list(weights.values()), axis=0)))
    if discrete.stock is not None:
        paces.append(2 * _crossing_rate(discrete))
    return float(max(paces))


def _ending_rate(discrete: DiscreteProblem) -> float:
    """With no discount, about the rate at which paths end: that at which they cross the grid."""
    now, rates = np.zeros(1), [0.0 if discrete.stock is None else _crossing_rate(discrete)]
    for each in discrete.dynamics:
        for axis, x in enumerate(list(discrete.grid.axes.values())[: discrete.factors]):
            drift, variance = np.abs(each.drift(now, axis)), each.variance(now, axis)
            rates.append(np.median(drift / np.ptp(x) + variance / 2 * (np.pi / np.ptp(x)) ** 2))
    return float(max(rates)) or 1.0


def _crossing_rate(discrete: DiscreteProblem) -> float:
    """How often the stock's fastest rate would take it from bound to bound."""
    assert discrete.stock is not None
    rates = np.abs(stock_moves(discrete, "rates", 0.0)[0])
    return float(np.median(rates, axis=-1).max() / np.ptp(discrete.stock))
