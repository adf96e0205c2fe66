"""What the plain layout does differently: names stay text, and model time stays a number."""

import unicodedata
from collections.abc import Hashable

import numpy as np
import xarray as xr

from fdswitch.io.netcdf.values import Attrs, distinct_words, readable_text

# Some releases of xarray turn numbers in these units into durations, but not those in "day".
_DURATIONS = ("days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds")


def file_names(dataset: xr.Dataset) -> tuple[dict[Hashable, str], dict[Hashable, str]]:
    """The names in the file of the dimensions and of the variables: their own, where possible."""
    given = list(dict.fromkeys(map(str, (*dataset.dims, *dataset.variables))))
    # The attribute that lists these coordinates separates them with spaces.
    listed = set(dataset.coords) - set(dataset.dims)
    kept = {name for name in given if _allowed(name) and not (name in listed and " " in name)}
    names = {}
    for name, word in zip(given, distinct_words(given, first="v"), strict=True):
        names[name] = name if name in kept else word
    return (
        {dim: names[str(dim)] for dim in dataset.dims},
        {name: names[str(name)] for name in dataset.variables},
    )


def _allowed(name: str) -> bool:
    """Whether NetCDF stores this name as it is."""
    return (
        name[:1].isalnum()
        and name.isprintable()
        and "/" not in name
        and name == unicodedata.normalize("NFC", name).rstrip()
        and len(name.encode()) <= 200
    )


def as_text(values: np.ndarray) -> tuple[np.ndarray, Attrs]:
    """Names as strings, and a note with the exact ones if NetCDF cannot hold them."""
    exact = [str(name) for name in values.flat]
    stored = [readable_text(name) for name in exact]
    return np.array(stored, object).reshape(values.shape), {} if stored == exact else {
        "text": exact
    }


def type_attrs(variable: xr.Variable) -> Attrs:
    """The attributes with which xarray alone gives a variable the type that it had."""
    if variable.dtype.kind == "b":
        return {"dtype": "bool"}
    if variable.dtype.kind == "m":
        return {"dtype": "timedelta64[ns]"}
    units = variable.attrs.get("units")
    if variable.dtype.kind in "iuf" and isinstance(units, str) and units in _DURATIONS:
        return {"units": units.removesuffix("s")}
    return {}
