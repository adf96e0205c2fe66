"""What schedulers do: each day, optimise as if one path of flows were certain."""

import numpy as np

from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.strategies.planning.known_payoffs import best_move, path_values
from fdswitch.hydro.strategies.planning.task import Task, Today
from fdswitch.hydro.strategies.strategy import Strategy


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


STRATEGY = Strategy(
    name="deterministic",
    meaning="Plans each day as if the forecast, then the median flow, were certain.",
    build=DeterministicRule,
    model="auto",
    # "seasonal" has the median path of "jumps", which also weighs forecasts.
    candidates=("paper", "jumps"),
    waits=True,
)
