"""What the planner may use of the core beside its public names: the stepper, and its vocabulary."""

import math

from numpy.typing import ArrayLike

from fdswitch.base import limits
from fdswitch.core.defaults import METHOD, SCHEME
from fdswitch.core.problem.coefficients import Coefficient, OverTime
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.solvers.methods import marcher_for, scheme_for, working_bytes
from fdswitch.core.solvers.tridiagonal.random_walk import Walk
from fdswitch.core.solvers.tridiagonal.reruns import Reruns
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.switches import Policy
from fdswitch.core.time.periodic import memory_bytes
from fdswitch.core.time.schemes import SCHEMES
from fdswitch.core.time.stepper import Stepper
from fdswitch.core.time.timeline import timeline

__all__ = [
    "SCHEME",
    "SCHEMES",
    "Coefficient",
    "OverTime",
    "Policy",
    "Reruns",
    "Stepper",
    "Walk",
    "stepper_for",
]


def stepper_for(
    problem: SwitchingProblem,
    grid: Grid,
    steps: int | ArrayLike | None = None,
    *,
    scheme: str | None = None,
    method: str = METHOD,
    keep: ArrayLike | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
) -> Stepper:
    """A stepper through the timeline of `problem`. The arguments are those of `solve`.

    Where a cost jumps at a declared breakpoint, its grid has a node there that `grid` may lack.
    """
    discrete, line = DiscreteProblem(problem, grid).fitted(), timeline(problem, steps, keep)
    modes, nodes = len(problem.modes), discrete.grid.size
    # A stock adds its water values and its choices to what is kept.
    kept = (27.0 if problem.stock else 10.0) * modes * nodes * line.kept.sum()
    mixing = memory_bytes(math.prod(discrete.shape)) if problem.period else 0
    limits.check_memory(
        f"Solving {modes} modes on {nodes:,} nodes and keeping {line.kept.sum():,} times",
        kept + mixing + working_bytes(discrete),
        "Use fewer nodes, or store fewer times with keep=[0.0].",
    )
    marcher = marcher_for(discrete, method, max_iterations, tolerance)
    return Stepper(discrete, line, scheme_for(method, scheme), marcher)
