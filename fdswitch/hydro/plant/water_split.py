"""The split of water that gets the most power from a set of running units.

Power is not concave in a unit's flow, so an even split can be the worst. Dynamic programming over a
lattice of flows finds the right basin, and exchanges of water between pairs then settle it.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.plant.machine import GRAVITY
from fdswitch.hydro.plant.unit import Unit

_CELLS = 2048
_HALVINGS = 14
_ROWS = 32


class Sharing:
    """For units that each get at least their `min_flow`, under a net head of head - loss Q^2.

    If it `spills`, water that would only lower the power passes them by.
    """

    def __init__(
        self, units: Sequence[Unit], head: float, loss: float, *, spills: bool = True
    ) -> None:
        self.units, self.head, self.loss, self.spills = tuple(units), head, loss, spills
        self.lows = np.array([unit.min_flow for unit in units], dtype=float)
        self.highs = np.array([unit.max_flow for unit in units], dtype=float)
        self.least = float(self.lows.sum())
        self.least_power = float(self.power(self.lows[:, None])[0])
        self._step = float((self.highs - self.lows).sum()) / _CELLS or 1.0
        self._lattice = self._best_on_lattice()

    def power(self, split: Array) -> Array:
        """kW from flows through each unit: (unit, ...)."""
        useful = sum(unit.efficiency(q) * q for unit, q in zip(self.units, split, strict=True))
        return GRAVITY * (self.head - self.loss * split.sum(axis=0) ** 2) * useful

    def tabulated_power(self, water: Array) -> Array:
        """`power` of the best `split`, interpolated: quick, and right to about one in a million."""
        return np.interp(water, *self.table)

    @functools.cached_property
    def table(self) -> tuple[Array, Array]:
        """Flows, evenly spaced but for the greatest, and the best power at each."""
        flows = self.least + self._step * np.arange(self._lattice.shape[1])
        flows = np.union1d(flows, self.highs.sum())
        return flows, self.power(self.split(flows))

    def split(self, water: Array) -> Array:
        """The best flows (unit, day) for each day's water, which is at least `least`."""
        water = np.clip(water, self.least, self.highs.sum())
        day, water = pd.factorize(water, use_na_sentinel=False)
        split = self._lattice[:, ((water - self.least) / self._step).astype(int)]
        for own, high in zip(split, self.highs, strict=True) if not self.spills else ():
            own += np.clip(water - split.sum(axis=0), 0, high - own)
        # The last party to the exchanges is the spillway.
        shares = np.vstack([split, np.maximum(water - split.sum(axis=0), 0)])
        lows, highs = np.append(self.lows, 0), np.append(self.highs, np.inf)
        best = self.power(split)
        pairs = list(itertools.permutations(range(len(split) + self.spills), 2))[::-1]
        for step in self._step * 0.5 ** np.array([0, *range(_HALVINGS)]):
            for giver, taker in pairs:
                room = np.minimum(shares[giver] - lows[giver], highs[taker] - shares[taker])
                trial = shares.copy()
                trial[giver] -= np.minimum(room, step)
                trial[taker] += np.minimum(room, step)
                power = self.power(trial[:-1])
                shares, best = np.where(power > best, trial, shares), np.maximum(power, best)
        return np.clip(shares[:-1], self.lows[:, None], self.highs[:, None])[:, day]

    def _best_on_lattice(self) -> Array:
        """The best split (unit, k) of at most least + k * step."""
        best, split = np.zeros(1), np.empty((0, 1))
        for unit in self.units:
            cells = int(np.ceil((unit.max_flow - unit.min_flow) / self._step - 1e-9))
            own = np.minimum(unit.min_flow + self._step * np.arange(cells + 1), unit.max_flow)
            best, taken = _best_sums(best, unit.efficiency(own) * own)
            split = np.vstack([split[:, np.arange(best.size) - taken], own[taken]])
        if self.spills:
            power = self.power(split)
            records = np.where(power >= np.maximum.accumulate(power), np.arange(power.size), 0)
            split = split[:, np.maximum.accumulate(records)]
        return np.pad(split, ((0, 0), (0, 1)), mode="edge")


def _best_sums(first: Array, second: Array) -> tuple[Array, NDArray[np.intp]]:
    """For each n, the largest first[n - k] + second[k], and the least k that gives it."""
    if first.size == 1:
        return first + second, np.arange(second.size)
    backwards = np.pad(first[::-1], second.size - 1, constant_values=-np.inf)
    rows = sliding_window_view(backwards, second.size)[::-1]
    # A few rows at a time stay in the processor's cache.
    parts = np.split(rows, range(_ROWS, len(rows), _ROWS))
    taken = np.concatenate([(part + second).argmax(axis=1) for part in parts])
    return first[np.arange(taken.size) - taken] + second[taken], taken
