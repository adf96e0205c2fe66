"""Running a plant by its values. Choices are made at the true volume, so a course is feasible."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.kernels.borrowing import compiled, inlined
from fdswitch.base.kernels.pointers import View, view
from fdswitch.hydro.plant.tables import Tables
from fdswitch.hydro.strategies.dispatch.certain.backward import go_back, room_for
from fdswitch.hydro.strategies.dispatch.certain.releases import whole_lanes
from fdswitch.hydro.strategies.dispatch.certain.step import (
    CLOSE,
    LEAST,
    MOST,
    PRICE,
    WATER,
    Course,
    Steps,
    head_at,
    lowest_end,
    power_of,
    stored_after,
    take,
    useful_at,
    value_at,
)

# Around the best of the tabulated releases, the range is halved this often.
_HALVINGS = 8


class Aims(NamedTuple):
    """What a strategy steers for. A plan holds from the step that first names it to its stop."""

    plan: NDArray[np.int32]  # (step)
    stops: NDArray[np.int32]  # (plan): the step before which its values hold
    values: Array  # (plan, state, volume)


@inlined
def _best_release(
    plant: Tables,
    steps: Steps,
    t: int,
    worth: float,
    volume: float,
    lowest: float,
    fed: int,
    values: View,
    row: int,
    halvings: int,
) -> tuple[float, float, float]:
    """The best flow through the machines of `fed`, its power, and its income plus later value."""
    inflow, most, seconds = steps.table[t, WATER], steps.table[t, MOST], 3600 * steps.hours
    low, high = plant.spans[fed, 0], plant.spans[fed, 2]
    if low > 0:
        there = inflow + (volume - lowest) / seconds
        if there < low - CLOSE * (low + volume / seconds):
            return 0.0, 0.0, -np.inf
        high = max(min(high, there), low)
    head, count = head_at(plant, volume), plant.levels.size
    best, chosen, made, k, reach = -np.inf, low, 0.0, 0, (high - low) / 4
    tried = 0
    while tried < (3 + 2 * halvings if high > low else 1):
        flow = plant.releases[fed, k, 0]
        if flow < high:
            k += 1
        else:
            if tried == 0:
                flow = high
            elif tried == 1:
                flow = inflow + (volume - most) / seconds
            elif tried == 2:
                flow = plant.spans[fed, 1]
            else:
                flow = chosen + (reach if tried % 2 else -reach)
                reach *= 1.0 if tried % 2 else 0.5
            flow, tried = max(min(flow, high), low), tried + 1
        power = power_of(head, plant.loss, flow, useful_at(plant, fed, flow))
        place = stored_after(volume, inflow, flow, seconds, most) / plant.cell
        total = worth * power + value_at(values, row, count, place)
        if total > best:
            best, chosen, made = total, flow, power
    return chosen, made, best


@inlined
def decide(
    plant: Tables,
    steps: Steps,
    t: int,
    price: float,
    state: int,
    volume: float,
    foresees: bool,
    values: View,
    first_row: int,
    halvings: int,
) -> tuple[int, int, float, float, float]:
    """The best mode, the mode that is fed, the flow, the power and the total value.

    The mode is one past the last where the plant is forced to stop. A tie stays in its mode.
    """
    modes, now, worth = len(plant.costs), plant.held[state, 0], price * steps.hours
    best, choice = -np.inf, (modes, 0, 0.0, 0.0)
    smallest = np.inf
    for short in (False, True):
        for k in range(modes):
            mode = (now + k) % modes
            to = np.int64(plant.moves[state, mode])
            lowest = lowest_end(plant, steps, t, to, foresees) if to >= 0 else np.inf
            for fed in range(modes if lowest < np.inf else 0):
                cost = plant.feeds[mode, fed] * steps.hours + plant.costs[now, mode]
                if cost < np.inf:
                    end = lowest
                    if short:
                        # Too little is stored for a whole minimum time: hold out on the least flow.
                        drawn = (plant.spans[fed, 0] - steps.table[t, WATER]) * 3600 * steps.hours
                        end = max(volume - drawn, steps.table[t, LEAST])
                    flow, power, total = _best_release(
                        plant, steps, t, worth, volume, end, fed, values, first_row + to, halvings
                    )
                    if short and total > -np.inf:
                        if plant.spans[fed, 0] > smallest:
                            continue
                        if plant.spans[fed, 0] < smallest:
                            smallest, best = plant.spans[fed, 0], -np.inf
                    if total - cost - CLOSE * abs(total) > best:
                        best, choice = total - cost, (mode, fed, flow, power)
        if best > -np.inf:
            break
    return choice[0], choice[1], choice[2], choice[3], best


@compiled
def choose(
    plant: Tables,
    steps: Steps,
    t: int,
    price: float,
    state: int,
    volume: float,
    foresees: bool,
    after: Array,
) -> tuple[int, int, float, float, float]:
    """`decide`, from the values `after` the step."""
    values = view(after, (after.shape[1],))
    # Plain integers, as a constant would have `decide` compiled once more.
    row, halvings = np.int64(0), np.int64(_HALVINGS)
    return decide(plant, steps, t, price, state, volume, foresees, values, row, halvings)


def follow(
    plant: Tables, steps: Steps, first: int, aims: Aims, foresees: bool, course: Course
) -> None:
    """Run the steps of `aims`, which start with step `first`.

    Unless it `foresees` them, a plan takes the inflows up to its stop to be the present one.
    """
    longest = int((aims.stops[aims.plan] - np.arange(aims.plan.size)).max()) - first
    _follow(plant, steps, first, aims, foresees, room_for(plant, longest), course)


@compiled
def _follow(
    plant: Tables, steps: Steps, first: int, aims: Aims, foresees: bool, room: Array, course: Course
) -> None:
    values = view(room, (whole_lanes(plant.levels.size),))
    since, plan, inflow = first, -1, np.nan
    for t in range(first, first + aims.plan.size):
        seen = np.nan if foresees else steps.table[t, WATER]
        if aims.plan[t - first] != plan or not (foresees or seen == inflow):
            since, plan, inflow = t + 1, aims.plan[t - first], seen
            stop = np.int64(aims.stops[plan])
            go_back(plant, steps, since, stop, inflow, foresees, aims.values[plan], room, stop - t)
        state, price = np.int64(course.state[t]), steps.table[t, PRICE]
        volume, row = course.volume[t], (t + 1 - since) * len(plant.held)
        mode, fed, flow, _, _ = decide(
            plant, steps, t, price, state, volume, foresees, values, row, np.int64(_HALVINGS)
        )
        course.forced[t] = mode == len(plant.costs)
        take(course, steps, t, plant.moves[state, mode], mode % len(plant.costs), fed, flow)
