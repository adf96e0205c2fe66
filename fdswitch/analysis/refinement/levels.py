"""Solving the levels of a study, here or on an executor's workers."""

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from fdswitch.analysis.refinement.ladder import Ladder, shifted
from fdswitch.analysis.stored import Point, interpolate
from fdswitch.base.checks import Array
from fdswitch.base.errors import FdswitchError
from fdswitch.base.threads import Progress, gather
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.space.cuts import places_in
from fdswitch.core.space.grid import Grid, with_regimes
from fdswitch.core.stepping import stepper_for
from fdswitch.core.time.timeline import timeline


class Settings(NamedTuple):
    """How every level is solved, on how many grids, and the point that is followed."""

    scheme: str
    method: str
    point: Point
    shifts: int


@dataclass(frozen=True)
class Level:
    """One solve, with its value and strategy over (mode, *axes) at the point's time and regime.

    `at_point` is the value at the point on this grid, and then on each shifted one.
    """

    grid: Grid
    steps: int
    value: Array
    strategy: np.ndarray
    at_point: list[float]
    iterations: int
    seconds: float
    scheme: str | None


@dataclass(frozen=True)
class _Parcel:
    """A problem that can go to another process, although plain pickle refuses its lambdas."""

    problem: SwitchingProblem

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (cloudpickle.dumps(self.problem),)


def _unpack(data: bytes) -> _Parcel:
    return _Parcel(cloudpickle.loads(data))


def solve_levels(
    ladder: Ladder,
    wanted: Sequence[int],
    settings: Settings,
    executor: Executor | None,
    progress: Progress | None,
) -> list[Level]:
    """The `wanted` levels, which follow on those already solved."""
    parcel, report = _Parcel(ladder.problem), progress or (lambda done, total: None)
    done = sum(map(ladder.work, range(wanted[0])))
    total = done + sum(map(ladder.work, wanted))
    # The finest goes first: it takes longest, and it is the one that may not fit in memory.
    wanted = wanted[::-1]
    if executor is None:
        levels = []
        for level in wanted:
            work = ladder.work(level)

            def within(step: int, steps: int, before: int = done, work: int = work) -> None:
                report(before + work * step // steps, total)

            levels.append(solve_level(parcel, *ladder.level(level), settings, within))
            done += work
        return levels[::-1]

    def finished(job: int) -> None:
        nonlocal done
        done += ladder.work(wanted[job])
        report(done, total)

    jobs = [(parcel, *ladder.level(level), settings) for level in wanted]
    return gather(executor, solve_level, jobs, finished)[::-1]


def solve_level(
    parcel: _Parcel,
    grid: Grid,
    times: Array | None,
    settings: Settings,
    progress: Progress | None = None,
) -> Level:
    """Solve and time one level, after a tiny solve that compiles or loads the kernels."""
    problem, (scheme, method, point, shifts) = parcel.problem, settings
    keep = None if problem.stationary else [point.time]
    how: dict[str, Any] = {"scheme": scheme, "method": method, "keep": keep}
    tiny = Grid(**{name: np.linspace(x[0], x[-1], 3) for name, x in grid.axes.items()})
    # A failure that matters comes again on the real grid, and is then worded for that.
    with suppress(FdswitchError):
        stepper_for(problem, tiny, None if times is None else 1, **how).back()
    line = timeline(problem, times, keep)
    at_point: list[float] = []

    def report(step: int, steps: int) -> None:
        # How many periods a fixed point takes is not known beforehand.
        if progress and not problem.period:
            progress(len(at_point) * steps + step, shifts * steps)

    # Backwards, so that the level's own grid is the last one solved.
    for each in reversed(shifted(grid, shifts)):
        started = time.perf_counter()
        stepper = stepper_for(problem, each, times, **how)
        record, solved = stepper.back(progress=report), stepper.discrete
        seconds = time.perf_counter() - started
        values = point.of(record.value[0, point.mode].reshape(solved.grid.shape))
        kinks = solved.cuts if problem.decision_times is None else {}
        at_point.append(interpolate(solved.given, values, point.state, kinks))
    if progress and problem.period:
        progress(1, 1)
    shown = with_regimes(grid, solved.regimes) if problem.regimes else grid
    record, shape = record.on(places_in(solved.grid, shown)), (len(problem.modes), *shown.shape)
    return Level(
        grid,
        line.steps,
        point.of(record.value.reshape(shape)),
        point.of(record.strategy.reshape(shape)),
        at_point[::-1],
        int(record.iterations.sum(dtype=np.int64)),
        seconds,
        None if problem.stationary and not (problem.stock and problem.stock.rates) else scheme,
    )
