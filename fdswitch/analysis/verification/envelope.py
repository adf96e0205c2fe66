"""The least and the most that each mode can be worth, from the data alone.

The most is the value of a controller who always meets the best payoffs, terminal values and costs
anywhere on the grid. The least is that of one who meets the worst, and never switches. Neither
uses L or the weights of any time scheme.
"""

from collections.abc import Sequence

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import BARRED, FORBIDDEN


class Envelope:
    """`low` and `high` by mode, going back from the horizon, or from a period's `start`."""

    def __init__(self, discrete: DiscreteProblem, start: Array) -> None:
        self._discrete, problem = discrete, discrete.problem
        self._edges = discrete.edge_nodes(("dirichlet", "neumann", "linear"))
        # Past an edge, jumps find values that no data on the grid bound.
        self.applies = not (
            discrete.past_edges or (discrete.has_jumps and "linear" in discrete.edge_kinds[0])
        )
        self.low, self.high = start.min(axis=1), start.max(axis=1)
        if problem.horizon < np.inf:
            self.low, self.high = self._range("terminal", problem.horizon)

    def step(
        self, length: float, frozen: float, times: Sequence[float], values: Sequence[Array]
    ) -> None:
        """Go back by `length`, with switches at `times`. `values` give what the edges held."""
        problem, table = self._discrete.problem, self._discrete.discount(np.array([frozen]))
        slow, quick = float(table.min()), float(table.max())
        payoffs = self._discrete.payoffs(np.array([frozen]))[0]
        at_edges = np.concatenate([value[:, self._edges] for value in values], axis=1)
        edge_low, edge_high = (
            at_edges.min(axis=1, initial=np.inf),
            at_edges.max(axis=1, initial=-np.inf),
        )
        costs = self._cheapest(
            times if problem.decision_times is None or payoffs.min() < BARRED else ()
        )
        # Inside the step, a mode can earn the payoff of any mode that it can reach.
        best = self._switched(payoffs.max(axis=1), np.where(np.isinf(costs), np.inf, 0))
        worst = payoffs.min(axis=1)
        if problem.stationary:
            self.applies &= slow > 0
            rates = np.array([[slow or 1], [quick or 1]])
            self.low = np.minimum((worst / rates).min(axis=0), np.minimum(edge_low, 0))
            # A switch that pays may be made again and again, as the state moves to and fro.
            self.high = self._switched(
                np.maximum((best / rates).max(axis=0), np.maximum(edge_high, 0)),
                np.where(costs < 0, -np.inf, costs),
            )
            return
        # Any sound scheme discounts a step by something between the explicit and the implicit one.
        shares = np.array([1 / (1 + slow * length), max(1 - quick * length, 0), 1.0])[:, None]
        start = self._switched(np.maximum(self.high, edge_high), costs)
        high = (shares[:2] * start).max(axis=0) + length * (shares * best).max(axis=0)
        low = (shares[:2] * np.minimum(self.low, edge_low)).min(axis=0) + length * (
            shares * worst
        ).min(axis=0)
        self.low = np.minimum(low, edge_low + length * np.minimum(worst, 0))
        self.high = self._switched(
            np.maximum(high, edge_high + length * np.maximum(best, 0)), costs
        )

    def decide(self, t: float) -> None:
        least, most = self._range("decision_payoffs", t)
        best = self.high + most
        self.low, self.high = (
            self.low + least,
            np.maximum(best, (best - self._cheapest([t])).max(axis=1)),
        )

    def _range(self, field: str, t: float) -> Array:
        discrete = self._discrete
        given = getattr(discrete.problem, field)
        table = discrete.by_mode(field, given, np.array([t]), discrete.sampler.points)
        table = table.reshape(len(discrete.problem.modes), -1)
        return np.maximum([table.min(axis=1), table.max(axis=1)], FORBIDDEN)

    def _cheapest(self, times: Sequence[float]) -> Array:
        discrete, modes = self._discrete, self._discrete.shape[0]
        if not times:
            return np.full((modes, modes), np.inf)
        tables = (
            discrete.costs(np.array(times)),
            discrete.flat(discrete.costs_at(np.array(times), discrete.sampler.points)),
        )
        return np.minimum(*(table.min(axis=(0, 3)) for table in tables))

    @staticmethod
    def _switched(values: Array, costs: Array) -> Array:
        """The best of any number of switches. It is infinite where a loop of them earns."""
        for rounds in range(2 * len(values) + 1):
            with np.errstate(invalid="ignore"):
                better = np.fmax(
                    values, np.where(costs < np.inf, values - costs, -np.inf).max(axis=1)
                )
            if (better <= values).all():
                break
            values = better if rounds < len(values) else np.where(better > values, np.inf, values)
        return values
