"""Running a computed strategy on random paths."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import special

from fdswitch.analysis.simulation.paths import PathStepper
from fdswitch.analysis.simulation.rollout import Rollout
from fdswitch.analysis.stored import Stored, interpolate, point_at, read_solution
from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.base.threads import Progress
from fdswitch.base.version import stamp
from fdswitch.core.problem.problem import SAME_TIME, SwitchingProblem
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.time.timeline import near, timeline

# An infinite horizon is cut where the discount factor has fallen to this.
_TAIL = 1e-3
_LONG_NAMES = {
    "payoff": "mean discounted payoff of the strategy",
    "standard_error": "standard error of the mean payoff",
    "lower": "lower end of the confidence interval",
    "upper": "upper end of the confidence interval",
    "value": "value function at the start",
    "switches": "mean number of switches on a path",
    "strayed": "share of the paths that left the grid",
    "path_payoff": "discounted payoff of each path",
}


@limits.memory_explained("these paths", "Use fewer, with several seeds.")
def simulate(
    problem: SwitchingProblem,
    solution: xr.Dataset,
    *,
    at: Mapping[str, float | str] | None = None,
    paths: int = 10_000,
    steps: int | None = None,
    confidence: float = 0.95,
    seed: int | None = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The payoff of following the solution's strategy on Monte Carlo paths of `problem`.

    Paths switch as the nearest node does at the last stored time, and may leave the grid. An
    infinite horizon is cut where the discount factor is 0.001, and closed with the value there.

    Args:
        at: The start, as in `refine`. A ``"time"`` must be one of the solution's.
        steps: Over the whole horizon. By default the solution's, but at least 200 (2000 for an
            infinite horizon), and more where the drift is steep.
        seed: For the random numbers. None draws fresh ones.
        progress: Called with (steps done, steps in all).

    Returns:
        ``payoff`` with its ``standard_error`` and the confidence interval ``lower`` to ``upper``;
        the ``value`` to compare it with; the mean count of ``switches``; the share of paths that
        ``strayed`` off the grid; and ``path_payoff`` over ``path``.
    """
    stored = read_solution(problem, solution)
    start = point_at(problem, stored.grid, at)
    paths = checks.whole("paths", paths, at_least=2)
    per_path = 160 + 80 * len(stored.grid.axes) + 40 * len(problem.modes) + 8 * len(problem.costs)
    limits.check_memory(
        f"{paths:,} paths", float(paths) * per_path, "Use fewer, with several seeds."
    )
    if not 0 < checks.number("confidence", confidence) < 1:
        raise InputError(f"confidence is {confidence:g}. Give a share between 0 and 1, like 0.95.")
    random = np.random.default_rng(None if seed is None else checks.whole("seed", seed, at_least=0))
    if not np.isin(stored.strategy, range(len(problem.modes))).all():
        raise InputError("The solution's strategy holds a number that is no mode's index.")

    solved_steps = int(solution.attrs.get("steps", 0))
    times, decides, rows = _schedule(problem, stored, start.time, steps, solved_steps)
    run = Rollout(
        problem, stored.grid, start, paths, PathStepper(problem.process, stored.grid, random)
    )
    moving = DiscreteProblem(problem, stored.grid).obstacles_move and not problem.stationary
    moment = 4 * SAME_TIME * problem.horizon if moving else 0.0
    breaks = near(times, np.array(problem.breakpoints.get("time", ())), moment)
    for k in range(times.size - 1):
        if k and breaks[k] and abs(stored.times[rows[k]] - times[k]) < moment:
            run.seize(run.at_nodes(stored.value[rows[k]]), moment)
        if problem.decision_times is None or decides[k]:
            run.follow(stored.strategy[rows[k]].astype(np.intp), chain=not decides[k])
        if decides[k]:
            run.collect("decision_payoffs")
        run.run_to(times[k + 1])
        if progress:
            progress(k + 1, times.size - 1)
    if problem.stationary:
        run.close_with(stored.value[0])
    else:
        run.finish(bool(decides[-1]), moment)

    mean, error = run.payoff.mean(), run.payoff.std(ddof=1) / math.sqrt(paths)
    reach = special.stdtrit(paths - 1, (1 + confidence) / 2) * error
    results = {
        "payoff": mean,
        "standard_error": error,
        "lower": mean - reach,
        "upper": mean + reach,
        "value": interpolate(stored.grid, stored.value[rows[0], start.mode], start.state),
        "switches": run.switches.mean(),
        "strayed": run.strayed.mean(),
        "path_payoff": run.payoff,
    }
    variables = {
        name: (("path",) * np.ndim(data), data, {"long_name": _LONG_NAMES[name], "units": "1"})
        for name, data in results.items()
    }
    attrs = {"paths": paths, "steps": times.size - 1, "confidence": float(confidence)}
    attrs |= {} if seed is None else {"seed": int(seed)}
    return xr.Dataset(variables, attrs=stamp("Simulation of a switching strategy") | attrs)


def _schedule(
    problem: SwitchingProblem, stored: Stored, start: float, steps: int | None, solved_steps: int
) -> tuple[Array, np.ndarray, np.ndarray]:
    """The times of the paths, which are decision times, and the stored row to follow at each."""
    span = -math.log(_TAIL) / problem.discount if problem.stationary else problem.horizon
    least = max(2000 if problem.stationary else 200, solved_steps)
    least = max(least, min(math.ceil(10 * span * _steepness(problem, stored)), 100_000))
    if steps is None:
        # A multiple of the solution's steps, so that each of those is split evenly.
        steps = math.ceil(least / max(solved_steps, 1)) * max(solved_steps, 1)
    steps = checks.whole("steps", steps, at_least=1, at_most=limits.MAX_STEPS)
    if problem.stationary:
        times = np.linspace(0, span, steps + 1)
        return times, np.zeros(times.size, dtype=bool), np.zeros(times.size, dtype=int)

    line, close = timeline(problem, steps, stored.times), SAME_TIME * span
    if not near(np.array([start]), stored.times, close).all():
        raise InputError(
            f"The solution does not store t = {start:g}, where the paths start. "
            "Start at a stored time, or solve again and keep that one."
        )
    later = line.times >= start - close
    times, decides, kept = line.times[later], line.decides[later], line.kept[later]
    if (missing := (decides & ~kept)[:-1]).any():
        raise InputError(
            f"The solution does not store the decision time {times[missing.argmax()]:g}, so its "
            "strategy is unknown. Solve again, keeping every decision time."
        )
    if problem.decision_times is None and kept[:-1].sum() < solved_steps * (1 - start / span) / 2:
        warnings.warn(
            f"The solution stores only {stored.times.size} times of its {solved_steps} steps, so "
            "paths follow a stale strategy between them and earn less. Solve without keep.",
            FdswitchWarning,
            stacklevel=4,
        )
    return times, decides, np.searchsorted(stored.times, times + close) - 1


def _steepness(problem: SwitchingProblem, stored: Stored) -> float:
    """The typical rate at which the drift pulls paths together or apart, per unit of time."""
    discrete, grid = DiscreteProblem(problem, stored.grid), stored.grid
    slopes = (
        np.gradient(
            discrete.dynamics[0].drift(np.zeros(1), axis)[0].reshape(grid.shape), x, axis=axis
        )
        for axis, x in enumerate(grid.axes.values())
    )
    return max(float(np.median(np.abs(slope))) for slope in slopes)
