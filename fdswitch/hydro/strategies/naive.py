"""`naive`: each day the mode that pays best that day, among the moves that are allowed."""

import numpy as np

from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule, follow_scores
from fdswitch.hydro.strategies.planning.task import Task, Year
from fdswitch.hydro.strategies.strategy import Strategy


class Naive:
    def __init__(self, task: Task) -> None:
        self.costs = np.where(np.isinf(task.costs), np.inf, 0.0)

    def schedule(self, year: Year, state: PlantState) -> Schedule:
        return follow_scores(year.payoffs, self.costs, state.mode)


STRATEGY = Strategy(
    name="naive",
    meaning="Runs the mode that pays best today, whatever the switch costs.",
    build=Naive,
)
