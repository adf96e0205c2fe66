"""Algorithm 1 of Lundström, Olofsson and Önskog: projected Gauss-Seidel sweeps, compiled.

It makes one outer pass. Each step needs only later times, so a second pass would change nothing.
"""

import numpy as np

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.base.kernels.jit import compiled, inlined
from fdswitch.core.problem import earning_loops
from fdswitch.core.solvers.tridiagonal.marcher import tables
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.rates import rates
from fdswitch.core.space.switches import Policy, staying
from fdswitch.core.time.bounds import allowance, escapes, new_box, open_edges
from fdswitch.core.time.marching import Record, not_converged
from fdswitch.core.time.schemes import Stages


class GaussSeidelMarcher:
    """Sweeps each stage until the changes sum to `tolerance`, or else to rounding error."""

    is_compiled, stride = True, 1

    def __init__(
        self,
        discrete: DiscreteProblem,
        max_iterations: int | None,
        tolerance: float | None,
    ) -> None:
        if len(discrete.ends) > 1 or discrete.problem.decision_times is not None:
            raise InputError(
                "method='gauss-seidel' is for one factor and switching at any time, without "
                "regimes or a stock. Use the default method."
            )
        if not discrete.is_simple:
            raise InputError(
                "method='gauss-seidel' needs all modes to share one process and one constant "
                "discount. Use the default method."
            )
        self.discrete = discrete
        self._padded = np.zeros((discrete.grid.size + 2, discrete.shape[0]))
        self.value, self.policy = self._padded[1:-1].T, staying(discrete.shape)
        self.max_iterations = max_iterations or 1_000_000
        self.tolerance = 0.0
        if tolerance is not None:
            self.tolerance = checks.number("tolerance", tolerance, above=0)

    def restart(self, value: Array, policy: Policy) -> None:
        self.value[:] = value

    def advance(self, stages: Stages, record: Record) -> int:
        given = tables(self.discrete, stages)
        if any(earning_loops.cheapest_loop(costs).min() <= 0 for costs in given.costs):
            raise InputError(
                "A loop of switches costs nothing, and Gauss-Seidel sweeps then let its modes hold "
                "each other's values up. Use the default method."
            )
        (x,), (edges,) = self.discrete.grid.axes.values(), self.discrete.edge_kinds
        fixed = (edges[0] == "dirichlet", edges[1] == "dirichlet")
        discount = self.discrete.discount(np.zeros(1)).item()
        failed, converged = _march(
            (0,) * self.discrete.shape[0],
            stages,
            *rates(x, given.drift, given.variance, edges),
            given.payoffs,
            np.ascontiguousarray(np.moveaxis(given.costs, 3, 1)),
            given.edges,
            fixed,
            discount,
            self.tolerance,
            self.max_iterations,
            self.discrete.magnitudes[0],
            open_edges(self.discrete),
            allowance(self.discrete),
            new_box(self.discrete.shape[0], discount),
            self._padded,
            self.policy,
            *record[:-1],
        )
        if not converged:
            cause = f"the values still changed after {self.max_iterations} sweeps"
            raise not_converged(stages["time"][failed], cause)
        return failed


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
    small: float,
    open_edges: np.ndarray,
    allowance: float,
    box: Array,
    u: Array,
    policy: Policy,
    row: np.ndarray,
    kept: np.ndarray,
    value: Array,
    strategy: Policy,
    iterations: np.ndarray,
    residual: Array,
) -> tuple[int, bool]:
    """Returns what `tridiagonal.kernel.march` does. `u` is (node, mode), padded with zeros."""
    m, n = len(modes), u.shape[0] - 2
    start, rhs, a, c = u.copy(), np.empty((n, m)), np.empty(n), np.empty(n)
    step, gains = -1, np.zeros((m, n))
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
            own = stage["start"] + stage["last"] + stage["implicit"] * loss
            scale = 1 / (own + (own == 0))  # as at a Dirichlet edge without a discount
            a[k], c[k] = stage["implicit"] * down[k] * scale, stage["implicit"] * up[k] * scale
            for i in range(m):
                moved = down[k] * u[k, i] - loss * u[k + 1, i] + up[k] * u[k + 2, i]
                total = stage["start"] * start[k + 1, i] + stage["last"] * u[k + 1, i]
                rhs[k, i] = scale * (total + stage["explicit"] * moved + stage["source"] * f[i, k])
                rhs[k, i] -= stage["withheld"] * gains[i, k]
                if k == 0 or k == n - 1:
                    side = min(k, 1)
                    rhs[k, i] = edge[i, side] if fixed[side] else rhs[k, i] + scale * edge[i, side]

        slot = row[stage["step"]]
        for sweep in range(max_sweeps + 1):
            if sweep == max_sweeps:
                return s, False
            change, size = _sweep(modes, a, c, rhs, cost, u)
            iterations[slot] += 1
            if change <= (tolerance if tolerance else 1e-14 * size) and (
                # The sums say nothing of small values beside huge ones.
                tolerance or size < 1e3 * small * u.size or _settled(a, c, rhs, cost, u, small)
            ):
                break
            if not np.isfinite(change):
                return s, False
        residual[slot] = max(residual[slot], change)

        for k in range(n):
            for i in range(m):
                stays = rhs[k, i] + a[k] * u[k, i] + c[k] * u[k + 2, i]
                best, policy[i, k] = stays, i
                for j in range(m):
                    if u[k + 1, j] - cost[k, i, j] > best:
                        best, policy[i, k] = u[k + 1, j] - cost[k, i, j], j
                gains[i, k] = best - stays
        if stage["checked"]:
            share = max(allowance, 100 * tolerance / max(size / u.size, 1e-300))
            before, after = start[1:-1].T, u[1:-1].T
            if escapes(box, stage, before, f, after, policy, gains, open_edges, True, share):
                for k in range(n + 2):
                    for i in range(m):
                        u[k, i] = start[k, i]
                return s, True
        if stage["closes"] and kept[stage["step"]]:
            for k in range(n):
                for i in range(m):
                    value[slot, i, k], strategy[slot, i, k] = u[k + 1, i], policy[i, k]
    return -1, True


@inlined
def _settled(a: Array, c: Array, rhs: Array, cost: Array, u: Array, small: float) -> bool:
    """Whether another sweep would leave each value as it is, to its own rounding error."""
    for k in range(a.size):
        for i in range(u.shape[1]):
            y = a[k] * u[k, i] + (rhs[k, i] + c[k] * u[k + 2, i])
            size = abs(y)
            for j in range(u.shape[1]):
                if u[k + 1, j] - cost[k, i, j] > y:
                    y, size = u[k + 1, j] - cost[k, i, j], abs(u[k + 1, j])
            if abs(y - u[k + 1, i]) > 1e-13 * (size + abs(y) + small):
                return False
    return True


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
