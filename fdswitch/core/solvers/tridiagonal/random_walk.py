"""Decisions at the times 1, 2, 3 and so on about a random walk.

It takes the steps that `solve` takes on an even grid with no drift, discount or running payoff, and
the default edges. It is for callers with thousands of problems so small that stating one would take
far longer than solving it.
"""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.jit import compiled, inlined
from fdswitch.base.pointers import View, view
from fdswitch.core.space.switches import rounding
from fdswitch.core.time.bounds import OUTSIDE, judge, new_box, open_step
from fdswitch.core.time.schemes import SCHEMES

# Modes are eliminated so many at a time. Each waits for its last node, but not for the others.
_ABREAST = 4
# As the stepper does, a step that leaves its bounds is halved down to one of so many parts.
_PARTS = 16
_OWN, _DAMPED, _IMPLICIT = range(3)


class Walk:
    """Takes so many `steps` from one decision to the next. One instance serves one thread.

    `costs` is (from, to), with 0 for staying.
    """

    def __init__(self, scheme: str, steps: int, costs: Array) -> None:
        rule = SCHEMES[scheme]
        kinds = rule.rows, rule.damped, SCHEMES["implicit"].rows
        self._setup = (
            np.array([row for kind in kinds for row in kind], dtype=float),
            np.cumsum([0, *map(len, kinds)]),
            rule.order > 1,
            int(steps),
            np.array(costs, dtype=float, order="C"),
            new_box(len(costs)),
            np.empty(0, dtype=np.intp),
        )

    def back(self, rates: Array, lumps: Array, value: Array) -> None:
        """Take `value` (mode, node), in place, from just after the last decision back to time 0.

        Up to decision d + 1, the walk moves to each neighbour at `rates[d]`. The mode that is then
        chosen collects `lumps[d]` (mode, node), which is -inf where it is not allowed.
        """
        modes, nodes = value.shape
        work = np.zeros((3, modes + _ABREAST, nodes))
        _back(rates, lumps, value, work, 32 * rounding(nodes), *self._setup)


@inlined
def _factor(bands: View, n: int, weight: float) -> None:
    """The inverse pivots of I - weight * (second difference), and the weights that they leave."""
    pivot, onward, settled = 1.0, 0.0, False
    for k in range(1, n - 1):
        if not settled:
            last, pivot = pivot, 1 / (1 + weight * (2 - onward))
            onward, settled = weight * pivot, pivot == last
        bands[0, k], bands[1, k] = pivot, onward


@inlined
def _eliminate(r: View, bands: View, i: int, n: int) -> None:
    """Thomas's algorithm in place, for the rows from i on. The edges keep their values."""
    a, b, c, d = r[i, 0], r[i + 1, 0], r[i + 2, 0], r[i + 3, 0]
    for k in range(1, n - 1):
        pivot, near = bands[0, k], bands[1, k]
        a, b = near * a + pivot * r[i, k], near * b + pivot * r[i + 1, k]
        c, d = near * c + pivot * r[i + 2, k], near * d + pivot * r[i + 3, k]
        r[i, k], r[i + 1, k], r[i + 2, k], r[i + 3, k] = a, b, c, d
    a, b, c, d = r[i, n - 1], r[i + 1, n - 1], r[i + 2, n - 1], r[i + 3, n - 1]
    for k in range(n - 2, 0, -1):
        near = bands[1, k]
        a, b = near * a + r[i, k], near * b + r[i + 1, k]
        c, d = near * c + r[i + 2, k], near * d + r[i + 3, k]
        r[i, k], r[i + 1, k], r[i + 2, k], r[i + 3, k] = a, b, c, d


@inlined
def _decide(u: View, r: View, lumps: View, day: int, costs: View, m: int, n: int) -> None:
    for i in range(m):
        for k in range(n):
            r[i, k] = u[i, k] + lumps[day, i, k]
            u[i, k] = -np.inf
    for i in range(m):
        for j in range(m):
            cost = costs[i, j]
            for k in range(n):
                u[i, k] = max(u[i, k], r[j, k] - cost)


@compiled
def _back(
    rates: Array,
    lumps: Array,
    value: Array,
    work: Array,
    allowance: float,
    schemes: Array,
    starts: Array,
    checked: bool,
    steps: int,
    costs: Array,
    box: Array,
    open_edges: Array,
) -> None:
    """`schemes` holds the rows of a `Scheme`, its damped ones and those of the implicit scheme.

    `starts` says where each of those three begins.
    """
    m, n = value.shape
    u, r, start = view(value, (n,)), view(work[0], (n,)), view(work[1], (n,))
    bands, rows = view(work[2], (n,)), view(schemes, (schemes.shape[1],))
    factored = -1.0
    for day in range(len(rates) - 1, -1, -1):
        _decide(u, r, view(lumps, (m, n)), day, view(costs, (m,)), m, n)
        for step in range(steps):
            # Rannacher's start, as in `schemes.stages`.
            usual = _DAMPED if step < 2 and starts[_IMPLICIT] > starts[_DAMPED] else _OWN
            kind, left, size = usual, _PARTS, _PARTS
            while left:
                for i in range(m):
                    for k in range(n):
                        start[i, k] = u[i, k]
                for row in range(starts[kind], starts[kind + 1]):
                    weight = rows[row, 0] * rates[day] * size / (_PARTS * steps)
                    if weight != factored:
                        _factor(bands, n, weight)
                        factored = weight
                    # With M = I - weight L, the explicit term is a multiple of v - M v.
                    explicit, first, last = rows[row, 1] / rows[row, 0], rows[row, 3], rows[row, 4]
                    for i in range(m):
                        for k in range(n):
                            r[i, k] = first * start[i, k] + (last + explicit) * u[i, k]
                    for i in range(0, m, _ABREAST):
                        _eliminate(r, bands, i, n)
                    for i in range(m):
                        for k in range(n):
                            u[i, k] = r[i, k] - explicit * u[i, k]
                escaped = False
                if checked and kind == _OWN:
                    open_step(box, start, n, 0)
                    # With no switches, `judge` makes no use of the table that stands for a policy.
                    escaped = judge(box, u, u, n, 0, open_edges, False, allowance) == OUTSIDE
                if escaped:
                    for i in range(m):
                        for k in range(n):
                            u[i, k] = start[i, k]
                    kind, size = (kind, size // 2) if size > 1 else (_IMPLICIT, size)
                else:
                    left -= size
                    # Next is the other half of the last piece that was halved and is not done.
                    kind, size = usual, left & -left
