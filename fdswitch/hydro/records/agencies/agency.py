"""What a module says about its agency. It gives only the parts that the agency has."""

import datetime
import enum
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from fdswitch.base.errors import InputError
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.json_replies import Layout
from fdswitch.io.tables.words import fold

_DAY = datetime.timedelta(days=1)


class Rank(enum.IntEnum):
    """How near a series is to the river's mean flow."""

    OTHER = 0
    NOT_THE_MEAN = 1
    FLOW = 2
    MEAN = 3


class Code(NamedTuple):
    words: str
    rank: Rank


Lookup = Callable[[str], Code | None]


@dataclass(frozen=True)
class Period:
    """Both days are included. None stands for that end of the record."""

    start: datetime.date | None = None
    end: datetime.date | None = None

    @classmethod
    def between(cls, start: str | None, end: str | None) -> "Period":
        period = cls(_day("--start", start), _day("--end", end))
        if period.first > period.last:
            raise InputError(
                f"The period starts on {period.first}, after its end on {period.last}. "
                "Correct --start or --end."
            )
        return period

    @property
    def first(self) -> datetime.date:
        return self.start or datetime.date(1800, 1, 1)

    @property
    def last(self) -> datetime.date:
        # Tomorrow's prices are known today, and it is already tomorrow somewhere.
        return self.end or datetime.date.today() + 2 * _DAY

    def holds(self, stamp: str) -> bool:
        return str(self.start or "") <= stamp[:10] <= str(self.end or "9999-99")

    def halves(self) -> "list[Period]":
        """None for a year or less, which no service refuses for its length."""
        middle = self.first + (self.last - self.first) // 2
        if self.last - self.first <= 366 * _DAY:
            return []
        return [Period(self.first, middle), Period(middle + _DAY, self.last)]


def _day(name: str, text: str | None) -> datetime.date | None:
    if text is None:
        return None
    try:
        if re.fullmatch("(1[89]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}", text):
            return datetime.date.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(f"{name} is {text!r}. Give a day from 1800 to 2199, written as 2015-03-14.")


class Web(Protocol):
    def get(self, path: str, query: Mapping[str, object] | None = None) -> bytes: ...

    def follow(self, link: str) -> bytes: ...


@dataclass(frozen=True)
class Service:
    """How to download. `download` takes an id, and gives a table or the text of a CSV file."""

    name: str  # as in SOURCE:ID
    address: str
    download: Callable[[Web, str, Period], Table | str]
    example: str
    licence: str  # unless the reply names its own, in a note that opens with "Licence: "
    website: str
    gives: str = "flows"
    key_variable: str = ""
    key_needed_from: str = ""  # where to get a key, if nothing is given without one


def _nothing(*_: object) -> None:
    return None


@dataclass(frozen=True)
class Agency:
    """Each function gives None for a table or a column that is not laid out as this agency's."""

    name: str
    cell_codes: Callable[[Table, Column], Lookup | None] = _nothing
    heading_code: Callable[[Table, Column], Code | None] = _nothing
    flow_unit: Callable[[Table, Column], tuple[str, str] | None] = _nothing  # and how it is known
    energy_unit: Callable[[Table, Column], str | None] = _nothing
    one_series: Callable[[Table], Table | None] = _nothing
    one_column: Callable[[list[Column]], Column | None] = _nothing  # of several that are flow
    id_prefix: str = ""
    json: Layout | None = None
    service: Service | None = None


def by_heading(table: Table) -> dict[str, Column]:
    return {fold(each.name): each for each in table.columns}
