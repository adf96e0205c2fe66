"""Checking a solution against the problem's own equations."""

import numpy as np
import xarray as xr

from fdswitch.analysis.stored import read_solution
from fdswitch.analysis.verification.audit import Audit
from fdswitch.analysis.verification.checker import Checker
from fdswitch.analysis.verification.findings import Verification
from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.defaults import METHOD
from fdswitch.core.problem.problem import SAME_TIME, SwitchingProblem
from fdswitch.core.solvers.methods import marcher_for
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import staying
from fdswitch.core.time import schemes
from fdswitch.core.time.stepper import Stepper
from fdswitch.core.time.timeline import Timeline, timeline


@limits.memory_explained("these checks", "Check a solution with fewer nodes.")
def verify(
    problem: SwitchingProblem, solution: xr.Dataset, *, tolerance: float = 0.0
) -> Verification:
    """Check that `solution` solves the discretised `problem`. The result is true if it does.

    The checks are the terminal condition, the obstacle constraint, complementarity in every stage,
    the strategy, and the M-matrix property. They use scipy.sparse matrices built from the problem.
    The stages between stored times come from a fresh solve, and are checked like the rest. Two more
    checks share no stage with the solver: that the values lie within the bounds that the data
    imply, and that the strategy earns them under the monotone scheme.

    Args:
        tolerance: A departure to allow beyond rounding error, in units of the value. The tolerance
            that a Gauss-Seidel solution was made with is allowed too.
    """
    stored = read_solution(problem, solution)
    slack = checks.number("tolerance", tolerance, at_least=0)
    scheme, line = _steps(problem, solution, stored.times)
    method, stop = METHOD, solution.attrs.get("tolerance")
    shape = (stored.times.size, len(problem.modes), -1)
    values, strategies = stored.value.reshape(shape), stored.strategy.reshape(shape)
    choices = None if stored.choice is None else stored.choice.reshape(shape)
    # Sweeps stop short of the exact answer, and only the same sweeps stop at the same place.
    if solution.attrs.get("method") == "gauss-seidel":
        method = "gauss-seidel"
        slack += stop or 0.0
    audit = Audit(problem, stored.grid, slack)
    regions = strategies != staying(values.shape[1:])
    if "switching_region" in solution:
        order = ("time", "mode", *stored.grid.names, *["regime"] * bool(problem.regimes))
        regions = solution["switching_region"].transpose(*order, missing_dims="ignore").values
    rows = zip(stored.times, values, strategies, regions.reshape(shape), strict=True)
    sound = [audit.well_formed(*row) for row in reversed(list(rows))]
    if all(sound):
        discrete = DiscreteProblem(problem, stored.grid).fitted()
        stepper = Stepper(discrete, line, scheme, marcher_for(discrete, method, None, stop))
        start = stepper.start()
        stepper.every_stage(
            start.start, Checker(audit, line, scheme, start, values, strategies, choices)
        )
    return audit.result()


def _steps(problem: SwitchingProblem, solution: xr.Dataset, times: Array) -> tuple[str, Timeline]:
    """The scheme and the steps that the solution was made with."""
    if problem.stationary:
        return solution.attrs.get("scheme", "implicit"), timeline(problem, None)
    if not {"scheme", "steps"} <= set(solution.attrs):
        raise InputError(
            "The solution has lost its attributes 'scheme' and 'steps', so its equations are "
            "unknown. Give it as solve or load returned it."
        )
    scheme, count = solution.attrs["scheme"], int(solution.attrs["steps"])
    checks.one_of("The solution's scheme", scheme, schemes.SCHEMES)
    steps = times if times.size == count + 1 else solution.attrs.get("step_times", count)
    if np.ndim(steps) and not np.isclose(np.max(steps), problem.end, rtol=SAME_TIME, atol=0):
        raise InputError(
            f"The solution ends at t = {np.max(steps):g}, and the horizon is {problem.end:g}. "
            "Give the problem that was solved."
        )
    return scheme, timeline(problem, steps, times)
