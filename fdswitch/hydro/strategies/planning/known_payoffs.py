"""The best schedule when every day's payoffs are known: dynamic programming, compiled."""

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled

Schedule = NDArray[np.int8]
# A move must gain more than rounding. Starting today or tomorrow often earns the same, as on a dry
# river.
_TIE = 1e-12


def path_values(payoffs: Array, costs: Array, terminal: Array) -> Array:
    """The most that can be earned from each day on, by the mode held before it: (day + 1, mode).

    `payoffs` is (day, mode), and -inf where a mode cannot run.
    """
    values = np.empty((len(payoffs) + 1, len(costs)))
    values[-1] = terminal
    _fill_values(payoffs, costs, values)
    return values


@compiled
def _fill_values(payoffs: Array, costs: Array, values: Array) -> None:
    days, modes = payoffs.shape
    for day in range(days - 1, -1, -1):
        for i in range(modes):
            best = -np.inf
            for j in range(modes):
                best = max(best, payoffs[day, j] + values[day + 1, j] - costs[i, j])
            values[day, i] = best


def best_move(scores: Array, mode: int) -> int:
    """The mode with the highest score. A tie stays."""
    best = int(scores.argmax())
    return best if best != mode and scores[best] - _TIE * abs(scores[best]) > scores[mode] else mode


def follow_scores(
    scores: Array, costs: Array, mode: int, settled: NDArray[np.bool_] | bool = False
) -> Schedule:
    """Move each day to the mode whose score (day, mode), less the switching cost, is highest.

    A mode is not left on a day on which it is `settled`.
    """
    schedule, stays = np.empty(len(scores), dtype=np.int8), np.full(scores.shape, settled)
    scores, costs = np.array(scores, float, order="C"), np.ascontiguousarray(costs)
    _follow(scores, costs, int(mode), stays, schedule)
    return schedule


@compiled
def _follow(
    scores: Array, costs: Array, mode: int, settled: NDArray[np.bool_], schedule: Schedule
) -> None:
    for day in range(len(scores)):
        best, to = -np.inf, mode
        for j in range(len(costs)):
            if scores[day, j] - costs[mode, j] > best:
                best, to = scores[day, j] - costs[mode, j], j
        if best - _TIE * abs(best) > scores[day, mode] and not settled[day, mode]:
            mode = to
        schedule[day] = mode


def earnings(schedule: Schedule, payoffs: Array, costs: Array, mode: int) -> float:
    """The payoffs of schedules (..., day) less their switching costs, each starting in `mode`."""
    after = schedule.astype(np.intp)
    before = np.concatenate([np.full_like(after[..., :1], mode), after[..., :-1]], axis=-1)
    earned = payoffs.take(len(costs) * np.arange(after.size) + after.ravel())
    return float(earned.sum() - costs.take(len(costs) * before + after).sum())
