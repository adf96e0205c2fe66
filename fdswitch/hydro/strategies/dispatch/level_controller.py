"""What a level controller does. It is blind to the price, so it never pumps.

A dam starts a unit once it is half full, or the river alone feeds the unit. It then runs at the
best efficiency while there is water. A pond would be empty within hours that way, so it is kept
nearly full, and drawn down only when the river cannot feed the unit. Both run faster, and start
further units, before they spill.
"""

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.kernels.jit import compiled
from fdswitch.hydro.plant.machine import GRAVITY
from fdswitch.hydro.plant.tables import Tables
from fdswitch.hydro.strategies.dispatch.certain.step import (
    CLOSE,
    LEAST,
    MOST,
    WATER,
    Course,
    Steps,
    head_at,
    lowest_end,
    power_of,
    take,
    useful_at,
)
from fdswitch.hydro.strategies.dispatch.task import DispatchTask, Stretch

_HALF, _NEARLY_FULL = 0.5, 0.9
# Another mode must be this much more efficient to be worth a change, unless this one spills.
_DEADBAND = 0.05
# A pond gives up this much efficiency for a mode that can pass the river as it comes.
_STEADY = 0.2
# What it does where it cannot run as it wishes, from the best to the worst.
_STOP, _HOLD_OUT, _RUN_DRY, _START_ANYWAY = 0.0, -1.0, -2.0, -3.0


def controlled_course(task: DispatchTask, stretch: Stretch) -> Course:
    course, active = task.course(len(stretch.flow)), task.plant.active
    batch = 86_400.0 * max(unit.design_flow for unit in task.plant.units)
    _control(task.tables, stretch.steps, (~active[:, None] & active).any(axis=2), batch, course)
    return course


@compiled
def _control(
    plant: Tables, steps: Steps, starts: NDArray[np.bool_], batch: float, course: Course
) -> None:
    """`starts` says which moves start a machine. Half of a pond holds less than `batch`, in m3."""
    modes, seconds, spans = len(plant.costs), 3600 * steps.hours, plant.spans
    for t in range(course.mode.size):
        state, volume, inflow = course.state[t], course.volume[t], steps.table[t, WATER]
        now, least, most = plant.held[state, 0], steps.table[t, LEAST], steps.table[t, MOST]
        high = least + _NEARLY_FULL * (most - least)
        pond = _HALF * (most - least) < batch
        level = high if pond else least + _HALF * (most - least)
        # The releases that end the step on that level, no higher than it must, and just full.
        holding = inflow + (volume - level) / seconds
        pressing = inflow + (volume - min(max(volume, high), most)) / seconds
        brimming, head = inflow + (volume - most) / seconds, head_at(plant, volume)
        best, chosen, fed, release = -np.inf, modes, 0, 0.0
        for mode in range(modes):
            to = plant.moves[state, mode]
            lowest = lowest_end(plant, steps, t, to, False) if to >= 0 else np.inf
            if lowest == np.inf or plant.costs[now, mode] == np.inf:
                continue
            there = inflow + (volume - lowest) / seconds
            for gets in range(modes):
                flow = low = spans[gets, 0]
                enough = max(low * (1 - CLOSE), 0.0)
                if plant.feeds[mode, gets] == np.inf:
                    continue
                if low > 0 and inflow + (volume - least) / seconds < enough:
                    continue
                steady = 0 < low <= inflow
                due = low > 0 and there >= enough and (holding > 0 or (steady and not pond))
                due = due and (now == 0 or steady or pressing > spans[now, 2])
                if mode == 0:
                    rank = _STOP
                elif starts[now, mode] and not due:
                    rank = _START_ANYWAY
                elif gets != mode:
                    rank = _RUN_DRY + low / (1 + abs(low))
                elif low < 0 or there < enough:
                    rank = _HOLD_OUT - low / (1 + abs(low)) / 2
                else:
                    flow = min(spans[mode, 1], holding) if steady and pond else spans[mode, 1]
                    flow = max(min(max(flow, pressing), spans[mode, 2], there), low)
                    power = power_of(head, plant.loss, flow, useful_at(plant, mode, flow))
                    rank = power / (GRAVITY * head * max(flow, pressing))
                    rank += _DEADBAND * (mode == now and flow >= brimming * (1 - CLOSE))
                    rank += _STEADY * (pond and low <= inflow <= spans[mode, 2])
                    # Among equals, the one that can go on, and then the smaller.
                    rank += _DEADBAND / 2 * steady - 1e-3 * np.log(low)
                if rank > best:
                    best, chosen, fed, release = rank, mode, gets, flow
        course.forced[t] = chosen == modes
        take(course, steps, t, plant.moves[state, chosen], chosen % modes, fed, release)
