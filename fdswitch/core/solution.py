"""The layout of a solution dataset."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from fdswitch.base.checks import Array
from fdswitch.base.version import stamp
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.space.grid import Grid
from fdswitch.core.time.marching import Record

_LONG_NAMES = {
    "value": "value function",
    "strategy": "index of the mode to move to; the mode's own index means stay",
    "switching_region": "1 where the strategy leaves the mode, else 0",
    "water_value": "slope of the value in the stock",
    "choice": "index of the pair by which the mode moves the stock, if it is the mode that runs",
    "iterations": "iterations in the steps from the next stored time to this one",
    "residual": "largest final residual of those steps, in units of the value",
}


def solution_dataset(
    problem: SwitchingProblem,
    grid: Grid,
    times: Array | None,
    record: Record,
    settings: Mapping[str, Any],
) -> xr.Dataset:
    """Label the arrays of `record`. A stationary solution has no `times`."""
    modes, over_time = problem.modes, () if times is None else ("time",)
    labels = {} if times is None else {"time": times}
    labels["mode"] = np.array(modes)
    if problem.regimes:
        labels["regime"] = np.array(problem.regimes.names)
    labels |= grid.axes

    def field(array: np.ndarray) -> np.ndarray:
        """The solver's regimes vary fastest, and a solution's stand before the axes."""
        by_regime = array.reshape(*array.shape[:2], grid.size, -1).swapaxes(2, 3)
        return np.ascontiguousarray(by_regime).reshape([each.size for each in labels.values()])

    leaves = record.strategy != np.arange(len(modes), dtype=np.int8)[:, None]
    arrays = {
        "value": field(record.value),
        "strategy": field(record.strategy),
        "switching_region": field(leaves.view(np.int8)),
        "iterations": record.iterations if over_time else record.iterations.reshape(()),
        "residual": record.residual if over_time else record.residual.reshape(()),
    }
    if problem.stock:
        stock = grid.axes[grid.names[-1]]
        arrays["water_value"] = np.gradient(arrays["value"], stock, axis=-1, edge_order=1)
    if record.choice is not None:
        arrays["choice"] = field(record.choice)
    variables = {
        name: xr.Variable(
            tuple(labels)[: array.ndim],
            array,
            {"long_name": _LONG_NAMES[name], "units": "1"},
            fastpath=True,
        )
        for name, array in arrays.items()
    }
    variables["strategy"].attrs |= _flags(modes)
    variables["switching_region"].attrs |= _flags(("stay", "switch"))
    return _dataset(variables, labels, stamp("Solution of a switching problem") | dict(settings))


def _flags(names: Sequence[Any]) -> dict[str, Any]:
    """CF's attributes for numbers that stand for `names`: one word each, and no two alike."""
    words: list[str] = []
    for number, name in enumerate(map(str, names)):
        word = name
        if not name.isalnum():
            word = "".join(c if c.isprintable() and c != " " else "_" for c in name) or "name"
        while word in words or (word != name and word in names):
            word = f"{word}_{number}"
        words.append(word)
    return {"flag_values": np.arange(len(words), dtype=np.int8), "flag_meanings": " ".join(words)}


def _dataset(
    variables: dict[Any, xr.Variable], labels: Mapping[str, np.ndarray], attrs: dict[str, Any]
) -> xr.Dataset:
    """Stated outright, as xarray takes as long to infer and align it as a small solve takes."""
    try:
        indexes: dict[Any, Any] = {}
        coordinates: dict[Any, Any] = {}
        for name, values in labels.items():
            kind = object if values.dtype.kind == "U" else values.dtype
            index = pd.Index._simple_new(values.astype(kind), name)
            indexes[name] = PandasIndex(index, name, values.dtype, fastpath=True)
            coordinates |= indexes[name].create_variables()
        whole = variables | coordinates
        return xr.Dataset._construct_direct(whole, set(labels), attrs=attrs, indexes=indexes)
    except (AttributeError, TypeError):  # later libraries need not keep their shortcuts
        return xr.Dataset(variables, labels, attrs)
