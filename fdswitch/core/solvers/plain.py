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
from fdswitch.core.solvers.howard import howard
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import Policy, decide, rounding, staying
from fdswitch.core.time.bounds import allowance, escapes, new_box, open_edges
from fdswitch.core.time.equations import stage_costs, stage_matrix, stage_rhs
from fdswitch.core.time.marching import Record, not_converged
from fdswitch.core.time.schemes import Stages

_MAX_ROUNDS = 2000


class SparseMarcher:
    """Solves each stage by `howard`."""

    def __init__(self, discrete: DiscreteProblem, max_iterations: int | None) -> None:
        self.discrete, self._box = discrete, new_box(discrete.shape[0])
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
                record.value[row], record.strategy[row] = self.value, self.policy
        return -1

    def _escapes(self, stage: np.void, start: Array) -> bool:
        discrete, frozen = self.discrete, np.array([stage["frozen"]])
        payoffs = self.payoffs
        for side in discrete.past_edges:
            # What jumps find past an edge acts as a further payoff.
            ends = ((stage["since"], start), (stage["time"], self.value))
            gains = discrete.intensity(frozen) * np.array([side.gain(*end)[0] for end in ends])
            low, high = payoffs.min(axis=1), payoffs.max(axis=1)
            payoffs = np.column_stack(
                [low + gains.min((0, 2)).clip(max=0), high + gains.max((0, 2)).clip(0)]
            )
        switching = discrete.problem.decision_times is None
        result = self.value, self.policy, self.gains
        arrays = map(np.ascontiguousarray, (start, payoffs, *result))
        edges, share = self._limits
        return escapes(
            self._box, stage, discrete.problem.discount, *arrays, edges, switching, share
        )

    @cached_property
    def _limits(self) -> tuple[NDArray[np.intp], float]:
        return open_edges(self.discrete), allowance(self.discrete)

    def walk(self, stages: Stages) -> Iterator[tuple[np.void, Array, int, float]]:
        """Take each stage, then yield it, the start of its step, its iterations and residual."""
        for stage in stages:
            if stage["opens"]:
                start = self.value
            if stage["decides"]:
                costs = stage_costs(self.discrete, stage)
                lump = self.discrete.payoffs(np.array([stage["time"]]), "decision_payoffs")[0]
                self.value, self.policy = decide(self.value + lump, costs, rounding(lump.shape[1]))
                yield stage, start, 0, 0.0
                continue
            try:
                iterations, residual = self.take(stage, start)
            except ConvergenceError as error:
                raise not_converged(stage["time"], error) from None
            yield stage, start, iterations, residual

    def take(self, stage: np.void, start: Array) -> tuple[int, float]:
        """Move the value and policy on by one stage. Returns its iterations and residual."""
        discrete, last, total = self.discrete, self.value, 0
        _check_elimination(discrete)
        matrix, costs = stage_matrix(discrete, stage), stage_costs(discrete, stage)
        rhs = stage_rhs(discrete, stage, start, last, None, self.added)
        self.payoffs = discrete.payoffs(np.array([stage["frozen"]]))[0]
        # Jumps past an edge take the value of the round before, so that each round contracts.
        lagged = sparse.csr_array(matrix.shape)
        for side in discrete.past_edges:
            rate = stage["implicit"] * discrete.intensity(np.array([stage["frozen"]]))[0]
            lagged += sparse.diags_array(rate) @ side.stopped()
        for _ in range(_MAX_ROUNDS):
            before = self.value
            self.value, self.policy, iterations, residual = howard(
                matrix + lagged, rhs + before @ lagged.T, costs, self.policy, self.max_iterations
            )
            total += iterations
            size = np.abs(self.value) + (
                discrete.floor(self.value) if discrete.past_edges else np.inf
            )
            if not (np.abs(self.value - before) > 1e-13 * size).any():
                self.added = (self.value @ matrix.T - rhs) * (self.policy != staying(rhs.shape))
                self.gains = self.added / abs(matrix).max(axis=1).toarray().ravel()
                return total, residual
            rhs = stage_rhs(discrete, stage, start, last, self.value, self.added)
        raise ConvergenceError("the values that jumps find past the edges still changed")


def _check_elimination(discrete: DiscreteProblem) -> None:
    """Refuse a sparse elimination whose fill, as measured on such grids, would not fit."""
    modes, nodes = discrete.shape
    shape = discrete.grid.shape
    # Entries of the factors in one row; jumps couple each line of the first axis in full.
    fill = (4, 10 * math.log2(nodes), 3 * nodes ** (2 / 3))[len(shape) - 1]
    if discrete.jumps:
        fill += shape[0] * min(nodes // shape[0], 10 * nodes ** (1 / 3))
    limits.check_memory(
        f"Sparse elimination of {modes} modes on {nodes:,} nodes",
        24.0 * fill * modes * nodes,
        "Use fewer nodes, or the default method with shorter steps and the default boundaries.",
    )
