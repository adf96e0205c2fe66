"""The periodic water values that were solved last.

A run asks for the same ones twice, for the value of the water at its end and for its result file.
So does advice that is asked for hour after hour.
"""

from collections.abc import Hashable
from dataclasses import fields

import numpy as np

from fdswitch.base.errors import FdswitchWarning, collected_warnings, is_quiet
from fdswitch.hydro.river.flow_model import FlowModel
from fdswitch.hydro.strategies.dispatch.task import DispatchTask
from fdswitch.hydro.strategies.dispatch.water_values.periodic import solve_water_values
from fdswitch.hydro.strategies.dispatch.water_values.table import WaterValues

_last: list[tuple[Hashable, WaterValues | None]] = [(None, None)]


def water_values(task: DispatchTask, first: np.datetime64) -> WaterValues:
    """`solve_water_values`, unless it has just solved this very problem."""
    # Another kind of model may depend on anything.
    if task.end is not None or type(task.model) is not FlowModel:
        return solve_water_values(task, first)
    assert task.price_year is not None
    river = (getattr(task.model, field.name) for field in fields(FlowModel))
    numbers = (np.asarray(each, float).tobytes() for each in (task.costs, *task.price_year, *river))
    key, (solved, table) = (task.plant, task.hours, task.solver, first, *numbers), _last[0]
    if table is not None and key == solved:
        return table
    with collected_warnings() as doubts:
        table = solve_water_values(task, first)
    for doubt in doubts:
        FdswitchWarning(doubt)  # which notes it for a caller who collects them too
    # A doubtful solution is not kept, so that it warns each time.
    if not (doubts or is_quiet()):
        _last[0] = key, table
    return table
