"""What operators do: a flow at which to start each unit, and a lower one at which to stop it."""

import itertools

import numpy as np
import scipy  # Its subpackages load on first use, which spares other runs.

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.base.kernels.jit import compiled
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule
from fdswitch.hydro.strategies.planning.task import Task, Year
from fdswitch.hydro.strategies.strategy import Strategy

_WAITS = (1, 2, 3, 5)


class Deadband:
    """Climbs a ladder: the modes that pay best, in turn, as the water rises.

    Each rung has a stop flow, and two start flows: one for the quarter of the year with the wettest
    month ahead, and one for the rest. A start can wait until its flow has held for some days. All
    of those are tuned for the most money over the calibration years.
    """

    def __init__(self, task: Task) -> None:
        self.task, history = task, task.history
        assert history
        mean, flows = history.fit("paper").seasonal_mean, list(history.whole_years().values())
        if not flows:
            raise InputError(
                "deadband is tuned on whole calibration years, and each of them has a long gap. "
                "Choose other calibration_years, or raise max_gap_days."
            )
        plant, season = task.plant, task.season
        price, top = season.price.mean(), sum(unit.max_flow for unit in plant.units)
        water = np.union1d(np.linspace(0, top, 2001), plant.least_flows)
        payoffs = plant.payoffs(water, price)
        ladder, firsts = np.unique(payoffs.argmax(axis=0), return_index=True)
        self.ladder, firsts = ladder[np.argsort(firsts)], np.sort(firsts)
        # Where a rung's mode is in an outage, the best one left for that water stands in.
        stand_in = np.where(season.usable[:, None], payoffs.T[firsts], -np.inf).argmax(axis=2)
        self._modes = np.where(season.usable[:, self.ladder], self.ladder, stand_in)
        median = np.exp(mean[task.clock.season])
        month_ahead = np.roll(scipy.ndimage.uniform_filter1d(median, 31, mode="wrap"), -15)
        self.wet = (month_ahead > np.quantile(month_ahead, 0.75)).astype(int)
        self._tune(np.array(flows), water[firsts], task.start.mode)

    def schedule(self, year: Year, state: PlantState) -> Schedule:
        schedule = np.empty((1, year.flow.size), dtype=np.int8)
        water = year.flow[None] - self.task.season.reserve
        self._run(
            water, _held(water, self.wait), year.payoffs[None], state.mode, self.levels, schedule
        )
        return schedule[0]

    def on_day(self, day: int, flows: Array, mode: int) -> int:
        """The mode for one day of the year, from the river's flows up to and on that day."""
        days = np.arange(day + 1 - flows.size, day + 1)[-self.wait :]
        water, own = flows[-self.wait :] - self.task.season.reserve[days], slice(day, day + 1)
        chosen, rung = np.empty((1, 1), dtype=np.int8), int(np.argmax(self.ladder == mode))
        today = water[None, -1:], np.full((1, 1), water.min()), self.wet[own], self.levels
        payoffs = np.zeros((1, 1, len(self.task.costs)))
        _climb(*today, self._modes[own], payoffs, self.task.costs, rung, mode, chosen)
        return int(chosen[0, 0])

    def _run(
        self, water: Array, held: Array, payoffs: Array, mode: int, levels: Array, out: Schedule
    ) -> float:
        rung = int(np.argmax(self.ladder == mode))
        costs = self.task.costs
        return _climb(water, held, self.wet, levels, self._modes, payoffs, costs, rung, mode, out)

    def _tune(self, flows: Array, break_even: Array, mode: int) -> None:
        season = self.task.season
        payoffs = np.array(
            [season.payoffs(self.task.plant, flow, season.price, slice(None)) for flow in flows]
        )
        water, scratch = flows - season.reserve, np.empty(flows.shape, dtype=np.int8)
        least = self.task.plant.least_flows[self.ladder]
        results = []
        for wait in _WAITS:
            held = _held(water, wait)
            # Rows: the start flow in the dry season, that in the wet one, and the stop flow.
            levels, best = np.tile(break_even, (3, 1)), -np.inf
            for _, rung in itertools.product(range(2), range(1, break_even.size)):
                starts = np.append(break_even[rung] * np.geomspace(1, 6, 37), np.inf)
                stops = np.append(
                    np.linspace(least[rung], break_even[rung], 6),
                    least[rung] * np.array([0.85, 0.9, 0.95, 0.98]),
                )
                for rows, options in (([0, 1], starts), ([2], stops), ([0], starts), ([1], starts)):
                    for option in options:
                        trial = levels.copy()
                        trial[rows, rung] = option
                        earned = self._run(water, held, payoffs, mode, trial, scratch)
                        if earned > best:
                            levels, best = trial, earned
            results.append((best, wait, levels))
        _, self.wait, self.levels = max(results, key=lambda result: result[0])


def _held(water: Array, days: int) -> Array:
    """The least water of each day and the days just before it."""
    return scipy.ndimage.minimum_filter1d(
        water, days, axis=1, mode="nearest", origin=(days - 1) // 2
    )


@compiled
def _climb(
    water: Array,
    held: Array,
    wet: np.ndarray,
    levels: Array,
    modes: np.ndarray,
    payoffs: Array,
    costs: Array,
    first_rung: int,
    first_mode: int,
    schedule: Schedule,
) -> float:
    """Fill `schedule` (year, day) and return what it earns."""
    earned = 0.0
    for year in range(len(water)):
        rung, mode = first_rung, first_mode
        for day in range(water.shape[1]):
            while rung > 0 and water[year, day] < levels[2, rung]:
                rung -= 1
            for higher in range(rung + 1, levels.shape[1]):
                if held[year, day] >= levels[wet[day], higher]:
                    rung = higher
            chosen = modes[day, rung]
            if costs[mode, chosen] == np.inf:
                # The move is forbidden: go by way of off where that is allowed.
                chosen = 0 if costs[mode, 0] < np.inf else mode
                for lower in range(1, rung):
                    if costs[mode, modes[day, lower]] < np.inf:
                        chosen = modes[day, lower]
            earned += payoffs[year, day, chosen] - costs[mode, chosen]
            schedule[year, day] = mode = chosen
    return earned


STRATEGY = Strategy(
    name="deadband",
    meaning="Fixed flows at which each unit starts and stops, tuned on the record.",
    build=Deadband,
    tuned=True,
)
