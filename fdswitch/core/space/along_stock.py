"""Reading values between the levels of the stock. Tables are (line, stock, regime).

A straight line is monotone. A smooth reading adds a parabola whose bend is the harmonic mean of
those at the cell's two ends, or none if they differ in sign, and stays between the two values. So
a stock that is carried a little in each of many steps is not smeared, and a kink does not ripple.
"""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.jit import compiled
from fdswitch.base.threads import in_parts

# A place this close to a level, as a share of the cell, is on it.
ON_LEVEL = 1e-9


def read(table: Array, x: Array, places: Array, *, smooth: bool, fast: bool) -> Array:
    """The values at `places`, which has the shape of `table` and is cut at the ends of `x`.

    `fast` takes the compiled way, on several threads if the table is large.
    """
    shape = table.shape
    table, places = (
        np.ascontiguousarray(each).reshape(-1, *shape[-2:]) for each in (table, places)
    )
    if not fast:
        return _plain(table, x, places, smooth).reshape(shape)
    result = np.empty(table.shape)
    in_parts(
        lambda part: _compiled(table[part], x, places[part], smooth, result[part]),
        len(table),
        table.size,
    )
    return result.reshape(shape)


def bends(table: Array, x: Array) -> Array:
    """Half the second derivative in each cell, limited as above."""
    widths = np.diff(x)[:, None]
    at_levels = np.diff(np.diff(table, axis=-2) / widths, axis=-2) / (widths[1:] + widths[:-1])
    ends = np.concatenate([at_levels[..., :1, :], at_levels, at_levels[..., -1:, :]], axis=-2)
    below, above = ends[..., :-1, :], ends[..., 1:, :]
    alike = below * above > 0
    return np.where(alike, 2 * below * above / np.where(alike, below + above, 1), 0)


def _plain(table: Array, x: Array, places: Array, smooth: bool) -> Array:
    cell = np.clip(np.searchsorted(x, places) - 1, 0, x.size - 2)
    width = x[cell + 1] - x[cell]
    share = (places - x[cell]) / width
    share = np.where(share < ON_LEVEL, 0, np.where(share > 1 - ON_LEVEL, 1, share))
    below, above = (np.take_along_axis(table, cell + k, axis=1) for k in (0, 1))
    line = (1 - share) * below + share * above
    if not smooth:
        return line
    bulge = np.take_along_axis(bends(table, x), cell, axis=1) * width**2 * share * (1 - share)
    return np.clip(line - bulge, np.minimum(below, above), np.maximum(below, above))


@compiled
def _compiled(table: Array, x: Array, places: Array, smooth: bool, result: Array) -> None:
    lines, n, regimes = table.shape
    inverse, at_levels = 1 / (x[1:] - x[:-1]), np.zeros(n)
    for line in range(lines):
        for r in range(regimes):
            u, cell = table[line, :, r], 0
            if smooth:
                for k in range(1, n - 1):
                    rise = (u[k + 1] - u[k]) * inverse[k] - (u[k] - u[k - 1]) * inverse[k - 1]
                    at_levels[k] = rise / (x[k + 1] - x[k - 1])
                at_levels[0], at_levels[n - 1] = at_levels[1], at_levels[n - 2]
            for k in range(n):
                # Neighbouring levels land near each other, so the search goes on from the last.
                place = places[line, k, r]
                while cell < n - 2 and x[cell + 1] < place:
                    cell += 1
                while cell > 0 and x[cell] >= place:
                    cell -= 1
                share = (place - x[cell]) * inverse[cell]
                share = 0.0 if share < ON_LEVEL else 1.0 if share > 1 - ON_LEVEL else share
                below, above = u[cell], u[cell + 1]
                value = (1 - share) * below + share * above
                both = at_levels[cell] * at_levels[cell + 1]
                if both > 0:
                    bend = 2 * both / (at_levels[cell] + at_levels[cell + 1])
                    value -= bend * (x[cell + 1] - x[cell]) ** 2 * share * (1 - share)
                    value = min(max(value, min(below, above)), max(below, above))
                result[line, k, r] = value
