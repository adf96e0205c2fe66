"""The one case in which a tie switches."""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.time.marching import Record


def take_last_chances(discrete: DiscreteProblem, times: Array, record: Record) -> None:
    """Let a tie switch where that switch's cost jumps up before the next stored time.

    The value of staying there rests on a switch between the two times, which no strategy can show.
    """
    modes, nodes = discrete.shape
    chunk = max(2**20 // (modes * modes * nodes), 1)
    for first in range(0, times.size - 1, chunk):
        # With a time on either side, against which a rise counts as a jump.
        rows = np.arange(first - 1, min(first + chunk, times.size - 1) + 2).clip(0, times.size - 1)
        costs = discrete.costs(times[rows])
        with np.errstate(invalid="ignore"):
            rises = np.nan_to_num(np.diff(costs, axis=0), posinf=np.inf, neginf=0)
        usual = np.maximum(np.abs(rises[:-2]), np.abs(rises[2:])) + 1e-9 * np.abs(costs[1:-2])
        for k, i, j in zip(*np.nonzero((rises[1:-1] > 100 * usual).any(axis=3)), strict=True):
            value, strategy = record.value[first + k], record.strategy[first + k]
            tied = value[j] - costs[k + 1, i, j] >= value[i] - 1e-11 * (
                np.abs(value[i]) + np.abs(value[j])
            )
            jumps = rises[k + 1, i, j] > 100 * usual[k, i, j]
            strategy[i, tied & jumps & (strategy[i] == i) & (strategy[j] == j)] = j
