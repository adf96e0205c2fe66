"""Algorithm 1 of Lundström, Olofsson and Önskog: projected Gauss-Seidel sweeps, compiled.

It makes one outer pass. Each step needs only later times, so a second pass would change nothing.
"""

import numpy as np

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.base.jit import compiled
from fdswitch.core.problem import earning_loops
from fdswitch.core.solvers.tridiagonal.marcher import tables
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.rates import rates
from fdswitch.core.space.switches import Policy
from fdswitch.core.time.marching import Record, not_converged
from fdswitch.core.time.schemes import Stages


class GaussSeidelMarcher:
    """Sweeps each stage until the changes sum to `tolerance`, or to 1e-14 of the values."""

    def __init__(
        self,
        discrete: DiscreteProblem,
        max_iterations: int | None,
        tolerance: float | None,
    ) -> None:
        if len(discrete.ends) > 1 or discrete.problem.decision_times is not None:
            raise InputError(
                "method='gauss-seidel' is for one factor and switching at any time. "
                "Use the default method."
            )
        self.discrete = discrete
        self.value = np.zeros((discrete.grid.size + 2, discrete.shape[0]))
        self.max_iterations = max_iterations or 1_000_000
        self.tolerance = 0.0
        if tolerance is not None:
            self.tolerance = checks.number("tolerance", tolerance, above=0)

    def restart(self, value: Array, policy: Policy) -> None:
        self.value[1:-1] = value.T

    def advance(self, stages: Stages, record: Record) -> None:
        given = tables(self.discrete, stages)
        if any(earning_loops.cheapest_loop(costs).min() <= 0 for costs in given.costs):
            raise InputError(
                "A loop of switches costs nothing, and Gauss-Seidel sweeps then let its modes hold "
                "each other's values up. Use the default method."
            )
        (x,), (edges,) = self.discrete.grid.axes.values(), self.discrete.edge_kinds
        fixed = (edges[0] == "dirichlet", edges[1] == "dirichlet")
        failed = _march(
            (0,) * self.discrete.shape[0],
            stages,
            *rates(x, given.drift, given.variance, edges),
            given.payoffs,
            np.ascontiguousarray(np.moveaxis(given.costs, 3, 1)),
            given.edges,
            fixed,
            self.discrete.problem.discount,
            self.tolerance,
            self.max_iterations,
            self.value,
            *record,
        )
        if failed >= 0:
            cause = f"the values still changed after {self.max_iterations} sweeps"
            raise not_converged(stages["time"][failed], cause)


@compiled
def _march(
    modes: tuple[int, ...],
    stages: Stages,
    downs: Array,
    ups: Array,
    payoffs: Array,
    costs: Array,
    edges: Array,
    fixed: tuple[bool, bool],
    discount: float,
    tolerance: float,
    max_sweeps: int,
    u: Array,
    row: np.ndarray,
    kept: np.ndarray,
    value: Array,
    strategy: Policy,
    iterations: np.ndarray,
    residual: Array,
) -> int:
    """Returns the stage that did not converge, or -1. `u` is (node, mode), padded with zeros."""
    m, n = len(modes), u.shape[0] - 2
    start, rhs, a, c = u.copy(), np.empty((n, m)), np.empty(n), np.empty(n)
    step = -1
    for s in range(stages.size):
        stage = stages[s]
        if stage["opens"]:
            step += 1
            start[:] = u
        down, up = downs[min(step, len(downs) - 1)], ups[min(step, len(ups) - 1)]
        f, cost = payoffs[min(step, len(payoffs) - 1)], costs[min(s, len(costs) - 1)]
        edge = edges[min(s, len(edges) - 1)]
        for k in range(n):
            loss = down[k] + up[k] + discount
            scale = 1 / (stage["start"] + stage["last"] + stage["implicit"] * loss)
            a[k], c[k] = stage["implicit"] * down[k] * scale, stage["implicit"] * up[k] * scale
            for i in range(m):
                moved = down[k] * u[k, i] - loss * u[k + 1, i] + up[k] * u[k + 2, i]
                total = stage["start"] * start[k + 1, i] + stage["last"] * u[k + 1, i]
                rhs[k, i] = scale * (total + stage["explicit"] * moved + stage["source"] * f[i, k])
                if k == 0 or k == n - 1:
                    side = min(k, 1)
                    rhs[k, i] = edge[i, side] if fixed[side] else rhs[k, i] + scale * edge[i, side]

        slot = row[stage["step"]]
        for sweep in range(max_sweeps + 1):
            if sweep == max_sweeps:
                return s
            change, size = _sweep(modes, a, c, rhs, cost, u)
            iterations[slot] += 1
            if change <= (tolerance if tolerance else 1e-14 * size):
                break
            if not np.isfinite(change):
                return s
        residual[slot] = max(residual[slot], change)

        if stage["closes"] and kept[stage["step"]]:
            for k in range(n):
                for i in range(m):
                    best = rhs[k, i] + a[k] * u[k, i] + c[k] * u[k + 2, i]
                    value[slot, i, k], strategy[slot, i, k] = u[k + 1, i], i
                    for j in range(m):
                        if u[k + 1, j] - cost[k, i, j] > best:
                            best, strategy[slot, i, k] = u[k + 1, j] - cost[k, i, j], j
    return -1


@compiled
def _sweep(
    modes: tuple[int, ...], a: Array, c: Array, rhs: Array, cost: Array, u: Array
) -> tuple[float, float]:
    """One pass over nodes and modes. Returns the sums of the changes and of the values."""
    change = size = 0.0
    for k in range(a.size):
        node_change = node_size = 0.0
        for i in range(len(modes)):
            y = a[k] * u[k, i] + (rhs[k, i] + c[k] * u[k + 2, i])
            for j in range(len(modes)):
                if j != i:
                    obstacle = u[k + 1, j] - cost[k, i, j]
                    y = y if y > obstacle else obstacle
            node_change += abs(y - u[k + 1, i])
            node_size += abs(y)
            u[k + 1, i] = y
        change += node_change
        size += node_size
    return change, size
