"""Short ways to run a plant over a few days, which `backtest` does only for whole years."""

import numpy as np

from fdswitch import hydro
from fdswitch.hydro.market.price_outlook import PriceOutlook
from fdswitch.hydro.records.stepped import clock_over
from fdswitch.hydro.strategies.dispatch.accounts import accounts
from fdswitch.hydro.strategies.dispatch.certain.forward import Aims, follow
from fdswitch.hydro.strategies.dispatch.certain.step import PRICE
from fdswitch.hydro.strategies.dispatch.foresight import best_course
from fdswitch.hydro.strategies.dispatch.level_controller import controlled_course
from fdswitch.hydro.strategies.dispatch.setting import first_state
from fdswitch.hydro.strategies.dispatch.task import DispatchTask, Stretch
from tests.hydro.dispatch.audit import audit

COARSE = hydro.Solver(volumes=11, flow_levels=7, price_levels=3, volume_levels=5)


def setting(plant, flow, price, hours=1.0, first="2021-01-01", solver=None):
    """A task and a stretch, from the flow and the price of each step of whole days."""
    first = np.datetime64(first, "D")
    clock = clock_over(first, first + round(len(flow) * hours / 24), hours, [])
    prices, start = PriceOutlook(hydro.Market(1.0)), first_state(plant, 0)
    task = DispatchTask(plant, plant.costs(), hours, solver or hydro.Solver(), start, prices)
    return task, Stretch.of(plant, clock, np.asarray(flow, float), np.asarray(price, float))


def books(task, stretch, course):
    return accounts(task, stretch.steps, course, task.plant.store.end_value or 0.0)


def hindsight(task, stretch):
    """Its accounts, and its stated error."""
    course, error = best_course(task, stretch, task.plant.store.end_value or 0.0)
    return books(task, stretch, course), error


def naive(task, stretch):
    return books(task, stretch, controlled_course(task, stretch))


def unforeseeing(task, stretch):
    """A plan that knows the prices, but takes each step's inflow to last for ever."""
    count, tables = stretch.flow.size, task.tables
    end = (task.plant.store.end_value or 0.0) * tables.volumes[None]
    aims = Aims(np.zeros(count, np.int32), np.array([count], np.int32), end[None])
    follow(tables, stretch.steps, 0, aims, False, course := task.course(count))
    return books(task, stretch, course)


def audited(task, stretch, ran):
    """The steps in which it stopped against the rules. Any other breach raises."""
    clock, price, plant = stretch.clock, stretch.steps.table[:, PRICE], task.plant
    end_value = plant.reservoir.end_value
    return audit(plant, clock.wall, clock.hours, stretch.flow, price, ran._asdict(), end_value)
