"""What schedulers do: each day, optimise as if one path of flows were certain."""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.hydro.clock import CALENDAR_DAYS
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.plant.tables import energy_of_water
from fdswitch.hydro.strategies.dispatch.lookahead import Lookahead, Paths
from fdswitch.hydro.strategies.dispatch.task import DispatchTask
from fdswitch.hydro.strategies.planning.known_payoffs import best_move, path_values
from fdswitch.hydro.strategies.planning.task import Task, Today
from fdswitch.hydro.strategies.strategy import Dispatch, Strategy

# With stored water: the least days to plan, how many fillings of the reservoir to plan, and the
# share of the last week's mean price that the water left after those is taken to earn.
_LEAST_DAYS, _FILLS, _LEFT_OVER = 7, 2.0, 0.8


class DeterministicRule:
    """The path is the forecast, and then the model's median, to the end of the year."""

    def __init__(self, task: Task) -> None:
        self.task = task

    def choose(self, today: Today, state: PlantState) -> int:
        task, days = self.task, slice(today.day + 1, None)
        today = task.weighed(today)
        last = today.day + today.forecast.size
        known = today.forecast[-1] if today.forecast.size else today.log_flow
        median = task.river.median(task.clock.season[last], known, task.clock.steps - 1 - last)
        logs, price = np.concatenate([today.forecast, median]), task.season.price[days]
        if task.random_price is not None:
            price = price + task.random_price.fading(
                today.price - task.season.price[today.day], logs.size
            )
        payoffs = task.season.payoffs(task.plant, np.exp(logs) * (1 + 1e-15), price, days)
        later = path_values(payoffs, task.costs, np.zeros(len(task.costs)))[0]
        return best_move(today.payoffs + later - task.costs[state.mode], state.mode)


def lookahead(task: DispatchTask) -> Lookahead:
    """On the mean flows and the expected prices, for longer than the reservoir takes to fill."""
    per_m3 = _LEFT_OVER * energy_of_water(task.plant, task.plant.store.volume / 2)

    def left(paths: Paths) -> Array:
        price = np.maximum(paths.prices[:, -7:].mean(axis=(1, 2)), 0)
        return np.outer(price * per_m3, task.tables.volumes)

    days = int(np.clip(_FILLS * task.filling_days, _LEAST_DAYS, CALENDAR_DAYS - 1))
    return Lookahead(task, days, lambda logs, variance: [logs + variance / 2], left)


STRATEGY = Strategy(
    name="deterministic",
    meaning="Plans each day as if the forecast, then the median flow, were certain.",
    build=DeterministicRule,
    dispatch=Dispatch(
        meaning="Plans the coming days or months as if the expected flows and prices were certain.",
        lookahead=lookahead,
    ),
    model="auto",
    # "seasonal" has the median path of "jumps", which also weighs forecasts.
    candidates=("paper", "jumps"),
    waits=True,
)
