"""Feeds the compiled kernel with tables, for one-factor diffusions."""

from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.solvers.howard import rounding
from fdswitch.core.solvers.tridiagonal import kernel
from fdswitch.core.solvers.tridiagonal.system import workspace
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.rates import edge_codes, spacing
from fdswitch.core.space.switches import Policy
from fdswitch.core.time.equations import edge_terms
from fdswitch.core.time.marching import Record, not_converged
from fdswitch.core.time.schemes import Stages

# Up to this many modes, the kernel is compiled for the count, and its block algebra unrolls.
_SPECIALISED = 4


class Tables(NamedTuple):
    """Coefficients for a run of stages. A table with one row holds for all of them."""

    drift: Array  # (step, node)
    variance: Array  # (step, node)
    payoffs: Array  # (step, mode, node)
    costs: Array  # (stage that allows switches, from, to, node)
    lumps: Array  # (stage that decides, mode, node)
    edges: Array  # (stage, mode, lower or upper)


def tables(discrete: DiscreteProblem, stages: Stages) -> Tables:
    """Every coefficient that `stages` need."""
    frozen = stages["frozen"][stages["opens"]]
    costs, lumps = np.empty((0, 1, 1, 1)), np.empty((0, 1, 1))
    if discrete.problem.decision_times is None:
        costs = discrete.costs(stages["time"])
    elif stages["decides"].any():
        times = stages["time"][stages["decides"]]
        costs, lumps = discrete.costs(times), discrete.payoffs(times, "decision_payoffs")
    edges = np.zeros((1, discrete.shape[0], 2))
    if discrete.problem.boundaries:
        edges = np.zeros((stages.size, discrete.shape[0], 2))
        edges[:, :, np.minimum(discrete.edge_nodes(), 1)] = edge_terms(discrete, stages)
    drift, variance = discrete.drift(frozen), discrete.variance(frozen)
    return Tables(drift, variance, discrete.payoffs(frozen), costs, lumps, edges)


class CompiledMarcher:
    """Howard's algorithm by block-tridiagonal elimination. One instance serves one thread."""

    def __init__(self, discrete: DiscreteProblem, max_iterations: int | None) -> None:
        modes, nodes = discrete.shape
        (x,) = discrete.grid.axes.values()
        self.discrete = discrete
        self.max_iterations = max_iterations or 200
        self._modes = (0,) * modes if modes <= _SPECIALISED else ()
        self._setup = (
            spacing(x),
            edge_codes(discrete.edge_kinds[0]),
            discrete.problem.discount,
            discrete.problem.decision_times is None,
            rounding(nodes),
            self.max_iterations,
        )
        self._work = workspace(modes, nodes)
        self.value, self.policy = self._work[0][0, :, 1:-1], self._work[1][:-1, 1:-1]

    def restart(self, value: Array, policy: Policy) -> None:
        self.value[:], self.policy[:] = value, policy

    def advance(self, stages: Stages, record: Record) -> None:
        given = tables(self.discrete, stages)
        failed = kernel.march(self._modes, stages, *given, *self._setup, *self._work, *record)
        if failed >= 0:
            cause = f"the policy still changed after {self.max_iterations} iterations"
            raise not_converged(stages["time"][failed], cause)
