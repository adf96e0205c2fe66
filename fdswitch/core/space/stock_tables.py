"""A stock's moves as tables."""

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import tabulate
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import FORBIDDEN


def stock_moves(
    discrete: DiscreteProblem, name: str, t: float, *, sampled: bool = False
) -> tuple[Array, Array]:
    """The stock's "rates" or "changes", and what they pay, each over (choice, row, node).

    If they are `sampled`, the sampler's points stand for the nodes.
    """
    assert discrete.problem.stock and discrete.stock is not None
    pairs, times = discrete.problem.stock.moves(name), np.array([t])
    points = discrete.sampler.points if sampled else discrete.nodes

    def build() -> tuple[Array, Array]:
        shape = (
            max(map(len, pairs.values()), default=1),
            len(discrete.problem.modes),
            points[discrete.grid.names[0]].size,
        )
        moves, pays = np.zeros(shape), np.full(shape, FORBIDDEN)
        for i, mode in enumerate(discrete.problem.modes):
            for k, (move, pay) in enumerate(pairs.get(mode, [(0.0, 0.0)])):
                label = f"stock.{name}[{mode!r}]"
                moves[k, i] = tabulate(label, move, times, points).ravel()
                pays[k, i] = tabulate(label, pay, times, points, infinite=-1).ravel()
        pays[_leaves(discrete, moves, name == "rates")] = FORBIDDEN
        return discrete.by_row(moves), discrete.by_row(np.maximum(pays, FORBIDDEN))

    return discrete.memo.once(
        name + " sampled" * sampled,
        [f for each in pairs.values() for pair in each for f in pair],
        build,
    )


def _leaves(discrete: DiscreteProblem, moves: Array, continuous: bool) -> NDArray[np.bool_]:
    """Where these moves would carry the stock off its axis. A fixed end allows any."""
    assert discrete.stock is not None
    x, close = discrete.stock[:, None], 1e-9 * np.ptp(discrete.stock)
    if continuous:
        close = 1e-9 * np.abs(moves).max()
        leaves = (discrete.by_stock(moves) < -close) & (x == x[0]) | (
            discrete.by_stock(moves) > close
        ) & (x == x[-1])
    else:
        leaves = discrete.by_stock(moves) < x[0] - close - x
        leaves |= discrete.by_stock(moves) > x[-1] + close - x
    for end, edge in zip((0, -1), discrete.edge_kinds[discrete.factors], strict=True):
        leaves[..., end, :] &= edge != "dirichlet"
    return leaves.reshape(moves.shape)
