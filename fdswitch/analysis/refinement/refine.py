"""Refinement studies."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fdswitch.analysis.refinement.ladder import KINDS, MAX_LEVELS, MAX_SHIFTS, MAX_WORK, Ladder
from fdswitch.analysis.refinement.levels import Level, Settings, solve_levels
from fdswitch.analysis.refinement.study import Question, study_dataset
from fdswitch.analysis.stored import Point, point_at
from fdswitch.base import checks, limits
from fdswitch.base.errors import InputError, warn
from fdswitch.base.threads import Progress, check_executor
from fdswitch.core.defaults import METHOD, VARY
from fdswitch.core.diagnostics.probe import NOTABLE, Probe
from fdswitch.core.diagnostics.statement import undeclared_jumps
from fdswitch.core.diagnostics.summary import of_study
from fdswitch.core.problem import coefficients
from fdswitch.core.problem.coefficients import Coefficient, Mode
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.solvers.methods import scheme_for
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.grid import Grid


@limits.memory_explained("this study", "Use fewer levels or nodes.")
def refine(
    problem: SwitchingProblem,
    grid: Grid,
    steps: int | ArrayLike | None = None,
    *,
    levels: int | None = None,
    at: Mapping[str, float | str] | None = None,
    vary: str = VARY,
    scheme: str | None = None,
    method: str = METHOD,
    exact: float | Mapping[Mode, Coefficient] | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
    tolerance: float | None = None,
    shifts: int = 1,
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> xr.Dataset:
    """Solve on finer and finer levels, and say how the answer converges.

    It warns when the error is large and falls unevenly, when it misses the tolerance, and when a
    cause of error that the levels cannot show is at work, such as an edge or an undeclared jump.

    Args:
        grid, steps: The first level. `scheme` and `method` are also as in `solve`.
        levels: How many, 4 by default. With a tolerance, the most to try.
        at: The point whose value is followed: a coordinate for each axis, ``"mode"``,
            ``"regime"`` and ``"time"``. The defaults are the middle node, the first mode and
            regime, and time 0.
        vary: ``"space"``, ``"time"`` or ``"both"`` halve cells and steps. ``"domain"`` adds a
            quarter of the first grid's nodes to each end that the process can cross. ``"stock"``
            halves the cells of the stock alone.
        exact: The true value at the point, or the true solution as ``{mode: coefficient}``.
        within: By axis, the (lower, upper) range for norms and thresholds. By default, the grid.
        tolerance: Stop once the error estimate at the point is this small, after 3 levels or more.
        shifts: Solve each level on this many grids, a share of a cell apart on the first axis. The
            mean at the point has a steady order even where a free boundary stands still.
        progress: Called with (work done, work in all). With a tolerance, the latter grows.
        executor: Solves the levels side by side.

    Returns:
        Over ``level``: ``nodes``, ``steps``, ``value``, ``change``, ``order``, ``mean_order``,
        ``extrapolated``, ``error_estimate``, ``asymptotic``, ``iterations`` and ``seconds``; with
        `exact`, ``error`` and ``error_order``. Names that start with ``max_`` and ``l2_`` give the
        same in those norms, over all modes, and with ``threshold`` for each free ``boundary``.
        With `shifts`, those that start with ``averaged`` give it for the mean over the grids.
    """
    discrete = DiscreteProblem(problem, grid)
    checks.one_of("vary", vary, KINDS)
    scheme = scheme_for(method, scheme)
    check_executor(executor)
    shifts = checks.whole("shifts", shifts, at_least=1, at_most=MAX_SHIFTS)
    point = point_at(problem, grid, at)
    ladder = Ladder.of(problem, vary, grid, steps, point.time, shifts)
    question = Question(
        problem.modes,
        ladder.kind,
        point,
        _window(grid, within),
        _exact(problem, exact),
        _is_erratic(discrete, point, scheme),
    )
    question.exact_at_point()
    if tolerance is not None:
        tolerance = checks.number("tolerance", tolerance, above=0)
    if levels is None:
        # A tolerance out of reach should end in minutes, unless more levels are asked for.
        levels = 4 if tolerance is None else max(ladder.most_levels(MAX_WORK // 25), 3)
    levels = checks.whole("levels", levels, at_least=2, at_most=MAX_LEVELS)
    ladder.check(levels)

    settings = Settings(scheme, method, point, shifts)
    wanted = range(levels if tolerance is None else min(levels, 3))
    solved = []
    while True:
        solved += solve_levels(ladder, wanted, settings, executor, progress)
        study = study_dataset(question, solved).assign_attrs(method=method)
        if len(solved) == levels or study["error_estimate"].values[-1] <= tolerance:
            break
        wanted = range(len(solved), len(solved) + 1)
    if problem.regimes and point.regime is not None:
        study.attrs["at_regime"] = problem.regimes.names[point.regime]
    if tolerance is not None:
        study.attrs["tolerance"] = tolerance
    for doubt in _doubts(discrete, study, solved[-1], point):
        warn(doubt, stacklevel=3)
    return study


def _is_erratic(first: DiscreteProblem, point: Point, scheme: str) -> bool:
    """Whether part of the error is of a lower order, and hidden until the levels are fine."""
    problem = first.problem
    rough = any(places for axis, places in problem.breakpoints.items() if axis != "time")
    # Crank-Nicolson leaves ripples at a jump, and a stock's kinks fall anywhere between its levels.
    if (scheme == "crank-nicolson" and rough) or problem.stock is not None:
        return True
    # Where the drift is far too strong for the cells, diffusion is added on several levels.
    axes, times = first.given.axes, np.array([point.time])
    place = [int(np.abs(x - point.state[name]).argmin()) for name, x in axes.items()]
    node = np.ravel_multi_index(place, first.given.shape) * first.regimes + (point.regime or 0)
    dynamics = next(each for each in first.dynamics if point.mode in each.rows)
    return any(
        abs(dynamics.drift(times, axis)[0, node]) * np.gradient(x)[place[axis]]
        > 4 * dynamics.variance(times, axis)[0, node]
        for axis, x in enumerate(axes.values())
    )


def _window(grid: Grid, within: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(within, Mapping | None):
        raise InputError(f"within is {within!r}. Give a dictionary of (lower, upper) by axis.")
    window = {name: (x[0], x[-1]) for name, x in grid.axes.items()}
    for name, given in (within or {}).items():
        checks.one_of("A key of within", name, grid.names)
        ends, x = checks.increasing(f"within[{name!r}]", given), grid.axes[name]
        if ends.size != 2 or ((x >= ends[0]) & (x <= ends[1])).sum() < 2:
            raise InputError(
                f"within[{name!r}] is {given!r}. Give (lower, upper) around two nodes or more."
            )
        window[name] = (max(ends[0], x[0]), min(ends[1], x[-1]))
    return window


def _exact(problem: SwitchingProblem, exact: Any) -> float | dict[Any, Coefficient] | None:
    if exact is None:
        return None
    if callable(exact) or (isinstance(exact, Mapping) and set(exact) != set(problem.modes)):
        raise InputError(
            f"exact is {exact!r}. Give a number, or a dictionary with one function for each of "
            f"the modes {problem.modes}."
        )
    if not isinstance(exact, Mapping):
        return checks.number("exact", exact)
    return {mode: coefficients.checked(f"exact[{mode!r}]", f) for mode, f in exact.items()}


def _doubts(first: DiscreteProblem, study: xr.Dataset, finest: Level, point: Point) -> list[str]:
    widened, estimate = study.attrs["refined"] == "domain", float(study["error_estimate"][-1])
    discrete = DiscreteProblem(first.problem, finest.grid)
    # A level holds the point's regime alone, which is also the one that is probed.
    value, strategy = (
        np.repeat(each, discrete.regimes, axis=-1) for each in (finest.value, finest.strategy)
    )
    state = point.state | ({} if point.regime is None else {"regime": point.regime})
    found = of_study(
        discrete, point.time, value, strategy, state, None if widened else 3 * estimate
    )
    dynamics = next(each for each in discrete.dynamics if point.mode in each.rows)
    probe = Probe(discrete, dynamics, 0, point.time, value, strategy, state)
    size = probe.size_around(probe.node)[probe.modes == point.mode].item()
    return found + ([] if widened else undeclared_jumps(first)) + _shortfalls(study, size)


def _shortfalls(study: xr.Dataset, size: float) -> list[str]:
    """`size` is that of the values around the point."""
    last, found = study.isel(level=-1), []
    estimate = float(last["error_estimate"])
    if estimate > study.attrs.get("tolerance", estimate):
        found.append(
            f"After {study.sizes['level']} levels the error estimate is {estimate:.2g}, above the "
            f"tolerance ({study.attrs['tolerance']:g}). Allow more levels, or a wider tolerance."
        )
    if any(last[name] for name in ("asymptotic", "averaged_asymptotic") if name in last):
        return found
    if study.sizes["level"] == 2:
        return [
            *found,
            "Two levels show no order, so they may not be in the asymptotic range, and the error "
            "estimate is a wide one. Add levels to narrow it.",
        ]
    # Changes at a free boundary are always uneven. The widened estimate allows for that.
    if estimate <= NOTABLE * size:
        return found
    recent = ", ".join(f"{change:+.2g}" for change in study["change"].values[1:][-3:])
    cause = (
        " A free boundary that stands still keeps the changes uneven, as each level cuts its cell "
        "in another place; more shifts average that out."
    )
    return [
        *found,
        f"The levels are not yet in the asymptotic range: the last changes ({recent}) do not "
        "shrink at a steady rate. The error estimate has been widened, and the extrapolation may "
        "be no better than the last value. Add levels to narrow it."
        + (cause if "threshold" in study else ""),
    ]
