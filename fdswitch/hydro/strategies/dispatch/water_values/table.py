"""A year of water values, as a table to look things up in."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # Its subpackages load on first use, which spares other runs.
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.clock import CALENDAR_DAYS
from fdswitch.hydro.market.price_outlook import PriceYear
from fdswitch.hydro.plant.tables import Tables


@dataclass(frozen=True, eq=False)
class WaterValues:
    """What a volume adds to an empty reservoir's value, at the start of each of 365 days.

    `values` is over (end value, day, log flow, excess of the price, volume). A periodic solution
    has one row of no end value, and one for a year with an end may have several.
    """

    first_day: int
    prices: PriceYear
    end_values: Array
    log_flows: Array
    excesses: Array
    volumes: Array
    values: NDArray[np.float32]

    def at(self, day: Any, log_flow: Any, price: Any, size: Any, end_value: Any = 0.0) -> Array:
        """Over (case, volume), on a calendar day with this mean price, at this `size` of prices.

        Each argument is a number, or has one for each case.
        """
        scale = size / self.prices.size
        day, scale, *places = np.broadcast_arrays(
            np.atleast_1d(day),
            scale,
            end_value / scale,
            log_flow,
            price / scale - self.prices.level,
        )
        sides = []
        for axis, place in zip(
            (self.end_values, self.log_flows, self.excesses), places, strict=True
        ):
            cells = np.interp(place, axis, np.arange(axis.size))
            sides.append([(np.floor(cells), 1 - cells % 1), (np.ceil(cells), cells % 1)])
        found = np.zeros((day.size, self.volumes.size))
        for corner in itertools.product(*sides):
            cells, weights = zip(*corner, strict=True)
            end, flow, excess = np.array(cells, int)
            values = self.values[end, (day - self.first_day) % CALENDAR_DAYS, flow, excess]
            found += (scale * np.prod(weights, axis=0))[:, None] * values
        return found


def slopes(plant: Tables, hours: float, volumes: Array, values: Array, at: Array) -> Array:
    """The money for each m3 around the volumes `at`, from `values` over (..., volumes).

    Starts and least flows put stairs into the value, each about a step's release wide. So the slope
    is taken over that much on either side, which in a small pond is most of it.
    """
    released = plant.spans[:, 2].max() * 3600 * hours
    reach = min(max(released, volumes[1]), volumes[-1] / 2)
    low, high = (np.clip(at + side, 0, volumes[-1]) for side in (-reach, reach))
    line = scipy.interpolate.make_interp_spline(volumes, values, k=1, axis=-1)
    return (line(high) - line(low)) / (high - low)
