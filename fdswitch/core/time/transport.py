"""A stock that moves continuously, carried along its path through a stage.

A stage's right-hand side is made of values from later times. Each is read at the level that the
stock will have reached by then, under each of the mode's choices, and the best choice is kept. So
the stage's matrix does not see the stock, and is the same at all its levels.
"""

import itertools

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.space import along_stock
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.stock_tables import stock_moves
from fdswitch.core.space.switches import BARRED, FORBIDDEN, Policy


def carried(
    discrete: DiscreteProblem, stage: np.void, start: Array, last: Array, payoffs: Array, fast: bool
) -> tuple[Array, Policy]:
    """The right-hand side and the choice behind it. `last` has its weights already."""
    x, shaped = discrete.stock, discrete.by_stock
    assert x is not None
    smooth = bool(stage["start"] or stage["explicit"])
    terms = [(last, stage["last"], stage["since"] - stage["time"])]
    if stage["start"]:
        terms.append((stage["start"] * start, stage["start"], stage["begun"] - stage["time"]))
    rates, extras = stock_moves(discrete, "rates", stage["frozen"])
    rates, pays = shaped(rates), shaped(payoffs + extras)
    total, at_bound = np.zeros(rates.shape), np.zeros(rates.shape)
    for k, (table, weight, span) in itertools.product(range(len(rates)), terms):
        rate, pay = _halfway(x, rates[k], pays[k], span, fast) if smooth else (rates[k], pays[k])
        moving = np.minimum(span, _arrival(x, rate))
        total[k] += along_stock.read(
            shaped(table), x, x[:, None] + moving * rate, smooth=smooth, fast=fast
        )
        total[k] += weight * moving * pay
        at_bound[k] += weight * (span - moving)
    np.copyto(total, FORBIDDEN, where=pays < BARRED)
    if (at_bound := at_bound * (pays > BARRED)).any():
        # A stock that reaches its bound inside the stage earns from then on what is earned there.
        still = shaped(last + stage["start"] * start)
        low, high = (_at_bound(discrete, stage, total.max(axis=0), still, end) for end in (0, -1))
        total += at_bound * np.where(rates > 0, high, low)
    return total.max(axis=0).reshape(last.shape), total.argmax(axis=0).astype(np.int8).reshape(
        last.shape
    )


def _arrival(x: Array, rate: Array) -> Array:
    """How long the stock takes to reach a bound at this rate."""
    distance = np.where(rate > 0, x[-1], x[0]) - x[:, None]
    return np.divide(distance, rate, out=np.full(rate.shape, np.inf), where=rate != 0)


def _halfway(x: Array, rate: Array, pay: Array, span: float, fast: bool) -> tuple[Array, Array]:
    """The rate and the payoff halfway along the path, for second order.

    Both are read at one place, so that what is sold is what leaves the stock. Otherwise filling and
    emptying in turn could earn the difference.
    """
    middle = x[:, None] + np.minimum(span, _arrival(x, rate)) / 2 * rate
    rates, pays = (
        along_stock.read(each, x, middle, smooth=False, fast=fast) for each in (rate, pay)
    )
    allowed = pays > BARRED
    return np.where(allowed, rates, rate), np.where(allowed, pays, pay)


def upwind_error(discrete: DiscreteProblem, value: Array) -> Array:
    """What upwind differences along the stock add to L u, as `value` shows it."""
    x = discrete.stock
    assert x is not None
    rate = discrete.by_stock(stock_moves(discrete, "rates", 0.0)[0][0])
    in_cells = along_stock.bends(discrete.by_stock(value), x) * np.diff(x)[:, None]
    padded = np.pad(in_cells, ((0, 0), (0, 0), (1, 1), (0, 0)))
    return (np.abs(rate) * np.where(rate > 0, padded[:, :, 1:], padded[:, :, :-1])).reshape(
        value.shape
    )


def _at_bound(
    discrete: DiscreteProblem, stage: np.void, rhs: Array, still: Array, end: int
) -> Array:
    """By mode, what is gained per unit of time at one end, after any switch that is made there."""
    best, gains = rhs[:, :, end], (rhs - still)[:, :, end] / stage["source"]
    if discrete.edge_kinds[discrete.factors][end] == "dirichlet":
        return 0 * gains[:, :, None]
    costs = discrete.by_stock(discrete.costs(np.array([stage["time"]]))[0])[..., end, :]
    if discrete.problem.decision_times is not None:
        costs = np.where(best[:, None] < BARRED, costs, np.inf)
    for _ in range(len(best) - 1):
        moved = best[None] - costs
        better, to = moved.max(axis=1) > best, moved.argmax(axis=1)
        gains = np.where(better, np.take_along_axis(gains, to, 0), gains)
        best = np.maximum(best, moved.max(axis=1))
    return np.where(best > BARRED, gains, 0)[:, :, None]
