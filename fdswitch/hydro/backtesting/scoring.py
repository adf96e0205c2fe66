"""What schedules earned, and how far that is from hindsight."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.backtesting.past_years import PastYears
from fdswitch.hydro.plant.state import PlantState, take_step
from fdswitch.hydro.strategies.hindsight import best_schedule
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule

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
    every, years = np.arange(costs.shape[1]), []
    starts = take_step(past.conditions, 0, PlantState(every[:, None]), every).starts
    for year, modes in enumerate(schedule):
        days = np.arange(len(modes))[:, None]
        step = take_step(past.conditions, len(modes) * year + days, PlantState(every), every)
        before = np.concatenate([np.full_like(modes[:1], start.mode), modes[:-1]])
        cell = every.size * days[..., None, None] + modes
        move = every.size * before.astype(np.intp) + modes
        paid = costs.take(every.size**2 * np.arange(len(costs)) + move)
        years.append(
            Scores(
                (step.payoff.take(cell) - paid).sum(axis=0),
                (before != modes).sum(axis=0, dtype=np.int32),
                starts.take(move).sum(axis=0, dtype=np.int32),
                past.conditions.hours * step.power.take(cell).sum(axis=0),
                step.spilled.take(cell).sum(axis=0),
            )
        )
    return Scores(*map(np.array, zip(*years, strict=True)))


def most_payoff(past: PastYears, costs: Array, start: PlantState) -> Array:
    """What hindsight earns, in the layout of `Scores.payoff`."""
    best = [
        [best_schedule(payoffs, each, start.mode) for each in costs] for payoffs in past.payoffs
    ]
    return score(past, costs, start, np.swapaxes(best, 1, 2)[:, :, None, None]).payoff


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
