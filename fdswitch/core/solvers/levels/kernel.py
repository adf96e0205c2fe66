"""Thomas's algorithm for many stages in a row, with the levels of the stock side by side in lanes.

A strip of levels waits for no other between two decisions. So it goes through all those stages
while it is in the cache, and strips can go to different threads.

With B = pace + discount - L, the explicit part of a stage is explicit (pace - B) v. So it takes no
product with L: the stage solves B w = rhs + explicit pace v, and its result is w - explicit v.

Elimination may start from either end. Stages take the two ways in turn, so that the pass which
substitutes back in one stage also eliminates in the next.
"""

import numpy as np

from fdswitch.base.kernels.jit import compiled, inlined
from fdswitch.base.kernels.lanes import (
    LANES,
    Lanes,
    lane,
    larger,
    load,
    size_of,
    smaller,
    spread,
    store,
)
from fdswitch.base.kernels.pointers import view
from fdswitch.core.time.bounds import escapes

Array = np.ndarray
# The columns of `terms`: those of a stage, and the sum of the first two, over its implicit weight.
TERMS = ("start", "last", "explicit", "source")
_START, _LAST, _EXPLICIT, _SOURCE, _PACE = range(5)
# The columns of `picks`, of which the last two index the factors and the payoffs.
OPENS, FACTORS, PAYOFFS = range(3)
# The columns of the factors: for a pass that begins a stage, for one that finishes it, and the row
# of the matrix over its diagonal. Nodes are in the order of the pass.
_BEGIN, _SCALE, _FINISH, _PREVIOUS, _NEXT, _INVERSE = range(6)


@compiled
def factorise(paces: Array, steps: Array, bands: Array) -> Array:
    """The factors (pace, way, row, node, column) of pace + discount - L, in each pace's step.

    `bands` are (step, row, node, down or up or discount).
    """
    rows, n = bands.shape[1:3]
    factors = np.empty((len(paces), 2, rows, n, 6))
    factor, band = view(factors, (2, rows, n, 6)), view(bands, (rows, n, 3))
    for p in range(len(paces)):
        for way in range(2):
            for i in range(rows):
                scale = onward = 0.0
                for j in range(n):
                    k, step = n - 1 - j if way else j, steps[p]
                    behind, ahead = band[step, i, k, way], band[step, i, k, 1 - way]
                    own = paces[p] + band[step, i, k, 2]
                    factor[p, way, i, j, _BEGIN] = behind * scale
                    scale = 1 / (own + ahead + behind * (1 - onward))
                    factor[p, 1 - way, i, n - 1 - j, _SCALE] = scale
                    factor[p, 1 - way, i, n - 1 - j, _FINISH] = onward = ahead * scale
                    factor[p, way, i, j, _INVERSE] = inverse = 1 / (own + ahead + behind)
                    factor[p, way, i, j, _PREVIOUS] = behind * inverse
                    factor[p, way, i, j, _NEXT] = ahead * inverse
    return factors


@compiled
def march(
    terms: Array,
    picks: Array,
    factors: Array,
    payoffs: Array,
    extremes: Array,
    scratch: Array,
    before: Array,
    after: Array,
    first: int,
    stop: int,
    measures: bool,
    first_strip: int,
    stop_strip: int,
) -> None:
    """Take the values `before` through the whole steps from stage `first` to `stop`.

    `extremes` (stage, strip, row, 5) gets the least and greatest value where a step opens and where
    it ends; and if it `measures`, the residual of the last stage. `scratch` belongs to this
    thread. `payoffs` are (step, row, node), or empty if they are all zero.
    """
    (rows, nodes), n = before.shape, factors.shape[3]
    levels, factor = nodes // n, view(factors, factors.shape[1:])
    # Each vector lies on whole lines of the cache.
    half = -(scratch.ctypes.data // 8) % 8
    start, known, zero = half + n * LANES, half + 2 * n * LANES, spread(0.0)
    for strip in range(first_strip, stop_strip):
        count = min(levels - strip * LANES, LANES)
        for i in range(rows):
            row, origin = min(i, factors.shape[2] - 1), i * nodes + strip * LANES
            # Pass s finishes the stage before s, and begins s.
            for s in range(first, stop + 1):
                way, old, new = (s - first) % 2, max(s - 1, first), min(s, stop - 1)
                p, q, explicit = picks[old, FACTORS], picks[new, FACTORS], terms[old, _EXPLICIT]
                late = terms[new, _LAST] + terms[new, _EXPLICIT] * terms[new, _PACE]
                early, source = terms[new, _START], terms[new, _SOURCE]
                pays = picks[new, PAYOFFS] * rows * nodes + origin
                between = s == stop or picks[new, OPENS] > 0
                u = w = y = worst = rest = passed = zero
                low, high, back = spread(np.inf), spread(-np.inf), 0.0
                for j in range(n):
                    k = n - 1 - j if way else j
                    at = k * LANES
                    if s == first:
                        u = load(before, origin + k * levels, count)
                    else:
                        scaled = factor[p, way, row, j, _SCALE] * load(scratch, half + at, LANES)
                        u = w = factor[p, way, row, j, _FINISH] * w + scaled
                        if explicit:
                            u = w - explicit * load(scratch, start + at, LANES)
                    if between:
                        store(scratch, start + at, LANES, u)
                        low, high = smaller(low, u), larger(high, u)
                    if s < stop:
                        rhs = late * u
                        if early:
                            rhs = rhs + early * load(scratch, start + at, LANES)
                        if payoffs.size:
                            rhs = rhs + source * load(payoffs, pays + k * levels, count)
                        if measures:
                            store(scratch, known + at, LANES, rhs)
                        y = factor[q, way, row, j, _BEGIN] * y + rhs
                        store(scratch, half + at, LANES, y)
                        continue
                    store(after, origin + k * levels, count, u)
                    if measures:
                        # The residual of the node before lacked only this one's part.
                        rest = rest - back * w
                        worst, back = larger(worst, size_of(rest)), factor[p, way, row, j, _NEXT]
                        rhs = factor[p, way, row, j, _INVERSE] * load(scratch, known + at, LANES)
                        rest, passed = w - factor[p, way, row, j, _PREVIOUS] * passed - rhs, w
                if between:
                    least, most = _range(low, high, count)
                    if s > first:
                        extremes[old, strip, i, 2], extremes[old, strip, i, 3] = least, most
                    if s < stop:
                        extremes[s, strip, i, 0], extremes[s, strip, i, 1] = least, most
                if measures and s == stop:
                    worst = larger(worst, size_of(rest))
                    extremes[old, strip, i, 4] = _range(worst, worst, count)[1]


@inlined
def _range(low: Lanes, high: Lanes, count: int) -> tuple[float, float]:
    least, most = np.inf, -np.inf
    for j in range(count):
        least, most = min(least, lane(low, j)), max(most, lane(high, j))
    return least, most


@compiled
def first_escape(
    stages: Array, picks: Array, extremes: Array, boxes: Array, payoffs: Array, share: float
) -> int:
    """The first stage out of its bounds, or -1. `boxes` and `payoffs` (low, high) are by step."""
    rows, step = extremes.shape[2], -1
    ranges, policy = np.empty((2, rows, 2)), np.empty((rows, 2), dtype=np.int8)
    start, end, edges = ranges[0], ranges[1], np.empty(0, dtype=np.intp)
    for s in range(len(stages)):
        step += picks[s, OPENS]
        if not stages[s]["checked"]:
            continue
        for i in range(rows):
            policy[i, 0] = policy[i, 1] = i
            for side in range(2):
                least, most = np.inf, -np.inf
                for strip in range(extremes.shape[1]):
                    least = min(least, extremes[s, strip, i, 2 * side])
                    most = max(most, extremes[s, strip, i, 2 * side + 1])
                ranges[side, i, 0], ranges[side, i, 1] = least, most
        box, pays = boxes[min(step, len(boxes) - 1)], payoffs[picks[s, PAYOFFS]]
        if escapes(box, stages[s], start, pays, end, policy, end, edges, False, share):
            return s
    return -1
