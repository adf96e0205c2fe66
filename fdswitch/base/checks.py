"""Checks of single arguments, with messages that name them."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.base import limits
from fdswitch.base.errors import InputError, suggest

Array = NDArray[np.float64]


def number(
    name: str, value: Any, *, at_least: float | None = None, above: float | None = None
) -> float:
    """`value` as a finite float within the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}. It must be a finite number.")
    if at_least is not None and value < at_least:
        raise InputError(f"{name} is {float(value):g}. It must be at least {at_least:g}.")
    if above is not None and value <= above:
        raise InputError(f"{name} is {float(value):g}. It must be above {above:g}.")
    return float(value)


def whole(name: str, value: Any, *, at_least: int, at_most: int | None = None) -> int:
    """`value` as an int within the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} is {value!r}. It must be a whole number.")
    if int(value) < at_least:
        raise InputError(f"{name} is {value}. It must be at least {at_least}.")
    if at_most is not None and int(value) > at_most:
        raise InputError(f"{name} is {value}, above the limit of {at_most:,}. Lower it.")
    return int(value)


def vector(name: str, values: Any) -> Array:
    """`values` as a new, read-only, one-dimensional array of finite floats."""
    if isinstance(values, range):
        limits.check_count(f"values in {name}", len(values), limits.MAX_STEPS + 1, "Give fewer.")
    try:
        with limits.memory_explained(name, "Give fewer values."):
            array = np.array(values, dtype=float, ndmin=1)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r}. It must be a list of numbers.") from None
    if array.ndim != 1:
        raise InputError(f"{name} has the shape {array.shape}. It must be one-dimensional.")
    if not np.isfinite(array).all():
        k = int(np.argmin(np.isfinite(array)))
        raise InputError(f"{name}[{k}] is {array[k]}. Every value must be finite.")
    array.flags.writeable = False
    return array


def increasing(name: str, values: Any) -> Array:
    """A `vector` whose values rise strictly."""
    array = vector(name, values)
    rises = array[1:] > array[:-1]
    if not rises.all():
        k = int(np.argmin(rises)) + 1
        raise InputError(
            f"{name}[{k}] is {array[k]:g}, not above the value before it ({array[k - 1]:g}). "
            "Sort the values and drop repeats, for example with numpy.unique."
        )
    return array


def one_of(name: str, value: Any, known: Collection[Any]) -> None:
    """Refuse a `value` that is not among `known`."""
    if value not in list(known):
        raise InputError(f"{name} is {value!r}, which is unknown. {suggest(value, known)}")
