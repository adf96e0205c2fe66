"""JSON, whose layouts are known to the packages further up, and the means to make tables of it."""

import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.tables.files import check_cells
from fdswitch.io.tables.table import Column, Table
from fdswitch.io.tables.words import listed, shown

Record = Mapping[str, Any]
Layout = Callable[[Record, str], Table | None]

# By the name of whoever writes it. A layout gives None for a document that is not its own.
LAYOUTS: dict[str, Layout] = {}

_STAMP = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9:.]{5,18}(Z|[-+][0-9:]{2,5})?)?")


def is_json(text: str) -> bool:
    return bool(re.match(r'\{\s*["}]|\[\s*[{\[\]]', text[:2000].lstrip()))


def parse_json(text: str, source: str) -> Record:
    """The document. One that is not an object comes back as an empty one."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise InputError(
            f"{source} is JSON, but damaged or cut short ({reason[:80]}). Download it again."
        ) from None
    return part(document)


def json_tables(text: str, source: str) -> list[Table]:
    document = parse_json(text, source)
    for layout in LAYOUTS.values():
        if (table := layout(document, source)) is not None:
            if not len(table):
                raise InputError(
                    f"{source} is a reply with no data in it. Check the station or area, and the "
                    "period, and ask again."
                )
            return [table]
    keys = f", with the keys {listed(document)}," if document else ""
    raise InputError(
        f"{source} is JSON{keys} but not a reply of flows or prices from a known service "
        f"({', '.join(LAYOUTS)}). Download the CSV form of it instead."
    )


def part(value: Any) -> Record:
    """`value` if it is an object, and else an empty one."""
    return value if isinstance(value, dict) else {}


def records(value: Any, name: str, source: str) -> list[Record]:
    if not isinstance(value, list) or not all(isinstance(each, dict) for each in value):
        raise InputError(f"{source}: {name} is not a list of records. Download it again.")
    return value


def text_of(value: Any) -> str:
    """A label on one line, which is empty for null and for anything nested."""
    if isinstance(value, str):
        return value[:300] if value.isprintable() else " ".join(re.findall(r"[ -~]+", value[:300]))
    return str(value)[:300] if type(value) in (int, float) else ""


def count_of(value: Any) -> int:
    return value if type(value) is int and 0 < value < 10**12 else 0


def labels(rows: Iterable[Record], key: str) -> list[str]:
    return [text_of(row.get(key)) for row in rows]


def numbers(values: Iterable[Any], name: str, source: str) -> np.ndarray:
    """Floats, with NaN for null. Some services put their numbers in quotes."""
    found = []
    for value in values:
        try:
            found.append(math.nan if value is None or value == "" else float(value))
        except (TypeError, ValueError, OverflowError):
            found.append(math.inf)
        if isinstance(value, bool) or math.isinf(found[-1]):
            raise InputError(
                f"{source}: {name} number {len(found)} is {_shown(value)}, which is not a finite "
                "number. Correct it, or download the file again."
            )
    return np.array(found, dtype=float)


def table_of(
    source: str,
    columns: Mapping[str, Sequence[str] | np.ndarray],
    *,
    notes: Sequence[str] = (),
    total: int = 0,
    has_more: bool = False,
) -> Table:
    """A table in the order of time, from columns of which the first holds ISO dates.

    `total` is the number of rows that the service says it has, and `has_more` that it names
    another page.
    """
    (name, stamps), *_ = columns.items()
    check_cells(len(stamps), len(stamps) * len(columns), source)
    for number, stamp in enumerate(stamps, 1):
        if not _STAMP.fullmatch(stamp):
            raise InputError(
                f"{source}: {name} number {number} is {shown(stamp)}, which is not a date such as "
                "2015-03-14. Correct it, or download the file again."
            )
    # By the day alone, since the hour that comes twice in autumn does not sort as text.
    order = np.argsort(np.array(stamps, dtype="U10"), kind="stable")
    cells = (c if isinstance(c, np.ndarray) else np.array(c, object) for c in columns.values())
    made = (Column(n, k, c[order]) for k, (n, c) in enumerate(zip(columns, cells, strict=True), 1))
    dates, *rest = made
    rest = [each for each in rest if each.cells.dtype != object or each.distinct]
    doubts: tuple[str, ...] = ()
    if has_more or total > len(stamps):
        share = f"{len(stamps)} of {total}" if total > len(stamps) else f"only {len(stamps)} of the"
        doubts = (
            f"{source} is one page of a longer reply, and holds {share} rows. Get the whole "
            "record with `fdswitch fetch`, or ask the service for all of it.",
        )
    lines = np.empty(0, dtype=int)
    return Table(source, "JSON", [dates], rest, lines, list(notes), doubts=doubts)


def _shown(value: Any) -> str:
    return "a list or an object" if isinstance(value, list | dict) else shown(value)
