"""One stored time of a solution, read at the states of paths."""

import numpy as np

from fdswitch.analysis.simulation.moves import Moves
from fdswitch.analysis.simulation.sampling import Paths
from fdswitch.analysis.stored import Stored, nearest
from fdswitch.base.checks import Array

Nodes = tuple[Paths, Paths, Paths]


class Rule:
    """Tables over (mode, factors' node, level of the stock, regime)."""

    def __init__(self, stored: Stored, row: int, moves: Moves) -> None:
        self._moves, self._axes = moves, list(stored.grid.axes.values())[: moves.axis]
        self._regimes = stored.value.ndim > 2 + len(stored.grid.axes)
        self.shape = (stored.grid.size // moves.levels.size, moves.levels.size, -1)
        self.value, self.strategy = (
            each[row].reshape(each.shape[1], *self.shape)
            for each in (stored.value, stored.strategy)
        )
        self.choice = (
            None if stored.choice is None else stored.choice[row].reshape(self.value.shape)
        )

    def nodes(self, x: Array) -> Nodes:
        """The nearest nodes of the states `x`.

        A bound of the stock has a rule of its own if it ends the problem, or stops a flow. Only a
        path that is on the bound follows that, or the last half cell would never be used.
        """
        moves, level = self._moves, self._moves.level(x)
        indices = [nearest(nodes, row) for nodes, row in zip(self._axes, x, strict=False)]
        line = np.ravel_multi_index(indices, [nodes.size for nodes in self._axes])
        index, last = nearest(moves.levels, level), moves.levels.size - 1
        for end, inner, absorbs in zip((0, last), (1, last - 1), moves.absorbs, strict=True):
            if absorbs or moves.flows:
                index[(index == end) & (level != moves.levels[end])] = inner
        return line, index, x[-1].astype(np.intp) if self._regimes else np.zeros_like(line)

    def chosen(self, name: str, mode: Paths, nodes: Nodes) -> Paths:
        """The pair of the "rates" or the "changes" that each mode takes at these nodes."""
        if self.choice is None or self._moves.count(name) == 1:
            return np.zeros_like(mode)
        return self.choice[mode, *nodes].astype(np.intp)

    def along_stock(self, mode: Paths, nodes: Nodes, level: Array) -> tuple[Array, Array]:
        """The value at `level`, on the line between two of the stock's nodes, and its slope."""
        x, (line, _, regime) = self._moves.levels, nodes
        if x.size == 1:
            return self.value[mode, *nodes], np.zeros(mode.size)
        cell = np.clip(np.searchsorted(x, level) - 1, 0, x.size - 2)
        below, above = (self.value[mode, line, cell + k, regime] for k in (0, 1))
        slope = (above - below) / (x[cell + 1] - x[cell])
        return below + slope * (level - x[cell]), slope
