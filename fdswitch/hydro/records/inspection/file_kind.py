"""What a file's headings say that it holds: a flow record, prices, forecasts or a plant's log."""

import re
from collections.abc import Sequence

from fdswitch.base.errors import InputError
from fdswitch.hydro.records.columns import column_names
from fdswitch.hydro.records.columns.choice import describe, named, value_columns
from fdswitch.hydro.records.columns.units import flow_units_in, price_unit_in
from fdswitch.hydro.records.forecasts.times import is_lead, lead_in_name
from fdswitch.hydro.records.logs import headings
from fdswitch.hydro.records.logs.units import power_unit_in
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.words import has, shown, vocabulary

# Fewer words than the reader of forecasts knows: a gauge's record may have a "step" or a "run".
_ISSUE = vocabulary(
    "issue issued issuance issuetime issuedate reference reftime init initialization "
    "initialisation utfärdad ausgabe émission"
)
_LEAD = vocabulary("lead leadtime horizon ahead forecast fhour ledtid vorlauf")
_MEMBER = vocabulary("member members ensemble ens realization realisation")
_FORECAST = vocabulary("forecast forecasts forecasted fcst prognos prognose prévision vorhersage")


def kinds_in(tables: Sequence[Table], column: str | None = None) -> dict[str, str]:
    """The kinds that the headings point to, likeliest first, each with the reason.

    A file that names the river's flow is a flow record before all else, unless it is laid out as
    a forecast. So is one whose headings say nothing, and the reason is then empty.
    """
    signs: dict[str, str] = {}
    for table in tables:
        signs = _signs(table, column) | signs
    order = ("schedule", "forecast", "flow", "turbines", "prices", "log", "", "forecast?")
    same = {"schedule": "log", "turbines": "log", "": "flow", "forecast?": "forecast"}
    found: dict[str, str] = {}
    for sign in (each for each in order if each in signs or not each):
        found.setdefault(same.get(sign, sign), signs.get(sign, ""))
    return found


def _signs(table: Table, wanted: str | None) -> dict[str, str]:
    columns = value_columns(table) if wanted is None else named(table, wanted)
    flows = [c for c in columns if column_names.says_flow(c.name) or flow_units_in(c.heading)]
    turbined, power = (_of_log(table, columns, option) for option in ("flow", "power"))
    river = [each for each in flows if each not in turbined]
    prices = _prices(table, [each for each in columns if each not in flows])
    layout = _forecast_layout(table, columns) if flows or not prices else []
    marked = {
        "schedule": power if headings.is_schedule(table) else [],
        "forecast": layout,
        "flow": river,
        "turbines": power + turbined if power and turbined else [],
        "prices": prices,
        "log": power,
        "forecast?": [each for each in columns if has(each.name, _FORECAST)],
    }
    signs = {
        sign: f"the heading{'s' * (len(each) > 1)} {describe(each[:3])}"
        for sign, each in marked.items()
        if each
    }
    if not (flows or prices or power) and (note := _price_note(table)):
        signs["prices"] = f"the words {shown(note)}"
    return signs


def _of_log(table: Table, columns: list[Column], option: str) -> list[Column]:
    """The columns that `read_log` would take for the power or the turbines' flow."""
    others = dict.fromkeys(("power", "flow", "level", "volume"), False)
    found = []
    for each in columns:
        alone = Table(table.source, table.format, table.dates, [each], table.lines, [])
        try:
            found += headings.choose(alone, others | {option: None})[option]
        except InputError:
            continue
    return found


def _prices(table: Table, columns: list[Column]) -> list[Column]:
    # Without a currency, "Price River" under a title about discharge is a gauge.
    of_flow = any(column_names.says_flow(n) or flow_units_in(n) for n in table.notes[:500])
    return [
        each
        for each in columns
        if price_unit_in(each.heading).worth is not None
        or (column_names.says_price(each.heading) and not of_flow)
    ]


def _price_note(table: Table) -> str:
    """A title, or a cell in a column of units, that gives money for energy."""
    cells = [c.distinct[0] for c in table.columns if has(c.name, column_names.UNIT) and c.distinct]
    texts = [*table.notes[:500], table.dates[0].heading, *cells]
    if any(flow_units_in(text) for text in texts):
        return ""
    for text in texts:
        is_money = price_unit_in(text).worth is not None or column_names.says_price(text)
        if is_money and re.search("(?i)[km]wh", text):
            return text
    return ""


def _forecast_layout(table: Table, columns: list[Column]) -> list[Column]:
    issues = [each for each in table.dates if has(each.name, _ISSUE)]
    leads = [c for c in table.columns if is_lead(c) and has(c.name, _LEAD)]
    across = [c for c in columns if lead_in_name(c) is not None and not power_unit_in(c.heading)]
    members = [each for each in table.columns if has(each.name, _MEMBER)]
    if issues and (len(table.dates) > 1 or across):
        return issues + leads + members
    return leads + members
