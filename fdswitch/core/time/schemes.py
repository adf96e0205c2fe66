"""Time schemes, each written as a list of stages of one form.

Going back from t + dt to t, with A = L - discount, a stage finds the u that solves

    min{(start + last) u - implicit A u - rhs,  u_i - max_j (u_j - c_ij)} = 0,
    rhs = start * (u at t + dt) + last * v + explicit A v + source f - withheld * a,

where v is the result of the stage before, and a what the obstacle added to that stage's rhs. A and
f are frozen at one time inside the step, so a coefficient that jumps where steps meet costs no
order, and both TR-BDF2 stages share one matrix.

TR-BDF2's second stage extrapolates the change in its first by a fifth. Where costs move with time,
or a stock moves, the obstacle may have added a lump sum to that change, which must count only once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.core.time.timeline import Timeline

# One record a stage. `time` is where its result stands, `since` where the one before it stands,
# `begun` where its step starts, and `step` indexes the time at which its step ends. A stage that
# `decides` is no equation but the choice at a decision time. One that `closes` leaves the value at
# `step`. One that is `checked` is in a step that is not monotone, and is held to the bounds that
# the data imply. One that `ends` is the last equation of its step.
STAGE = np.dtype(
    [(name, "f8") for name in ("implicit", "explicit", "source", "start", "last")]
    + [(name, "f8") for name in ("withheld", "time", "since", "begun", "frozen")]
    + [
        ("step", "i8"),
        ("opens", "?"),
        ("decides", "?"),
        ("closes", "?"),
        ("checked", "?"),
        ("ends", "?"),
    ],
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


def stages(
    scheme: str,
    line: Timeline,
    first: int = 0,
    stop: int | None = None,
    *,
    moving: bool = False,
    carried: bool = False,
) -> Stages:
    """The stages that lead back from ``line.times[stop]`` to ``line.times[first]``, in order.

    `moving` says that the obstacles may add lump sums, and `carried` that a stock has rates.
    """
    if line.steps == 0:
        # A stock is differenced upwind, and a second stage mends that to second order.
        stationary = np.zeros(1 + (carried and SCHEMES[scheme].order > 1), dtype=STAGE)
        stationary["implicit"] = stationary["source"] = stationary["opens"][0] = 1
        stationary["closes"][-1] = stationary["ends"][-1] = True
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
    result = _filled(rows, early, late, _evened(late - early, line.times[-1]), moving)
    result["frozen"] = early + rule.frozen * (late - early)
    result["step"], result["decides"] = step[owner], decides
    result["opens"], result["closes"] = rank == 0, rank == counts[owner] - 1
    result["checked"] = ~decides & ~damped[owner] & (rule.order > 1)
    result["ends"] = rank == solves[owner] - 1
    # Between two breakpoints, data are read as their limits from inside.
    result["time"][line.breaks[step][owner] & result["ends"]] += line.moment
    after_break = line.breaks[step + 1] | (step + 1 == line.steps)
    result["since"][after_break[owner] & (rank == 0)] -= line.moment
    return result


def piece(scheme: str, whole: Stages, early: float, late: float, *, moving: bool) -> Stages:
    """The stages of a part of the step `whole`, between two shares of it in the order of time."""
    solving = whole[~whole["decides"]]
    end, start = solving["time"][-1], solving["since"][0]
    rows = np.array(SCHEMES[scheme].rows, dtype=float)
    ends = (end + early * (start - end), end + late * (start - end))
    length = (late - early) * _length(solving)
    result = _filled(rows, *ends, length, moving)
    result["frozen"], result["step"] = whole["frozen"][0], whole["step"][0]
    result["opens"][0], result["checked"] = True, SCHEMES[scheme].order > 1
    result["ends"][-1] = True
    if early:
        return result
    result["closes"][-1] = solving["closes"][-1]
    return np.concatenate([result, whole[whole["decides"]]])


def instant(t: float, step: int, *, decides: bool) -> np.void:
    """A stage that takes no time: a decision, or the switches that pay at once."""
    stage = np.zeros(1, dtype=STAGE)[0]
    stage["last"], stage["time"], stage["since"], stage["frozen"] = 1, t, t, t
    stage["step"], stage["decides"], stage["begun"] = step, decides, t
    stage["opens"] = stage["closes"] = True
    return stage


def implicit_stage(early: float, late: float, frozen: float) -> np.void:
    """One implicit step between two times, or the stationary equation if they are equal."""
    stage = instant(early, 0, decides=False)
    stage["implicit"] = stage["source"] = late - early or 1
    stage["last"], stage["since"], stage["frozen"] = late > early, late, frozen
    stage["begun"] = late
    return stage


def _length(stages: Stages) -> float:
    """The length of a step, free of the moments by which its ends are moved at breakpoints."""
    length = 0.0
    for stage in stages:
        length = stage["last"] * length + stage["source"]
    return length


def _filled(rows: Array, early: Any, late: Any, length: Any, moving: bool) -> Stages:
    result = np.zeros(len(rows), dtype=STAGE)
    for column, name in enumerate(("implicit", "explicit", "source")):
        result[name] = rows[:, column] * length
    result["start"], result["last"] = rows[:, 3], rows[:, 4]
    result["withheld"] = moving * (rows[:, 4] - 1)
    result["time"] = early + (1 - rows[:, 5]) * (late - early)
    result["begun"] = late
    result["since"] = np.append(np.ravel(late)[:1], result["time"][:-1])
    return result


def _evened(lengths: Array, horizon: float) -> Array:
    """Steps that differ only by rounding made equal, so that they share a factorisation."""
    differs = np.append(True, np.abs(np.diff(lengths)) > 4 * np.spacing(horizon))
    return lengths[differs][differs.cumsum() - 1]
