"""The Swedish Meteorological and Hydrological Institute. Its CSV files need nothing special."""

import re
from itertools import pairwise
from urllib.parse import quote

from fdswitch.base.errors import InputError
from fdswitch.hydro.records.agencies import pages
from fdswitch.hydro.records.agencies.agency import Agency, Period, Service, Web
from fdswitch.hydro.records.agencies.unix_times import central_european
from fdswitch.io.tables import Table
from fdswitch.io.tables.files import decode
from fdswitch.io.tables.json_replies import (
    Record,
    labels,
    numbers,
    part,
    records,
    table_of,
    text_of,
)
from fdswitch.io.tables.words import fold, shown

_ROW = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[^;]*;")


def _json(document: Record, source: str) -> Table | None:
    parameter, station = part(document.get("parameter")), part(document.get("station"))
    if "value" not in document or not parameter or not station:
        return None
    rows = records(document["value"] or [], "value", source)
    name, unit = text_of(parameter.get("name")), text_of(parameter.get("unit"))
    stamps = central_european((row.get("date") for row in rows), "date", source, 1000)
    return table_of(
        source,
        {
            "date": [stamp[:10] for stamp in stamps] if "dygn" in fold(name) else stamps,
            "station": [text_of(station.get("key"))] * len(rows),
            "parameter": [name or "not named"] * len(rows),
            "value": numbers((row.get("value") for row in rows), "value", source),
            "unit": [unit] * len(rows),
            "quality": labels(rows, "quality"),
        },
    )


def _stations(text: str) -> list[str]:
    """The number that the head of the file gives, in the row under its key."""
    rows = [fold(line).split(";") for line in text[:5000].splitlines()]
    pairs = (pair for keys, cells in pairwise(rows) for pair in zip(keys, cells, strict=False))
    return [cell.strip() for key, cell in pairs if key in ("stationsid", "stationsnummer")]


def _download(web: Web, station: str, period: Period) -> str:
    """The archive comes whole, so the period is cut from it here."""
    place = f"/api/version/latest/parameter/1/station/{quote(station, safe='')}"
    text = decode(web.get(f"{place}/period/corrected-archive/data.csv"), pages.REPLY)[0]
    if text.strip() and "vattenforing" not in fold(text[:5000]):
        start = shown(" ".join(text[:200].split()))
        raise InputError(f"{pages.REPLY} is not the data that was asked for. It reads {start}.")
    pages.check_station(_stations(text), station.lstrip("0"))
    days = sorted(line[:10] for line in text.splitlines() if _ROW.match(line))
    if days and not any(map(period.holds, days)):
        raise InputError(
            f"SMHI has no flows for {station} from {period.first} to {period.last}. Its record "
            f"runs from {days[0]} to {days[-1]}, so choose a period within that."
        )
    lines = [line for line in text.splitlines() if not _ROW.match(line) or period.holds(line)]
    return "\n".join(lines) + "\n" if any(map(_ROW.match, lines)) else ""


AGENCY = Agency(
    "SMHI",
    json=_json,
    service=Service(
        "smhi",
        "https://opendata-download-hydroobs.smhi.se",
        _download,
        example="2236",
        licence="CC BY 4.0",
        website="https://vattenwebb.smhi.se/station",
    ),
)
