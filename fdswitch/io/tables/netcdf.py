"""NetCDF series to tables: one row for each element, and a column for each variable and axis."""

import math
import re
import warnings
from typing import Any

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.dates import compose
from fdswitch.io.tables.files import MAX_CELLS, check_cells
from fdswitch.io.tables.table import Column, Table
from fdswitch.io.tables.words import listed, shown

_DESCRIPTIONS = ("standard_name", "long_name")


def is_netcdf(data: bytes) -> bool:
    return data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def netcdf_tables(data: bytes, source: str, label: str | None) -> list[Table]:
    import netCDF4

    try:
        # The library warns of oddly typed attributes, which the user can do nothing about.
        with warnings.catch_warnings(action="ignore"), netCDF4.Dataset("-", memory=data) as file:
            return _tables(file, source, label)
    except InputError:
        raise
    except Exception as error:  # The C library's failures arrive as half a dozen types.
        raise InputError(
            f"{source} cannot be read as NetCDF ({error}). Download or save it again."
        ) from error


def _tables(file: Any, source: str, label: str | None) -> list[Table]:
    variables = list(file.variables.values())
    bounds = {_attribute(each, "bounds") for each in variables}
    variables = [each for each in variables if each.name not in bounds]
    times = [each for each in variables if " since " in _attribute(each, "units")]
    if not times:
        raise InputError(
            f'{source} has no time axis. One of its variables needs units such as "days since '
            '2000-01-01".'
        )
    time_names = {each.name for each in times}
    time_axes = {axis for each in times for axis in each.dimensions}
    coordinates = {name for each in variables for name in _attribute(each, "coordinates").split()}
    labels = [
        each
        for each in variables
        if each.name not in time_names
        and len(_axes(each)) <= 1
        and (_is_text(each) or each.name in {*coordinates, *file.dimensions})
    ]
    groups: dict[tuple[str, ...], list[Any]] = {}
    for each in variables:
        is_axis = each.name in time_names or each in labels
        if not is_axis and np.dtype(each.dtype).kind in "iuf" and time_axes & {*each.dimensions}:
            groups.setdefault(each.dimensions, []).append(each)
    if not groups:
        raise InputError(f"{source} has no variable along its time axis. Is it the right file?")

    check_cells(0, sum(_size(each.shape) for each in times + labels), source)
    texts = {each.name: _labels(each) for each in labels}
    chosen = {
        _axes(each)[0]: int(np.argmax(texts[each.name] == label))
        for each in labels
        if _axes(each) and _axes(each)[0] not in time_axes and label in texts[each.name].tolist()
    }
    length = {name: 1 if name in chosen else len(axis) for name, axis in file.dimensions.items()}
    cells = sum(
        _size([length[axis] for axis in axes]) * (len(members) + len(axes))
        for axes, members in groups.items()
    )
    if cells > MAX_CELLS:
        names = [name for each in labels for name in texts[each.name].ravel()[:9]]
        fix = f"Set station to one of {listed(names)}" if names else "Cut out one place"
        raise InputError(
            f"{source} spans {cells:,} cells, above the limit of {MAX_CELLS:,}. {fix}, "
            "or save the one variable alone."
        )

    notes = [line for name in file.ncattrs() for line in _attribute(file, name).splitlines()]
    tables = []
    for axes, members in groups.items():
        shape = [length[axis] for axis in axes]
        dates: list[Column] = []
        columns: list[Column] = []
        for each in times + labels + members:
            own = _axes(each)
            if not set(own) <= set(axes):
                continue
            part = tuple(
                slice(chosen[axis], chosen[axis] + 1) if axis in chosen else slice(None)
                for axis in own
            )
            if each.name in texts:
                values = texts[each.name][(*part, ...)]
            else:
                values = np.ma.filled(np.ma.asarray(each[part or ...], dtype=float), np.nan)
            if each.name in time_names:
                values = _moments(each, values, source)
            column = Column(
                each.name,
                len(dates) + len(columns) + 1,
                _spread(values, own, axes, shape),
                below=_unit(each, notes),
                above=" ".join(filter(None, (_attribute(each, key) for key in _DESCRIPTIONS))),
            )
            (dates if each.name in time_names else columns).append(column)
        for axis in axes:
            if not any(_axes(each) == (axis,) for each in times + labels) and length[axis] > 1:
                numbers = np.arange(1, length[axis] + 1).astype(str).astype(object)
                position = len(dates) + len(columns) + 1
                columns.append(Column(axis, position, _spread(numbers, (axis,), axes, shape)))
        if dates and _size(shape):
            tables.append(Table(source, "NetCDF", dates, columns, np.empty(0, dtype=int), notes))
    if not tables:
        raise InputError(f"{source} holds no dated values. Is it the right file?")
    return tables


def _attribute(owner: Any, name: str) -> str:
    return str(owner.getncattr(name)) if name in owner.ncattrs() else ""


def _size(shape: Any) -> int:
    return math.prod(map(int, shape))


def _is_text(variable: Any) -> bool:
    return np.dtype(variable.dtype).kind in "SU"


def _axes(variable: Any) -> tuple[str, ...]:
    """The dimensions, less the one that runs along the letters of a classic string."""
    letters = np.dtype(variable.dtype).kind == "S"
    return variable.dimensions[:-1] if letters else variable.dimensions


def _labels(variable: Any) -> np.ndarray:
    variable.set_auto_chartostring(False)
    values = np.ma.getdata(variable[...])
    if values.dtype.kind == "S":
        letters = np.atleast_1d(values)
        rows = letters.reshape(-1, letters.shape[-1])
        texts = [row.tobytes().decode(errors="replace").strip("\x00 ") for row in rows]
        return np.array(texts, dtype=object).reshape(letters.shape[:-1])
    texts = [str(value).removesuffix(".0") for value in values.ravel()]
    return np.array(texts, dtype=object).reshape(values.shape)


def _unit(variable: Any, notes: list[str]) -> str:
    """Some collections list their units in one global attribute, a line for each variable."""
    listing = (line.partition(":")[2] for line in notes if line.startswith(f"{variable.name}:"))
    unit = _attribute(variable, "units") or _attribute(variable, "unit")
    return f"[{unit}]" if unit else next(listing, "").strip()


def _spread(
    values: np.ndarray, own: tuple[str, ...], axes: tuple[str, ...], shape: list[int]
) -> np.ndarray:
    ordered = values.transpose([own.index(axis) for axis in axes if axis in own])
    room = [length if axis in own else 1 for axis, length in zip(axes, shape, strict=True)]
    return np.broadcast_to(ordered.reshape(room), shape).ravel()


def _moments(variable: Any, counts: np.ndarray, source: str) -> np.ndarray:
    import cftime

    units = _attribute(variable, "units")
    calendar = _attribute(variable, "calendar").lower() or "standard"
    if calendar == "360_day":
        raise InputError(f"{source} has a 360-day calendar. Convert it to the standard one.")
    if units.startswith("nanoseconds"):
        units, counts = re.sub("^nano", "micro", units), counts / 1000
    known = np.isfinite(counts)
    try:
        dates = cftime.num2date(counts[known], units, calendar)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{source}: the times in {shown(units)} cannot be read ({error}). "
            "Save them as days or hours since a date."
        ) from error
    parts = [(d.year, d.month, d.day, d.hour * 3600 + d.minute * 60 + d.second) for d in dates]
    year, month, day, seconds = np.array(parts, dtype=np.int64).reshape(-1, 4).T
    moments = np.full(counts.shape, np.datetime64("NaT", "s"))
    moments[known] = compose(year, month, day) + seconds.astype("timedelta64[s]")
    return moments
