"""From SOURCE:ID to a file that the readers take as it is."""

import csv
import datetime
import io
import os
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from fdswitch.base.errors import FdswitchError, InputError, quietly
from fdswitch.hydro.records import read_flow, read_prices
from fdswitch.hydro.records.agencies import credits, known, pages
from fdswitch.hydro.records.agencies.agency import Period, Service
from fdswitch.io.atomic import replacing
from fdswitch.io.tables import Table
from fdswitch.io.web import Client, DownloadError, is_loopback, tell

_WHOLE_RECORD = Period()


def fetch(wanted: known.Wanted, path: Path, period: Period = _WHOLE_RECORD) -> None:
    """Download a record. `path` is replaced only once all of it has come and has been read."""
    service, client = wanted.service, _client(wanted.service)
    # The file is opened first, so that a folder that cannot be written to costs no download.
    with replacing(path) as temporary:
        tell(f"Downloading {wanted} from {urlsplit(client.base).netloc} into {path}")
        try:
            temporary.write_text(_contents(wanted, client, period), "utf-8", newline="\n")
            with quietly():
                record = (read_flow if service.gives == "flows" else read_prices)(temporary)
        except FdswitchError as error:
            reason = str(error).replace(str(temporary), pages.REPLY)
            advice = _advice(wanted, client, getattr(error, "status", None))
            raise DownloadError(client.hidden(f"Cannot get {wanted}. {reason} {advice}")) from None
    first, last = record["time"].to_numpy()[[0, -1]].astype("datetime64[D]")
    tell(f"Got {int(record.count()):,} days of {service.gives}, from {first} to {last}.")
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".nc", ".json", ".zip", ".gz"):
        tell(
            f"The file is CSV in spite of its name. Other programs may need it as {path.stem}.csv."
        )
    tell(f"Source: {credits.credit_of(path)}")


def _mirror_variable(service: Service) -> str:
    return f"FDSWITCH_{service.name.upper().replace('-', '_')}_MIRROR"


def _client(service: Service) -> Client:
    variable = _mirror_variable(service)
    mirror = os.environ.get(variable, "").strip().rstrip("/")
    if not mirror:
        key = _key(service.key_variable)
        if service.key_needed_from and not key:
            raise InputError(
                f"{service.name} needs a key, which is free at {service.key_needed_from}. Put it "
                f"in the environment variable {service.key_variable}, or save the record by hand "
                f"from {service.website}."
            )
        return Client(service.address, service.address, key)
    try:
        url = urlsplit(mirror)
        is_plain = url.hostname and url.port != 0 and not set("@?# ") & set(mirror)
        if not (is_plain and mirror.isprintable() and url.scheme in ("http", "https")):
            raise ValueError
    except ValueError:
        # Its value is not shown, as it may hold a password.
        raise InputError(
            f"{variable} must be an address such as https://example.org/mirror, with no password "
            "or query. Correct it, or unset it."
        ) from None
    # The agency's key is for the agency alone, so a mirror has one of its own.
    key = _key(f"{variable}_KEY")
    if key and url.scheme == "http" and not is_loopback(url.hostname or ""):
        raise InputError(f"{variable}_KEY is not sent over plain http. Use https in {variable}.")
    return Client(mirror, service.address, key)


def _key(variable: str) -> str:
    key = os.environ.get(variable, "").strip() if variable else ""
    if key and not (key.isascii() and key.isprintable() and len(key) >= 8):
        raise InputError(f"{variable} does not hold a key: it is too short, or has odd characters.")
    return key


def _contents(wanted: known.Wanted, client: Client, period: Period) -> str:
    service = wanted.service
    found = service.download(client, wanted.id, period)
    facts = {
        "Record": str(wanted),
        "Source": wanted.agency,
        "Address": client.first_address,
        "Retrieved": str(datetime.date.today()),
        "Licence": service.licence,
    }
    if isinstance(found, Table):
        if found.doubts:
            raise InputError(f"{pages.REPLY} has fewer rows than it says. Try again later.")
        facts |= dict(note.split(": ", 1) for note in found.notes)
        found = _as_csv(found, period)
    if not found:
        when = "" if period == _WHOLE_RECORD else f" from {period.first} to {period.last}"
        raise InputError(
            f"{wanted.agency} has no {service.gives} for {wanted.id}{when}. Check the id"
            f"{' and the period' * bool(when)}{_example(wanted)}."
        )
    return client.hidden(credits.comments(facts) + found)


def _example(wanted: known.Wanted) -> str:
    example = wanted.service.example
    return "" if wanted.id == example else f": an id looks like {example}"


def _as_csv(table: Table, period: Period) -> str:
    """The agency's own columns and values. It is empty if no row of the period has a value."""
    values = next(each for each in table.columns if each.cells.dtype != object)
    inside = np.array([period.holds(stamp) for stamp in table.dates[0].cells], dtype=bool)
    table = known.one_series(table.where(inside & ~np.isnan(values.cells)))
    columns = [*table.dates, *table.columns]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(each.name for each in columns)
    for row in zip(*(each.cells.tolist() for each in columns), strict=True):
        # A spreadsheet would run a label that opens like a formula.
        writer.writerow(c.lstrip("=+-@ ") if isinstance(c, str) else c for c in row)
    return text.getvalue() if len(table) else ""


def _advice(wanted: known.Wanted, client: Client, status: int | None) -> str:
    service = wanted.service
    is_mirror = client.base != client.home
    variable = f"{_mirror_variable(service)}_KEY" if is_mirror else service.key_variable
    advice = ""
    if status in (400, 404, 422):
        advice = f"Check the id{_example(wanted)}. "
    elif status in (401, 403) and variable:
        advice = f"Check the key in {variable}. "
    elif status == 429 and variable and not client.key:
        advice = f"A key in {variable} may raise the limit. "
    return f"{advice}To get the file by hand, go to {service.website}."
