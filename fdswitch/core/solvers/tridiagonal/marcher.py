"""Feeds the compiled kernel with tables, for one-factor diffusions."""

import itertools
from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError
from fdswitch.core.solvers.howard import iterates
from fdswitch.core.solvers.plain import SparseMarcher
from fdswitch.core.solvers.several_factors.marcher import IterativeMarcher
from fdswitch.core.solvers.tridiagonal import kernel
from fdswitch.core.solvers.tridiagonal.system import workspace
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.rates import edge_codes, spacing
from fdswitch.core.space.switches import BARRED, Policy, rounding, staying
from fdswitch.core.time.bounds import allowance, open_edges
from fdswitch.core.time.equations import edge_terms, stage_costs, stage_matrix, stage_rhs
from fdswitch.core.time.forbidden import decision_tables, ways_out
from fdswitch.core.time.marching import Marcher, Record, not_converged
from fdswitch.core.time.schemes import Stages

# Up to this many modes, the kernel is compiled for the count, and its block algebra unrolls.
_SPECIALISED = 4
_NO_JUMPS = np.empty((0, 1))


class Tables(NamedTuple):
    """Coefficients for a run of stages. A table with one row holds for all of them."""

    drift: Array  # (step, node)
    variance: Array  # (step, node)
    payoffs: Array  # (step, mode, node)
    costs: Array  # (stage that allows switches, from, to, node)
    lumps: Array  # (stage that decides, mode, node)
    edges: Array  # (stage, mode, lower or upper)


def takes_jumps(discrete: DiscreteProblem) -> bool:
    """Whether the problem has jumps, and yet suits the kernel."""
    problem, (dynamics, *others) = discrete.problem, discrete.dynamics
    if others or len(discrete.ends) > 1 or problem.decision_times is None or problem.min_times:
        return False
    plain = isinstance(problem.discount, float) and not problem.boundaries
    return bool(plain and dynamics.jumps and dynamics.jumps.geometric and not discrete.past_edges)


def tables(discrete: DiscreteProblem, stages: Stages) -> Tables:
    """Every coefficient that `stages` need."""
    frozen = stages["frozen"][stages["opens"]]
    costs, lumps = np.empty((0, 1, 1, 1)), np.empty((0, 1, 1))
    if discrete.problem.decision_times is None:
        costs = discrete.costs(stages["time"])
    elif stages["decides"].any():
        lumps, costs = decision_tables(discrete, stages["time"][stages["decides"]])
    edges = np.zeros((1, discrete.shape[0], 2))
    if discrete.problem.boundaries:
        edges = np.zeros((stages.size, discrete.shape[0], 2))
        edges[:, :, np.minimum(discrete.edge_nodes(), 1)] = edge_terms(discrete, stages)
    (dynamics,), payoffs = discrete.dynamics, discrete.payoffs(frozen)
    if discrete.forbids and discrete.problem.decision_times is None and payoffs.min() < BARRED:
        step = stages["opens"].cumsum() - 1 if len(costs) > 1 else np.flatnonzero(stages["ends"])
        barred = payoffs < BARRED
        barred[:, :, discrete.edge_nodes(("dirichlet",))] = False
        times = stages["time"] if len(costs) > 1 else stages["time"][step]
        ways_out(
            discrete,
            times,
            barred[step] if len(barred) > 1 < len(costs) else barred,
            costs,
            chain=True,
        )
    return Tables(dynamics.drift(frozen), dynamics.variance(frozen), payoffs, costs, lumps, edges)


class CompiledMarcher:
    """Howard's algorithm by block-tridiagonal elimination. One instance serves one thread."""

    is_compiled, stride = True, 1

    def __init__(self, discrete: DiscreteProblem, max_iterations: int | None) -> None:
        modes, nodes = discrete.shape
        (x,) = discrete.grid.axes.values()
        self.discrete = discrete
        self.max_iterations, self._limit = max_iterations or 200, max_iterations
        self._modes = (0,) * modes if modes <= _SPECIALISED else ()
        jumps = discrete.dynamics[0].jumps
        self._setup = (
            (jumps and jumps.geometric) or (0.0, 0.0),
            spacing(x),
            edge_codes(discrete.edge_kinds[0]),
            discrete.discount(np.zeros(1)).item(),
            discrete.problem.decision_times is None,
            rounding(nodes),
            self.max_iterations,
            open_edges(discrete),
            allowance(discrete),
        )
        self._work = workspace(modes, nodes, self._setup[3])
        self.value, self.policy = self._work[0][0, :, 1:-1], self._work[1][:-1, 1:-1]

    def restart(self, value: Array, policy: Policy) -> None:
        self.value[:], self.policy[:] = value, policy

    def advance(self, stages: Stages, record: Record) -> int:
        done, discrete = 0, self.discrete
        decides, frozen = discrete.problem.decision_times is not None, stages["frozen"]
        if decides and discrete.payoffs(frozen[stages["opens"]]).min() < BARRED:
            # The kernel cannot force a switch between two decision times.
            return self._by(IterativeMarcher(discrete, self._limit), stages, record)
        while done < stages.size:
            failed, converged = self._march(stages[done:], record)
            if converged:
                return failed if failed < 0 else done + failed
            if "linear" not in self.discrete.edge_kinds[0]:
                raise self.cycling(stages[done + failed])
            opens = np.append(np.flatnonzero(stages["opens"]), stages.size)
            step = np.searchsorted(opens, done + failed, side="right")
            first, done = opens[step - 1 : step + 1]
            if (escaped := self._without_cursor(stages[first:done], record)) >= 0:
                return first + escaped
        return -1

    def march(
        self, stages: Stages, given: Tables, record: Record, intensity: Array = _NO_JUMPS
    ) -> tuple[int, bool]:
        """One call of `kernel.march`."""
        fixed = self._setup + self._work
        return kernel.march(self._modes, stages, *given, intensity, *fixed, *record[:-1])

    def cycling(self, stage: np.void) -> ConvergenceError:
        cause = f"the policy still changed after {self.max_iterations} iterations"
        return not_converged(stage["time"], cause)

    def _march(self, stages: Stages, record: Record) -> tuple[int, bool]:
        (dynamics,), intensity = self.discrete.dynamics, _NO_JUMPS
        if dynamics.jumps:
            intensity = dynamics.intensity(stages["frozen"][stages["opens"]])
        return self.march(stages, tables(self.discrete, stages), record, intensity)

    def _without_cursor(self, step: Stages, record: Record) -> int:
        """Take a step in which the kernel's cursor went round in circles.

        Outward drift at a linear edge is not monotone. A switching region that grows node by node
        may then turn back just before that edge, where one that is set all at once does not.
        """
        discrete, stage, value = self.discrete, step[0], self.value.copy()
        equation = stage_matrix(discrete, stage), stage_rhs(discrete, stage, value, value)[0]
        guesses = iterates(*equation, stage_costs(discrete, stage), staying(value.shape))
        for _, policy, _ in itertools.islice(guesses, 2):
            self.restart(value, policy)
        failed, converged = self._march(step, record)
        return failed if converged else self._by(SparseMarcher(discrete, self._limit), step, record)

    def _by(self, other: Marcher, stages: Stages, record: Record) -> int:
        other.restart(self.value, staying(self.value.shape))
        escaped = other.advance(stages, record)
        self.restart(other.value, other.policy)
        return escaped
