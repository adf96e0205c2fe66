"""From a problem and a grid to a labelled solution."""

import numbers
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from fdswitch.base import checks, limits
from fdswitch.base.errors import InputError, is_quiet, warn
from fdswitch.base.threads import Progress
from fdswitch.core.defaults import METHOD
from fdswitch.core.diagnostics.summary import of_solve
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.solution import solution_dataset
from fdswitch.core.solvers.methods import scheme_for
from fdswitch.core.space.cuts import places_in
from fdswitch.core.space.grid import Grid, with_regimes
from fdswitch.core.stepping import stepper_for


@limits.memory_explained("this solve", "Use fewer nodes, or store fewer times with keep=[0.0].")
def solve(
    problem: SwitchingProblem,
    grid: Grid,
    steps: int | ArrayLike | None = None,
    *,
    scheme: str | None = None,
    method: str = METHOD,
    keep: ArrayLike | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The value, strategy and switching region of every mode, in ascending time.

    With a stock it also has `water_value`, the value's slope in the stock, and `choice` where a
    mode chooses among several moves of it.

    Args:
        steps: A count, or the times from 0 to the horizon or the period. None for a stationary
            problem. Decision times, breakpoints in time and times to keep are always among them.
        scheme: ``"tr-bdf2"`` (the default), ``"crank-nicolson"`` (with a damped start; the default
            for Gauss-Seidel) or ``"implicit"`` (monotone, first order).
        method: ``"howard"``; ``"howard-sparse"``, its plain scipy.sparse counterpart; or
            ``"gauss-seidel"``, Algorithm 1 of Lundström, Olofsson and Önskog.
        keep: The times to store. By default, all.
        max_iterations: For each stage. Past it, `ConvergenceError` is raised.
        tolerance: For Gauss-Seidel: the sum of changes in a sweep at which it stops.
        progress: Called with (steps done, steps in all).
    """
    scheme = scheme_for(method, scheme)
    if max_iterations is not None:
        max_iterations = checks.whole("max_iterations", max_iterations, at_least=1)
    if tolerance is not None and method != "gauss-seidel":
        raise InputError("tolerance is for method='gauss-seidel'; Howard's algorithm needs none.")
    stepper = stepper_for(
        problem,
        grid,
        steps,
        scheme=scheme,
        method=method,
        keep=keep,
        max_iterations=max_iterations,
        tolerance=tolerance,
    )
    discrete, line, record = stepper.discrete, stepper.line, stepper.back(progress=progress)
    first = line.times[line.kept.argmax()], record.value[0], record.strategy[0]
    for doubt in () if is_quiet() else of_solve(discrete, *first):
        warn(doubt, stacklevel=3)

    settings: dict[str, Any] = {"method": method}
    if problem.stock and problem.stock.rates:
        settings["scheme"] = scheme
    if problem.period:
        settings["period"] = problem.period
    if not problem.stationary:
        settings |= {"scheme": scheme, "steps": line.steps}
        if keep is not None and not (isinstance(steps, numbers.Integral) and steps == line.steps):
            settings["step_times"] = line.times
    if tolerance is not None:
        settings["tolerance"] = float(tolerance)
    times = None if problem.stationary else line.times[line.kept]
    shown = with_regimes(grid, discrete.regimes) if problem.regimes else grid
    return solution_dataset(
        problem, grid, times, record.on(places_in(discrete.grid, shown)), settings
    )
