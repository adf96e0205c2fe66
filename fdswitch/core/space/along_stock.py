"""Reading values between the levels of the stock. Tables are (line, stock, regime).

A straight line is monotone. A smooth reading adds a parabola whose bend is the harmonic mean of
those at the cell's two ends, or none if they differ in sign, and stays between the two values. So
a stock that is carried a little in each of many steps is not smeared, and a kink does not ripple.
"""

import numpy as np

from fdswitch.base.checks import Array

# A place this close to a level, as a share of the cell, is on it.
ON_LEVEL = 1e-9


def read(table: Array, x: Array, places: Array, *, smooth: bool) -> Array:
    """The values at `places`, which has the shape of `table` and is cut at the ends of `x`."""
    cell = np.clip(np.searchsorted(x, places) - 1, 0, x.size - 2)
    width = x[cell + 1] - x[cell]
    share = (places - x[cell]) / width
    share = np.where(share < ON_LEVEL, 0, np.where(share > 1 - ON_LEVEL, 1, share))
    below, above = (np.take_along_axis(table, cell + k, axis=-2) for k in (0, 1))
    line = (1 - share) * below + share * above
    if not smooth:
        return line
    bulge = np.take_along_axis(bends(table, x), cell, axis=-2) * width**2 * share * (1 - share)
    return np.clip(line - bulge, np.minimum(below, above), np.maximum(below, above))


def bends(table: Array, x: Array) -> Array:
    """Half the second derivative in each cell, limited as above."""
    widths = np.diff(x)[:, None]
    at_levels = np.diff(np.diff(table, axis=-2) / widths, axis=-2) / (widths[1:] + widths[:-1])
    ends = np.concatenate([at_levels[..., :1, :], at_levels, at_levels[..., -1:, :]], axis=-2)
    below, above = ends[..., :-1, :], ends[..., 1:, :]
    alike = below * above > 0
    return np.where(alike, 2 * below * above / np.where(alike, below + above, 1), 0)
