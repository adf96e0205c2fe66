"""What `fdswitch inspect` prints for each kind of file, as (name, text) pairs."""

import itertools
import math
from typing import Any, TypeAlias

Summary: TypeAlias = dict[str, Any]
Lines: TypeAlias = list[tuple[str, str]]

_SHOWN = 5
# Each variable of a log: its name for a reader, and its unit.
_LOGGED = {
    "power": ("Power", "kW"),
    "release": ("Turbine flow", "m3/s"),
    "level": ("Water level", "m"),
    "volume": ("Stored water", "m3"),
    "share": ("Stored water", "shares of the reservoir"),
}


def lines(kind: str, summary: Summary) -> Lines:
    by_kind = {"flow": _flow, "prices": _prices, "forecast": _forecast, "log": _log}
    choices = [("" if index else "Choices", text) for index, text in enumerate(summary["choices"])]
    return [(name, text) for name, text in (*by_kind[kind](summary), *choices) if text]


def _flow(summary: Summary) -> Lines:
    head = [*_source(summary, "Flow"), _flow_unit(summary)]
    flows = ("Flow in m3/s", _range(summary))
    if "steps" in summary:
        return [*head, *_timing(summary), *_missing(summary, summary["step_hours"]), flows]
    step = "daily"
    if summary["values_per_day"] > 1:
        step = (
            f"{summary['values_per_day']} values a day, averaged; "
            f"days with under half as many: {summary['partial_days']}"
        )
    return [
        *head,
        ("Rows", f"{summary['rows']}, {step}"),
        ("Period", f"{summary['first']} to {summary['last']} ({_count(summary['days'], 'day')})"),
        ("Complete years", _spans(summary["complete_years"]) or "none"),
        *_gaps("Missing days", summary["gaps"], "days", "day"),
        ("Dry days", str(summary["zero_days"])),
        flows,
    ]


def _prices(summary: Summary) -> Lines:
    hours = summary["step_hours"]
    return [
        *_source(summary, "Price"),
        ("Price area", summary.get("area", "")),
        ("Unit in file", summary["source_unit"]),
        ("Currency", summary["currency"] or "not named; --unit can name it, as in EUR/MWh"),
        *_timing(summary),
        *_missing(summary, hours),
        ("Negative prices", _count(summary["negative_steps"], _step(hours))),
        ("Price per kWh", _range(summary, digits=4)),
        ("Price per MWh", _range(summary["per_mwh"], digits=4)),
    ]


def _forecast(summary: Summary) -> Lines:
    leads, members = summary["leads"], summary["members"]
    issued = f"{summary['first']} to {summary['last']} ({_count(summary['issues'], 'forecast')})"
    if summary["issues"] == 1:
        default = "unless it is named, this is the day before the first row"
        issued = f"{summary['first']} (1 forecast; {default})"
    return [
        *_source(summary, "Flow"),
        _flow_unit(summary),
        ("Issued", issued),
        *_gaps("Days with none", summary["gaps"], "days", "day"),
        ("Leads", f"{_spans(leads)} day{'s' * (leads != [1])} after the day of issue"),
        ("Members", f"{members}, an ensemble" if members > 1 else "1, not an ensemble"),
        ("Values", f"{summary['values']} daily means, and {summary['missing_values']} missing"),
        ("Flow in m3/s", _range(summary)),
    ]


def _log(summary: Summary) -> Lines:
    found = [("File", summary["source"]), *_timing(summary)]
    for key, each in summary["quantities"].items():
        name, unit = _LOGGED[key]
        # A level varies by centimetres, hundreds of metres above the sea.
        digits = 6 if key == "level" else 3
        found += [
            (name, _column(each["column"])),
            ("  Range", f"{_range(each, digits)}, in {unit}"),
        ]
        if key == "power":
            step = _step(summary["step_hours"])
            found.append(("  At zero", _count(each["zero_steps"], step)))
            if each["negative_steps"]:
                found.append(
                    ("  Negative", f"{_count(each['negative_steps'], step)}, as in pumping")
                )
        gaps = _missing(each, summary["step_hours"])
        found += [(f"  {label}", text) for label, text in gaps]
    return found


def _source(summary: Summary, quantity: str) -> Lines:
    dates = (_column(summary.get("date_column", "")), summary.get("date_order"))
    comma = "; decimal comma" if summary.get("decimal") == "," else ""
    return [
        ("File", summary["source"]),
        ("Source", summary.get("credit", "")),
        ("Format", summary["source_format"]),
        ("Sheets", summary.get("sheets", "")),
        ("Station", summary.get("station", "")),
        ("Dates", "; ".join(filter(None, dates))),
        (quantity, _column(summary["column"]) + comma),
    ]


def _column(name: str) -> str:
    return f"column {name}" if name and not name.strip("0123456789, ") else name


def _flow_unit(summary: Summary) -> tuple[str, str]:
    unit, origin = summary["source_unit"], summary["unit_from"]
    if "area_km2" in summary:
        unit += f" over {summary['area_km2']:g} km2"
    return "Unit", f"{unit}, assumed" if origin == "assumed" else f"{unit}, from {origin}"


def _timing(summary: Summary) -> Lines:
    hours, own = summary["step_hours"], summary.get("source_step_hours")
    step = _duration(hours)
    if own and own != hours:
        step = f"{_duration(own)} in the file, {'averaged to' if own < hours else 'read at'} {step}"
    elif not own and summary.get("values_per_day", 1) > 1:
        step = f"{summary['values_per_day']} values a day in the file, averaged to {step}"
    steps = _count(summary["steps"], _step(hours))
    found = [("Step", step), ("Period", f"{summary['first']} to {summary['last']} ({steps})")]
    if hours == 24:
        return found
    zone = "not given, so times are taken as they are written"
    if (offset := summary.get("utc_offset")) is not None:
        zone = f"UTC{offset:+g}{' in winter' * bool(summary['clock_changes'])}"
    changes = [
        f"{'forward' if each['hours'] > 0 else 'back'} on {each['date']}"
        for each in summary["clock_changes"]
    ]
    more = f", and {len(changes) - 2} more" if changes[2:] else ""
    return [*found, ("Time zone", zone), ("Clock changes", ", ".join(changes[:2]) + more or "none")]


def _missing(summary: Summary, hours: float) -> Lines:
    return _gaps("Missing", summary["gaps"], "steps", _step(hours))


def _gaps(name: str, gaps: list[Summary], key: str, noun: str) -> Lines:
    missing = sum(gap[key] for gap in gaps)
    total = _count(missing, noun) if key == "steps" else missing
    longest = sorted(gaps, key=lambda gap: -gap[key])[:_SHOWN]
    return [
        (name, f"{total}, in {_count(len(gaps), 'gap')}" if gaps else "0"),
        *(
            (
                "" if index else "Longest gaps",
                f"{gap['first']} to {gap['last']} ({_count(gap[key], noun)})",
            )
            for index, gap in enumerate(longest)
        ),
    ]


def _range(summary: Summary, digits: int = 3) -> str:
    keys = ("mean", "min", "median", "max")
    return ", ".join(f"{key} {_rounded(summary[key], digits)}" for key in keys)


def _step(hours: float) -> str:
    return {24: "day", 1: "hour", 0.25: "quarter hour"}[hours]


def _duration(hours: float) -> str:
    if hours % 24 == 0:
        return _count(round(hours / 24), "day")
    return _count(round(hours), "hour") if hours % 1 == 0 else f"{60 * hours:g} minutes"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _rounded(value: float, digits: int) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _spans(numbers: list[int]) -> str:
    groups = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in group] for _, group in groups)
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
