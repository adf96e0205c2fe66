"""The U.S. Geological Survey: RDB files, and the CSV and JSON of its Water Data service."""

import re

import numpy as np
import pandas as pd

from fdswitch.base.errors import warn
from fdswitch.hydro.records.agencies import pages
from fdswitch.hydro.records.agencies.agency import (
    Agency,
    Code,
    Lookup,
    Period,
    Rank,
    Service,
    Web,
    by_heading,
)
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.json_replies import Record, count_of, labels, numbers, table_of
from fdswitch.io.tables.words import fold, listed, shown, words

_PARAMETERS = {
    "00060": Code("discharge", Rank.MEAN),
    "30208": Code("discharge in m3/s", Rank.FLOW),
    "00061": Code("instantaneous discharge", Rank.FLOW),
    "72137": Code("tidally filtered discharge", Rank.FLOW),
    "00065": Code("gauge height", Rank.OTHER),
    "00010": Code("water temperature", Rank.OTHER),
    "00045": Code("precipitation", Rank.OTHER),
}
_UNITS = {"00060": "ft3/s", "00061": "ft3/s", "72137": "ft3/s", "30208": "m3/s"}
_STATISTICS = {
    "00003": Code("means", Rank.MEAN),
    "00011": Code("instantaneous values", Rank.FLOW),
    "00001": Code("maxima", Rank.NOT_THE_MEAN),
    "00002": Code("minima", Rank.NOT_THE_MEAN),
    "00006": Code("sums", Rank.NOT_THE_MEAN),
    "00008": Code("medians", Rank.NOT_THE_MEAN),
}
_OWN_HEADINGS = {"agency_cd", "site_no", "monitoring_location_id", "time_series_id"}
_LABELS = ("monitoring_location_id", "parameter_code", "statistic_id", "time_series_id")


def _parameter(code: str) -> Code:
    # Spreadsheets drop the zeros.
    return _PARAMETERS.get(code.zfill(5), Code("another quantity", Rank.OTHER))


def _statistic(code: str) -> Code:
    return _STATISTICS.get(code.zfill(5), Code("another statistic", Rank.NOT_THE_MEAN))


def _cell_codes(table: Table, column: Column) -> Lookup | None:
    name, headings = fold(column.name), by_heading(table).keys()
    if not name.startswith(("par", "stat", "variable")) or column.cells.dtype != object:
        return None
    if not all(map(str.isdigit, column.distinct)):
        return None
    is_own = bool(_OWN_HEADINGS & headings) or {"parameter_code", "statistic_id"} <= headings
    if name in ("statistic_id", "stat_cd"):
        return _statistic if is_own or "00003" in column.distinct else None
    # Written out with its zeros, the code for discharge is no bare number.
    is_named = is_own and name in ("parameter_code", "parameter_cd", "parm_cd")
    return _parameter if is_named or "00060" in column.distinct else None


def _in_heading(table: Table, column: Column) -> tuple[str, str] | None:
    """The parameter and the statistic in 51605_00060_00003, X_00060_00003 or 51605_00060."""
    match = re.fullmatch(r"(?:(\w+?)_)??([0-9]{5})(?:_([0-9]{5}))?", column.name)
    if match is None:
        return None
    series, parameter, statistic = match.groups("")
    if statistic and not series and parameter not in _PARAMETERS:
        parameter, statistic = statistic, ""
    is_own = _OWN_HEADINGS & by_heading(table).keys() and (series or match[3])
    is_own = is_own or parameter == "00060" or (parameter in _PARAMETERS and statistic)
    return (parameter, statistic) if is_own else None


def _heading_code(table: Table, column: Column) -> Code | None:
    if (codes := _in_heading(table, column)) is None:
        return None
    parameter, statistic = _parameter(codes[0]), _statistic(codes[1])
    if not codes[1]:
        return parameter
    return Code(f"{statistic.words} of {parameter.words}", min(parameter.rank, statistic.rank))


def _flow_unit(table: Table, column: Column) -> tuple[str, str] | None:
    codes = {*(_in_heading(table, column) or ())[:1], *({"00060"} & set(words(column.name)))}
    for each in table.columns:
        if _cell_codes(table, each) is _parameter:
            codes |= {cell.zfill(5) for cell in each.distinct}
    return next(((_UNITS[c], f"USGS parameter {c}") for c in _UNITS if c in codes), None)


def _one_series(table: Table) -> Table | None:
    """A gauge may have two series over the same days, as when its instruments were changed."""
    columns = by_heading(table)
    if not {"time_series_id", "value"} <= columns.keys():
        return None
    gauge = columns.get("monitoring_location_id")
    if len(columns["time_series_id"].distinct) < 2 or (gauge and len(gauge.distinct) > 1):
        return None
    dates = next((each for each in table.dates if each.name == "time"), table.dates[0])
    values = pd.to_numeric(columns["value"].cells, errors="coerce")
    rows = pd.DataFrame({"id": columns["time_series_id"].cells, "at": dates.cells, "q": values})
    rows = rows.dropna(subset="q")
    counts = rows["id"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    if len(counts) < 2:
        return None
    rows["place"] = counts.index.get_indexer(rows["id"])
    times = rows.groupby("at")
    left = rows["place"] > times["place"].transform("min")
    choice = (
        f"The series {shown(counts.index[0])} was taken, since no other has more values, and "
        f"{listed(counts.index[1:])} only where it has none."
    )
    chose(choice)
    if differing := int((times["q"].nunique() > 1).sum()):
        warn(
            f"{table.place()}: the gauge has {len(counts)} series, which differ on {differing} "
            f"of their dates. {choice} To read one alone from a file with both, set station to it."
        )
    return table.where(~np.isin(np.arange(len(table)), rows.index[left]))


def _table(rows: list[Record], source: str, total: int = 0, has_more: bool = False) -> Table:
    columns: dict[str, list[str] | np.ndarray] = {
        **{key: labels(rows, key) for key in ("time", *_LABELS)},
        "value": numbers((row.get("value") for row in rows), "value", source),
        **{key: labels(rows, key) for key in ("unit_of_measure", "approval_status")},
    }
    return table_of(source, columns, total=total, has_more=has_more)


def _json(document: Record, source: str) -> Table | None:
    if "features" not in document:
        return None
    rows = pages.features(document, source)
    if rows and not {"parameter_code", "time", "value"} <= rows[0].keys():
        return None
    total = count_of(document.get("numberMatched"))
    return _table(rows, source, total, bool(pages.next_link(document)))


def _download(web: Web, station: str, period: Period) -> Table:
    station = station.upper() if "-" in station else f"USGS-{station}"
    query = {
        "f": "json",
        "monitoring_location_id": station,
        "parameter_code": "00060",
        "statistic_id": "00003",
        **pages.interval(period),
        "limit": 50000,
    }

    def next_page(page: Record, _: int) -> Record | None:
        link = pages.next_link(page)
        return pages.document_in(web.follow(link), "features") if link else None

    first = pages.document_in(web.get("/ogcapi/v1/collections/daily/items", query), "features")
    rows = pages.all_rows(first, pages.features, next_page, count_of(first.get("numberMatched")))
    pages.check_station(labels(rows, "monitoring_location_id"), station)
    return _table(rows, pages.REPLY)


AGENCY = Agency(
    "U.S. Geological Survey",
    cell_codes=_cell_codes,
    heading_code=_heading_code,
    flow_unit=_flow_unit,
    one_series=_one_series,
    id_prefix="usgs-",
    json=_json,
    service=Service(
        "usgs",
        "https://api.waterdata.usgs.gov",
        _download,
        example="01440000",
        licence="Public domain",
        website="https://waterdata.usgs.gov",
        key_variable="API_USGS_PAT",
    ),
)
