"""The list of agencies, and the questions that the readers put to all of them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from fdswitch.base.errors import InputError, suggest
from fdswitch.hydro.records.agencies.agency import Agency, Code, Lookup, Service
from fdswitch.hydro.records.agencies.markets import energinet, energy_charts, entsoe
from fdswitch.hydro.records.agencies.rivers import (
    camels,
    cnrfc,
    environment_agency,
    grdc,
    hubeau,
    nve,
    smhi,
    usgs,
    wsc,
)
from fdswitch.io.tables import Column, Table

_Answer = TypeVar("_Answer")

_RIVERS = (usgs, smhi, wsc, nve, hubeau, environment_agency, grdc, camels, cnrfc)
AGENCIES: list[Agency] = [each.AGENCY for each in (*_RIVERS, energy_charts, energinet, entsoe)]
JSON_LAYOUTS = {each.name: each.json for each in AGENCIES if each.json}
SERVICES = {each.service.name: (each.name, each.service) for each in AGENCIES if each.service}


def _first(answers: Iterable[_Answer | None]) -> _Answer | None:
    return next((each for each in answers if each is not None), None)


def cell_codes(table: Table, column: Column) -> Lookup | None:
    """What the cells stand for, if this is an agency's column of parameters or statistics."""
    return _first(each.cell_codes(table, column) for each in AGENCIES)


def heading_code(table: Table, column: Column) -> Code | None:
    return _first(each.heading_code(table, column) for each in AGENCIES)


def flow_unit(table: Table, column: Column) -> tuple[str, str] | None:
    return _first(each.flow_unit(table, column) for each in AGENCIES)


def energy_unit(table: Table, column: Column) -> str:
    """What a price is per, where its publisher leaves that unsaid. Otherwise it is empty."""
    return _first(each.energy_unit(table, column) for each in AGENCIES) or ""


def one_series(table: Table) -> Table:
    found = _first(each.one_series(table) for each in AGENCIES)
    return table if found is None else found


def one_column(columns: list[Column]) -> list[Column]:
    """The column to take where an agency gives one flow in several, and otherwise all of them."""
    found = _first(each.one_column(columns) for each in AGENCIES)
    return columns if found is None else [found]


def without_prefix(name: str) -> str:
    """A station's or an area's name, in lower case, without what an agency puts before it."""
    for agency in AGENCIES:
        name = name.removeprefix(agency.id_prefix)
    return name


@dataclass(frozen=True)
class Wanted:
    """A record to download."""

    agency: str
    service: Service
    id: str

    def __str__(self) -> str:
        return f"{self.service.name}:{self.id}"

    @property
    def file_name(self) -> str:
        return f"{self.service.name}-{self.id}.csv"


def parse_wanted(text: str, name: str) -> Wanted:
    """From SOURCE:ID, which the user gave as `name`."""
    source, colon, code = (each.strip() for each in text.partition(":"))
    if not colon or source.lower() not in SERVICES:
        raise InputError(
            f"{name} is {text!r}, but must be a known source, a colon and an id, as in "
            f"'smhi:2236'. {suggest(source.lower(), SERVICES)}"
        )
    agency, service = SERVICES[source.lower()]
    # No more is needed, and commas, slashes and wildcards mean something to the services.
    if not re.fullmatch(r"[A-Za-z0-9]+([._-][A-Za-z0-9]+)*", code) or len(code) > 40:
        raise InputError(
            f"{name} is {text!r}, but an id has only letters and digits, with dots or hyphens "
            f"between them, as in '{service.name}:{service.example}'."
        )
    return Wanted(agency, service, code[len(code) - len(without_prefix(code.lower())) :])
