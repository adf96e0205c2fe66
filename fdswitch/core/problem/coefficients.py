"""Coefficients: numbers, or functions of (t, *coordinates) on arrays."""

import dis
import functools
import inspect
import numbers
import reprlib
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError

Coefficient = float | Callable[..., ArrayLike]
# The name of a mode. All of one problem's are strings, or all integers.
Mode = TypeVar("Mode", bound=str | int)


@dataclass(frozen=True)
class OverTime:
    """A coefficient whose function also takes an array of times, so that one call fills a table.

    Users' functions get one time a call, since they may well say ``if t < 1``. A `smooth` drift has
    no jump or kink in space, so it is not averaged at breakpoints. One that does not depend on time
    after all is `steady`. Either way it is the package's own, and is spared the checks for slips.
    """

    function: Callable[..., Any]
    smooth: bool = False
    steady: bool = False

    def __call__(self, t: Any, *coordinates: Array) -> Any:
        return self.function(t, *coordinates)


def checked(name: str, value: Any, *, infinite: int = 0) -> Coefficient:
    """`value` as a coefficient. `infinite` is the sign of an allowed infinity."""
    if isinstance(value, np.vectorize) and value.otypes is None:
        # It would take the type from its first result, and an integer there would round the rest.
        return np.vectorize(
            value.pyfunc, [float], excluded=value.excluded, signature=value.signature
        )
    if callable(value):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise InputError(
            f"{name} is {reprlib.repr(value)}. Give a number or a function of (t, *coordinates)."
        )
    if not (np.isfinite(float(value)) or float(value) * infinite == np.inf):
        raise InputError(f"{name} is {value}. Give a finite number.")
    return float(value)


def depends_on_time(coefficient: Coefficient) -> bool:
    """False only where that is certain: for a number, or a function that never reads its t."""
    if isinstance(coefficient, types.FunctionType):
        return _reads_first_argument(coefficient.__code__)
    return not coefficient.steady if isinstance(coefficient, OverTime) else callable(coefficient)


@functools.lru_cache(maxsize=512)
def _reads_first_argument(code: types.CodeType) -> bool:
    # Sampling the function at a few times would miss a change between them.
    if not code.co_argcount or {"locals", "vars", "eval", "exec"} & set(code.co_names):
        return True
    name = code.co_varnames[0]
    return name in code.co_cellvars or any(
        step.argval == name or (isinstance(step.argval, tuple) and name in step.argval)
        for step in dis.get_instructions(code)
    )


def evaluate(
    name: str, coefficient: Coefficient, times: Array, points: Mapping[str, Array]
) -> Array:
    """Values with the shape (times, *points), or (1, *points) when time does not matter.

    `points` maps each axis name to its coordinates, all of one shape.
    """
    shape = next(iter(points.values())).shape
    if not callable(coefficient):
        return np.full((1, *shape), coefficient)
    if not depends_on_time(coefficient):
        times = times[:1]
    # Branches that np.where discards often divide by zero; `tabulate` checks what is kept.
    with np.errstate(all="ignore"):
        if isinstance(coefficient, OverTime):
            table = coefficient(times.reshape(-1, *[1] * len(shape)), *points.values())
            if np.shape(table) != (times.size, *shape):
                table = np.broadcast_to(table, (times.size, *shape))
            return np.require(table, float, ["C", "W"])
        table = np.empty((times.size, *shape))
        for row, t in enumerate(times.tolist()):
            _fill(table[row, ...], name, coefficient, t, points)
    return table


def tabulate(
    name: str,
    coefficient: Coefficient,
    times: Array,
    points: Mapping[str, Array],
    *,
    infinite: int = 0,
) -> Array:
    """`evaluate`, refusing values that are not finite, but infinity of the sign `infinite`."""
    table = evaluate(name, coefficient, times, points)
    if not callable(coefficient):
        return table
    valid = table > -np.inf if infinite > 0 else table < np.inf if infinite else np.isfinite(table)
    if not valid.all():
        row, *node = np.unravel_index(np.argmin(valid), table.shape)
        raise InputError(
            f"{name} is {table[row][tuple(node)]} at {place(times[row], points, tuple(node))}. "
            "Make it finite there, or choose a grid that leaves that point out."
        )
    return table


def place(t: float, points: Mapping[str, Array], node: tuple[Any, ...]) -> str:
    """A time and node in words, for messages."""
    return ", ".join([f"t = {t:g}", *(f"{axis} = {x[node]:g}" for axis, x in points.items())])


def _fill(
    row: Array, name: str, function: Callable[..., Any], t: float, points: Mapping[str, Array]
) -> None:
    try:
        values = function(t, *points.values())
    except (TypeError, ValueError) as error:
        arguments = ", ".join(["t", *points])
        try:
            inspect.signature(function).bind(t, *points)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a function of ({arguments}).") from error
        raise InputError(
            f"{name} failed at t = {t:g}: {error}. It is called as f({arguments}) with arrays of "
            "coordinates, so use numpy's functions, such as np.maximum and np.where."
        ) from error
    if type(values) is np.ndarray and (values.dtype, values.shape) == (row.dtype, row.shape):
        row[...] = values
        return
    if np.asarray(values).dtype.kind not in "biuf":
        raise InputError(
            f"{name} returned {reprlib.repr(values)} at t = {t:g}. Return real numbers."
        )
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        row[...] = values
    except ValueError:
        raise InputError(
            f"{name} returned the shape {np.shape(values)} for coordinates of the shape "
            f"{row.shape}. Return a number, or one value for each coordinate that it is given."
        ) from None
