"""How long each reading holds, in a record with uneven steps and with gaps."""

import numpy as np

HOUR, DAY = 3600, 86400
# Fewer equal spacings than this, one after another, may be values missing by chance.
_RUN = 6


def spacings(times: np.ndarray) -> np.ndarray:
    """The seconds from each time to the next, without a logger's jitter or a day's odd hour."""
    gaps = np.diff(times)
    gaps = np.where(gaps > 90, (gaps + 30) // 60 * 60, gaps)
    return np.where(np.abs(gaps - DAY) <= HOUR, DAY, gaps)


def usual_step(times: np.ndarray) -> int:
    """The commonest spacing of sorted, distinct times. A lone value is taken for a day's."""
    steps, counts = np.unique(spacings(times), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else DAY


def holds(times: np.ndarray) -> np.ndarray:
    """The seconds for which each of these sorted, distinct times holds.

    That is until the next one, unless the wait is longer than the record's step thereabouts.
    The rest of such a wait is a gap.
    """
    steps, usual = spacings(times), usual_step(times)
    if not len(steps):
        return np.array([usual])
    run = np.cumsum(np.r_[0, np.diff(steps) != 0])
    repeats = np.bincount(run)[run]
    steady = (steps == usual) | (repeats >= _RUN) | ((repeats > 1) & np.isin(steps, (HOUR, DAY)))
    if 2 * steady.sum() > len(steps) or _is_a_grid_with_gaps(steps, usual):
        index, known = np.arange(len(times)), np.flatnonzero(steady)
        before = steps[known[np.maximum(np.searchsorted(known, index, "right") - 1, 0)]]
        after = steps[known[np.minimum(np.searchsorted(known, index), len(known) - 1)]]
        longest = np.maximum(before, after)
    else:
        # A logger that writes when the value changes has no step. Only its longest waits are gaps.
        before = np.full(len(times), np.quantile(steps, 0.5, method="lower"))
        longest = np.maximum(np.full(len(times), np.quantile(steps, 0.95, method="lower")), HOUR)
    # A shorter step that has come twice in a row holds for the value that ends its run, too.
    own = np.r_[before[0], np.where(repeats > 1, np.minimum(steps, before[1:]), before[1:])]
    return np.r_[np.where(steps <= 1.1 * longest[:-1], np.diff(times), own[:-1]), own[-1]]


def _is_a_grid_with_gaps(steps: np.ndarray, usual: int) -> bool:
    """Whether every wait is a whole number of steps, and no other length recurs as often."""
    others = np.unique(steps[steps != usual], return_counts=True)[1].max(initial=0)
    stands_out = others <= 1 or np.sum(steps == usual) > 1.2 * others
    return bool(usual >= 300 and stands_out and not (steps % usual).any())


def holds_back(times: np.ndarray) -> np.ndarray:
    """The same for times that close their intervals."""
    return holds(-times[::-1])[::-1]


def are_closing(seconds: np.ndarray) -> bool:
    """Whether times of day run up to 24:00 and not from 00:00, so that each ends its interval."""
    return bool(np.sum(seconds == DAY) > np.sum(seconds == 0))
