"""The layout of a solution dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from fdswitch.base.checks import Array
from fdswitch.base.version import stamp
from fdswitch.core.space.grid import Grid
from fdswitch.core.time.marching import Record

_LONG_NAMES = {
    "value": "value function",
    "strategy": "index of the mode to move to; the mode's own index means stay",
    "switching_region": "1 where the strategy leaves the mode, else 0",
    "iterations": "iterations in the steps from the next stored time to this one",
    "residual": "largest final residual of those steps, in units of the value",
}


def solution_dataset(
    modes: Sequence[Any],
    grid: Grid,
    times: Array | None,
    record: Record,
    settings: Mapping[str, Any],
) -> xr.Dataset:
    """Label the arrays of `record`. A stationary solution has no `times`."""
    over_time = () if times is None else ("time",)
    count = () if times is None else (times.size,)
    leaves = record.strategy != np.arange(len(modes), dtype=np.int8)[:, None]
    field = ((*over_time, "mode", *grid.names), (*count, len(modes), *grid.shape))
    layout = {
        "value": (record.value, *field),
        "strategy": (record.strategy, *field),
        "switching_region": (leaves.view(np.int8), *field),
        "iterations": (record.iterations, over_time, count),
        "residual": (record.residual, over_time, count),
    }
    variables = {
        name: xr.Variable(
            dims, array.reshape(shape), {"long_name": _LONG_NAMES[name], "units": "1"}
        )
        for name, (array, dims, shape) in layout.items()
    }
    variables["strategy"].attrs |= _flags(modes)
    variables["switching_region"].attrs |= _flags(("stay", "switch"))
    labels = {"mode": np.array(modes), **grid.axes}
    coords = _indexed(labels if times is None else {"time": times, **labels})
    return xr.Dataset(variables, coords, stamp("Solution of a switching problem") | dict(settings))


def _flags(names: Sequence[Any]) -> dict[str, Any]:
    """CF's attributes for numbers that stand for `names`: one word each, and no two alike."""
    words: list[str] = []
    for number, name in enumerate(map(str, names)):
        word = "".join(c if c.isprintable() and c != " " else "_" for c in name) or "name"
        while word in words or (word != name and word in names):
            word = f"{word}_{number}"
        words.append(word)
    return {"flag_values": np.arange(len(words), dtype=np.int8), "flag_meanings": " ".join(words)}


def _indexed(labels: Mapping[str, np.ndarray]) -> xr.Coordinates:
    """What xarray would infer, stated outright: inferring takes as long as a small solve."""
    indexes: dict[str, Any] = {}
    variables: dict[Any, Any] = {}
    for name, values in labels.items():
        index = pd.Index(values, object if values.dtype.kind == "U" else values.dtype, name=name)
        indexes[name] = PandasIndex(index, name, values.dtype)
        variables |= indexes[name].create_variables()
    return xr.Coordinates(variables, indexes)
