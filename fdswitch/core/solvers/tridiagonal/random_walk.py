"""Decisions at the times 1, 2, 3 and so on about a random walk.

It takes the steps that `solve` takes on an even grid with the default edges, and no discount or
running payoff. It is for callers with many problems so small that stating one would take longer
than solving it. The walk may have a drift that is linear in the node, and upward exponential jumps.
"""

import math

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled, inlined
from fdswitch.base.kernels.pointers import View, view
from fdswitch.core.time.bounds import extremes, solving_error
from fdswitch.core.time.schemes import SCHEMES

# Modes are eliminated so many at a time. Each waits for its last node, but not for the others.
_ABREAST = 3
# As the stepper does, a step that leaves its bounds is halved down to one of so many parts.
_PARTS = 16
_OWN, _DAMPED, _IMPLICIT = range(3)


class Walk:
    """Takes so many `steps` from one decision to the next. One instance serves one thread.

    `costs` is (from, to), with 0 for staying. `jump` is the mean size of a jump, in cells.
    """

    def __init__(self, scheme: str, steps: int, costs: Array, jump: float = 0.0) -> None:
        rule = SCHEMES[scheme]
        kinds = rule.rows, rule.damped, SCHEMES["implicit"].rows
        # The share of each step, from its early end, at which its rates are to be taken.
        self.frozen = rule.frozen
        self._is_simple, self._work = not jump, np.empty((0, 0, 0))
        self._setup = (
            np.array([row for kind in kinds for row in kind], dtype=float),
            np.cumsum([0, *map(len, kinds)]),
            rule.order > 1,
            int(steps),
            np.array(costs, dtype=float, order="C"),
            # (a, q), as in `jumps.py`.
            (-jump * math.expm1(-1 / jump), math.exp(-1 / jump)) if jump else (0.0, 0.0),
        )

    def back(self, rates: Array, lumps: Array, values: Array) -> None:
        """Fill `values` (time, mode, node), each just after that time's decision, from its last.

        The mode that is chosen at the time d + 1 collects `lumps[d]` (mode, node), which is -inf
        where it is not allowed. A single row of `lumps` holds for all times.

        `rates` is (time, step, column), with a single step if all are alike. In cells and per unit
        of time, its columns are the variance, the drift at the first node, what each further node
        adds to that, and the number of jumps.
        """
        _, modes, nodes = values.shape
        if self._work.shape[2] != nodes:
            self._work = np.zeros((4, modes + _ABREAST, nodes))
        _back(rates, lumps, values, self._work, solving_error(self._is_simple, nodes), *self._setup)


@inlined
def _factor(bands: View, n: int, rates: View, weight: float, jumps: tuple[float, float]) -> None:
    """Eliminate I - weight L from the top, as `solve_with_jumps` does. L is as in `fill_rates`.

    Pivots are ratios of minors, so that no node waits for the last one's division.
    """
    (a, q), half, rate = jumps, weight / 2, weight * rates[3]
    variance, drift, slope = half * rates[0], half * rates[1], half * rates[2]
    for k in range(n):
        here = drift + slope * k
        spread = max(variance, abs(here))
        bands[0, k], bands[1, k] = spread - here, spread + here
    bands[0, 0], bands[1, 0] = 0.0, max(2 * drift, 0.0)
    bands[0, n - 1] = max(-2 * (drift + slope * (n - 1)), 0.0)
    # At the node above, `excess` / `minor` is 1 - alpha, and `tail` / `minor` is -alpha gamma.
    minor, inverse, excess, tail, carried = 1.0, 1.0, 0.0, 0.0, a
    for k in range(n - 1, -1, -1):
        down, up = bands[0, k], bands[1, k]
        jumped, onward = a * excess + q * tail, rate * carried
        excess, tail = rate * jumped + (up * excess + minor), down * jumped
        carried, last, minor = a - q * jumped * inverse, minor, down * minor + excess
        inverse = 1 / minor
        pivot = last * inverse
        bands[0, k], bands[1, k], bands[2, k] = pivot, pivot * (up + onward), q * onward
        bands[3, k] = pivot * down
        if minor > 1e100:
            excess, tail, minor, inverse = excess * inverse, tail * inverse, 1.0, 1.0


@inlined
def _eliminate(r: View, bands: View, i: int, n: int, q: float) -> None:
    """Solve in place for the rows from i on. With a `q`, jumps bring in all the nodes above."""
    a = b = c = e = f = g = 0.0
    for k in range(n - 1, -1, -1):
        pivot, near, far = bands[0, k], bands[1, k], bands[2, k]
        x, y, z = r[i, k], r[i + 1, k], r[i + 2, k]
        if q:
            x, y, z = x + e, y + f, z + g
            e, f, g = far * a + q * e, far * b + q * f, far * c + q * g
        a, b, c = near * a + pivot * x, near * b + pivot * y, near * c + pivot * z
        r[i, k], r[i + 1, k], r[i + 2, k] = a, b, c
    for k in range(1, n):
        near = bands[3, k]
        a, b, c = near * a + r[i, k], near * b + r[i + 1, k], near * c + r[i + 2, k]
        r[i, k], r[i + 1, k], r[i + 2, k] = a, b, c


@compiled
def _back(
    rates: Array,
    lumps: Array,
    values: Array,
    work: Array,
    allowance: float,
    schemes: Array,
    starts: Array,
    checked: bool,
    steps: int,
    costs: Array,
    jumps: tuple[float, float],
) -> None:
    """`schemes` holds the rows of a `Scheme`, its damped ones and those of the implicit scheme.

    `starts` says where each of those three begins.
    """
    (times, m, n), each = values.shape, rates.shape[1]
    size, rows, moves = m * n, view(schemes, (6,)), view(costs, (m,))
    kept, paid, bands = view(values, (size,)), view(lumps, (size,)), view(work[3], (n,))
    # A step's start, its last result and the next right-hand side: flat, and then by mode.
    start, u, r = view(work[0], ()), view(work[1], ()), view(work[2], ())
    before, after, lines = view(work[0], (n,)), view(work[1], (n,)), view(work[2], (n,))
    factored, now = 0.0, view(rates, ())
    for day in range(times - 2, -1, -1):
        lump = min(day, len(lumps) - 1)
        for k in range(size):
            r[k], start[k] = kept[day + 1, k] + paid[lump, k], -np.inf
        for i in range(m):
            for j in range(m):
                cost = moves[i, j]
                for k in range(n):
                    before[i, k] = max(before[i, k], lines[j, k] - cost)
        for step in range(steps):
            last_rates, now = now, view(rates[day, max(each - 1 - step, 0)], ())
            for column in range(4):
                factored *= now[column] == last_rates[column]
            # Rannacher's start, as in `schemes.stages`.
            usual = _DAMPED if step < 2 and starts[_IMPLICIT] > starts[_DAMPED] else _OWN
            kind, left, parts = usual, _PARTS, _PARTS
            while left:
                latest = start
                for row in range(starts[kind], starts[kind + 1]):
                    weight = rows[row, 0] * parts / (_PARTS * steps)
                    if weight != factored:
                        _factor(bands, n, now, weight, jumps)
                        factored = weight
                    # With M = I - weight L, the explicit term is a multiple of v - M v.
                    explicit, first, last = rows[row, 1] / rows[row, 0], rows[row, 3], rows[row, 4]
                    for k in range(size):
                        r[k] = first * start[k] + (last + explicit) * latest[k]
                    for i in range(0, m, _ABREAST):
                        _eliminate(lines, bands, i, n, jumps[1])
                    for k in range(size if explicit else 0):
                        r[k] -= explicit * latest[k]
                    latest, u, after, r, lines = r, r, lines, u, after
                escaped = False
                for i in range(m if checked and kind == _OWN else 0):
                    (low, high), (least, most) = (
                        extremes(before, i, 0, n),
                        extremes(after, i, 0, n),
                    )
                    allowed = allowance * max(-least, most)
                    escaped |= (least < low - allowed) | (most > high + allowed)
                if escaped:
                    kind, parts = (kind, parts // 2) if parts > 1 else (_IMPLICIT, parts)
                else:
                    for k in range(size):
                        start[k] = kept[day, k] = u[k]
                    left -= parts
                    # Next is the other half of the last piece that was halved and is not done.
                    kind, parts = usual, left & -left
