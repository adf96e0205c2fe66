"""Replies that come a page at a time, and the OGC features that two agencies send."""

from collections.abc import Callable
from typing import Any

from fdswitch.base.errors import InputError
from fdswitch.hydro.records.agencies.agency import Period
from fdswitch.io.tables.files import decode
from fdswitch.io.tables.json_replies import Record, is_json, parse_json, part, records, text_of
from fdswitch.io.tables.words import listed, shown

REPLY = "The reply"


def document_in(body: bytes, key: str) -> Record:
    """A reply in JSON, which must have `key`."""
    text = decode(body, REPLY)[0]
    document = parse_json(text, REPLY) if is_json(text) else {}
    if key not in document:
        start = shown(" ".join(text[:200].split()))
        raise InputError(f"{REPLY} is not the data that was asked for. It reads {start}.")
    return document


def all_rows(
    first: Record,
    rows_of: Callable[[Record], list[Record]],
    next_page: Callable[[Record, int], Record | None],
    total: int,
) -> list[Record]:
    """The rows of every page. `next_page` takes a page and the number of rows so far."""
    rows: dict[str, Record] = {}
    page: Record | None = first
    while page is not None and (more := rows_of(page)):
        before = len(rows)
        rows |= {repr(row): row for row in more}
        if len(rows) == before:
            raise InputError("The pages of the reply go round in a circle. Try again later.")
        page = next_page(page, len(rows))
    if len(rows) < total:
        raise InputError(f"Only {len(rows)} of the reply's {total} rows came. Try again later.")
    return list(rows.values())


def check_station(found: list[str], station: str) -> None:
    """A service that does not know a parameter may answer as if it had not been given."""
    if others := [each for each in dict.fromkeys(found) if each.casefold() != station.casefold()]:
        raise InputError(f"{REPLY} has rows of {listed(others)}. Give the id of one station.")


def features(document: Record, source: str = REPLY) -> list[Record]:
    found = records(document.get("features"), "features", source)
    return [part(each.get("properties")) for each in found]


def next_link(document: Record) -> str:
    links: Any = document.get("links")
    for link in map(part, links if isinstance(links, list) else ()):
        if text_of(link.get("rel")) == "next" and isinstance(link.get("href"), str):
            return link["href"]
    return ""


def interval(period: Period) -> dict[str, str]:
    """The parameter that limits a query of features to a period."""
    text = f"{period.start or '..'}/{period.end or '..'}"
    return {"datetime": text} if period.start or period.end else {}
