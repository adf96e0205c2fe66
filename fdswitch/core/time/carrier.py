"""A stock carried through a stage by one compiled pass. Its twin, `transport.py`, explains it.

Tables are (row, line, level, regime), after the choice where they have one.
"""

from typing import Any

import numpy as np

from fdswitch.base.kernels.jit import compiled, inlined
from fdswitch.base.kernels.pointers import View, view
from fdswitch.core.space.along_stock import ON_LEVEL
from fdswitch.core.space.switches import BARRED, FORBIDDEN

Array = np.ndarray


@compiled
def carry(
    x: Array,
    rates: Array,
    extras: Array,
    payoffs: Array,
    later: Array,
    span: float,
    smooth: bool,
    at_bounds: Array,
    best: Array,
    choice: Array,
    first_line: int,
    stop_line: int,
) -> None:
    """The `best` that can be had from moving for `span` and then getting `later`, and its `choice`.

    `at_bounds` is what is earned per unit of time at the two ends. Results with only two levels
    are for those ends.
    """
    choices, rows, lines, n, regimes = rates.shape
    # The levels, and the reciprocals of the widths of one cell and of the two around a level.
    table = np.zeros((3, n))
    for k in range(n):
        table[0, k] = x[k]
        table[1, k] = 1 / (x[k + 1] - x[k]) if k < n - 1 else 0.0
        table[2, k] = 1 / (x[k + 1] - x[k - 1]) if 0 < k < n - 1 else 0.0
    axis, stride = view(table, (n,)), (n - 1) // (best.shape[2] - 1)
    rate_at, extra, payoff, u = (
        view(rates, ()),
        view(extras, ()),
        view(payoffs, ()),
        view(later, ()),
    )
    result, chosen = view(best, best.shape[1:]), view(choice, best.shape[1:])
    earned = view(at_bounds, at_bounds.shape[1:])
    for i in range(rows):
        for line in range(first_line, stop_line):
            for r in range(regimes):
                own = (i * lines + line) * n * regimes + r
                for c in range(choices):
                    moves, halfway, cell = c * later.size + own, -stride, -stride
                    for place in range(best.shape[2]):
                        # From one level to the next, the end of a path mostly moves as far.
                        k = place * stride
                        halfway, cell = min(halfway + stride, n - 2), min(cell + stride, n - 2)
                        rate = rate_at[moves + k * regimes]
                        pay = payoff[own + k * regimes] + extra[moves + k * regimes]
                        worth = u[own + k * regimes] + span * pay
                        if pay < BARRED:
                            worth = FORBIDDEN
                        elif rate:
                            earns = earned[i, line, int(rate > 0), r]
                            if smooth:
                                middle = axis[0, k] + _moving(axis, n, k, rate, span) / 2 * rate
                                halfway, share = _located(axis, n, halfway, middle)
                                there = _line(payoff, own + halfway * regimes, regimes, share)
                                there += _line(extra, moves + halfway * regimes, regimes, share)
                                if there > BARRED:
                                    pay = there
                                    rate = _line(rate_at, moves + halfway * regimes, regimes, share)
                            moving = _moving(axis, n, k, rate, span)
                            cell, share = _located(axis, n, cell, axis[0, k] + moving * rate)
                            worth = _line(u, own + cell * regimes, regimes, share)
                            if smooth:
                                worth = _bent(axis, n, (u, own, regimes), cell, share, worth)
                            worth += moving * pay + (span - moving) * earns
                        if not c or worth > result[i, line, place, r]:
                            result[i, line, place, r], chosen[i, line, place, r] = worth, c


@inlined
def _moving(axis: View, n: int, k: int, rate: float, span: float) -> float:
    """How much of `span` passes before the stock reaches a bound."""
    distance = axis[0, n - 1 if rate > 0 else 0] - axis[0, k]
    return span if abs(distance) >= span * abs(rate) else distance / rate


@inlined
def _located(axis: View, n: int, cell: int, place: float) -> tuple[int, float]:
    """The cell of a place and its share of that. The search goes on from the last one."""
    while cell < n - 2 and axis[0, cell + 1] < place:
        cell += 1
    while cell > 0 and axis[0, cell] >= place:
        cell -= 1
    share = (place - axis[0, cell]) * axis[1, cell]
    return cell, 0.0 if share < ON_LEVEL else 1.0 if share > 1 - ON_LEVEL else share


@inlined
def _line(table: View, below: int, gap: int, share: float) -> float:
    return (1 - share) * table[below] + share * table[below + gap]


@inlined
def _bent(axis: View, n: int, values: Any, cell: int, share: float, straight: float) -> float:
    """The smooth reading of `along_stock.py`, from the straight one."""
    low, high = _bend(axis, values, max(cell, 1)), _bend(axis, values, min(cell + 1, n - 2))
    if not low * high > 0:
        return straight
    u, first, gap = values
    below, above = u[first + cell * gap], u[first + (cell + 1) * gap]
    bulge = (axis[0, cell + 1] - axis[0, cell]) ** 2 * share * (1 - share)
    value = straight - 2 * low * high / (low + high) * bulge
    return min(max(value, min(below, above)), max(below, above))


@inlined
def _bend(axis: View, values: Any, k: int) -> float:
    u, first, gap = values
    at = first + k * gap
    return ((u[at + gap] - u[at]) * axis[1, k] - (u[at] - u[at - gap]) * axis[1, k - 1]) * axis[
        2, k
    ]
