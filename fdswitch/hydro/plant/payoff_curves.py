"""A plant's payoffs by flow as plain arrays, for kernels."""

from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.hydro.plant.plant import Plant


class PayoffCurves(NamedTuple):
    """The tables behind `Plant.payoffs`, for each set of units but the empty one."""

    knots: Array  # (set, knot, water or power or slope), with zeros after a set's last knot
    sets: Array  # (set, least water or its power or last knot)
    feeding: Array  # (mode, 1 + set): what an hour costs when that set is fed, or inf

    @classmethod
    def of(cls, plant: Plant) -> "PayoffCurves":
        sharings = plant._sharings
        knots = np.zeros((len(sharings), max(each.table[0].size for each in sharings), 3))
        sets = np.empty((len(sharings), 3))
        for k, each in enumerate(sharings):
            flows, powers = each.table
            knots[k, : flows.size, 0], knots[k, : flows.size, 1] = flows, powers
            knots[k, : flows.size - 1, 2] = np.diff(powers) / np.diff(flows)
            sets[k] = plant._least[k + 1], each.least_power, flows.size - 1
        feeding = np.full((len(plant.modes),) * 2, np.inf)
        for mode, (fed, costs) in enumerate(plant.feeds):
            feeding[mode, fed] = costs
        return cls(knots, sets, feeding[:, : 1 + len(sharings)].copy())
