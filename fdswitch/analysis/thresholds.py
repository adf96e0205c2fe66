"""Free boundaries, located between nodes."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fdswitch.analysis.stored import axis_names
from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.base.version import stamp


def thresholds(solution: xr.Dataset, *, axis: str | None = None) -> xr.Dataset:
    """The ends of the intervals in which each mode switches to each other one.

    Args:
        axis: The axis to look along, by default the first. It may also be a rising coordinate on
            an axis, such as a plant's ``flow``. The regime and the other axes, a stock among
            them, stay as dimensions.

    Returns:
        ``lower`` and ``upper`` over (time, mode, to, interval, regime, other axes): `mode` moves to
        `to` between the two. An end at the edge of the grid is infinite, and where there is no such
        interval both are NaN. Intervals are numbered in ascending order.
    """
    names = axis_names(solution)
    known = [str(n) for n, c in solution.coords.items() if c.ndim == 1 and c.dims[0] in names]
    axis = names[0] if axis is None else axis
    checks.one_of("axis", axis, known)
    x = checks.increasing(f"The coordinate {axis}", solution[axis].values)
    (along,) = solution[axis].dims
    others = [dim for dim in solution["value"].dims if dim not in ("mode", along)]
    shape = [solution.sizes[dim] for dim in others]
    modes = solution["mode"].values
    value, strategy = (
        solution[name].transpose(*others, "mode", along).values.reshape(-1, modes.size, x.size)
        for name in ("value", "strategy")
    )
    if strategy.min() < 0 or strategy.max() >= modes.size:
        raise InputError("The strategy leads to a mode that is gone. Give what solve returned.")
    ends = locate(x, value, strategy)
    ends = ends.reshape(2, *shape, *ends.shape[2:])

    dims = (*others, "mode", "to", "interval")
    units = solution[axis].attrs.get("units", "1")
    variables = {
        side: (dims, table, {"long_name": f"{side} {axis} of the switch", "units": units})
        for side, table in zip(("lower", "upper"), ends, strict=True)
    }
    coords = {name: c.variable for name, c in solution.coords.items() if along not in c.dims}
    labels = {"to": modes, "interval": np.arange(ends.shape[-1])}
    result = xr.Dataset(variables, coords | labels, stamp("Switching thresholds") | {"axis": axis})
    return result.transpose("time", "mode", "to", "interval", ..., missing_dims="ignore")


def locate(x: Array, value: Array, strategy: np.ndarray) -> Array:
    """(lower or upper, line, mode, to, interval), from arrays over (line, mode, node)."""
    lines, modes, nodes = value.shape
    leaves = strategy != np.arange(modes)[:, None]
    differs = np.ones((lines, modes, nodes + 1), dtype=bool)
    differs[..., 1:-1] = strategy[..., 1:] != strategy[..., :-1]
    line, mode, first = np.nonzero(leaves & differs[..., :-1])
    last = np.nonzero(leaves & differs[..., 1:])[2]
    to = strategy[line, mode, first].astype(np.intp)

    move = np.ravel_multi_index((line, mode, to), (lines, modes, modes))
    order = np.argsort(move, kind="stable")
    interval = np.empty_like(move)
    interval[order] = np.arange(move.size) - np.searchsorted(move[order], move[order])
    shape = (2, lines, modes, modes, int(interval.max(initial=0)) + 1)
    limits.check_memory("The thresholds", 8.0 * np.prod(shape), "Select fewer times.")
    ends = np.full(shape, np.nan)
    for side, (node, outward) in enumerate(((first, -1), (last, 1))):
        # Four nodes into the region, then three out of it.
        window = node[:, None] + outward * np.array([0, -1, -2, -3, 1, 2, 3])
        on_grid = (window >= 0) & (window < nodes)
        window = window.clip(0, nodes - 1)
        rows = line[:, None]
        lead = value[rows, mode[:, None], window] - value[rows, to[:, None], window]
        choice = strategy[rows, mode[:, None], window]
        alike = on_grid & (choice == choice[:, [0, 0, 0, 0, 4, 4, 4]])
        usable = np.hstack([alike[:, :4].cumprod(axis=1), alike[:, 4:].cumprod(axis=1)]) > 0
        offset = _offset(outward * (x[window] - x[node, None]), lead, usable)
        found = np.where(on_grid[:, 4], x[node] + outward * offset, outward * np.inf)
        ends[side, line, mode, to, interval] = found
    # The two ends of a region of one node may cross.
    crossed = ends[0] > ends[1]
    ends[:, crossed] = ends[:, crossed].mean(axis=0)
    return ends


def _offset(s: Array, lead: Array, usable: NDArray[np.bool_]) -> Array:
    """How far outward of the region's last node the boundary lies, for windows at distances `s`.

    Inside, u_i - u_j is minus the cost. Continued outward and subtracted, it leaves the gap to the
    obstacle. Under smooth fit the gap is a parabola, whose vertex is the boundary to second order;
    its root would be first order, as the values are off by as much as the gap itself. At a decision
    time, or between two targets, the gap has a kink instead, and the boundary is its root.
    """
    with np.errstate(all="ignore"):
        gap = lead[:, 4:] - _continued(s[:, :4], lead[:, :4], usable[:, :4], s[:, 4:])
        (s1, s2, s3), (g1, g2, g3) = s[:, 4:].T, gap.T
        slope = (g2 - g1) / (s2 - s1)
        bend = (slope - g1 / s1) / s2
        vertex = s1 / 2 - g1 / s1 / (2 * bend)

        far_bend = ((g3 - g2) / (s3 - s2) - slope) / (s3 - s1)
        tangent = slope - far_bend * (s2 - s1)
        root = s1 - 2 * g1 / (tangent + np.sqrt(np.maximum(tangent**2 - 4 * far_bend * g1, 0)))
        # Smooth fit puts the vertex within half a cell of the last node; a kink, far behind it.
        kinked = usable[:, 6] & (tangent > 6 * s1 * far_bend)

    clear = usable[:, 5] & (g2 > g1) & (g2 > 1e-12 * np.abs(lead).max(axis=1))
    smooth = np.where(bend > 0, np.clip(vertex, -s1 / 2, s1), s1 / 2)
    offset = np.where(kinked, np.clip(root, 0, s1), smooth)
    return np.where(clear & np.isfinite(offset), offset, s1 / 2)


def _continued(s: Array, values: Array, usable: NDArray[np.bool_], wanted: Array) -> Array:
    """Newton's polynomial through the usable ones of each row's points, at `wanted`."""
    total, basis = np.zeros(wanted.shape), np.ones(wanted.shape)
    for degree in range(s.shape[1]):
        total += np.where(usable[:, degree, None], values[:, :1] * basis, 0)
        basis *= wanted - s[:, degree, None]
        values = np.diff(values, axis=1) / (s[:, degree + 1 :] - s[:, : -degree - 1])
    return total
