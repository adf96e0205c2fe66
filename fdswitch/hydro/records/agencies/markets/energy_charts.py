"""Energy-Charts, where Fraunhofer ISE publishes Europe's day-ahead prices."""

import datetime

from fdswitch.base.errors import InputError
from fdswitch.hydro.records.agencies import pages
from fdswitch.hydro.records.agencies.agency import Agency, Period, Service, Web
from fdswitch.hydro.records.agencies.unix_times import central_european
from fdswitch.io.tables import Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.json_replies import Record, numbers, table_of, text_of

_FIRST_DAY = datetime.date(2015, 1, 1)


def _table(document: Record, source: str, area: str = "") -> Table:
    seconds, prices = document["unix_seconds"] or [], document.get("price") or []
    if not isinstance(seconds, list) or not isinstance(prices, list) or len(seconds) != len(prices):
        raise InputError(
            f"{source}: unix_seconds and price are not two lists of one length. Download it again."
        )
    unit = text_of(document.get("unit")).replace(" ", "")
    licence = text_of(document.get("license_info"))
    return table_of(
        source,
        {
            "time": central_european(seconds, "unix_seconds", source, 1),
            "area": [area] * len(prices),
            f"price ({unit})" if unit else "price": numbers(prices, "price", source),
        },
        notes=[f"Licence: {licence}"] * bool(licence),
    )


def _json(document: Record, source: str) -> Table | None:
    if not {"unix_seconds", "price"} <= document.keys():
        return None
    chose(
        "The days and hours were taken on Central European time and not on UTC, since the "
        "day-ahead market keeps that clock and the reply does not name its area."
    )
    return _table(document, source)


def _download(web: Web, area: str, period: Period) -> Table:
    # The service counts days on the area's own clock, which may be an hour off the market's.
    day = datetime.timedelta(days=1)
    start = period.start - day if period.start else min(_FIRST_DAY, period.last)
    # Codes are in capitals, but the names of Italy's zones are not, as in IT-North.
    area = "-".join(part.upper() if len(part) <= 3 else part for part in area.split("-"))
    body = web.get("/price", {"bzn": area, "start": start, "end": period.last + day})
    return _table(pages.document_in(body, "unix_seconds"), pages.REPLY, area)


AGENCY = Agency(
    "Energy-Charts",
    json=_json,
    service=Service(
        "energy-charts",
        "https://api.energy-charts.info",
        _download,
        example="SE3",
        licence="Not stated in the reply. See https://api.energy-charts.info",
        website="https://www.energy-charts.info",
        gives="prices",
    ),
)
