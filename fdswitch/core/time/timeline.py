"""The times at which steps end, and what happens at each."""

import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.problem import SAME_TIME, SwitchingProblem


@dataclass(frozen=True)
class Timeline:
    """Ascending times from 0 to the horizon, with decisions, breakpoints and times to keep."""

    times: Array
    decides: NDArray[np.bool_]
    kept: NDArray[np.bool_]
    breaks: NDArray[np.bool_]

    @property
    def steps(self) -> int:
        return self.times.size - 1

    @property
    def moment(self) -> float:
        """How long before and after a breakpoint its one-sided limits are read."""
        return 4 * SAME_TIME * self.times[-1]


def timeline(
    problem: SwitchingProblem, steps: int | ArrayLike | None, keep: ArrayLike | None = None
) -> Timeline:
    """Steps that end at every decision time, breakpoint in time and time to keep."""
    if problem.stationary:
        if steps is not None or keep is not None:
            raise InputError("An infinite horizon has no time steps. Leave out steps and keep.")
        never = np.zeros(1, dtype=bool)
        return Timeline(np.zeros(1), never, ~never, never)
    if steps is None:
        raise InputError(
            f"A {'period' if problem.period else 'finite horizon'} needs steps: a count, or an "
            "array of times."
        )
    horizon = problem.end
    close = SAME_TIME * horizon
    decisions = np.array(problem.decision_times or ())
    wanted = np.empty(0) if keep is None else _kept_times(keep, horizon)
    jumps = np.array(problem.breakpoints.get("time", ()))
    required = np.array([0.0, horizon])
    for more in (decisions, wanted, jumps[(jumps > 0) & (jumps < horizon)]):
        required = _merged(required, more, close)

    if isinstance(steps, numbers.Number):
        times = _spread(
            required, checks.whole("steps", steps, at_least=1, at_most=limits.MAX_STEPS)
        )
    else:
        given = checks.increasing("steps", steps)
        limits.check_count("steps", given.size - 1, limits.MAX_STEPS, "Take longer steps.")
        if given.size < 2 or abs(given[0]) > close or abs(given[-1] - horizon) > close:
            raise InputError(
                f"steps is {np.array2string(given, threshold=6)}. "
                f"The times must run from 0 to the horizon ({horizon:g})."
            )
        times = _merged(required, given, close)
    kept = np.ones(times.size, dtype=bool) if keep is None else near(times, wanted, close)
    if problem.period:
        # The two ends are one time, at which the data may jump.
        kept[0] |= kept[-1]
        jumps = np.union1d(jumps, 0.0)
    return Timeline(times, near(times, decisions, close), kept, near(times, jumps, close))


def _kept_times(keep: ArrayLike, horizon: float) -> Array:
    times = np.unique(checks.vector("keep", keep))
    if not times.size or times[0] < 0 or times[-1] > horizon * (1 + SAME_TIME):
        raise InputError(f"keep is {keep!r}. Give times between 0 and the horizon ({horizon:g}).")
    return times


def near(times: Array, others: Array, close: float) -> NDArray[np.bool_]:
    """Which of `times` lie within `close` of one of the ascending `others`."""
    return np.searchsorted(others, times - close) < np.searchsorted(others, times + close)


def _merged(times: Array, more: Array, close: float) -> Array:
    return np.sort(np.append(times, more[~near(more, times, close)])) if more.size else times


def _spread(required: Array, count: int) -> Array:
    """`count` steps, or one to each interval if that is more, even between the required times."""
    lengths = np.diff(required)
    share = count * lengths / required[-1]
    counts = np.maximum(np.floor(share + 1e-6), 1).astype(int)
    spare = max(count - counts.sum(), 0)
    counts[np.argsort(counts - share, kind="stable")[:spare]] += 1
    return np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), required)
