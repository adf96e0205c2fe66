"""The Norwegian Water Resources and Energy Directorate, and its service HydAPI."""

from fdswitch.base.errors import FdswitchError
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
from fdswitch.io.tables.json_replies import Record, count_of, labels, numbers, records, table_of
from fdswitch.io.tables.words import fold

_PARAMETERS = {
    "1001": Code("discharge", Rank.FLOW),
    "1000": Code("water level", Rank.OTHER),
    "1003": Code("water temperature", Rank.OTHER),
}
_DAILY = "T11:00:00Z"
_TOO_MUCH = (400, 413)


def _cell_codes(table: Table, column: Column) -> Lookup | None:
    is_own = {"stationid", "stasjonsid"} & by_heading(table).keys()
    return _PARAMETERS.get if is_own and fold(column.name) == "parameter" else None


def _table(series: list[Record], source: str) -> Table:
    rows: list[Record] = []
    times: list[str] = []
    for each in series:
        observations = records(each.get("observations"), "observations", source)
        rows += [{**each, **row} for row in observations]
        stamps = labels(observations, "time")
        # A day's mean is stamped at noon in Norway, but stands for the whole day.
        is_daily = all(stamp.endswith(_DAILY) for stamp in stamps)
        times += [stamp.removesuffix(_DAILY) for stamp in stamps] if is_daily else stamps
    return table_of(
        source,
        {
            "time": times,
            "stationId": labels(rows, "stationId"),
            "parameter": labels(rows, "parameter"),
            "statistic": labels(rows, "method"),
            "value": numbers((row.get("value") for row in rows), "value", source),
            "unit": labels(rows, "unit"),
            "quality": labels(rows, "quality"),
        },
        total=sum(count_of(each.get("observationCount")) for each in series),
    )


def _json(document: Record, source: str) -> Table | None:
    if "data" not in document or not {"currentLink", "itemCount"} & document.keys():
        return None
    return _table(records(document["data"], "data", source), source)


def _series(web: Web, station: str, period: Period) -> list[Record]:
    query = {
        "StationId": station,
        "Parameter": 1001,
        "ResolutionTime": 1440,
        # A bare date would end the period at midnight, before the last day's stamp.
        "ReferenceTime": f"{period.first}T00:00:00Z/{period.last}T23:59:59Z",
    }
    try:
        body = web.get("/api/v1/Observations", query)
    except FdswitchError as error:
        if getattr(error, "status", None) not in _TOO_MUCH or not period.halves():
            raise
        return [each for half in period.halves() for each in _series(web, station, half)]
    return records(pages.document_in(body, "data")["data"], "data", pages.REPLY)


def _download(web: Web, station: str, period: Period) -> Table:
    # Maps and reports leave out the last part of a station's number, which is nearly always 0.
    station += ".0" * (station.count(".") == 1)
    series = _series(web, station, period)
    pages.check_station(labels(series, "stationId"), station)
    return _table(series, pages.REPLY)


AGENCY = Agency(
    "NVE",
    cell_codes=_cell_codes,
    json=_json,
    service=Service(
        "nve",
        "https://hydapi.nve.no",
        _download,
        example="2.279.0",
        licence="NLOD (https://data.norge.no/nlod/en)",
        website="https://sildre.nve.no",
        key_variable="NVE_API_KEY",
        key_needed_from="https://hydapi.nve.no/Users",
    ),
)
