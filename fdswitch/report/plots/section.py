"""The part of a solution that a figure shows: a line through it, and a plane through that line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fdswitch.analysis.stored import axis_names, has_regimes
from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.report.plots.style import short

_DRAWN = ("value", "strategy", "water_value", "choice")


@dataclass(frozen=True)
class Section:
    """`line` runs over (mode, first), and `plane` over (second, mode, first).

    What has been selected away stays on both as scalar coordinates. `crossing` is the node of
    `first` at which a line along `second` would run, and `stock` the stock's axis, if there is one.
    """

    first: str
    second: str | None
    line: xr.Dataset
    plane: xr.Dataset | None
    crossing: float
    stock: str | None


def section(
    solution: xr.Dataset,
    time: float | None,
    at: Mapping[str, Any] | None,
    along: str | Sequence[str] | None,
    within: Mapping[str, tuple[float, float]] | None,
) -> Section:
    """Cut a solution as the arguments of `plot_solution` say."""
    data = _checked(solution)
    for name, given in (("at", at), ("within", within)):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name} is {given!r}. Give a dictionary by dimension.")
    at, within = dict(at or {}), dict(within or {})
    if time is not None:
        if "time" not in data.coords:
            raise InputError(f"time is {time!r}, and this solution has no times. Leave it out.")
        at["time"] = time
    wanted = [along] if isinstance(along, str) else list(along or ())
    data = _by_chosen_coordinates(data, {*wanted, *at, *within})
    if "time" in data.coords and "time" not in data.dims:
        data = data.expand_dims("time")
    dims = [str(dim) for dim in data["value"].dims if dim != "mode"]
    numeric = [dim for dim in dims if data[dim].dtype.kind in "iuf"]
    data = data.assign_coords({dim: data[dim] for dim in dims})
    data = data.sortby([dim for dim in numeric if (np.diff(data[dim]) < 0).any()])
    for key in at:
        checks.one_of("A key of at", key, dims)
    for key, ends in within.items():
        checks.one_of("A key of within", key, numeric)
        ends_given = checks.increasing(f"within[{key!r}]", ends)
        if ends_given.size != 2 or (data := data.sel({key: slice(*ends_given)})).sizes[key] < 2:
            raise InputError(
                f"within[{key!r}] is {ends!r}. Give (lower, upper) around two nodes or more."
            )
    first, second = _directions([dim for dim in numeric if data.sizes[dim] > 1], wanted)
    index = {dim: _index(data[dim], at.get(dim)) for dim in dims}
    line = data.isel({dim: k for dim, k in index.items() if dim != first}).transpose("mode", first)
    crossing = data[first].values[index[first]].item()
    stock = dims[-1] if "water_value" in data else None
    if second is None:
        return Section(first, None, line, None, crossing, stock)
    plane = data.isel({dim: k for dim, k in index.items() if dim not in (first, second)})
    return Section(first, second, line, plane.transpose(second, "mode", first), crossing, stock)


def where(data: xr.Dataset) -> str:
    """The place of a line or a plane in words, such as " at time = 0, regime = boom"."""
    fixed = {name: each.item() for name, each in data.coords.items() if not each.dims}
    parts = [
        f"{short(name)} = {format(x, '.4g') if isinstance(x, float) else short(x)}"
        for name, x in fixed.items()
    ]
    return f" at {', '.join(parts)}" if parts else ""


def _checked(solution: xr.Dataset) -> xr.Dataset:
    axis_names(solution)
    if "time" in solution.coords and solution["time"].dtype.kind not in "iuf":
        raise InputError("The solution's times are dates. Read its file with fdswitch.load.")
    strategy, count = solution["strategy"], solution.sizes["mode"]
    if np.size(strategy.attrs.get("flag_values", range(count))) != count or strategy.max() >= count:
        raise InputError(
            "The solution has lost some of its modes. Give all of it, and choose with modes=[...]."
        )
    data = solution[[name for name in _DRAWN if name in solution.data_vars]]
    # Regimes that are named by integers are labels too, and no axis to draw along.
    if has_regimes(data):
        data = data.assign_coords(regime=data["regime"].values.astype(object))
    return data


def _by_chosen_coordinates(data: xr.Dataset, named: set[str]) -> xr.Dataset:
    """A second coordinate on an axis takes its place if it is named, or is a plant's flow."""
    for name, each in list(data.coords.items()):
        if each.ndim == 1 and name not in data.dims:
            default = (name, *each.dims) == ("flow", "log_flow") and "log_flow" not in named
            if name in named or default:
                data = data.swap_dims({each.dims[0]: name})
    return data.drop_vars(
        [n for n, each in data.coords.items() if each.dims and n not in data.dims]
    )


def _directions(free: list[str], wanted: list[str]) -> tuple[str, str | None]:
    """By default the first two axes of the state, or else the only one and time."""
    states = [dim for dim in free if dim != "time"]
    if not states:
        raise InputError("The solution has no axis left to draw along. Give it with all its nodes.")
    for dim in wanted:
        checks.one_of("A name in along", dim, free)
    if len(set(wanted)) != len(wanted) or len(wanted) > 2:
        raise InputError(f"along is {wanted!r}. Give one dimension, or two different ones.")
    rest = [dim for dim in (*states, *free) if dim not in wanted]
    first, *others = sorted(
        list(dict.fromkeys([*wanted, *rest]))[:2], key=lambda dim: dim == "time"
    )
    return first, others[0] if others else None


def _index(labels: xr.DataArray, wanted: Any) -> int:
    """A label's place, or the node nearest to a number. A strategy cannot be interpolated."""
    name, x = "time" if labels.name == "time" else f"at[{labels.name!r}]", labels.values
    if x.dtype.kind not in "iuf":
        if wanted is not None:
            checks.one_of(name, wanted, x.tolist())
        return 0 if wanted is None else x.tolist().index(wanted)
    if wanted is None:
        return 0 if labels.name == "time" else x.size // 2
    wanted, slack = checks.number(name, wanted), 1e-9 * np.abs(x).max()
    if not x[0] - slack <= wanted <= x[-1] + slack:
        raise InputError(f"{name} is {wanted:g}. Give a number from {x[0]:g} to {x[-1]:g}.")
    return int(np.abs(x - wanted).argmin())
