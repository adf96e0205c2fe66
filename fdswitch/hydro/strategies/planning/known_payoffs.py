"""The best schedule when every day's payoffs are known: dynamic programming, compiled."""

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.jit import compiled

Schedule = NDArray[np.int8]
# A move must gain more than rounding. Starting today or tomorrow often earns the same, as on a dry
# river.
_TIE = 1e-12


@compiled
def path_values(payoffs: Array, costs: Array, terminal: Array) -> Array:
    """The most that can be earned from each day on, by the mode held before it: (day + 1, mode).

    `payoffs` is (day, mode), and -inf where a mode cannot run.
    """
    days, modes = payoffs.shape
    values = np.empty((days + 1, modes))
    for i in range(modes):
        values[days, i] = terminal[i]
    for day in range(days - 1, -1, -1):
        for i in range(modes):
            best = -np.inf
            for j in range(modes):
                best = max(best, payoffs[day, j] + values[day + 1, j] - costs[i, j])
            values[day, i] = best
    return values


def best_move(scores: Array, mode: int) -> int:
    """The mode with the highest score. A tie stays."""
    best = int(scores.argmax())
    return best if best != mode and scores[best] - _TIE * abs(scores[best]) > scores[mode] else mode


def follow_scores(scores: Array, costs: Array, mode: int) -> Schedule:
    """Move each day to the mode whose score (day, mode), less the switching cost, is highest."""
    schedule = np.empty(len(scores), dtype=np.int8)
    _follow(np.array(scores, float, order="C"), np.ascontiguousarray(costs), int(mode), schedule)
    return schedule


@compiled
def _follow(scores: Array, costs: Array, mode: int, schedule: Schedule) -> None:
    for day in range(len(scores)):
        best, to = -np.inf, mode
        for j in range(len(costs)):
            if scores[day, j] - costs[mode, j] > best:
                best, to = scores[day, j] - costs[mode, j], j
        if best - _TIE * abs(best) > scores[day, mode]:
            mode = to
        schedule[day] = mode


def earnings(schedule: Schedule, payoffs: Array, costs: Array, mode: int) -> float:
    """The payoffs of a schedule less its switching costs, starting in `mode`."""
    before = np.append(mode, schedule[:-1])
    return float(payoffs[np.arange(schedule.size), schedule].sum() - costs[before, schedule].sum())
