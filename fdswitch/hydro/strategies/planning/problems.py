"""A plant's year as a SwitchingProblem."""

import functools
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fdswitch import Diffusion, Grid, SwitchingProblem
from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.core.stepping import Coefficient, OverTime
from fdswitch.hydro.clock import CALENDAR_DAYS, HOURS_A_DAY
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.strategies.planning.task import Solver, Task

# An endless future needs some discount to have a value. This is 2 % a year.
DISCOUNT = 0.02 / CALENDAR_DAYS
_STEEP = 10.0


class Statement(NamedTuple):
    """The arguments of `solve` and `refine`."""

    problem: SwitchingProblem
    grid: Grid
    steps: int


def continuous(task: Task, process: Diffusion | None = None) -> Statement:
    """The paper's problem: switch at any time. `process` replaces the seasonal one for log flow."""
    task = softened(task)
    problem = SwitchingProblem(
        _with_price(task, process),
        mode_payoffs(task),
        task.plant.moves(task.costs),
        task.clock.days,
        breakpoints={
            "log_flow": payoff_jumps(task).tolist(),
            "time": task.clock.times[1:].tolist(),
        },
    )
    return Statement(problem, grid_of(task), task.clock.steps * task.solver.steps_per_day)


def softened(task: Task) -> Task:
    """With a steep low-flow cost in place of an infinite one.

    A plant that can switch at any instant then stops just under its least flow. A forbidden region
    would make it stop exactly there, but would need special care at each midnight of each window.
    """
    plant = task.plant
    if all(unit.low_flow_cost < math.inf for unit in plant.units):
        return task
    hourly = np.abs(task.season.price).max() * plant.peak_power
    steep = _STEEP * float(hourly + task.costs[task.costs < math.inf].max() / HOURS_A_DAY)
    units = [
        u if u.low_flow_cost < math.inf else replace(u, low_flow_cost=steep) for u in plant.units
    ]
    return replace(task, plant=replace(plant, units=units))


def daily(task: Task, *, periodic: bool = False) -> Statement:
    """Decisions as they are taken and scored: one a day, paid at that day's flow."""
    ending: dict[str, Any] = {"horizon": task.clock.days}
    if periodic:
        ending = {"horizon": math.inf, "period": task.clock.days, "discount": DISCOUNT}
    problem = SwitchingProblem(
        _with_price(task, None),
        dict.fromkeys(task.plant.modes, 0.0),
        task.plant.moves(task.costs),
        **ending,
        decision_times=task.clock.times.tolist(),
        # No breakpoints: a payoff averaged across its jump, before the choice is made, would lose
        # an order. The grid puts the jump that matters most midway between two nodes instead.
        decision_payoffs=mode_payoffs(task),
    )
    return Statement(problem, grid_of(task), task.clock.steps * task.solver.steps_per_day)


def check_size(plant: Plant, market: Market, solver: Solver) -> None:
    """Refuse a grid on which a year's solution would not fit in memory."""
    prices = solver.price_nodes if market.model == "random" else 1
    limits.check_memory(
        f"A year of {len(plant.modes)} modes on {solver.nodes * prices:,} nodes",
        18.0 * CALENDAR_DAYS * len(plant.modes) * solver.nodes * prices,
        "Lower nodes or price_nodes." if prices > 1 else "Lower nodes.",
    )


def payoff_jumps(task: Task) -> Array:
    """The log flows, ascending, at which some mode on some day gets just the water it needs."""
    least = task.plant.least_flows[1:]
    return np.log(np.unique(np.add.outer(np.unique(task.season.reserve), least)))


def planned_payoffs(task: Task, day: np.ndarray, log_flow: Array, price: Array | None) -> Array:
    """Daily payoffs (mode, ...). They are -inf for a mode in an outage."""
    season = task.season
    reserve = season.reserve[day] if np.ptp(season.reserve) else season.reserve[0]
    payoffs = task.plant.payoffs(
        np.exp(log_flow) - reserve, season.price[day] if price is None else price
    )
    if season.usable.all():
        return payoffs
    payoffs = np.where(season.usable[day], np.moveaxis(payoffs, 0, -1), -np.inf)
    return np.moveaxis(payoffs, -1, 0)


def payoffs_vary(task: Task) -> bool:
    """Whether `planned_payoffs` depend on the day."""
    season = task.season
    varies = np.ptp(season.reserve) or not season.usable.all()
    return bool(varies or (task.random_price is None and np.ptp(season.price)))


def mode_payoffs(task: Task) -> dict[str, Coefficient]:
    """`planned_payoffs` as a coefficient for each mode."""
    # Modes share their work, and the core asks for them one after another on the same points.
    last: list[tuple[Any, ...]] = [(None, None, None)]

    def of_mode(mode: int, t: Any, x: Array, price: Array | None = None) -> Array:
        day = task.clock.step_at(t)
        seen_day, seen_x, table = last[0]
        if mode == 0 or seen_x is not x or not np.array_equal(seen_day, day):
            table = planned_payoffs(task, day, x, price)
            last[0] = (day, x, table)
        return table[mode]

    varies = payoffs_vary(task)
    return {
        name: OverTime(functools.partial(of_mode, mode), steady=not varies)
        for mode, name in enumerate(task.plant.modes)
    }


def _with_price(task: Task, flow: Diffusion | None) -> Diffusion:
    flow = flow or task.river.process(task.clock.first_day)
    if task.random_price is None:
        return flow
    return Diffusion(
        [*flow.drifts, task.random_price.drift(task.clock.first_day)],
        [*flow.volatilities, task.random_price.sigma],
        jumps=flow.jumps,
    )


def grid_of(task: Task) -> Grid:
    """Even in log flow, over what the model and the plant reach, never over the flows tested."""
    mean, reach, jumps = task.river.seasonal_mean, 4.5 * task.river.spread(), payoff_jumps(task)
    full = np.log(sum(unit.max_flow for unit in task.plant.units) + task.season.reserve.max())
    low = min(max((mean - reach).min(), float(task.river.log(0.0)) - 1), jumps[0] - 1)
    high = max((mean + reach).max(), full + 1)
    x, step = np.linspace(low, high, task.solver.nodes, retstep=True)
    # With the first jump midway between nodes, the nearest node is on the flow's own side of it.
    x += ((jumps[0] - low) / step % 1 - 0.5) * step
    if task.random_price is None:
        return Grid(log_flow=x)
    return Grid(log_flow=x, price=task.random_price.axis(task.solver.price_nodes))
