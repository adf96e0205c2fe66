"""Telling where a coefficient really jumps or kinks, by reading it close to a place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fdswitch.base.checks import Array

# Reads a coefficient at these values of one argument, which is the first dimension of the result.
Reader = Callable[[Array], Array]

# The share of an axis by which one-sided limits are read away from their place.
BESIDE = 1e-10


def jumps_at(read: Reader, place: float, span: float) -> bool:
    """Whether the values on the two sides differ by as much close by as further away."""
    near, far = _differences(read(place + span * BESIDE * np.array([-1, 1, -1e3, 1e3])))
    return bool(((near > far / 2) | np.isinf(near)).any())


def dips_at(read: Reader, place: float, span: float) -> bool:
    """Whether the slope steps up at `place`, as it does at the bottom of a V."""
    offsets = span * np.array([1e-6, 1e-4])
    table = read(place + np.concatenate([[0], -offsets, offsets]))
    with np.errstate(invalid="ignore"):
        near, far = table[1:3] + table[3:] - 2 * table[0]
        return bool(((200 * near > np.abs(far)) & (near > 1e-12 * np.abs(table[0]))).any())


def find_jump(read: Reader, points: Array, span: float) -> float | None:
    """A place between the first and the last of `points` at which the values jump, if one shows.

    The cells whose change stands out most from their neighbours' are narrowed round by round. A
    smooth change then shrinks with the cell, and a jump does not.
    """
    table = read(points).reshape(points.size, -1)
    sizes = _differences(np.stack([table[:-1], table[1:]], axis=1).reshape(-1, table.shape[1]))
    with np.errstate(invalid="ignore"):
        slopes = np.pad(np.diff(table, axis=0).T / np.diff(points), ((0, 0), (1, 1)), "reflect").T
        odd = np.abs(2 * slopes[1:-1] - slopes[:-2] - slopes[2:]) * np.diff(points)[:, None]
    odd = np.where(np.isinf(sizes), np.inf, np.nan_to_num(odd, posinf=0) * (sizes > 0))
    for cell in np.argsort(-odd.max(axis=1), kind="stable")[:3]:
        column, (low, high) = odd[cell].argmax(), points[cell : cell + 2]

        def line(at: Array, column: Any = column) -> Array:
            return read(at).reshape(at.size, -1)[:, column]

        while odd[cell, column] and high - low > span * BESIDE / 2:
            inside = np.linspace(low, high, 9)
            values = line(inside)
            with np.errstate(invalid="ignore"):
                rises = np.nan_to_num(np.diff(values), posinf=1e300, neginf=-1e300)
            part = np.abs(rises - np.median(rises)).argmax()
            low, high = inside[part : part + 2]
        middle = float((low + high) / 2)
        if odd[cell, column] and jumps_at(line, middle, span):
            return middle
    return None


def has_step(values: Array) -> bool:
    """Whether a table over (mode, *axes) rises in a few cells by far more than in those around."""
    for axis in range(1, values.ndim):
        lines = values.swapaxes(axis, 0)
        # Three cells at a time, as a declared jump has been averaged over that many.
        if len(lines) <= 9:
            continue
        padded = lines.take(np.arange(-5, len(lines) + 5), axis=0, mode="clip")
        rises = np.abs(padded[3:] - padded[:-3])
        noise = 1e-9 * np.abs(padded[3:-6])
        if (rises[3:-3] > 3 * (rises[:-6] + rises[6:]) + noise).any():
            return True
    return False


def _differences(table: Array) -> Array:
    """The size of the change within each pair of rows, or 0 where that is rounding."""
    first, second = table[::2], table[1::2]
    with np.errstate(invalid="ignore"):
        size = np.abs(second - first)
    noise = 1e-9 * np.minimum(np.abs(first), np.abs(second))
    return np.where(size > noise, size, 0.0)
