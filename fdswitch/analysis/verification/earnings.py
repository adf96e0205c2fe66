"""What a strategy really earns, by following it under the implicit scheme.

That scheme is monotone, and this takes no maximum, so nothing here can invent value. It is of first
order, so beside the earnings runs a margin for its own error.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, splu

from fdswitch.base.checks import Array
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import BARRED, Policy, staying
from fdswitch.core.time.equations import barred_rows, stage_costs, stage_matrix, stage_rhs
from fdswitch.core.time.schemes import implicit_stage

# The margin is this many times the sum of the second differences in time, which is about twice
# the implicit scheme's error.
_SAFETY = 3.0
_KRYLOV = 1e-10


class Earnings:
    """`value` and `margin` over (mode, node), back from `start`, while they are `known`."""

    def __init__(self, discrete: DiscreteProblem, start: Array) -> None:
        self._discrete, self.value, self.known = discrete, start, True
        self.margin, self._rate = np.zeros((2, *start.shape))

    def step(self, early: float, late: float, frozen: float, policy: Policy, solved: Array) -> None:
        """Go back to `early` under `policy`. Jumps past an edge find what they do in `solved`."""
        discrete, length = self._discrete, late - early
        stage = implicit_stage(early, late, frozen)
        rhs = stage_rhs(discrete, stage, self.value, self.value, solved)[0]
        costs = stage_costs(discrete, stage, barred_rows(discrete, rhs))
        if discrete.problem.decision_times is not None:
            self.known &= bool(rhs.min() > BARRED)  # such switches are in no stored strategy
        if not (self.known and (chains := self._follow(policy, costs))):
            return
        roots, paid = chains
        unit = np.abs(solved) + (discrete.floor(solved) or 1.0)
        solve = self._solver(stage_matrix(discrete, stage), roots, unit)
        value = solve(rhs, paid)
        rate = (value - self.value) / length if length else 0 * value
        error = length * np.abs(rate - self._rate)
        if discrete.problem.decision_times is None and length:
            # The best moment to switch may fall between two times of the strategy.
            error = np.maximum(error, np.where(costs < np.inf, error[None], 0).max(axis=1))
            error += self._bend_of_costs(early, late)
        margin = np.abs(solve(self.margin + _SAFETY * error, 0 * paid))
        # Stiff parts of a second-order scheme's error are not smoothed as the implicit one's are.
        self.value, self._rate, self.margin = value, rate, np.maximum(margin, _SAFETY * error)
        if not self._is_direct:
            self.margin += (
                1e4 * _KRYLOV * (unit + np.take_along_axis(unit, roots.astype(np.intp), 0))
            )

    def decide(self, t: float, policy: Policy) -> None:
        times, to = np.array([t]), policy.astype(np.intp)
        costs = np.take_along_axis(self._discrete.costs(times)[0], to[:, None], 1)[:, 0]
        chosen = np.take_along_axis(
            self.value + self._discrete.payoffs(times, "decision_payoffs")[0], to, 0
        )
        value = chosen - np.where(policy == staying(policy.shape), 0, costs)
        self.known &= bool(np.isfinite(value).all())
        if self.known:
            self.restart(value, np.maximum(self.margin, np.take_along_axis(self.margin, to, 0)))

    def restart(self, value: Array, margin: Array) -> None:
        self.value, self.margin, self._rate = value, margin, 0 * value

    @property
    def _is_direct(self) -> bool:
        discrete = self._discrete
        return discrete.grid.size <= 500 or not (discrete.has_jumps or discrete.factors > 1)

    def _follow(self, policy: Policy, costs: Array) -> tuple[np.ndarray, Array] | None:
        """The mode in which each chain of switches ends, and what it costs on the way."""
        at, paid, nodes = staying(policy.shape), np.zeros(policy.shape), np.arange(policy.shape[1])
        for _ in policy:
            to = policy[at, nodes]
            paid += np.where(to == at, 0, costs[at, to, nodes])
            at = to
        self.known = bool((policy[at, nodes] == at).all() and np.isfinite(paid).all())
        return (at, paid) if self.known else None

    def _solver(
        self, matrix: sparse.csr_array, roots: np.ndarray, unit: Array
    ) -> Callable[[Array, Array], Array]:
        """From a right-hand side and the chains' costs to the value. Only rows that stay count."""
        nodes = roots.shape[1]
        stays = np.flatnonzero(roots == staying(roots.shape))
        unknown = np.searchsorted(stays, (roots.astype(np.intp) * nodes + np.arange(nodes)).ravel())
        spread = sparse.csr_array((np.ones(roots.size), unknown, np.arange(roots.size + 1)))
        size = abs(matrix).max(axis=1).toarray().reshape(roots.shape)
        rows = (sparse.diags_array(1 / size.ravel()) @ matrix).tocsr()[stays]
        # In units of each value's own size, so that a huge one drowns no other.
        units = unit.ravel()[stays]
        rows, spread = sparse.diags_array(1 / units) @ rows, spread @ sparse.diags_array(units)
        system = rows @ spread
        factors = splu(system.tocsc()) if self._is_direct else None

        def solve(rhs: Array, paid: Array) -> Array:
            right = (rhs / size).ravel()[stays] / units + rows @ paid.ravel()
            if factors:
                return (spread @ factors.solve(right)).reshape(rhs.shape) - paid
            scale = np.abs(right).max() or 1.0
            with np.errstate(all="ignore"):
                found, failed = bicgstab(system, right / scale, rtol=_KRYLOV, maxiter=5000)
            self.known &= not failed
            return scale * (spread @ np.nan_to_num(found)).reshape(rhs.shape) - paid

        return solve

    def _bend_of_costs(self, early: float, late: float) -> Array | float:
        """How far a cost out of each mode strays from a straight line within the step."""
        if not self._discrete.obstacles_move:
            return 0.0
        tables = self._discrete.costs(np.linspace(early, late, 5))
        allowed = np.isfinite(tables)
        # A move that opens or closes inside a step leaves the strategy unknown.
        self.known &= bool((allowed == allowed[0]).all())
        return np.abs(np.diff(np.where(allowed, tables, 0), 2, axis=0)).sum(axis=0).max(axis=1)
