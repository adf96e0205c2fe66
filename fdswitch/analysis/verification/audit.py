"""The single checks of a verification, by scipy.sparse algebra."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fdswitch.analysis.stored import nearest
from fdswitch.analysis.verification.findings import Failure, Verification
from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import depends_on_time
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.solvers.howard import residuals
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.monotonicity import spacing_advice
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.switches import BARRED, Policy, staying
from fdswitch.core.time.decisions import decision_options
from fdswitch.core.time.equations import (
    barred_rows,
    stage_costs,
    stage_matrix,
    stage_rhs,
    times_values,
)
from fdswitch.core.time.instants import fixed_stock_nodes
from fdswitch.core.time.stepper import Taken

# The departure that counts as rounding, as a share of the value at the node plus `discrete.floor`.
_ROUNDING = 1e-10
# An error in the values shows in the residual divided by the matrix's condition number.
_AMPLIFIED = 1e3


class Audit:
    """Collects the failures of values over (mode, node). `slack` is allowed on top of rounding.

    Values are on the solver's own grid, `discrete.grid`, and failures name nodes of `grid`.
    """

    def __init__(self, problem: SwitchingProblem, grid: Grid, slack: float) -> None:
        given = DiscreteProblem(problem, grid)
        self.discrete, self.slack, self.shown = given.fitted(), slack, given.grid
        self._added: Array | float = 0.0
        self._forced: Array = np.empty(0)
        self._failures: list[Failure] = []
        self._largest: dict[str, float] = {}
        self._built_from: tuple[float, ...] = ()
        self._varies = any(each.varies for each in given.dynamics) or any(
            map(depends_on_time, problem.discounts.values())
        )

    def result(self) -> Verification:
        return Verification(tuple(self._failures), self._largest)

    def well_formed(self, t: float, value: Array, strategy: Policy, region: np.ndarray) -> bool:
        """Whether the numbers can be checked at all."""
        finite = np.isfinite(value)
        self._note("finite", t, np.where(finite, 0, np.inf), 0, "the value is not a finite number.")
        known = np.isin(strategy, range(len(value)))
        self._note("strategy", t, ~known, 0, "the strategy is no mode's index.")
        differs = region != (strategy != staying(value.shape))
        self._note("strategy", t, differs, 0, "switching_region disagrees with the strategy.")
        return bool(finite.all() and known.all())

    def terminal(self, value: Array, wanted: Array) -> None:
        words = "the value is {:.3g} from the terminal value."
        self._note(
            "terminal", self.discrete.problem.end, value - wanted, self._allowed(wanted), words
        )

    def stage(self, taken: Taken, t: float, value: Array, strategy: Policy) -> None:
        """That `value` and `strategy`, at the time `t`, solve a stage that was taken."""
        discrete, (stage, start, last, fresh, *_) = self.discrete, taken
        modes, allowed = len(discrete.locked), self._allowed(value, last)
        if stage["decides"]:
            # Locked rows are not stored. The fresh solve's are checked where they are entered.
            stays, entered, _ = decision_options(discrete, t, last)
            value, strategy, allowed = value[:modes], strategy[:modes], allowed[:modes]
            options = value[:, None] - entered[None] + stage_costs(discrete, stage)
            options[np.arange(modes), np.arange(modes)] = value - stays[:modes]
            options[..., fixed_stock_nodes(discrete)] = 0
            words = "the value is {:.3g} from that of the best decision."
        else:
            matrix = self._matrix(stage)
            rhs, _ = stage_rhs(discrete, stage, start, last, value, self._added)
            costs = stage_costs(discrete, stage, barred_rows(discrete, rhs))
            if discrete.problem.decision_times is not None:
                # A breakpoint between decisions keeps the forced switches of the moment after it.
                costs = self._forced = costs if stage["implicit"] else self._forced
            options = residuals(matrix, rhs, costs, value)
            self._added = (
                (times_values(matrix, fresh) - rhs)
                * (taken.policy != staying(fresh.shape))
                * (rhs > BARRED)
            )
            words = "the least of the equation's and the obstacles' residuals is {:.3g}, not 0."
        # Rounding in a switch is of the size of the value that it leads to.
        targets = np.abs(np.take_along_axis(value, options.argmin(axis=1), 0))
        allowed = allowed + _ROUNDING * targets
        lowest, chosen = (
            options.min(axis=1),
            np.take_along_axis(options, strategy[:, None], 1)[:, 0],
        )
        self._note("complementarity", t, lowest, allowed, words, signed=True)
        if stage["decides"] or discrete.problem.decision_times is None:
            options[np.arange(len(value)), np.arange(len(value))] = 0
            words = "the value is {:.3g} below what a switch gives."
            self._note("obstacle", t, np.minimum(options.min(axis=1), 0), allowed, words)
        words = "the strategy's choice is {:.3g} worse than the best."
        self._note("strategy", t, chosen - lowest, 2 * allowed, words)

    def agrees(self, t: float, value: Array, fresh: Array) -> None:
        """That a stored value is a fresh solve's. Residuals alone would miss a smooth error."""
        allowed = _AMPLIFIED * (self._allowed(fresh) - self.slack) + self.slack
        words = "the value is {:.3g} from that of a fresh solve."
        self._note("recomputed", t, value - fresh, allowed, words)

    def chosen(self, t: float, choice: Policy, fresh: Policy) -> None:
        self._note(
            "choice", t, choice != fresh, 0, "the stock's move is not that of a fresh solve."
        )

    def bounded(self, t: float, value: Array, low: Array, high: Array, share: float) -> None:
        """That each mode's values lie between its `low` and its `high`."""
        allowed = self._allowed(value) + share * np.abs(value).max(axis=1, keepdims=True)
        words = "the value is {:.3g} above the most that the data allow."
        self._note("bounds", t, np.maximum(value - high[:, None], 0), allowed, words)
        words = "the value is {:.3g} below what staying earns at the least."
        self._note("bounds", t, np.maximum(low[:, None] - value, 0), allowed, words)

    def earned(self, t: float, value: Array, earnings: Array, margin: Array) -> None:
        """That the strategy earns the value, but for the `margin` of a scheme of first order."""
        allowed = margin + _AMPLIFIED * self._allowed(value, earnings)
        words = "the value less what the strategy earns under the monotone scheme is {:.3g}."
        self._note("earnings", t, value - earnings, allowed, words, signed=True)

    def _allowed(self, *values: Array) -> Array:
        size = np.abs(values).max(axis=0)
        return (
            _ROUNDING * (size + 2 * self.discrete.floor(size)) + self.slack + np.finfo(float).tiny
        )

    def _matrix(self, stage: np.void) -> sparse.csr_array:
        made_of = (
            stage["frozen"] if self._varies else 0,
            stage["implicit"],
            round(stage["start"] + stage["last"], 14),
        )
        if made_of != self._built_from:
            self._built_from = made_of
            self._built = stage_matrix(self.discrete, stage)
            # The cause is the same at every time, so it is told once.
            if not any(failure.check == "M-matrix" for failure in self._failures):
                self._m_matrix(stage, self._built)
        return self._built

    def _m_matrix(self, stage: np.void, matrix: sparse.csr_array) -> None:
        """No entry off the diagonal is positive, and no row sum negative."""
        entries, t = matrix.tocoo(), stage["time"]
        off = (entries.row != entries.col) & (entries.data > 0)
        highest = np.zeros(matrix.shape[0])
        np.maximum.at(highest, entries.row[off], entries.data[off])
        # One line for each node, whichever modes fail there.
        by_node = (-1, self.discrete.grid.size)
        allowed = 1e-12 * np.abs(matrix.diagonal()).reshape(by_node).max(axis=0)
        highest, sums = (
            highest.reshape(by_node).max(axis=0),
            matrix.sum(axis=1).reshape(by_node).min(axis=0),
        )

        def cause(size: float, node: int) -> str:
            linear = node in self.discrete.edge_nodes(("linear",))
            advice = None if linear else spacing_advice(self.discrete, stage["frozen"])
            return f"a neighbour has the weight {size:+.3g}, so the scheme is not monotone. " + (
                advice or "The drift or a jump leaves by a 'linear' edge; the default is monotone."
            )

        self._note("M-matrix", t, highest, allowed, cause)
        words = "the row sums to {:.3g}, as the discount is negative. Take shorter steps."
        self._note("M-matrix", t, np.minimum(sums, 0), allowed, words, signed=True)

    def _note(
        self,
        check: str,
        t: float,
        departure: np.ndarray,
        allowed: Array | float,
        words: str | Callable[[float, int], str],
        *,
        signed: bool = False,
    ) -> None:
        """Record the worst departure, over (mode, node) or nodes, that is more than allowed."""
        size = np.abs(departure, dtype=float)
        self._largest[check] = max(self._largest.get(check, 0.0), float(size.max()))
        breaches = ~(size <= allowed)
        # These two rest on the others: on a monotone L, and on a strategy that was not altered.
        told = check in ("bounds", "earnings") and any(
            f.check not in ("bounds", "earnings") for f in self._failures
        )
        if told or not breaches.any():
            return
        problem = self.discrete.problem
        grid = self.shown if size.shape[-1] == self.shown.size else self.discrete.grid
        worst = np.unravel_index(np.argmax(np.where(breaches, size, 0)), size.shape)
        node = tuple(map(int, np.unravel_index(worst[-1], grid.shape)))
        state = {n: float(x[k]) for (n, x), k in zip(grid.axes.items(), node, strict=True)}
        shown = float(departure[worst] if signed else size[worst])
        self._failures.append(
            Failure(
                check=check,
                time=None if problem.stationary else float(t),
                mode=problem.modes[self.discrete.owners[worst[0]]] if size.ndim == 2 else None,
                node=tuple(int(nearest(self.shown.axes[n], x)) for n, x in state.items()),
                state=state,
                size=float(size[worst]),
                count=int(breaches.sum()),
                description=words(shown, int(worst[-1]))
                if callable(words)
                else words.format(shown),
            )
        )
