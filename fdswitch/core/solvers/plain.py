"""Each stage as the mathematics states it, in plain scipy.sparse."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError
from fdswitch.core.problem.inventory import coefficients_in
from fdswitch.core.solvers.howard import howard
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.stock_tables import stock_moves
from fdswitch.core.space.switches import BARRED, Policy, staying
from fdswitch.core.time.bounds import allowance, escapes, new_box, open_edges, set_discounts
from fdswitch.core.time.decisions import take_decision
from fdswitch.core.time.equations import (
    barred_rows,
    stage_costs,
    stage_matrix,
    stage_rhs,
    times_values,
)
from fdswitch.core.time.forbidden import ways_out
from fdswitch.core.time.marching import Record, not_converged
from fdswitch.core.time.schemes import Stages

_MAX_ROUNDS = 2000


class SparseMarcher:
    """Solves each stage by `howard`."""

    is_compiled, stride = False, 1

    def __init__(self, discrete: DiscreteProblem, max_iterations: int | None) -> None:
        self.discrete = discrete
        self.choice: Policy | None = None
        # Of the last stage: its payoffs, and what the obstacles added to its right-hand side and,
        # node by node, to its value.
        self.payoffs = self.added = self.gains = np.zeros(discrete.shape)
        self.restart(np.zeros(discrete.shape), staying(discrete.shape))
        # A boundary that has to retreat moves one node an iteration.
        self.max_iterations = max_iterations or self.value.size + 10

    def restart(self, value: Array, policy: Policy) -> None:
        self.value, self.policy = np.array(value, order="C"), np.array(policy, order="C")

    def advance(self, stages: Stages, record: Record) -> int:
        for index, (stage, start, iterations, residual) in enumerate(self.walk(stages)):
            row = record.row[stage["step"]]
            record.iterations[row] += iterations
            if stage["checked"] and self._escapes(stage, start):
                self.restart(start, self.policy)
                return index
            record.residual[row] = max(record.residual[row], residual)
            if stage["closes"] and record.kept[stage["step"]]:
                record.store(row, self.value, self.policy, self.choice)
        return -1

    def _escapes(self, stage: np.void, start: Array) -> bool:
        discrete, frozen = self.discrete, stage["frozen"]
        payoffs = self._payoff_range(frozen)
        if discrete.past_edges:
            # What jumps find past an edge acts as a further payoff.
            ends = ((stage["since"], start), (stage["time"], self.value))
            gains = np.array([discrete.found_past_edges(frozen, *end) for end in ends])
            payoffs = payoffs + np.column_stack(
                [gains.min((0, 2)).clip(max=0), gains.max((0, 2)).clip(0)]
            )
        if not isinstance(discrete.problem.discount, float):
            set_discounts(self._box, discrete.discount(np.array([frozen]))[0])
        switching = discrete.problem.decision_times is None or payoffs.min() < BARRED
        arrays = map(np.ascontiguousarray, (start, payoffs, self.value, self.policy, self.gains))
        edges, share = self._limits
        return escapes(self._box, stage, *arrays, edges, bool(switching), share)

    def _payoff_range(self, t: float) -> Array:
        """The least and greatest payoff of each row in the last stage, whatever the stock does."""
        stock = self.discrete.problem.stock

        def build() -> Array:
            table = self.payoffs[None]
            if stock and stock.rates:
                table = table + stock_moves(self.discrete, "rates", t)[1]
            return np.column_stack([table.min(axis=(0, 2)), table.max(axis=(0, 2))])

        given = coefficients_in(self.discrete.problem, "payoffs", "rates")
        return self.discrete.memo.once("payoff range", given, build)

    @cached_property
    def _box(self) -> Array:
        discrete, discount = self.discrete, self.discrete.problem.discount
        # The tridiagonal kernel leaves no noise, and its problems must take the same steps here.
        floor = 0.0 if discrete.is_simple else discrete.highest_floor
        return new_box(discrete.shape[0], discount if isinstance(discount, float) else 0.0, floor)

    @cached_property
    def _limits(self) -> tuple[NDArray[np.intp], float]:
        return open_edges(self.discrete), allowance(self.discrete)

    def walk(self, stages: Stages) -> Iterator[tuple[np.void, Array, int, float]]:
        """Take each stage, then yield it, the start of its step, its iterations and residual."""
        for stage in stages:
            if stage["opens"]:
                start = self.value
            if stage["decides"]:
                self.decide(stage["time"])
                yield stage, start, 0, 0.0
                continue
            try:
                iterations, residual = self.take(stage, start)
            except ConvergenceError as error:
                raise not_converged(stage["time"], error) from None
            yield stage, start, iterations, residual

    def decide(self, t: float) -> None:
        decision = take_decision(self.discrete, t, self.value, self.is_compiled)
        self.value, self.policy, self.choice = decision

    def take(self, stage: np.void, start: Array) -> tuple[int, float]:
        """Move the value and policy on by one stage. Returns its iterations and residual."""
        discrete, last, total, frozen = self.discrete, self.value, 0, np.array([stage["frozen"]])
        _check_elimination(discrete)
        matrix, self.payoffs = stage_matrix(discrete, stage), discrete.payoffs(frozen)[0]
        rhs, self.choice = stage_rhs(discrete, stage, start, last, None, self.added)
        costs = self.switches(stage, rhs)
        if costs is None:
            costs = stage_costs(discrete, stage)
        # Jumps past an edge take the value of the round before, so that each round contracts.
        lagged = sparse.csr_array(matrix.shape)
        for each, side in discrete.past_edges:
            rows = sparse.diags_array(np.isin(np.arange(len(last)), each.rows) * stage["implicit"])
            lagged += sparse.kron(
                rows, sparse.diags_array(each.intensity(frozen)[0]) @ side.stopped()
            )
        for _ in range(_MAX_ROUNDS):
            before = self.value
            self.value, self.policy, iterations, residual = howard(
                matrix + lagged,
                rhs + times_values(lagged, before),
                costs,
                self.policy,
                self.max_iterations,
            )
            total += iterations
            size = np.abs(self.value) + (
                discrete.floor(self.value) if discrete.past_edges else np.inf
            )
            if not (np.abs(self.value - before) > 1e-13 * size).any():
                self.added = (
                    (times_values(matrix, self.value) - rhs)
                    * (self.policy != staying(rhs.shape))
                    * (rhs > BARRED)
                )
                self.gains = self.added / abs(matrix).max(axis=1).toarray().reshape(rhs.shape)
                return total, residual
            rhs = stage_rhs(discrete, stage, start, last, self.value, self.added)[0]
        raise ConvergenceError("the values that jumps find past the edges still changed")

    def switches(self, stage: np.void, rhs: Array) -> Array | None:
        """The stage's costs, or None if it has no switches. Barred rows start from a way out."""
        discrete, barred = self.discrete, barred_rows(self.discrete, rhs)
        if barred is None:
            any_time = discrete.problem.decision_times is None and discrete.problem.costs
            return stage_costs(discrete, stage) if any_time else None
        costs = stage_costs(discrete, stage, barred)
        out = ways_out(discrete, np.array([stage["time"]]), barred[None], costs[None], chain=True)[
            0
        ]
        to = self.policy.astype(np.intp)
        closed = np.take_along_axis(costs, to[:, None], 1)[:, 0] == np.inf
        # All rows of such a node start anew, so that no loop can close.
        stuck = (barred & (closed | np.take_along_axis(barred, to, 0))).any(axis=0)
        self.policy = np.where(stuck, out, self.policy)
        return costs


def _check_elimination(discrete: DiscreteProblem) -> None:
    """Refuse a sparse elimination whose fill, as measured on such grids, would not fit."""
    modes, nodes = discrete.shape
    shape = discrete.grid.shape[: len(discrete.dynamics[0].axes)]
    # Entries of the factors in one row; jumps couple each line of the first axis in full.
    fill = (4, 10 * math.log2(nodes), 3 * nodes ** (2 / 3))[len(shape) - 1]
    if discrete.has_jumps:
        fill += shape[0] * min(nodes // shape[0], 10 * nodes ** (1 / 3))
    limits.check_memory(
        f"Sparse elimination of {modes} modes on {nodes:,} nodes",
        24.0 * fill * discrete.regimes * modes * nodes,
        "Use fewer nodes, or the default method with shorter steps and the default boundaries.",
    )
