"""NetCDF series to tables: one row for each element, and a column for each variable and axis."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.netcdf.library import SIGNATURES, attributes, reading
from fdswitch.io.tables.files import MAX_CELLS, MAX_ROWS, check_cells
from fdswitch.io.tables.netcdf.columns import PLAIN_METHODS, Contents, Group, table_of
from fdswitch.io.tables.netcdf.rows import Dimensions, is_link
from fdswitch.io.tables.netcdf.times import is_time, method
from fdswitch.io.tables.netcdf.variables import Variable, variables_of
from fdswitch.io.tables.table import Table
from fdswitch.io.tables.words import fold, has, listed, vocabulary

_MEMBER = vocabulary("member members ensemble ens realization realisation")


def is_netcdf(data: bytes) -> bool:
    return data.startswith(SIGNATURES)


def netcdf_tables(data: bytes, source: str, label: str | None) -> list[Table]:
    try:
        with reading(data) as file:
            return _tables(file, source, label)
    except InputError:
        raise
    except Exception as error:  # The C library's failures arrive as half a dozen types.
        raise InputError(
            f"{source} cannot be read as NetCDF ({error}). Download or save it again."
        ) from error


def _tables(file: Any, source: str, label: str | None) -> list[Table]:
    variables = variables_of(file)
    lengths = {name: len(axis) for name, axis in file.dimensions.items()}
    dimensions = Dimensions.of(lengths, variables.values(), source)
    bounds = {
        name: variables[each.says("bounds")]
        for name, each in variables.items()
        if each.says("bounds") in variables
    }
    rest = [each for each in variables.values() if each not in bounds.values()]
    times = [each for each in rest if is_time(each)]
    if not times:
        raise InputError(
            f'{source} has no time axis. One of its variables needs units such as "days since '
            '2000-01-01".'
        )
    rest = [each for each in rest if each not in times and not is_link(each)]
    coordinates = {name for each in variables.values() for name in each.says("coordinates").split()}
    labels = [
        each
        for each in rest
        if len(each.axes) <= 1
        and (each.kind in "SU" or each.name in {*coordinates, *lengths} or each.says("cf_role"))
    ]
    time_axes = {axis for each in times for axis in each.axes}
    members = [
        each
        for each in rest
        if each not in labels
        and each.kind in "iuf"
        and time_axes & {*dimensions.reached(each.axes)}
    ]
    if not members:
        raise InputError(f"{source} has no variable along its time axis. Is it the right file?")

    check_cells(0, sum(each.size for each in [*times, *labels]), source)
    labels += _numbered_axes(members, times + labels, dimensions)
    notes = [line for value in attributes(file).values() for line in str(value).splitlines()]
    texts = {each: each.texts() for each in labels}
    contents = Contents(source, times, texts, bounds, notes)
    chosen = _chosen(contents, label)
    groups = _groups(members, contents, dimensions)
    _refuse_several_stations(contents, groups, dimensions, chosen, label)
    cells = sum(dimensions.cells(group.axes, len(own), chosen) for group, own in groups.items())
    if cells > MAX_CELLS:
        names = [name for each in texts.values() for name in each.ravel()[:9]]
        fix = f" Or, for flows or prices, set station or area to one of {listed(names)}."
        raise InputError(
            f"{source} spans {cells:,} cells, above the limit of {MAX_CELLS:,}. Cut out one "
            f"place, or save the one variable alone.{fix if names else ''}"
        )
    # A number tells a station apart only in a column that is named for it, or else in a note.
    owners = {owner for owner, _ in dimensions.owners.values()}
    named = (e for e in labels if e.axes and (_is_id(e) or e.axes[0] in owners))
    if any(each.axes[0] in chosen for each in named):
        notes.append(str(label))
    found = (
        table_of(contents, g, own, dimensions.rows(g.axes, chosen)) for g, own in groups.items()
    )
    if not (tables := [table for table in found if table is not None]):
        whose = f" for {label!r}" if chosen else ""
        raise InputError(f"{source} holds no dated values{whose}. Is it the right file?")
    return tables


def _numbered_axes(
    members: list[Variable], labels: list[Variable], dimensions: Dimensions
) -> list[Variable]:
    """Labels that count from 1, for the dimensions that have none."""
    labelled = {each.axes[0] for each in labels if len(each.axes) == 1}
    axes = dict.fromkeys(axis for each in members for axis in dimensions.reached(each.axes))
    return [
        Variable(axis, (axis,), {}, np.arange(1, dimensions.lengths[axis] + 1))
        for axis in axes
        if axis not in labelled and 1 < dimensions.lengths[axis] <= MAX_ROWS
    ]


def _is_id(label: Variable) -> bool:
    return label.says("cf_role") == "timeseries_id" and bool(label.axes)


def _places(contents: Contents) -> dict[Variable, np.ndarray]:
    """The labels of the dimensions that are not those of time, with identifiers first."""
    dated = {(), *(each.axes for each in contents.times)}
    labels = (each for each in contents.labels if _is_id(each) or each.axes not in dated)
    ordered = sorted(labels, key=lambda each: (not _is_id(each), each.kind not in "SU"))
    return {each: contents.labels[each] for each in ordered}


def _chosen(contents: Contents, label: str | None) -> dict[str, int]:
    """The one element of one dimension that has this label, if there is just one."""
    for each, texts in _places(contents).items() if label is not None else ():
        found = [index for index, text in enumerate(texts) if fold(text) == fold(str(label))]
        if found:
            return {each.axes[0]: found[0]} if len(found) == 1 else {}
    return {}


def _groups(
    members: list[Variable], contents: Contents, dimensions: Dimensions
) -> dict[Group, list[Variable]]:
    """The variables that can share a table."""
    methods = {each: method(each, contents.times) for each in members}
    plain = [each for each in members if methods[each] in PLAIN_METHODS]
    groups: dict[Group, list[Variable]] = {}
    for each in members:
        reached = dimensions.reached(each.axes)
        is_bounded = any(
            set(axis.axes) <= set(reached) and contents.has_intervals(axis)
            for axis in [*contents.times, *contents.labels]
        )
        # Beside a mean, a reader can choose. Alone, a maximum could pass for the mean.
        has_mean = any((o.axes, o.says("units")) == (each.axes, each.says("units")) for o in plain)
        doubt = (
            f"{contents.source}: going by its cell_methods, {each.name!r} is the "
            f"{methods[each].replace('_', ' ')} of each interval. It was read as if it were the "
            "mean. Export the means, if they exist."
        )
        group = Group(each.axes, is_bounded and methods[each] != "point", "" if has_mean else doubt)
        groups.setdefault(group, []).append(each)
    return groups


def _refuse_several_stations(
    contents: Contents,
    groups: Iterable[Group],
    dimensions: Dimensions,
    chosen: dict[str, int],
    label: str | None,
) -> None:
    """Whatever they are called, stations that cover different times must not become one series."""
    owners = {owner for owner, _ in dimensions.owners.values()}
    places = _places(contents)
    ensembles = {
        each.axes
        for each in places
        if has(f"{each.axes[0]} {each.name} {each.says('standard_name')}", _MEMBER)
    }
    for each, texts in places.items():
        axis, names = each.axes[0], list(dict.fromkeys(filter(None, texts)))
        is_station = (_is_id(each) or axis in owners) and each.axes not in ensembles
        is_everywhere = all(axis in dimensions.reached(group.axes) for group in groups)
        if not (is_station and is_everywhere) or axis in chosen or len(names) < 2:
            continue
        if label is None:
            raise InputError(
                f"{contents.source} holds {len(names)} stations: {listed(names)}. Set station to "
                "one of them, or area if these are prices. Forecasts and logs need a file for each."
            )
        # The readers also know a number without its leading zeros or its agency's prefix.
        known = (fold(name).lstrip("0") for own in places.values() for name in own)
        wanted = fold(label).lstrip("0")
        if not any(name and (name.endswith(wanted) or wanted.endswith(name)) for name in known):
            raise InputError(
                f"{contents.source} has no station {label!r}. Choose from {listed(names)}."
            )
