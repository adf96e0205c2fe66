"""From a scenario's tables to the planner's objects."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fdswitch import hydro
from fdswitch.base import checks
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.plant.plant import MAX_UNITS, checked_loss
from fdswitch.hydro.records.examples import EXAMPLES
from fdswitch.scenario import downloads, schema

_READER = ("unit", "column", "date_format", "decimal", "area_km2", "area", "repeats", "stamps")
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


def sources(document: schema.Document) -> dict[str, schema.Source | schema.Log]:
    """The tables that may name a file."""
    tables = {"river": document.river, "market": document.market, "forecast": document.forecast}
    return {**tables, **({"plant.log": document.plant.log} if document.plant.log else {})}


def files(document: schema.Document, folder: Path) -> dict[str, Path]:
    """The input files by table, each of which exists or has now been downloaded."""
    river, market = document.river, document.market
    wanted = downloads.wanted(document)
    if river.file is not None and river.example is not None:
        raise InputError("[river] has both file and example. Keep one of them.")
    if river.file is None and river.example is None:
        raise InputError('[river] needs either file = "flow.csv" or example = "flat-brook".')
    if market.file is not None and market.price is not None:
        raise InputError("[market] has both price and file. Keep one of them.")
    if market.file is not None and market.tariff:
        raise InputError("[market] has both a tariff and a file. Keep one of them.")
    if market.published_at is not None and market.model != "day-ahead":
        raise InputError(
            'market.published_at is for day-ahead prices. Set model = "day-ahead", or remove it.'
        )
    found = {}
    if river.example is not None:
        checks.one_of("river.example", river.example, EXAMPLES)
        found["river"] = EXAMPLES[river.example]
    for name, table in sources(document).items():
        if table.file is not None:
            found[name] = path = resolve(table.file, folder)
            if name in wanted and table.file.isprintable():
                downloads.provide(name, wanted[name], path, getattr(table, "source", None))
            if not os.path.isfile(path):  # noqa: PTH113
                fix = getattr(table, "source", None) or "Paths are relative to the scenario file."
                if not table.file.isprintable():
                    fix = "Write a path with / or put it in 'single quotes'."
                raise InputError(
                    f"{name}.file is {table.file!r}, but there is no file {path.absolute()}. {fix}"
                )
        # The options of [forecast] also serve the file that is given for advice.
        elif name == "market" and (unused := _reader_options(market)):
            raise InputError(
                f"{name}.{next(iter(unused))} is for a file. Set {name}.file, or remove it."
            )
    return found


def flow(river: schema.River, path: Path, step: str) -> xr.DataArray:
    station = None if river.station is None else str(river.station)
    scale = checks.number("river.scale", river.scale, above=0)
    with worded(keys_of("river", river)):
        found = hydro.read_flow(path, station=station, step=step, **_reader_options(river))
    return found.copy(data=found.to_numpy() * scale)


def forecasts(document: schema.Document, path: Path, issued: Any = None) -> xr.DataArray:
    """Forecasts are for the gauge, like the record, so they are scaled to the intake too."""
    with worded(keys_of("forecast", document.forecast)):
        options = _reader_options(document.forecast)
        found = hydro.read_forecasts(path, **options)
        # An archive stays whole, since its earlier forecasts tell how far to trust today's.
        if issued is not None and found.sizes["issue_time"] == 1:
            found = hydro.read_forecasts(path, issued=issued, **options)
    return found.copy(data=found.to_numpy() * document.river.scale)


def market(table: schema.Market, path: Path | None, step: str) -> hydro.Market:
    options, rates = table.given("file", "download", "tariff", *_READER), []
    for index, entry in enumerate(table.tariff):
        with worded(keys_of(f"market.tariff[{index}]", entry)):
            rates.append(hydro.Rate(**entry.given()))
    if path is None and table.price is None and not rates:
        message = (
            "No price is given, so 1 for each kWh is used, and every amount of money goes by that. "
            "Set price under [market], such as price = 0.08."
        )
        warn(message, stacklevel=5)
    with worded(keys_of("market", table)):
        if path is not None:
            options["price"] = _prices(table, path, step)
        return hydro.Market(**options, tariff=rates)


def _prices(table: schema.Market, path: Path, step: str) -> xr.DataArray:
    options = _reader_options(table)
    try:
        return hydro.read_prices(path, step=step, **options)
    except InputError:
        # The scenario's currency chooses among columns in several.
        if table.currency and "unit" not in options:
            with suppress(InputError):
                return hydro.read_prices(path, step=step, unit=table.currency, **options)
        raise


def log(table: schema.Log, path: Path, step: str) -> xr.Dataset:
    with worded(keys_of("plant.log", table)):
        return hydro.read_log(path, step=step, **table.given("file"))


def plant(table: schema.Plant) -> hydro.Plant:
    reservoir, head = None, table.head
    if table.reservoir:
        with worded(keys_of("plant.reservoir", table.reservoir)):
            reservoir = hydro.Reservoir(**table.reservoir.given())
    if reservoir and reservoir.heads:
        head = float(np.interp(reservoir.volume, *np.transpose(reservoir.heads)))
    if head is None:
        raise InputError(
            "plant.head is missing. Add it; `fdswitch init` writes a scenario to start from."
        )
    with worded(keys_of("plant", table)):
        net_head = head - checked_loss(table.head_loss or 0.0, checks.number("head", head, above=0))
    parts: dict[str, Any] = {"units": [], "pumps": []}
    for name, machines in parts.items():
        for index, entry in enumerate(getattr(table, name)):
            with worded(keys_of(f"plant.{name}[{index}]", entry)):
                machines += _machines(entry, net_head)
    with worded(keys_of("plant", table)):
        return hydro.Plant(**table.given("log", "reservoir", *parts), **parts, reservoir=reservoir)


def _machines(entry: schema.Units | schema.Pumps, net_head: float) -> list[Any]:
    count = checks.whole("count", entry.count, at_least=1, at_most=MAX_UNITS)
    machine = (
        _unit(entry, net_head)
        if isinstance(entry, schema.Units)
        else hydro.Pump(**entry.given("count"))
    )
    if count == 1 or entry.name is None:
        return [machine] * count
    return [replace(machine, name=f"{entry.name} {k + 1}") for k in range(count)]


def _unit(entry: schema.Units, net_head: float) -> hydro.Unit:
    options = entry.given("count", "fit_efficiency")
    by_nameplate = any(
        key in options for key in ("type", "power_kw", "generator_efficiency", "jets")
    )
    needed = ("type", "power_kw") if by_nameplate else ("min_flow", "design_flow", "max_flow")
    for key in (key for key in needed if key not in options):
        raise InputError(
            f"{key} is missing. A unit needs either type and power_kw from its nameplate, or "
            "min_flow, design_flow and max_flow."
        )
    if by_nameplate and not entry.fit_efficiency:
        return hydro.Unit.from_nameplate(head=net_head, **options)
    if by_nameplate:
        raise InputError("fit_efficiency is for a unit that is given by its flows. Remove it.")
    curve = ("peak_efficiency", "efficiency_curvature")
    if entry.efficiency_table is not None and any(key in options for key in curve):
        raise InputError(
            f"efficiency_table stands in for {' and '.join(curve)}. Remove one or the other."
        )
    if entry.fit_efficiency:
        if entry.efficiency_table is None:
            raise InputError("fit_efficiency needs an efficiency_table. Add one, or remove it.")
        fitted = hydro.fit_efficiency(options.pop("efficiency_table"), options["design_flow"])
        options |= zip(curve, fitted, strict=True)
    return hydro.Unit(**options)


def _reader_options(table: schema.Source) -> dict[str, Any]:
    return {key: value for key, value in table.given().items() if key in _READER}
