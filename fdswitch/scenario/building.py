"""From a scenario's tables to the planner's objects."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from fdswitch import hydro
from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.hydro.plant.plant import MAX_UNITS
from fdswitch.hydro.records.examples import EXAMPLES
from fdswitch.scenario import schema

_READER = ("unit", "column", "date_format", "decimal", "area_km2", "area")
_ARGUMENT = re.compile(r"^\w+(\['\w+'\])?(?=[ \[:])")


@contextmanager
def worded(keys: Mapping[str, str]) -> Iterator[None]:
    """Where an error opens with an argument's name, put the scenario's key for it instead."""
    try:
        yield
    except InputError as error:
        message = _ARGUMENT.sub(lambda name: keys.get(name[0], name[0]), str(error))
        raise InputError(message) from None


def keys_of(name: str, table: schema.Table) -> dict[str, str]:
    return {key: f"{name}.{key}" for key in type(table).model_fields}


def resolve(file: str, folder: Path) -> Path:
    """Where a scenario's path leads, even if it was written on Windows."""
    # Unlike pathlib's, the functions of os.path never raise on an odd name.
    return folder / os.path.expanduser(file.replace("\\", "/"))  # noqa: PTH111


def files(document: schema.Document, folder: Path) -> dict[str, Path]:
    """The input files by table, each of which exists."""
    river, market = document.river, document.market
    if river.file is not None and river.example is not None:
        raise InputError("[river] has both file and example. Keep one of them.")
    if river.file is None and river.example is None:
        raise InputError('[river] needs either file = "flow.csv" or example = "flat-brook".')
    if market.file is not None and market.price is not None:
        raise InputError("[market] has both price and file. Keep one of them.")
    found = {}
    if river.example is not None:
        checks.one_of("river.example", river.example, EXAMPLES)
        found["river"] = EXAMPLES[river.example]
    for name, table in (("river", river), ("market", market), ("forecast", document.forecast)):
        if table.file is not None:
            found[name] = path = resolve(table.file, folder)
            if not os.path.isfile(path):  # noqa: PTH113
                fix = getattr(table, "source", None) or "Paths are relative to the scenario file."
                if not table.file.isprintable():
                    fix = "Write a path with / or put it in 'single quotes'."
                raise InputError(
                    f"{name}.file is {table.file!r}, but there is no file {path.absolute()}. {fix}"
                )
        # The options of [forecast] also serve the file that is given for advice.
        elif name == "market" and (unused := _reader_options(table)):
            raise InputError(
                f"{name}.{next(iter(unused))} is for a file. Set {name}.file, or remove it."
            )
    return found


def flow(river: schema.River, path: Path) -> xr.DataArray:
    station = None if river.station is None else str(river.station)
    scale = checks.number("river.scale", river.scale, above=0)
    with worded(keys_of("river", river)):
        return hydro.read_flow(path, station=station, **_reader_options(river)) * scale


def forecasts(document: schema.Document, path: Path, issued: Any = None) -> xr.DataArray:
    """Forecasts are for the gauge, like the record, so they are scaled to the intake too."""
    with worded(keys_of("forecast", document.forecast)):
        options = _reader_options(document.forecast)
        found = hydro.read_forecasts(path, **options)
        # An archive stays whole, since its earlier forecasts tell how far to trust today's.
        if issued is not None and found.sizes["issue_time"] == 1:
            found = hydro.read_forecasts(path, issued=issued, **options)
    return found * document.river.scale


def market(table: schema.Market, path: Path | None) -> hydro.Market:
    options = table.given("file", *_READER)
    with worded(keys_of("market", table)):
        if path is not None:
            options["price"] = hydro.read_prices(path, **_reader_options(table))
        return hydro.Market(**options)


def plant(table: schema.Plant) -> hydro.Plant:
    units = []
    for index, entry in enumerate(table.units):
        with worded(keys_of(f"plant.units[{index}]", entry)):
            units += _units(entry)
    with worded(keys_of("plant", table)):
        return hydro.Plant(units=units, **table.given("units"))


def _units(entry: schema.Units) -> list[hydro.Unit]:
    count = checks.whole("count", entry.count, at_least=1, at_most=MAX_UNITS)
    options = entry.given("count", "fit_efficiency")
    curve = ("peak_efficiency", "efficiency_curvature")
    if entry.efficiency_table is not None and any(key in options for key in curve):
        raise InputError(
            f"efficiency_table stands in for {' and '.join(curve)}. Remove one or the other."
        )
    if entry.fit_efficiency:
        if entry.efficiency_table is None:
            raise InputError("fit_efficiency needs an efficiency_table. Add one, or remove it.")
        fitted = hydro.fit_efficiency(options.pop("efficiency_table"), entry.design_flow)
        options |= zip(curve, fitted, strict=True)
    unit = hydro.Unit(**options)
    if count == 1 or entry.name is None:
        return [unit] * count
    return [replace(unit, name=f"{entry.name} {k + 1}") for k in range(count)]


def _reader_options(table: schema.Source) -> dict[str, Any]:
    return {key: value for key, value in table.given().items() if key in _READER}
