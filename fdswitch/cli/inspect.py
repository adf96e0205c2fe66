"""`fdswitch inspect`: how a file of flows, prices, forecasts or production was read."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fdswitch.base.errors import InputError, quietly, warn
from fdswitch.cli import options
from fdswitch.cli.inspect_lines import Summary, lines
from fdswitch.cli.output import print_json, print_line, print_note

_NAMES = {
    "flow": "a flow record",
    "prices": "prices",
    "forecast": "flow forecasts",
    "log": "a plant's log",
}
_LOG_COLUMNS = ("power", "flow", "level", "volume")
# The options of each kind's reader, beside date_format, decimal and repeats.
_OPTIONS = {
    "flow": ("unit", "column", "area_km2", "station", "step", "stamps"),
    "prices": ("unit", "column", "area", "step", "stamps"),
    "forecast": ("unit", "column", "area_km2", "issued"),
    "log": (*_LOG_COLUMNS, "power_unit", "flow_unit", "volume_unit", "step", "stamps"),
}
_HOURS = {"1d": 24.0, "1h": 1.0, "15min": 0.25}


def _of_log(text: str) -> Any:
    return Option(help=text, rich_help_panel="For a plant's log")


def inspect(
    flowfile: options.FlowFile,
    unit: Annotated[
        str | None, Option(help="m3/s, l/s, ft3/s, ML/day or mm/day; for prices, as in EUR/MWh.")
    ] = None,
    column: Annotated[str | None, Option(help="The flow or price column's name or number.")] = None,
    area_km2: options.Area = None,
    date_format: options.DateFormat = None,
    station: options.Station = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    kind: Annotated[
        str | None, Option(help="flow, prices, forecast or log. By default the headings decide.")
    ] = None,
    step: Annotated[
        str | None, Option(help="1d, 1h or 15min. By default 1d for a flow, else the file's own.")
    ] = None,
    area: Annotated[str | None, Option(help="One of several price areas, such as SE3.")] = None,
    issued: Annotated[str | None, Option(help="A forecast's day of issue, as YYYY-MM-DD.")] = None,
    power: Annotated[list[str] | None, _of_log("The power's column. Repeat to add up.")] = None,
    flow: Annotated[list[str] | None, _of_log("The turbine flow's column, or none.")] = None,
    level: Annotated[list[str] | None, _of_log("The water level's column, or none.")] = None,
    volume: Annotated[list[str] | None, _of_log("The stored water's column, or none.")] = None,
    power_unit: Annotated[str | None, _of_log("kW or MW, or kWh, MWh or GWh a row.")] = None,
    flow_unit: Annotated[str | None, _of_log("As for a river, such as l/s.")] = None,
    volume_unit: Annotated[str | None, _of_log("m3, 1000 m3, hm3, acre-ft or %.")] = None,
    repeats: options.Repeats = None,
    stamps: options.Stamps = None,
) -> None:
    """Say how a file of flows, prices, forecasts or production was read."""
    from fdswitch.base import checks

    flags: dict[str, Any] = {
        "unit": unit,
        "column": column,
        "area_km2": area_km2,
        "station": station,
        "step": step,
        "stamps": stamps,
        "area": area,
        "issued": issued,
        "power": _columns(power),
        "flow": _columns(flow),
        "level": _columns(level),
        "volume": _columns(volume),
        "power_unit": power_unit,
        "flow_unit": flow_unit,
        "volume_unit": volume_unit,
    }
    flags = {name: value for name, value in flags.items() if value is not None}
    found = _guess(flowfile, flags, date_format) if kind is None else {kind: "--kind"}
    taken, reason = next(iter(found.items()))
    checks.one_of("--kind", taken, _NAMES)
    _check_flags(taken, flags)
    others = [f"--kind {name} reads it as {_NAMES[name]}" for name in found if found[name]]
    others = others[bool(reason) :]
    otherwise = f"If that is wrong, give --kind {_either([k for k in _NAMES if k != taken])}."
    try:
        common = {"date_format": date_format, "decimal": decimal, "repeats": repeats}
        summary = _summary(taken, flowfile, flags | common)
    except InputError as error:
        if kind is not None or (taken == "flow" and not others):
            raise
        raise InputError(f"{error}\nThe file was taken for {_NAMES[taken]}. {otherwise}") from None

    if kind is None and taken == "flow" and (others or summary["unit_from"] == "assumed"):
        hint = f"Going by its headings, {' and '.join(others)}." if others else otherwise
        print_note(f"Note: {flowfile} was taken for a flow record. {hint}")
    if as_json:
        print_json(summary if taken == "flow" else {"kind": taken, "kind_from": reason} | summary)
        return
    if kind is None and taken != "flow":
        print_line(f"Taken for {_NAMES[taken]}, going by {reason}.\n{otherwise}\n")
    for name, text in lines(taken, summary):
        print_line(f"{name:<16}{text}")


def _columns(names: list[str] | None) -> list[str] | str | bool | None:
    """A log's columns as `read_log` takes them."""
    if not names or len(names) > 1:
        return names or None
    return False if names[0].lower() in ("none", "false") else names[0]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _guess(path: Path, flags: dict[str, Any], date_format: str | None) -> dict[str, str]:
    """The kinds that the file may be, likeliest first, each with the reason."""
    from fdswitch.hydro.records.inspection.file_kind import kinds_in
    from fdswitch.io.tables import read_tables

    for name in flags:
        users = [kind for kind, names in _OPTIONS.items() if name in names]
        if len(users) == 1 and users != ["flow"]:
            return {users[0]: _flag(name)}
    if re.search("(?i)[km]wh", flags.get("unit", "")):
        return {"prices": "--unit"}
    # The reader gives these warnings and errors again, in its own order.
    try:
        with quietly():
            tables = read_tables(path, date_format=date_format, label=flags.get("station"))
    except InputError:
        return {"flow": ""}
    found = kinds_in(tables, flags.get("column"))
    # Flags that only a flow record takes say that the user means one.
    first = next(iter(found))
    if not set(flags) <= set(_OPTIONS[first]) or (first == "prices" and "unit" in flags):
        return {"flow": ""} | found
    return found


def _check_flags(kind: str, flags: dict[str, Any]) -> None:
    for name in (each for each in flags if each not in _OPTIONS[kind]):
        users = [each for each, names in _OPTIONS.items() if name in names]
        raise InputError(
            f"{_flag(name)} is not for {_NAMES[kind]}, but for --kind {_either(users)}. The flags "
            f"for {_NAMES[kind]} are {', '.join(map(_flag, _OPTIONS[kind]))}."
        )


def _summary(kind: str, path: Path, flags: dict[str, Any]) -> Summary:
    from fdswitch.hydro import records
    from fdswitch.hydro.records.inspection import summary

    if kind == "forecast":
        return summary.summarise_forecasts(records.read_forecasts(path, **flags))
    step = flags.pop("step", None)
    if kind == "flow":
        flow = records.read_flow(path, step=step or "1d", **flags)
        daily = step in (None, "1d")
        return summary.summarise(flow) if daily else summary.summarise_steps(flow, _HOURS[step])
    if kind == "prices":
        return summary.summarise_prices(*_read(records.read_prices, path, step, flags))
    return summary.summarise_log(*_read(records.read_log, path, step, flags))


def _read(
    reader: Callable[..., Any], path: Path, step: str | None, flags: dict[str, Any]
) -> tuple[Any, float]:
    """The record and the hours in its step. Daily means would hide its peaks and short gaps."""
    if step is None:
        try:
            with quietly():
                hours = reader(path, step="1h", **flags).attrs["source_step_hours"]
        except InputError as error:
            record = reader(path, step="1d", **flags)
            message = f"Daily means are shown, since the file cannot be read by the hour: {error}"
            warn(message, stacklevel=1)
            return record, _HOURS["1d"]
        step = "15min" if hours < 1 else "1h" if hours < 23 else "1d"
    return reader(path, step=step, **flags), _HOURS[step]
