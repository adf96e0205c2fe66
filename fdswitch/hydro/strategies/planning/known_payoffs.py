"""The best schedule when every day's payoffs are known: dynamic programming, compiled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.jit import compiled

Schedule = NDArray[np.int8]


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
    return best if best != mode and _beats(scores[best], scores[mode]) else mode


def follow_scores(scores: Array, costs: Array, mode: int) -> Schedule:
    """Move each day to the mode whose score (day, mode), less the switching cost, is highest."""
    net = scores[:, None, :] - costs
    own = np.arange(len(costs))
    moves = np.where(_beats(net.max(axis=2), scores), net.argmax(axis=2), own).tolist()
    return np.array([mode := today[mode] for today in moves], dtype=np.int8)


def earnings(schedule: Schedule, payoffs: Array, costs: Array, mode: int) -> float:
    """The payoffs of a schedule less its switching costs, starting in `mode`."""
    before = np.append(mode, schedule[:-1])
    return float(payoffs[np.arange(schedule.size), schedule].sum() - costs[before, schedule].sum())


def _beats(score: Any, staying: Any) -> Any:
    """By more than rounding. Starting today or tomorrow often earns the same, as on a dry river."""
    return score * (1 - 1e-12 * np.sign(score)) > staying
