"""England's Environment Agency. Only the name of a reading's measure says what it is."""

import re

from fdswitch.base.errors import InputError
from fdswitch.hydro.records.agencies.agency import Agency
from fdswitch.io.tables import Table
from fdswitch.io.tables.json_replies import (
    Record,
    count_of,
    labels,
    numbers,
    part,
    records,
    table_of,
    text_of,
)
from fdswitch.io.tables.words import shown

# As in STATION-flow-m-86400-m3s-qualified, or STATION-flow--i-15_min-m3_s from flood monitoring.
_MEASURE = re.compile(
    r"(?P<station>.+?)-(?P<parameter>[a-z]{2,})-(?:\w*-)??(?P<statistic>i|m|t|mean|min|max)"
    r"-(?P<period>\w+)-(?P<unit>\w+)(?:-.*)?",
    re.IGNORECASE,
)
_STATISTICS = {"i": "instantaneous", "m": "mean", "t": "total"}


def _measure(name: str, source: str) -> dict[str, str]:
    match = _MEASURE.fullmatch(name.rpartition("/")[2])
    if match is None:
        raise InputError(
            f"{source}: the measure {shown(name.rpartition('/')[2])} does not say that it is flow. "
            "Download the readings of one whose name ends in flow-m-86400-m3s-qualified."
        )
    found = match.groupdict()
    statistic, unit = found["statistic"], found["unit"].replace("m3s", "m3/s").replace("_", "/")
    return found | {"statistic": _STATISTICS.get(statistic, statistic), "unit": unit}


def _json(document: Record, source: str) -> Table | None:
    meta = part(document.get("meta"))
    if "items" not in document or meta.get("publisher") != "Environment Agency":
        return None
    rows = records(document["items"], "items", source)
    if rows and "measure" not in rows[0]:
        raise InputError(
            f"{source} lists the Environment Agency's stations or measures, and has no readings. "
            "Add /readings to the address of a measure of flow, and download that."
        )
    given = (row.get("measure") for row in rows)
    names = [text_of(part(each).get("@id", each)) for each in given]
    known = {name: _measure(name, source) for name in dict.fromkeys(names)}
    measures = [known[name] for name in names]
    dated = zip(measures, labels(rows, "date"), labels(rows, "dateTime"), strict=True)
    # A day's mean is stamped 09:00, when the agency's day begins, and is given that day's date.
    stamps = [(day or at)[:10] if m["period"] == "86400" else at or day for m, day, at in dated]
    return table_of(
        source,
        {
            "date": stamps,
            **{key: labels(measures, key) for key in ("station", "parameter", "statistic")},
            "value": numbers((row.get("value") for row in rows), "value", source),
            "unit": labels(measures, "unit"),
            "quality": labels(rows, "quality"),
        },
        has_more=0 < count_of(meta.get("limit")) <= len(rows),
    )


AGENCY = Agency("Environment Agency", json=_json)
