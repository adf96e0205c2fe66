"""The grids and time steps of a refinement study. Each level holds every node of the one before."""

import math
import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.coefficients import evaluate
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.sampling import mesh
from fdswitch.core.time.timeline import timeline

KINDS = ("both", "space", "time", "domain", "stock")
MAX_LEVELS = 20
MAX_SHIFTS = 100
# Work counts values times steps, in units of what one factor costs: about an hour of it.
MAX_WORK = 10**11
_COST_OF_AXES = {1: 1, 2: 20, 3: 50}


@dataclass(frozen=True)
class Ladder:
    """Levels that start from `grid` and `times`, and refine in the way that `kind` names.

    Each is solved on `shifts` grids.
    """

    problem: SwitchingProblem
    kind: str
    grid: Grid
    times: Array | None
    graded: bool
    shifts: int

    @classmethod
    def of(
        cls,
        problem: SwitchingProblem,
        kind: str,
        grid: Grid,
        steps: int | ArrayLike | None,
        time: float,
        shifts: int,
    ) -> "Ladder":
        """The ladder whose steps all end at `time`."""
        if kind == "stock" and not problem.stock:
            raise InputError("The problem has no stock to refine. Refine 'space'.")
        line = timeline(problem, steps, None if problem.stationary else [time])
        if problem.stationary:
            if kind == "time":
                raise InputError("An infinite horizon has no time to refine. Refine 'space'.")
            return cls(problem, "space" if kind == "both" else kind, grid, None, False, shifts)
        return cls(problem, kind, grid, line.times, not isinstance(steps, numbers.Integral), shifts)

    def nodes(self, level: int) -> int:
        """The number of nodes; for a wider domain, a bound on it."""
        if self.kind == "domain":
            return math.prod(n + 2 * level * _added(n) for n in self.grid.shape)
        sizes = (
            (x.size - 1) * 2 ** (level * self._halves(name)) + 1
            for name, x in self.grid.axes.items()
        )
        return math.prod(sizes)

    def _halves(self, axis: str) -> bool:
        return axis == self.grid.names[-1] if self.kind == "stock" else self.kind != "time"

    def steps(self, level: int) -> int:
        if self.times is None:
            return 0
        return (self.times.size - 1) * (2**level if self.kind in ("both", "time") else 1)

    def work(self, level: int) -> int:
        problem = self.problem
        values = self.shifts * len(problem.modes) * self.nodes(level)
        values *= (len(problem.regimes.names) if problem.regimes else 1) * (
            15 if problem.period else 1
        )
        return values * max(self.steps(level), 1) * _COST_OF_AXES[len(self.grid.axes)]

    def most_levels(self, work: int = MAX_WORK) -> int:
        """How many levels stay within the limits on nodes and steps, and within `work` each."""
        return sum(
            self.nodes(level) <= limits.MAX_NODES
            and self.steps(level) <= limits.MAX_STEPS
            and self.work(level) <= work
            for level in range(MAX_LEVELS)
        )

    def check(self, levels: int) -> None:
        """Refuse a study whose last level is too large."""
        if levels > (most := self.most_levels()):
            fix = f"Ask for at most {most}, or start" if most > 1 else "Start"
            raise InputError(
                f"{levels} levels would end with {self.nodes(levels - 1):,} nodes and "
                f"{self.steps(levels - 1):,} steps, which is above the limits on a study's size. "
                f"{fix} from fewer nodes and steps."
            )

    def level(self, level: int) -> tuple[Grid, Array | None]:
        """The grid and the times of a level."""
        axes, times = dict(self.grid.axes), self.times
        if self.kind == "domain":
            return self._widened(level), times
        for _ in range(level):
            axes = {name: halved(x) if self._halves(name) else x for name, x in axes.items()}
            if self.kind in ("both", "time") and times is not None:
                times = halved(times, graded=self.graded)
        return Grid(**axes), times

    def _widened(self, level: int) -> Grid:
        axes = {}
        for axis, (name, x) in enumerate(self.grid.axes.items()):
            parts = [x]
            for inward, outward in ((x, -1), (x[::-1], 1)):
                if not self._holds_back(axis, inward[0], outward):
                    more = _beyond(inward, level * _added(x.size))
                    if inward[0] * outward < 0 and self._holds_back(axis, 0.0, outward):
                        more = more[more * outward < 0]
                    parts.append(more)
            axes[name] = np.unique(np.concatenate(parts))
        grid = Grid(**axes)
        if level and grid.size == self.grid.size:
            raise InputError("The process cannot leave this grid, so there is no domain to widen.")
        return grid

    def _holds_back(self, axis: int, edge: float, outward: int) -> bool:
        """Whether the process cannot cross `edge`, as a price or a variance cannot cross zero."""
        problem, axes = self.problem, self.grid.axes | {self.grid.names[axis]: np.array([edge])}
        if problem.regimes:
            axes["regime"] = np.arange(len(problem.regimes.names))
        face = mesh(axes)
        times = np.zeros(1) if self.times is None else np.linspace(0, self.times[-1], 9)
        for process in set(problem.processes.values()):
            if axis < len(process.drifts):  # else it is the stock, whose ends are real
                volatility = evaluate("volatility", process.volatilities[axis], times, face)
                drift = evaluate("drift", process.drifts[axis], times, face)
                if (np.abs(volatility) > 0).any() or (outward * drift > 0).any():
                    return False
        return True


def halved(x: Array, *, graded: bool = True) -> Array:
    """`x` with a node in every cell, placed so that a smooth grading goes on smoothly.

    The offset from the midpoint is that of a cubic in the index, limited as slopes are in MUSCL
    schemes, so that an axis made of even stretches gets plain midpoints.
    """
    widths = np.diff(x)
    slope = np.zeros(widths.size)
    if graded and widths.size > 2:
        before, after = np.diff(widths)[:-1], np.diff(widths)[1:]
        size = np.minimum(2 * np.minimum(np.abs(before), np.abs(after)), np.abs(before + after) / 2)
        slope = np.pad(np.where(before * after > 0, np.sign(before) * size, 0), 1, mode="edge")
    result = np.repeat(x, 2)[:-1]
    result[1::2] += widths / 2 - np.clip(slope, -2 * widths, 2 * widths) / 8
    return result


def shifted(grid: Grid, count: int) -> list[Grid]:
    """`grid`, then others whose inner nodes on the first axis have moved by k / `count` of a cell.

    The error at a free boundary that stands still is periodic in the boundary's place in its cell.
    A mean over evenly spread places keeps the constant term, which has a steady order.
    """
    name, x = next(iter(grid.axes.items()))
    index, grids = np.arange(x.size), [grid]
    for share in np.fft.fftfreq(count)[1:]:
        inner = np.interp(index[1:-1] + share, index, x)
        grids.append(Grid(**grid.axes | {name: np.concatenate([x[:1], inner, x[-1:]])}))
    return grids


def _added(nodes: int) -> int:
    return math.ceil((nodes - 1) / 4)


def _beyond(inward: Array, count: int) -> Array:
    """`count` nodes past ``inward[0]``, with cells that go on growing as the outermost ones do."""
    edge, widths = inward[0], -np.diff(inward[:7])
    if edge * inward[1] > 0 and math.isclose(edge * inward[2], inward[1] ** 2, rel_tol=1e-12):
        return edge * (edge / inward[1]) ** np.arange(1, count + 1)
    growth = max(float(np.median(widths[:-1] / widths[1:])), 1)
    return edge + np.cumsum(widths[0] * growth ** np.arange(1, count + 1))
