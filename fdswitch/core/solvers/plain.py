"""Each stage as the mathematics states it, in plain scipy.sparse."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError
from fdswitch.core.solvers.howard import howard
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import Policy, decide, staying
from fdswitch.core.time.equations import stage_costs, stage_matrix, stage_rhs
from fdswitch.core.time.marching import Record, not_converged
from fdswitch.core.time.schemes import Stages

_MAX_ROUNDS = 2000


class SparseMarcher:
    """Solves each stage by `howard`."""

    def __init__(self, discrete: DiscreteProblem, max_iterations: int | None) -> None:
        self.discrete = discrete
        self.restart(np.zeros(discrete.shape), staying(discrete.shape))
        # A boundary that has to retreat moves one node an iteration.
        self.max_iterations = max_iterations or self.value.size + 10

    def restart(self, value: Array, policy: Policy) -> None:
        self.value, self.policy = np.array(value, order="C"), np.array(policy, order="C")

    def advance(self, stages: Stages, record: Record) -> None:
        for stage, iterations, residual in self.walk(stages):
            row = record.row[stage["step"]]
            record.iterations[row] += iterations
            record.residual[row] = max(record.residual[row], residual)
            if stage["closes"] and record.kept[stage["step"]]:
                record.value[row], record.strategy[row] = self.value, self.policy

    def walk(self, stages: Stages) -> Iterator[tuple[np.void, int, float]]:
        """Take each stage, then yield it with its iterations and residual."""
        for stage in stages:
            if stage["opens"]:
                start = self.value
            if stage["decides"]:
                costs = stage_costs(self.discrete, stage)
                lump = self.discrete.payoffs(np.array([stage["time"]]), "decision_payoffs")[0]
                self.value, self.policy = decide(self.value + lump, costs)
                yield stage, 0, 0.0
                continue
            try:
                iterations, residual = self.take(stage, start)
            except ConvergenceError as error:
                raise not_converged(stage["time"], error) from None
            yield stage, iterations, residual

    def take(self, stage: np.void, start: Array) -> tuple[int, float]:
        """Move the value and policy on by one stage. Returns its iterations and residual."""
        discrete, last, total = self.discrete, self.value, 0
        _check_elimination(discrete)
        matrix, costs = stage_matrix(discrete, stage), stage_costs(discrete, stage)
        rhs = stage_rhs(discrete, stage, start, last)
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
            change = np.abs(self.value - before).max()
            if not discrete.past_edges or change <= 1e-13 * np.abs(self.value).max():
                return total, residual
            rhs = stage_rhs(discrete, stage, start, last, self.value)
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
