"""The columns of one table, from the variables that share its rows."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.files import MAX_CELLS
from fdswitch.io.tables.netcdf import times
from fdswitch.io.tables.netcdf.rows import Rows, numbers_in, spread
from fdswitch.io.tables.netcdf.units import split_factor
from fdswitch.io.tables.netcdf.variables import Variable, as_texts
from fdswitch.io.tables.table import Column, Table

# The cell methods of a value that stands for its whole interval.
PLAIN_METHODS = ("", "mean", "point", "sum")
_DURATION = re.compile(r"(?:[0-9]+ ?)?(?:d|days?|h|hr|hours?|min|minutes?|s|sec|seconds?)")


@dataclass(frozen=True)
class Contents:
    """What the tables of a file have in common."""

    source: str
    times: list[Variable]
    labels: dict[Variable, np.ndarray]
    bounds: dict[str, Variable]
    notes: list[str]

    def has_intervals(self, axis: Variable) -> bool:
        """Whether these are times or lead times with bounds. A time of issue is an instant."""
        is_span = axis in self.times or bool(_DURATION.fullmatch(axis.says("units")))
        is_issue = axis.says("standard_name") == "forecast_reference_time"
        return axis.name in self.bounds and is_span and not is_issue


class Group(NamedTuple):
    axes: tuple[str, ...]
    by_bounds: bool  # whether the values are for intervals that the file states
    doubt: str


def table_of(contents: Contents, group: Group, members: list[Variable], rows: Rows) -> Table | None:
    dated = [each for each in contents.times if set(each.axes) <= set(rows)]
    if not dated or not len(rows[group.axes[0]]):
        return None
    values = {each: numbers_in(each, rows) for each in members}
    counts = {each: numbers_in(each, rows) for each in dated}
    # Series of different lengths are padded to the longest (CF 9.3.2).
    filled = np.any([~np.isnan(each) for each in values.values()], axis=0)
    real = filled | np.all([~np.isnan(each) for each in counts.values()], axis=0)
    if not real.any():
        return None
    rows = {axis: index[real] for axis, index in rows.items()}

    moments = partial(times.moments, source=contents.source, is_only=len(contents.times) == 1)
    columns: list[Column] = []
    lengths = {}
    for each in dated:
        stamps = moments(each, counts[each][real])
        if group.by_bounds and contents.has_intervals(each):
            starts, ends = moments(each, _ends(contents, each, rows))
            opening = np.where(np.isnat(starts), stamps, times.openings(starts, ends))
            if (opening != stamps)[~np.isnat(stamps)].any():
                _note_bounds(contents, each)
            stamps, lengths[len(columns)] = opening, ends - opening
        columns.append(Column(each.name, 0, stamps, times.zone(each), _description(each)))
    for each, texts in contents.labels.items():
        if set(each.axes) <= set(rows):
            columns.append(_label_column(contents, group, each, texts, rows))
    methods = {each: times.method(each, contents.times) for each in members}
    columns += [_column(contents, each, values[each][real], methods[each]) for each in members]

    has_bounds = bool(lengths)
    if len(lengths) == 1 and set(methods.values()) == {"mean"}:
        columns = _on_even_steps(columns, *lengths.popitem())
    columns = [replace(each, position=k) for k, each in enumerate(columns, start=1)]
    return Table(
        contents.source,
        "NetCDF",
        columns[: len(dated)],
        columns[len(dated) :],
        np.empty(0, dtype=int),
        contents.notes,
        doubts=(group.doubt,) if group.doubt else (),
        has_bounds=has_bounds,
    )


def _ends(contents: Contents, axis: Variable, rows: Rows) -> np.ndarray:
    """The start of each row's interval, and its end, in the units of `axis` (CF 7.1)."""
    bounds = contents.bounds[axis.name]
    fits = set(axis.axes) < set(bounds.axes) and bounds.size == 2 * axis.size
    if not fits:
        raise InputError(
            f"{contents.source}: {bounds.name!r} should hold a start and an end for each value of "
            f"{axis.name!r}. Correct it, or remove the attribute bounds."
        )
    ends = numbers_in(bounds, rows, axis.axes).reshape(-1, 2)
    return np.array([ends.min(axis=1), ends.max(axis=1)])


def _note_bounds(contents: Contents, axis: Variable) -> None:
    chose(
        f"Each value was dated by its interval in {contents.bounds[axis.name].name!r} and not by "
        f"its stamp in {axis.name!r}, since the stamps do not open the intervals."
    )


def _label_column(
    contents: Contents, group: Group, label: Variable, texts: np.ndarray, rows: Rows
) -> Column:
    factor, unit = _unit(label, contents.notes)
    if group.by_bounds and contents.has_intervals(label):
        starts = _ends(contents, label, rows)[0]
        if (starts != numbers_in(label, rows)).any():
            _note_bounds(contents, label)
        distinct, index = np.unique(starts, return_inverse=True)
        cells = as_texts(factor * distinct)[index]
    else:
        is_scaled = factor != 1 and label.kind in "iuf"
        cells = spread(as_texts(factor * label.numbers()) if is_scaled else texts, label.axes, rows)
    return Column(label.name, 0, cells, unit, _description(label))


def _column(contents: Contents, variable: Variable, values: np.ndarray, method: str) -> Column:
    factor, unit = _unit(variable, contents.notes)
    name, above = variable.name, _description(variable)
    if method not in PLAIN_METHODS:
        name = f"{name} ({method.replace('_', ' ')})"
    elif method == "mean":
        above = f"{above} mean".strip()
    if factor != 1:
        chose(
            f"The numbers of {variable.name!r} were multiplied by {factor:g}, since its unit is "
            f"{variable.says('units') or variable.says('unit')!r}."
        )
    with np.errstate(over="ignore"):
        return Column(name, 0, factor * values, unit, above)


def _description(variable: Variable) -> str:
    return " ".join(filter(None, map(variable.says, ("standard_name", "long_name"))))


def _unit(variable: Variable, notes: list[str]) -> tuple[float, str]:
    """Some collections list their units in one global attribute, a line for each variable."""
    listing = (line.partition(":")[2] for line in notes if line.startswith(f"{variable.name}:"))
    factor, unit = split_factor(variable.says("units") or variable.says("unit"))
    return factor, f"[{unit}]" if unit else next(listing, "").strip()


def _on_even_steps(columns: list[Column], dates: int, lengths: np.ndarray) -> list[Column]:
    """Repeat means over unequal parts of a day, so that each weighs as much as it lasts."""
    seconds = lengths.astype(np.int64)  # A missing length is below zero.
    if not 0 < seconds.min() < 23 * 3600 or seconds.max() > 25 * 3600:
        return columns
    step = np.gcd.reduce(seconds)
    counts = seconds // step
    if counts.sum() * len(columns) > MAX_CELLS or step < 60:
        return columns
    row = np.repeat(np.arange(len(counts)), counts)
    within = (np.arange(len(row)) - (counts.cumsum() - counts)[row]) * np.timedelta64(step, "s")
    return [
        replace(each, cells=each.cells[row] + within if k == dates else each.cells[row])
        for k, each in enumerate(columns)
    ]
