"""What schedules earned, and how far that is from hindsight."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.backtesting.past_years import PastYears
from fdswitch.hydro.plant.state import PlantState, Step, take_step
from fdswitch.hydro.strategies.hindsight import best_schedule
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule

Places = NDArray[np.intp]
_AT_ONCE = 2**14  # days of schedules, which then stay in the processor's cache
_RESAMPLES = 2000
_INTERVAL = np.array([0.025, 0.975])


class Scores(NamedTuple):
    """Totals over (year, strategy, forecast length, cost)."""

    payoff: Array
    switches: NDArray[np.int32]
    starts: NDArray[np.int32]
    energy: Array  # kWh
    spilled: Array  # m3


def score(past: PastYears, costs: Array, start: PlantState, schedule: Schedule) -> Scores:
    """The totals of `schedule` (year, day, strategy, forecast length, cost)."""
    # A plant with no memory needs only the mode before. So each day takes its step once in every
    # mode, and the schedules look their days up.
    step, every = _every_step(past), np.arange(costs.shape[1])
    starts = take_step(past.conditions, 0, PlantState(every[:, None]), every).starts
    payoff, power, spilled = step.payoff, step.power, step.spilled
    parts = [
        Scores(
            _earned(payoff, costs, cell, move),
            (every[:, None] != every).take(move).sum(axis=1, dtype=np.int32),
            starts.take(move).sum(axis=1, dtype=np.int32),
            past.conditions.hours * power.take(cell).sum(axis=1),
            spilled.take(cell).sum(axis=1),
        )
        for cell, move in _places(schedule, start.mode, every.size)
    ]
    return Scores(*map(np.concatenate, zip(*parts, strict=True)))


def most_payoff(past: PastYears, costs: Array, start: PlantState) -> Array:
    """What hindsight earns, in the layout of `Scores.payoff`."""
    best = [
        [best_schedule(payoffs, each, start.mode) for each in costs] for payoffs in past.payoffs
    ]
    places = _places(np.swapaxes(best, 1, 2)[:, :, None, None], start.mode, costs.shape[1])
    payoff = _every_step(past).payoff
    return np.concatenate([_earned(payoff, costs, *each) for each in places])


def _every_step(past: PastYears) -> Step:
    """Over (day of all the years, mode)."""
    every = np.arange(past.payoffs.shape[2])
    return take_step(past.conditions, np.arange(past.flow.size)[:, None], PlantState(every), every)


def _places(schedule: Schedule, start: int, modes: int) -> Iterator[tuple[Places, Places]]:
    """For a few years at a time, where its days are in tables over (day, mode) and (from, to)."""
    days = np.arange(math.prod(schedule.shape[:2])).reshape(*schedule.shape[:2], 1, 1, 1)
    count = max(_AT_ONCE // schedule[0].size, 1)
    for first in range(0, len(schedule), count):
        part = schedule[first : first + count].astype(np.intp, order="C")
        before = np.concatenate([np.full_like(part[:, :1], start), part[:, :-1]], axis=1)
        yield modes * days[first : first + count] + part, modes * before + part


def _earned(payoff: Array, costs: Array, cell: Places, move: Places) -> Array:
    paid = costs.take(costs[0].size * np.arange(len(costs)) + move)
    return (payoff.take(cell) - paid).sum(axis=1)


def gaps(payoff: Array, best: Array, seed: int) -> tuple[Array, Array, Array]:
    """The gap to `best` over the first dimension, years, and its 95 % bootstrap interval.

    Years are drawn with replacement, the same ones for a strategy as for hindsight. The gap is NaN
    where hindsight earns nothing, and the interval also where there is only one year.
    """

    def gap(earned: Array, most: Array) -> Array:
        return 1 - earned / np.where(most > 0, most, np.nan)

    years = len(payoff)
    rng = np.random.default_rng(seed)
    draws = rng.multinomial(years, np.full(years, 1 / years), _RESAMPLES).astype(float)
    ends = np.full((2, *payoff.shape[1:]), np.nan)
    best, ranks = np.broadcast_to(best, payoff.shape), np.arange(float(_RESAMPLES))
    for cell in np.ndindex(payoff.shape[1:]) if years > 1 else ():
        drawn = gap(*(draws @ np.array(table[:, *cell]) for table in (payoff, best)))
        # np.quantile gives the same, and would take longer than all the rest.
        if (drawn := np.sort(drawn[~np.isnan(drawn)])).size:
            ends[:, *cell] = np.interp(_INTERVAL * (drawn.size - 1), ranks[: drawn.size], drawn)
    return gap(payoff.sum(axis=0), np.array(best).sum(axis=0)), ends[0], ends[1]
