"""A stock that moves continuously, carried along its path through a stage.

A stage's right-hand side is made of values from later times. Each is read at the level that the
stock will have reached by then, under each of the mode's choices, and the best choice is kept. So
the stage's matrix does not see the stock, and is the same at all its levels.
"""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.threads import in_parts
from fdswitch.core.space import along_stock
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.stock_tables import stock_moves
from fdswitch.core.space.switches import BARRED, FORBIDDEN, Policy
from fdswitch.core.time.carrier import carry
from fdswitch.core.time.sums import weighted_sum


def carried(
    discrete: DiscreteProblem,
    stage: np.void,
    start: Array,
    last: Array,
    known: Array,
    payoffs: Array,
    fast: bool,
) -> tuple[Array, Policy]:
    """The right-hand side and the choice behind it.

    `known` is what `last`, the result of the stage before, gives to it where the stock is still.
    """
    through = _compiled if fast else _through
    if stage["start"]:
        # The start has a negative weight, so choosing by it would reward the worst path. It is
        # carried by its own best choice to where `last` stands, and only then combined.
        brought, _ = through(discrete, stage, start, stage["begun"] - stage["since"], payoffs)
        known = weighted_sum([(1.0, known), (stage["start"], brought)], fast)
        if brought.min() < BARRED:
            np.copyto(known, last, where=brought < BARRED)
    return through(discrete, stage, known, stage["since"] - stage["time"], payoffs)


def _through(
    discrete: DiscreteProblem, stage: np.void, later: Array, span: float, payoffs: Array
) -> tuple[Array, Policy]:
    """The most that can be had from moving for `span` and then getting `later`, and the choice."""
    x, shaped = discrete.stock, discrete.by_stock
    assert x is not None
    smooth = bool(stage["start"] or stage["explicit"])
    rates, extras = stock_moves(discrete, "rates", stage["frozen"])
    rates, pays = shaped(rates), shaped(payoffs + extras)
    total, at_bound = np.empty(rates.shape), np.empty(rates.shape)
    for k, (rate, pay) in enumerate(zip(rates, pays, strict=True)):
        if not rate.any():
            total[k], at_bound[k] = shaped(later) + span * pay, 0
            continue
        if smooth:
            rate, pay = _halfway(x, rate, pay, span)
        moving = np.minimum(span, _arrival(x, rate))
        places = x[:, None] + moving * rate
        total[k] = along_stock.read(shaped(later), x, places, smooth=smooth)
        total[k] += moving * pay
        at_bound[k] = span - moving
    np.copyto(total, FORBIDDEN, where=pays < BARRED)
    if (at_bound := at_bound * (pays > BARRED)).any():
        # A stock that reaches its bound inside the stage earns from then on what is earned there.
        best = total.max(axis=0)
        gains = (best - shaped(later)) / span
        low, high = (_at_bound(discrete, stage["time"], best, gains, end) for end in (0, -1))
        total += at_bound * np.where(rates > 0, high, low)
    choice = total.argmax(axis=0).astype(np.int8)
    return total.max(axis=0).reshape(later.shape), choice.reshape(later.shape)


def _compiled(
    discrete: DiscreteProblem, stage: np.void, later: Array, span: float, payoffs: Array
) -> tuple[Array, Policy]:
    """`_through` by `carrier.py`, on several threads if the table is large."""
    shaped, smooth = discrete.by_stock, bool(stage["start"] or stage["explicit"])
    tables = [*stock_moves(discrete, "rates", stage["frozen"]), payoffs, later]
    given = discrete.stock, *(shaped(np.ascontiguousarray(each)) for each in tables), span, smooth
    rows, lines, _, regimes = shaped(later).shape
    # The two ends come first, as other levels may reach them.
    at_bounds, ends = np.zeros((2, rows, lines, 2, regimes))
    results = at_bounds, ends, np.empty(ends.shape, dtype=np.int8)

    def work(part: slice) -> None:
        carry(*given, *results, part.start, part.stop)

    # A long step can carry an end across all the levels, and the search for its cell follows it.
    in_parts(work, lines, tables[0].size // 4)
    gains = (ends - shaped(later)[:, :, [0, -1]]) / span
    for end in (0, -1):
        at_bounds[:, :, [end]] = _at_bound(discrete, stage["time"], ends, gains, end)
    best, choice = np.empty(later.shape), np.empty(later.shape, dtype=np.int8)
    results = at_bounds, shaped(best), shaped(choice)
    in_parts(work, lines, 4 * tables[0].size)
    return best, choice


def _arrival(x: Array, rate: Array) -> Array:
    """How long the stock takes to reach a bound at this rate."""
    distance = np.where(rate > 0, x[-1], x[0]) - x[:, None]
    return np.divide(distance, rate, out=np.full(rate.shape, np.inf), where=rate != 0)


def _halfway(x: Array, rate: Array, pay: Array, span: float) -> tuple[Array, Array]:
    """The rate and the payoff halfway along the path, for second order.

    Both are read at one place, so that what is sold is what leaves the stock. Otherwise filling and
    emptying in turn could earn the difference.
    """
    middle = x[:, None] + np.minimum(span, _arrival(x, rate)) / 2 * rate
    rates, pays = (along_stock.read(each, x, middle, smooth=False) for each in (rate, pay))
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


def _at_bound(discrete: DiscreteProblem, t: float, best: Array, gains: Array, end: int) -> Array:
    """By mode, what is gained per unit of time at one end, after any switch that is made there."""
    best, gains = best[:, :, end], gains[:, :, end]
    if discrete.edge_kinds[discrete.factors][end] == "dirichlet":
        return 0 * gains[:, :, None]
    costs = discrete.by_stock(discrete.costs(np.array([t]))[0])[..., end, :]
    if discrete.problem.decision_times is not None:
        costs = np.where(best[:, None] < BARRED, costs, np.inf)
    for _ in range(len(best) - 1):
        moved = best[None] - costs
        better, to = moved.max(axis=1) > best, moved.argmax(axis=1)
        gains = np.where(better, np.take_along_axis(gains, to, 0), gains)
        best = np.maximum(best, moved.max(axis=1))
    return np.where(best > BARRED, gains, 0)[:, :, None]
