"""The solution of `problems.daily`: the value just after each day's decision."""

import numpy as np

from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.core.stepping import Walk, stepper_for
from fdswitch.hydro.clock import HOURS_A_DAY
from fdswitch.hydro.river.flow_model import FlowModel, coefficients
from fdswitch.hydro.strategies.planning import problems
from fdswitch.hydro.strategies.planning.task import Task

# Payoffs that change from day to day are tabulated for this many values at a time.
_CHUNK = 2**18


class YearValues:
    """Solves back from the year's end as far as it is asked. One instance serves one thread.

    Choosing a model takes fifteen such solutions, and stating each as a problem would take longer
    than solving it. So a `FlowModel` under known prices goes straight to a `Walk`.
    """

    def __init__(self, task: Task) -> None:
        self._task, grid = task, problems.grid_of(task)
        modes, days = len(task.plant.modes), task.clock.steps
        limits.check_memory(
            f"The strategy pde_daily with {modes} modes and {grid.size:,} nodes",
            modes * grid.size * (9.0 * days + 3200 + 16 * modes),
            "Lower nodes or price_nodes.",
        )
        self.x, self.prices = grid.axes["log_flow"], grid.axes.get("price")
        if type(task.model) is FlowModel and self.prices is None:
            self._walk, self._rates = _as_walk(task, task.model, self.x)
            self._table, self._first = np.empty((days, modes, self.x.size, 1)), days - 1
            self._table[-1] = 0
        else:
            self._table, self._first = self._by_stepper(), 0

    def since(self, day: int) -> Array:
        """The values (day, mode, log flow, price) from this day on."""
        while day < self._first:
            self._walk_back(max(day, self._first - max(_CHUNK // self._table[0].size, 1)))
        return self._table[day:]

    def _walk_back(self, first: int) -> None:
        task, last = self._task, self._first
        days = np.arange(first, last if problems.payoffs_vary(task) else first + 1) + 1
        lumps = problems.planned_payoffs(task, days[:, None], self.x, None).swapaxes(0, 1)
        values = self._table[first : last + 1, :, :, 0]
        self._walk.back(self._rates[first:last], np.ascontiguousarray(lumps), values)
        self._first = first
        if not np.isfinite(values).all():
            # The stepper can say what is wrong.
            self._table, self._first = self._by_stepper(), 0

    def _by_stepper(self) -> Array:
        task, statement = self._task, problems.daily(self._task)
        stepper = stepper_for(*statement, scheme=task.solver.scheme, keep=task.clock.times)
        value = stepper.back(after_decisions=True).value
        return value.reshape(*value.shape[:2], self.x.size, -1)


def _as_walk(task: Task, model: FlowModel, x: Array) -> tuple[Walk, Array]:
    """`model.process` on the even axis `x`, and its rates as `Walk.back` takes them."""
    clock, steps, cell = task.clock, task.solver.steps_per_day, (x[-1] - x[0]) / (x.size - 1)
    walk = Walk(task.solver.scheme, steps, task.costs, model.has_jumps * model.jump_size / cell)
    length = clock.hours / HOURS_A_DAY
    t = clock.times[:, None] + length * (np.arange(steps) + walk.frozen) / steps
    at_zero, kappa, sigma, rate = coefficients(model, clock.first_day, t)
    columns = (sigma / cell) ** 2, (at_zero - kappa * x[0]) / cell, -kappa, rate
    return walk, length * np.stack(columns, axis=-1)
