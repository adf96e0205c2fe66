"""The state that an operator reports."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fdswitch.base import checks
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.state import PlantState

# The share of the reservoir's depth by which a reading may be outside it.
_GAUGE = 0.02


def state_now(
    plant: Plant,
    mode: int,
    volume: float | None,
    level: float | None,
    hours_in_mode: float | Sequence[float] | None,
) -> PlantState:
    return PlantState(mode, _hours(plant, mode, hours_in_mode), _stored(plant, volume, level))


def _stored(plant: Plant, volume: float | None, level: float | None) -> float:
    capacity = plant.store.volume
    if volume is not None and level is not None:
        raise InputError("volume and level are both given. Give one of them.")
    if level is not None:
        stored = float(plant.store.volume_at(checks.number("level", level), margin=_GAUGE))
        if abs(plant.head_at(stored) + (plant.store.tailwater or 0.0) - level) > 1e-6:
            end = "full" if stored else "empty"
            message = f"level is {level:g} m, just outside the reservoir. It is taken to be {end}."
            warn(message, stacklevel=4)
        return stored
    if volume is None:
        if capacity:
            raise InputError("The plant has a reservoir. Give its volume in m3, or its level in m.")
        return 0.0
    if not -1e-9 * capacity <= checks.number("volume", volume) <= capacity * (1 + 1e-9):
        raise InputError(
            f"volume is {volume:,.10g} m3, outside the reservoir, which holds from 0 to "
            f"{capacity:,.10g}. Give the water that may be used."
        )
    if 0 < volume <= 1 and capacity > 1000:
        message = f"volume is {volume:g} m3, which is all but empty. Was a share of it meant?"
        warn(message, stacklevel=4)
    return min(max(float(volume), 0.0), capacity)


def _hours(plant: Plant, mode: int, given: float | Sequence[float] | None) -> Any:
    if given is None:
        pairs = zip(plant.machines, plant.active[mode], strict=True)
        if any(each.min_up_hours if on else each.min_down_hours for each, on in pairs):
            message = (
                "hours_in_mode is not given, so every unit is taken to be past its minimum time."
            )
            warn(message, stacklevel=4)
        return math.inf
    hours = checks.vector("hours_in_mode", np.nan_to_num(given, nan=np.nan, posinf=1e9))
    if hours.size not in (1, len(plant.machines)) or hours.min() < 0:
        raise InputError(
            f"hours_in_mode is {hours.tolist()}. Give one number of hours, or one for each of "
            f"{', '.join(map(repr, plant.machine_names))}."
        )
    return hours
