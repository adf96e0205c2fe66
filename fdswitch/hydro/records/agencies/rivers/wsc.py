"""The Water Survey of Canada: its historical and real-time files, and the GeoMet service."""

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
from fdswitch.io.tables.json_replies import Record, count_of, labels, numbers, table_of
from fdswitch.io.tables.words import fold

_LEVEL = Code("water level", Rank.OTHER)
_HISTORICAL = {"1": Code("daily discharge", Rank.MEAN), "2": _LEVEL}
# The real-time files use the same numbers for other things.
_REAL_TIME = {
    "6": Code("daily mean discharge", Rank.MEAN),
    "47": Code("discharge by the primary sensor", Rank.FLOW),
    "7": Code("discharge by the secondary sensor", Rank.FLOW),
    "10": Code("discharge by the tertiary sensor", Rank.FLOW),
    "8": Code("measured discharge", Rank.FLOW),
    "40": Code("hourly mean discharge", Rank.FLOW),
    "1": Code("air temperature", Rank.OTHER),
    "5": Code("water temperature", Rank.OTHER),
    "3": _LEVEL,
    "46": _LEVEL,
}
_DATES = ("DATE", "DATETIME_LST", "DATETIME")


def _cell_codes(table: Table, column: Column) -> Lookup | None:
    name = fold(column.name)
    if name == "parameter/parametre":
        return _REAL_TIME.get
    if name == "param":
        # Without the ID it may be anyone's file, but a 2 is still not safe to take for flow.
        return _HISTORICAL.get if "id" in by_heading(table) else {"2": _LEVEL}.get
    return None


def _flow_unit(table: Table, column: Column) -> tuple[str, str] | None:
    headings = by_heading(table).keys()
    is_geomet = column.name == "DISCHARGE" and {"station_number", "prov_terr_state_loc"} <= headings
    if {"id", "param"} <= headings or "parameter/parametre" in headings or is_geomet:
        return "m3/s", "the layout of Environment Canada"
    return None


def _table(rows: list[Record], source: str, total: int = 0, has_more: bool = False) -> Table:
    date = next((key for key in _DATES if rows and key in rows[0]), "DATE")
    flows = numbers((row.get("DISCHARGE") for row in rows), "DISCHARGE", source)
    return table_of(
        source,
        {
            date: labels(rows, date),
            "STATION_NUMBER": labels(rows, "STATION_NUMBER"),
            "DISCHARGE (m3/s)": flows,
            "SYMBOL": labels(rows, "DISCHARGE_SYMBOL_EN"),
        },
        total=total,
        has_more=has_more,
    )


def _json(document: Record, source: str) -> Table | None:
    rows = pages.features(document, source) if "features" in document else []
    if not rows or not {"STATION_NUMBER", "DISCHARGE"} <= rows[0].keys():
        return None
    # The count is the better sign: a last page that is full has a link to an empty one.
    total = count_of(document.get("numberMatched"))
    return _table(rows, source, total, not total and bool(pages.next_link(document)))


def _download(web: Web, station: str, period: Period) -> Table:
    query = {"f": "json", "STATION_NUMBER": station.upper(), **pages.interval(period)}

    def page(offset: int) -> Record:
        paging = {"limit": 10000, "offset": offset}
        body = web.get("/collections/hydrometric-daily-mean/items", {**query, **paging})
        return pages.document_in(body, "features")

    def next_page(last: Record, count: int) -> Record | None:
        return page(count) if (count < total if total else pages.next_link(last)) else None

    first = page(0)
    total = count_of(first.get("numberMatched"))
    rows = pages.all_rows(first, pages.features, next_page, total)
    pages.check_station(labels(rows, "STATION_NUMBER"), station)
    return _table(rows, pages.REPLY)


AGENCY = Agency(
    "Environment and Climate Change Canada",
    cell_codes=_cell_codes,
    flow_unit=_flow_unit,
    json=_json,
    service=Service(
        "wsc",
        "https://api.weather.gc.ca",
        _download,
        example="05AA008",
        licence="ECCC Data Servers End-use Licence",
        website="https://wateroffice.ec.gc.ca",
    ),
)
