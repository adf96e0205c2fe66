"""Whether a step stays within the bounds that its data imply.

By the maximum principle, a mode's value lies between what its least and its greatest value at the
start would have become under its least and greatest payoff. Where the mode switches, or an edge
has a condition, the value is given from outside and may widen those bounds. A scheme of second
order can break them when a step is long. Then the stepper takes that step again in shorter pieces.

Tables are (mode, node), as arrays or as views, and `pad` cells come before their first node.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled, inlined
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.monotonicity import is_monotone
from fdswitch.core.space.switches import rounding

# Columns of the box, which has a row for each mode.
_LOW, _HIGH, _PAYS_LOW, _PAYS_HIGH, _GIVEN_LOW, _GIVEN_HIGH, _FLOOR = range(7)
# Then two of each of these: for the least discount, and for the greatest.
_DISCOUNT, _DECAY, _ANNUITY = 7, 9, 11
_JUDGED = 13  # and the least and greatest value that `judge` saw last
_NOISE, _HIGHEST_FLOOR = 15, 16
INSIDE, OUTSIDE, ON_THE_FLOOR = range(3)
# What a linear solve may leave, as a share of the values.
_SOLVED_TO = 1e-10
_MAGNITUDE = 2**63 - 1


def new_box(modes: int, discount: float = 0.0, highest_floor: float = 0.0) -> Array:
    """`escapes` lets the values of all modes blur each one's bounds, up to `highest_floor`."""
    box = np.zeros((modes, 17))
    box[:, _DISCOUNT:_DECAY], box[:, _HIGHEST_FLOOR] = discount, highest_floor
    return box


def set_discounts(box: Array, table: Array) -> None:
    box[:, _DISCOUNT], box[:, _DISCOUNT + 1] = table.min(axis=1), table.max(axis=1)


def allowance(discrete: DiscreteProblem) -> float:
    """The share of a mode's values by which a bound may be passed."""
    problem = discrete.problem
    # A stencil that is not monotone passes the bounds a little at any length of step.
    if not is_monotone(discrete, 0.0 if problem.stationary else problem.end / 2):
        return 1e-3
    return solving_error(discrete.is_simple, discrete.grid.size)


def solving_error(is_simple: bool, nodes: int) -> float:
    """The `allowance` under a monotone stencil. A simple problem's solve leaves only rounding."""
    return 32 * rounding(nodes) if is_simple else _SOLVED_TO


def open_edges(discrete: DiscreteProblem) -> NDArray[np.intp]:
    """The nodes whose values a condition at an edge can take outside the bounds."""
    nodes = discrete.edge_nodes(("dirichlet", "neumann", "linear"))
    if discrete.problem.stock and discrete.problem.stock.rates:
        nodes = np.union1d(nodes, discrete.by_stock(np.arange(discrete.grid.size))[:, [0, -1]])
    return nodes


@inlined
def _ordered(bits: Any) -> Any:
    """Floats order as these integers do, and a maximum of integers is vectorised."""
    return bits ^ ((bits >> 63) & _MAGNITUDE)


@inlined
def _key(x: float) -> Any:
    return _ordered(np.float64(x).view(np.int64))


@inlined
def _number(key: Any) -> float:
    return np.int64(_ordered(key)).view(np.float64)


@inlined
def extremes(table: Any, i: int, first: int, stop: int) -> tuple[float, float]:
    low, high = _key(np.inf), _key(-np.inf)
    for k in range(first, stop):
        key = _key(table[i, k])
        low, high = min(low, key), max(high, key)
    return _number(low), _number(high)


@inlined
def open_step(box: Array, start: Any, n: int, pad: int, was_judged: bool = False) -> None:
    for i in range(len(box)):
        box[i, _LOW], box[i, _HIGH] = box[i, _JUDGED], box[i, _JUDGED + 1]
        if not was_judged:
            box[i, _LOW], box[i, _HIGH] = extremes(start, i, pad, n + pad)
        box[i, _GIVEN_LOW], box[i, _GIVEN_HIGH] = np.inf, -np.inf
        for end in range(2):
            box[i, _DECAY + end], box[i, _ANNUITY + end] = 1.0, 0.0


@inlined
def set_payoffs(box: Array, payoffs: Any, n: int) -> None:
    for i in range(len(box)):
        box[i, _PAYS_LOW], box[i, _PAYS_HIGH] = extremes(payoffs, i, 0, n)


@inlined
def pass_time(box: Array, stage: Any) -> None:
    """Follow what the scheme makes of a constant value, and of a constant payoff."""
    for i in range(len(box)):
        for end in range(2):
            own = stage["start"] + stage["last"] + stage["implicit"] * box[i, _DISCOUNT + end]
            kept = stage["last"] - stage["explicit"] * box[i, _DISCOUNT + end]
            box[i, _DECAY + end] = (stage["start"] + kept * box[i, _DECAY + end]) / own
            box[i, _ANNUITY + end] = (kept * box[i, _ANNUITY + end] + stage["source"]) / own


@inlined
def _most(box: Array, i: int, start: float, pays: float, given: float) -> float:
    """The most that a value can have become, under either discount."""
    gains = max(box[i, _ANNUITY] * pays, box[i, _ANNUITY + 1] * pays)
    slow, quick = box[i, _DECAY], box[i, _DECAY + 1]
    return max(
        max(slow * start, quick * start) + gains,
        max(given, slow * given, quick * given) + max(gains, 0.0),
    )


@inlined
def judge(
    box: Array, u: Any, policy: Any, n: int, pad: int, edges: Any, switching: bool, share: float
) -> int:
    """INSIDE, OUTSIDE, or ON_THE_FLOOR if an obstacle may be hiding a value that is too low.

    `edges` are the nodes whose values come from a condition at an edge.
    """
    verdict = INSIDE
    for i in range(len(box)):
        least, most, switched = _key(np.inf), _key(-np.inf), _key(-np.inf)
        for k in range(pad, n + pad):
            key = _key(u[i, k])
            least, most = min(least, key), max(most, key)
            switched = max(switched, key if policy[i, k] != i else _key(-np.inf))
        box[i, _JUDGED], box[i, _JUDGED + 1] = _number(least), _number(most)
        given_low, given_high = box[i, _GIVEN_LOW], box[i, _GIVEN_HIGH]
        if switching:
            given_high = max(given_high, _number(switched))
        for k in edges:
            given_low, given_high = min(given_low, u[i, k + pad]), max(given_high, u[i, k + pad])
        box[i, _GIVEN_LOW], box[i, _GIVEN_HIGH] = given_low, given_high
        if box[i, _DECAY + 1] <= 0:
            return OUTSIDE
        low = -_most(box, i, -box[i, _LOW], -box[i, _PAYS_LOW], -given_low)
        high = _most(box, i, box[i, _HIGH], box[i, _PAYS_HIGH], given_high)
        allowed = share * max(abs(_number(least)), abs(_number(most))) + box[i, _NOISE]
        box[i, _FLOOR] = low - allowed
        if _number(least) < low - allowed or _number(most) > high + allowed:
            return OUTSIDE
        if switching and switched > _key(-np.inf) and _number(least) <= low + allowed:
            verdict = ON_THE_FLOOR
    return verdict


@inlined
def is_propped(box: Array, i: int, value: float, gain: float) -> bool:
    """Whether a value on its floor owes that to an obstacle, which lifted it by `gain`.

    Staying is never worth less than the floor, so such a switch only hides an undershoot.
    """
    return (value - gain < box[i, _FLOOR]) & (value - box[i, _FLOOR] < gain / 2)


@compiled
def escapes(
    box: Array,
    stage: Any,
    start: Array,
    payoffs: Array,
    u: Array,
    policy: np.ndarray,
    gains: Array,
    edges: np.ndarray,
    switching: bool,
    share: float,
) -> bool:
    """All of the above for a stage whose result is `u`, of which the obstacles gave `gains`.

    `payoffs` may have any number of columns, as only their extremes count.
    """
    n = u.shape[1]
    if stage["opens"]:
        open_step(box, start, n, 0)
    set_payoffs(box, payoffs, payoffs.shape[1])
    pass_time(box, stage)
    if not (switching or stage["ends"]):
        return False
    # Modes are solved together, so one with small or constant values has noise from the others.
    largest = 0.0
    for i in range(len(box) if box[0, _HIGHEST_FLOOR] else 0):
        low, high = extremes(u, i, 0, n)
        largest = max(largest, -low, high)
    for i in range(len(box)):
        box[i, _NOISE] = _SOLVED_TO * min(largest, box[i, _HIGHEST_FLOOR])
    verdict = judge(box, u, policy, n, 0, edges, switching, share)
    for i in range(len(box) if verdict == ON_THE_FLOOR else 0):
        for k in range(n):
            if policy[i, k] != i and is_propped(box, i, u[i, k], gains[i, k]):
                return True
    return verdict == OUTSIDE
