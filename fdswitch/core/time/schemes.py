"""Time schemes, each written as a list of stages of one form.

Going back from t + dt to t, with A = L - discount, a stage finds the u that solves

    min{(start + last) u - implicit A u - rhs,  u_i - max_j (u_j - c_ij)} = 0,
    rhs = start * (u at t + dt) + last * v + explicit A v + source f,

where v is the result of the stage before. A and f are frozen at one time inside the step, so a
coefficient that jumps where steps meet costs no order, and both TR-BDF2 stages share one matrix.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.core.time.timeline import Timeline

# One record a stage. `time` is where its result stands, `since` where the one before it stands,
# and `step` indexes the time at which its step ends. A stage that `decides` is no equation but
# the choice at a decision time. One that `closes` leaves the value at `step`.
STAGE = np.dtype(
    [(name, "f8") for name in ("implicit", "explicit", "source", "start", "last")]
    + [(name, "f8") for name in ("time", "since", "frozen")]
    + [("step", "i8"), ("opens", "?"), ("decides", "?"), ("closes", "?")],
    align=True,
)
Stages = NDArray[np.void]


class Scheme(NamedTuple):
    """Rows of (implicit, explicit, source, start, last, share of the step done), per unit dt."""

    order: int
    frozen: float
    rows: tuple[tuple[float, ...], ...]
    damped: tuple[tuple[float, ...], ...] = ()


_GAMMA = 2 - math.sqrt(2)
_BDF = 1 / (_GAMMA * (2 - _GAMMA))
SCHEMES = {
    "implicit": Scheme(order=1, frozen=0.0, rows=((1, 0, 1, 0, 1, 1),)),
    "crank-nicolson": Scheme(
        order=2,
        frozen=0.5,
        rows=((0.5, 0.5, 1, 0, 1, 1),),
        damped=((0.5, 0, 0.5, 0, 1, 0.5), (0.5, 0, 0.5, 0, 1, 1)),
    ),
    "tr-bdf2": Scheme(
        order=2,
        frozen=0.5,
        rows=(
            (_GAMMA / 2, _GAMMA / 2, _GAMMA, 0, 1, _GAMMA),
            (_GAMMA / 2, 0, _GAMMA / 2, 1 - _BDF, _BDF, 1),
        ),
    ),
}
_DECISION = (0, 0, 0, 0, 1, 1)


def stages(scheme: str, line: Timeline, first: int = 0, stop: int | None = None) -> Stages:
    """The stages that lead back from ``line.times[stop]`` to ``line.times[first]``, in order."""
    if line.steps == 0:
        stationary = np.zeros(1, dtype=STAGE)
        for name in ("implicit", "source", "opens", "closes"):
            stationary[name] = 1
        return stationary
    rule = SCHEMES[scheme]
    step = np.arange(line.steps if stop is None else stop, first, -1) - 1
    # Rannacher's start: two steps as implicit half steps, wherever the value has a fresh kink.
    damped = np.zeros(step.size, dtype=bool)
    if rule.damped:
        after_next = np.minimum(step + 2, line.steps)
        damped = (after_next == line.steps) | line.decides[step + 1] | line.decides[after_next]
    solves = np.where(damped, len(rule.damped), len(rule.rows))
    counts = solves + line.decides[step]
    owner = np.repeat(np.arange(step.size), counts)
    rank = np.arange(owner.size) - (counts.cumsum() - counts)[owner]
    decides = rank == solves[owner]
    table = np.array([*rule.rows, *rule.damped, _DECISION], dtype=float)
    rows = table[np.where(decides, -1, rank + damped[owner] * len(rule.rows))]

    early, late = line.times[step][owner], line.times[step + 1][owner]
    result = np.zeros(owner.size, dtype=STAGE)
    length = _evened(late - early, line.times[-1])
    for column, name in enumerate(("implicit", "explicit", "source")):
        result[name] = rows[:, column] * length
    result["start"], result["last"] = rows[:, 3], rows[:, 4]
    result["time"] = early + (1 - rows[:, 5]) * (late - early)
    result["since"] = np.append(late[:1], result["time"][:-1])
    result["frozen"] = early + rule.frozen * (late - early)
    result["step"], result["decides"] = step[owner], decides
    result["opens"], result["closes"] = rank == 0, rank == counts[owner] - 1
    return result


def _evened(lengths: Array, horizon: float) -> Array:
    """Steps that differ only by rounding made equal, so that they share a factorisation."""
    differs = np.append(True, np.abs(np.diff(lengths)) > 4 * np.spacing(horizon))
    return lengths[differs][differs.cumsum() - 1]
