"""Warnings of settings that are allowed, but are seldom what an owner means."""

from collections.abc import Iterable, Iterator

from fdswitch.base.errors import warn
from fdswitch.hydro.clock import CALENDAR_DAYS
from fdswitch.hydro.plant.plant import Plant

# At this C/D, one start costs over a month at full flow.
_HIGHEST_RATIO = 0.1


def warn_of_traps(plant: Plant, cost_ratios: Iterable[float | None]) -> None:
    for message in _traps(plant, cost_ratios):
        warn(message, stacklevel=3)


def _traps(plant: Plant, cost_ratios: Iterable[float | None]) -> Iterator[str]:
    pairs = zip(plant.unit_names, plant.units, strict=True)
    if free := [name for name, unit in pairs if not (unit.running_cost or unit.low_flow_cost)]:
        yield (
            f"{', '.join(map(repr, free))}: with no running_cost and no low_flow_cost, a unit "
            "loses nothing by staying on without water, so it would never stop. If it cannot run "
            "below min_flow, set low_flow_cost = inf."
        )
    if high := [ratio for ratio in cost_ratios if ratio is not None and ratio > _HIGHEST_RATIO]:
        yield (
            f"The cost ratio {high[0]:g} makes one start cost {CALENDAR_DAYS * high[0]:,.0f} days "
            "of full production. If it is money, give it as the unit's start_cost instead."
        )
