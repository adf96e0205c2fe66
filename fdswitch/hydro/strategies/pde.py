"""The paper's rule: solve with today's L^k, and switch if today's flow is in a switching region."""

from dataclasses import replace

import numpy as np

from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.core.stepping import Coefficient, Policy, Reruns, stepper_for
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.strategies.planning import problems
from fdswitch.hydro.strategies.planning.task import Task, Today, waiting_is_safe
from fdswitch.hydro.strategies.strategy import Strategy


class PdeRule:
    """L^k is the seasonal operator once the forecast has returned to the mean.

    So the seasonal problem is solved once, and each day only the window up to that return.
    """

    def __init__(self, task: Task) -> None:
        self.task = task = problems.softened(replace(task, random_price=None))
        problem, grid, steps = problems.continuous(task)
        modes, nodes = len(problem.modes), grid.size
        limits.check_memory(
            f"The strategy pde with {modes} modes, {nodes:,} nodes and {steps:,} steps",
            40.0 * steps * nodes * (modes + 1),
            "Lower nodes or steps_per_day.",
        )
        self._waits, self.x = waiting_is_safe(task.costs), grid.axes["log_flow"]
        midnights = np.append(task.clock.times, task.clock.days)
        stepper = stepper_for(problem, grid, steps, scheme=task.solver.scheme, keep=midnights)
        self._seasonal, self._reruns = stepper.back(), Reruns(stepper)
        self._lowest, self._spacing = float(self.x[0]), float(self.x[1] - self.x[0])

    def window(self, today: Today) -> tuple[Array, Policy]:
        """Today's value and strategy under L^k: (mode, node). The next call overwrites them."""
        task, per_day = self.task, self.task.solver.steps_per_day
        day, logs = task.clock.season[today.day], np.empty(1 + today.forecast.size)
        logs[0], logs[1:] = today.log_flow, today.forecast
        end = min(today.day + today.forecast.size + task.return_days, task.clock.steps)
        return self._reruns.between(
            today.day * per_day,
            end * per_day,
            self._seasonal.value[end],
            self._seasonal.strategy[end],
            lambda t: task.river.steered(day, logs, task.return_days, t - today.day, self.x),
            self._repriced(today),
        )

    def choose(self, today: Today, state: PlantState) -> int:
        value, strategy = self.window(today)
        costs, mode = self.task.costs, state.mode
        place = (float(today.log_flow) - self._lowest) / self._spacing
        node = min(max(round(place), 0), self.x.size - 1)
        moves = strategy[:, node].tolist()
        chosen = moves[mode]
        # A day has one move. Take a chain of switches at once where the direct move costs no more.
        while (onward := moves[chosen]) != chosen:
            if costs[mode, onward] > (costs[mode, chosen] + costs[chosen, onward]) * (1 + 1e-12):
                break
            chosen = onward
        # Where waiting is safe, the exact switching regions hold only moves that pay more at once.
        # A second-order step can overshoot that when the forecast moves many cells in a day.
        if self._waits and today.payoffs[chosen] <= today.payoffs[mode]:
            chosen = mode
        if today.payoffs[chosen] == -np.inf:
            chosen = int(
                np.where(np.isinf(today.payoffs), -np.inf, value[:, node] - costs[mode]).argmax()
            )
        return chosen

    def _repriced(self, today: Today) -> dict[str, Coefficient] | None:
        """The payoffs, if today's price is not the one that was planned with."""
        if today.price == self.task.season.price[today.day]:
            return None
        price = self.task.season.price.copy()
        price[today.day] = today.price
        return problems.mode_payoffs(
            replace(self.task, season=self.task.season._replace(price=price))
        )


STRATEGY = Strategy(
    name="pde",
    meaning="The paper's rule. It plans as if it could switch at any instant.",
    build=PdeRule,
    model="paper",
    takes_jumps=False,
    waits=True,
    years_a_job=9,
)
