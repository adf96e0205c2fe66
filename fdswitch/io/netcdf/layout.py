"""A dataset as CF-1.8 and CDO want it in a file, and the record that undoes each change.

The record is JSON in the global attribute `fdswitch_restore`. It holds the file's dimensions, the
note on the global attributes, and for each variable its name, type and order of dimensions in
memory and the note on its attributes. Its shape is part of the file format.

The plain layout has the same record, and leaves out the changes that only CF and CDO ask for.
"""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.indexes import PandasIndex

from fdswitch.analysis.refinement.display import Study
from fdswitch.base.errors import InputError
from fdswitch.base.version import FORMAT, VERSION
from fdswitch.io.netcdf import plain
from fdswitch.io.netcdf.values import (
    Attrs,
    decode_attrs,
    decode_values,
    distinct_words,
    encode_attrs,
    encode_values,
    flag_attrs,
)

RECORD = "fdswitch_restore"
LAYOUTS = ("cf", "plain")

# CF tools take a dimension with one of these names for a place on Earth.
_GEOGRAPHIC = {"lat", "latitude", "lon", "longitude", "height", "depth", "altitude", "pressure"}
_CLOCK_UNITS = ("days", "hours", "minutes", "seconds")
# CDO reads time, a level and a plane, and skips a variable that has more dimensions.
_CDO_DIMENSIONS = 3
_LARGEST_FOLDED = 5_000_000


@dataclass(frozen=True)
class Stored:
    """A variable as it stands in a file."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: Attrs

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dims, self.values.shape, strict=True))


def encode(dataset: xr.Dataset, layout: str) -> tuple[dict[str, Stored], Attrs]:
    """The variables and global attributes of the file. The dataset is left as it is."""
    _check(dataset)
    cf = layout == "cf"
    dataset, orders = _sorted(dataset) if cf else (dataset, {})
    dims, names = _file_names(dataset) if cf else plain.file_names(dataset)
    variables, notes = {}, {}
    for name in dataset.variables:
        variables[names[name]], notes[names[name]] = _encode_variable(
            dataset, name, dims, names, cf
        )
    if cf:
        variables |= _folded_copies(variables, [names[name] for name in dataset.data_vars])

    wanted = _with_text(dataset.attrs, title="fdswitch results", history=f"fdswitch {VERSION}")
    # CF has no coordinate variables of text, so a plain file does not claim to follow it.
    wanted |= {"Conventions": "CF-1.8"} if cf else {"fdswitch_layout": layout}
    wanted |= {"fdswitch_format": FORMAT, "fdswitch_version": VERSION}
    wanted.pop(RECORD, None)
    attrs, note = encode_attrs(dataset.attrs, wanted, "the dataset")
    record: Attrs = {
        "attrs": note,
        "dims": {dims[dim]: {"name": dim, "size": size} for dim, size in dataset.sizes.items()},
        "orders": orders,
        "variables": notes,
        "copies": [name for name in variables if name not in notes],
    }
    if isinstance(dataset, Study) != _is_study(dataset.attrs):
        record["study"] = isinstance(dataset, Study)
    return variables, attrs | {RECORD: json.dumps(record, separators=(",", ":"))}


def decode(variables: dict[str, Stored], attrs: Attrs) -> xr.Dataset:
    """The inverse of `encode`. A file that disagrees with its record raises `ValueError`."""
    record = json.loads(attrs[RECORD])
    if changed := (set(variables) - set(record["copies"])) ^ set(record["variables"]):
        raise ValueError(f"{', '.join(sorted(changed))} added or removed")
    restored, coords = {}, {}
    for file_name, note in record["variables"].items():
        stored = variables[file_name]
        if stored.sizes != {dim: record["dims"][dim]["size"] for dim in stored.dims}:
            raise ValueError(f"{file_name} has another shape")
        name = note.get("name", file_name)
        values = stored.values
        if "text" in note:
            values = np.array(note["text"], object).reshape(values.shape)
        variable = xr.Variable(
            [record["dims"][dim]["name"] for dim in stored.dims],
            decode_values(values, stored.attrs, np.dtype(note["dtype"])),
            decode_attrs(stored.attrs, note.get("attrs", {})),
        )
        restored[name] = variable.transpose(*note.get("dims", variable.dims))
        if "indexed" in note:
            coords[name] = note["indexed"]

    own = {name: value for name, value in attrs.items() if name != RECORD}
    own = decode_attrs(own, record["attrs"])
    kind = Study if record.get("study", _is_study(own)) else xr.Dataset
    dataset = kind(restored, attrs=own).set_coords(coords)
    for name, indexed in coords.items():
        if indexed != (name in dataset.xindexes):
            dataset = dataset.set_xindex(name) if indexed else dataset.drop_indexes(name)
    return dataset.isel({dim: np.argsort(order) for dim, order in record["orders"].items()})


def _is_study(attrs: dict[Any, Any]) -> bool:
    """Whether `refine` made the dataset. The record speaks only where this would be wrong."""
    return "refined" in attrs


def _check(dataset: xr.Dataset) -> None:
    for name in (*dataset.variables, *dataset.dims):
        if not isinstance(name, str):
            raise InputError(f"The name {name!r} is not text, as NetCDF needs. Use rename.")
    for dim, size in dataset.sizes.items():
        if size == 0:
            raise InputError(f"The dimension {dim!r} is empty. Did a selection match nothing?")
    for name, index in dataset.xindexes.items():
        if type(index) is not PandasIndex:
            raise InputError(
                f"The coordinate {name!r} has a {type(index).__name__}, which NetCDF cannot "
                "store. Use unstack, reset_index or drop_indexes first."
            )
    for name, variable in dataset.variables.items():
        if not isinstance(variable.dtype, np.dtype):
            raise InputError(
                f"The variable {name!r} has the type {variable.dtype}, which NetCDF cannot "
                "store. Convert it to numbers, text, or dates without a time zone."
            )


def _is_axis(dataset: xr.Dataset, name: Hashable) -> bool:
    """Whether a variable can be a CF coordinate variable, which must be strictly monotonic."""
    if name not in dataset.variables or dataset.variables[name].dims != (name,):
        return False
    values, _ = encode_values(dataset.variables[name].values, f"The variable {name!r}")
    before, after = values[:-1], values[1:]
    return bool(np.isfinite(values).all() and ((before < after).all() or (before > after).all()))


def _sorted(dataset: xr.Dataset) -> tuple[xr.Dataset, dict[str, list[int]]]:
    """Sort along each coordinate that is out of order, such as forecast_days = [0, 10, 5]."""
    orders = {}
    for dim in dataset.dims:
        if dim in dataset.coords and dataset[dim].dims == (dim,) and not _is_axis(dataset, dim):
            values = dataset[dim].values
            if values.dtype.kind in "iufmM" and np.unique(values).size == values.size:
                orders[str(dim)] = np.argsort(values).tolist()
    return dataset.isel(orders), orders


def _file_names(dataset: xr.Dataset) -> tuple[dict[Hashable, str], dict[Hashable, str]]:
    """The names in the file of the dimensions and of the variables."""
    axes = {dim for dim in dataset.dims if _is_axis(dataset, dim)}
    wishes = {}
    for dim in dataset.dims:
        if dim == "time":
            misleads = dim not in axes or dataset[dim].dtype.kind not in "iufM"
        else:
            misleads = dim in _GEOGRAPHIC and "standard_name" not in dataset[dim].attrs
        wishes["dim", dim] = f"{dim}_axis" if misleads else str(dim)
    for name in dataset.variables:
        if name not in axes:
            wishes["variable", name] = f"{name}_values" if name in dataset.dims else str(name)
    words = dict(zip(wishes, distinct_words(wishes.values(), first="v"), strict=True))
    dims = {dim: words["dim", dim] for dim in dataset.dims}
    names = {name: words["dim" if name in axes else "variable", name] for name in dataset.variables}
    return dims, names


def _encode_variable(
    dataset: xr.Dataset,
    name: Hashable,
    dims: dict[Hashable, str],
    names: dict[Hashable, str],
    cf: bool,
) -> tuple[Stored, Attrs]:
    given = dataset.variables[name]
    variable = given.transpose(*sorted(given.dims, key=lambda dim: cf and dims[dim] != "time"))
    file_dims = tuple(dims[dim] for dim in variable.dims)
    values, meaning = encode_values(variable.values, f"The variable {name!r}")
    note: Attrs = {"dtype": given.dtype.str}
    if not cf:
        meaning |= plain.type_attrs(given)
        if given.dtype.kind in "UO":
            values, exact = plain.as_text(variable.values)
            meaning, note = {}, note | exact

    wanted = _with_text(given.attrs, long_name=str(name).replace("_", " ").strip() or "unnamed")
    _fit_flags(wanted, values.dtype)
    wanted |= meaning
    if file_dims == ("time",) == (names[name],) and (cf or given.dtype.kind == "M"):
        wanted |= _time_axis(wanted.get("units"))
    elif given.dtype.kind == "M" and name in dataset.coords:
        wanted.setdefault("standard_name", "time")
    attrs, attrs_note = encode_attrs(given.attrs, wanted, f"the variable {name!r}")

    if name in dataset.coords:
        note["indexed"] = name in dataset.xindexes
    else:
        labels = [names[each] for each in dataset[name].coords if names[each] not in dims.values()]
        # CDO lists a single number only if it has this attribute, even an empty one.
        if labels or (cf and not given.dims):
            attrs["coordinates"] = " ".join(labels)
        if values.dtype.kind == "f":
            attrs["_FillValue"] = values.dtype.type(np.nan)
    if names[name] != name:
        note["name"] = name
    if variable.dims != given.dims:
        note["dims"] = given.dims
    if attrs_note:
        note["attrs"] = attrs_note
    return Stored(file_dims, values, attrs), note


def _with_text(attrs: dict[Any, Any], **defaults: str) -> Attrs:
    """A copy in which each default stands in for an attribute that is missing, blank or no text."""
    return attrs | {
        name: default
        for name, default in defaults.items()
        if not (isinstance(attrs.get(name), str) and attrs[name].strip())
    }


def _fit_flags(attrs: Attrs, dtype: np.dtype) -> None:
    """Give a variable's own flags its stored type and CF's spelling, or else leave them out."""
    flags, meanings = attrs.pop("flag_values", None), attrs.pop("flag_meanings", None)
    words = meanings.split() if isinstance(meanings, str) else meanings
    if flags is None or not isinstance(words, list | tuple) or dtype.kind != "i":
        return
    numbers = np.ravel(flags)
    if numbers.dtype.kind in "iu" and len(set(numbers.astype(dtype))) == len(words) == numbers.size:
        attrs["flag_values"] = numbers.astype(dtype)
        attrs["flag_meanings"] = flag_attrs(words)["flag_meanings"]


def _time_axis(units: object) -> Attrs:
    """CF and CDO want time counted from a date, so model time gets a nominal one."""
    attrs = {"standard_name": "time", "axis": "T"}
    if isinstance(units, str) and " since " in units:
        return attrs
    return attrs | {
        "units": f"{units if units in _CLOCK_UNITS else 'days'} since 0001-01-01",
        "calendar": "365_day",
        "model_units": units if isinstance(units, str) else "1",
        "comment": "The numbers are model time, in model_units. The dates are nominal.",
    }


def _folded_copies(variables: dict[str, Stored], data: list[str]) -> dict[str, Stored]:
    """For CDO, a copy of each variable that it would skip, with leading dimensions merged.

    Folding the variable itself would save the space, at the cost of every other reader.
    """
    taken = {each.lower() for name, stored in variables.items() for each in (name, *stored.dims)}
    copies = {}
    for name in data:
        stored = variables[name]
        start = int(stored.dims[:1] == ("time",))
        if len(stored.dims) - start <= _CDO_DIMENSIONS or stored.values.size > _LARGEST_FOLDED:
            continue
        merged = stored.dims[start:-2]
        copy, level = f"{name}_folded", "_by_".join(merged)[:200]
        if taken & {copy.lower(), level.lower()}:
            continue
        shape = stored.values.shape
        attrs = {key: value for key, value in stored.attrs.items() if key != "coordinates"}
        attrs["comment"] = (
            f"{name} again, for CDO, with {' and '.join(merged)} merged; the last varies fastest."
        )
        copies[copy] = Stored(
            (*stored.dims[:start], level, *stored.dims[-2:]),
            stored.values.reshape(*shape[:start], -1, *shape[-2:]),
            attrs,
        )
    return copies
