"""Narrowing a file down to one place and one column. Shared by flows, prices and forecasts."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.agencies.known import without_prefix
from fdswitch.hydro.records.columns import units
from fdswitch.hydro.records.columns.column_names import (
    MEAN,
    is_bookkeeping,
    is_extreme,
    is_flag,
    says_flow,
    without_extremes,
)
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.cells.dates import check_format
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import fold, has, listed, shown, vocabulary, without_brackets, words

_DAILY = "(?i)daily|statistic|tages|dygn|døgn|journali|diari"


def check_options(date_format: str | None, decimal: str | None) -> None:
    check_format(date_format)
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}. Set it to "." or ",".')


def preferring(
    columns: list[Column], test: Callable[[Column], object], why: str = ""
) -> list[Column]:
    """Those that pass the test, or all of them if none does. With a reason, that is noted."""
    kept = [column for column in columns if test(column)] or columns
    return preferred(kept, columns, why) if why else kept


def preferred(kept: list[Column], among: Sequence[Column], why: str) -> list[Column]:
    """Note that these columns were kept and the others left, and hand them back."""
    positions = {each.position for each in kept}
    if kept and (left := [each for each in among if each.position not in positions]):
        subject = f"columns {describe(kept)} were" if kept[1:] else f"column {describe(kept)} was"
        chose(f"The {subject} preferred to {describe(left)}, because {why}.")
    return kept


def note_sheets(used: Sequence[Table], tables: Sequence[Table], why: str) -> None:
    taken = dict.fromkeys(each.sheet for each in used)
    if left := dict.fromkeys(each.sheet for each in tables if each.sheet not in taken):
        chose(f"Of the sheets, {listed(taken)} was read and {listed(left)} was not, because {why}.")


def means_first(columns: list[Column]) -> list[Column]:
    why = "a mean goes before a maximum or a minimum"
    return preferred(without_extremes(columns), columns, why)


def warn_of_extreme(table: Table, column: Column, what: str) -> None:
    """The heading, or else a title such as "Daily maximum", may say that these are not means."""
    if any("cell_methods" in doubt for doubt in table.doubts):
        return  # The NetCDF reader has found that out, and its own warning follows.
    texts = [column.heading]
    if not any(has(text, MEAN) for text in (column.heading, *table.notes[:500])):
        titles = (note for note in table.notes[:500] if not re.search(r"[ :=][0-9.,]+$", note))
        texts += [note for note in titles if re.search(_DAILY, note) and len(note) < 100]
    if text := next(filter(is_extreme, texts), None):
        warn(f"{table.place()}: {shown(text)} seems not to be the mean {what} of the day.")


def warn_of_joined_columns(chosen: Sequence[tuple[Table, Column]]) -> None:
    """Headings that differ only in a year or a unit are one record. Others may be two places."""
    headings = {_subject(column): column for _, column in chosen if column.name and column.distinct}
    if len(headings) > 1:
        warn(
            f"{chosen[0][0].source}: the columns {listed(c.heading for c in headings.values())} "
            "stand in different tables, and were read as one record. To read one alone, set "
            "column to its name."
        )


def _subject(column: Column) -> tuple[str, ...]:
    # Brackets may hold a unit, but also a place, as in "Flow (Upper)".
    name = re.sub(r"[(\[][^()\[\]]*[)\]]", _unless_a_unit, column.name)
    return tuple(each for each in words(name) if not re.fullmatch("(1[89]|20)[0-9]{2}", each))


def _unless_a_unit(brackets: re.Match[str]) -> str:
    is_unit = units.heading_unit(brackets[0]) or units.price_unit_in(brackets[0]).energy
    return " " if is_unit else brackets[0]


def with_declared_names(table: Table) -> Table:
    """A ZRXP file names its columns in a note, as in #LAYOUT(timestamp,value,status)."""
    layout = re.search(r"LAYOUT\(([\w, ]+)\)", "\n".join(table.notes[:500]))
    if layout is None or any(each.name for each in table.columns):
        return table
    names = dict(enumerate(map(str.strip, layout[1].split(",")), start=1))
    return replace(
        table, columns=[replace(c, name=names.get(c.position, "")) for c in table.columns]
    )


def value_columns(table: Table) -> list[Column]:
    return [each for each in table.columns if each.is_numeric and not is_bookkeeping(each)]


def describe(columns: Sequence[Column]) -> str:
    """Names that `column` accepts, numbered where the names alone do not tell them apart."""
    labels = [each.label for each in columns]
    if len(set(labels)) == len(labels):
        return listed(labels)
    more = f" and {len(columns) - 8} more" if columns[8:] else ""
    return ", ".join(f"{each.position} ({shown(each.heading)})" for each in columns[:8]) + more


def named(table: Table, wanted: str) -> list[Column]:
    """The columns that the user's `column` means: by name, by number, or by part of a name."""
    plain = fold(wanted)
    tests: tuple[Callable[[Column], object], ...] = (
        lambda column: column.name == wanted,
        lambda column: plain in (fold(column.name), fold(column.heading)),
        lambda column: plain in (fold(without_brackets(column.name)), fold(column.above)),
        lambda column: plain == str(column.position),
        lambda column: not is_flag(column.name) and _contains(column.heading, wanted),
    )
    for test in tests:
        if plain and (found := list(filter(test, table.columns))):
            return found
    return []


def no_such_column(tables: list[Table], wanted: str) -> InputError:
    columns = {each.label: each for table in tables for each in table.columns}
    return InputError(
        f"{tables[0].source} has no column {wanted!r}. "
        f"Set column to one of {describe([*columns.values()])}."
    )


def rows_where(column: Column, test: Callable[[str], object]) -> np.ndarray:
    passing = set(filter(test, column.distinct))
    return np.array([cell in passing for cell in column.cells], dtype=bool)


def place_columns(table: Table, known: frozenset[str]) -> list[Column]:
    """Columns that say which station or price area each row is from."""
    found = []
    for column in table.columns:
        if column.cells.dtype != object or not column.distinct:
            continue
        if column.name:
            is_place = has(column.name, known) and not has(column.name, _NOT_A_PLACE)
            is_place &= not column.is_numeric or is_bookkeeping(column)
        else:
            is_place = column.position == 1 and all(
                re.fullmatch(r"[\w-]{5,}", cell) for cell in column.distinct[:100]
            )
        # An "id" that never repeats numbers the rows.
        if is_place and len(column.distinct) <= max(1, len(table) / 2):
            found.append(column)
    return found


_NOT_A_PLACE = vocabulary(
    "series statistic parameter member ensemble ensemblemember quality qualifier status"
)


def at_place(
    tables: list[Table], wanted: str | None, option: str, known: frozenset[str]
) -> tuple[list[Table], str | None]:
    """The rows or the sheet of the place that the user named.

    If the name is found in the headings instead, it is handed back to choose a column with.
    """
    if wanted is None:
        return tables, None

    def same(cell: str) -> bool:
        return _plain_id(cell) == _plain_id(wanted)

    found = []
    for table in tables:
        labels = [c for c in table.columns if c.cells.dtype == object and not c.is_numeric]
        # Under a heading that is not known, a number such as 1080 can still name a station.
        labels += [c for c in value_columns(table) if _may_be_ids(c, wanted)]
        for column in place_columns(table, known) + labels:
            if any(map(same, column.distinct)):
                found.append(table.where(rows_where(column, same)))
                break
    found = found or [table for table in tables if fold(table.sheet) == fold(wanted)]
    if found:
        return found, None
    found = [t for t in tables if any(_contains(c.heading, wanted) for c in value_columns(t))]
    if found:
        return found, wanted
    choices = [name for t in tables for c in place_columns(t, known)[:1] for name in c.distinct]
    if not choices:
        found = [t for t in tables if any(_contains(text, wanted) for text in _titles(t, known))]
        if found or _contains(Path(tables[0].source).name, wanted):
            return found or tables, None
    choices = choices or [table.sheet for table in tables if table.sheet]
    if not choices and len(columns := value_columns(tables[0])) > 1:
        choices = [each.heading for each in columns if each.heading]
    fix = f"Choose from {listed(dict.fromkeys(choices))}." if choices else f"Leave {option} out."
    raise InputError(f"{tables[0].source} has no {option} {wanted!r}. {fix}")


def _titles(table: Table, known: frozenset[str]) -> list[str]:
    """The notes, and headings such as "BZN|AT" that name the place over an empty column."""
    return table.notes + [c.name for c in table.columns if not c.distinct and has(c.name, known)]


def _may_be_ids(column: Column, wanted: str) -> bool:
    if column.cells.dtype != object or len(wanted) < 3 or re.search(r"[(\[]", column.heading):
        return False
    is_few = len(column.distinct) <= len(column.cells) / 5
    return is_few and all(map(str.isdecimal, column.distinct)) and not says_flow(column.name)


def headed(columns: list[Column], place: str | None) -> list[Column]:
    return [each for each in columns if place is None or _contains(each.heading, place)]


def only_place(tables: list[Table], known: frozenset[str], what: str, fix: str) -> str:
    """The one station or area that the rows are from, if they say."""
    columns = [column for table in tables for column in place_columns(table, known)]
    places: dict[str, dict[str, str]] = {}
    for column in columns:
        places.setdefault(column.name, {}).update({_plain_id(c): c for c in column.distinct})
    for names in places.values():
        if len(names) > 1:
            raise InputError(
                f"{tables[0].source} holds {len(names)} {what}: {listed(names.values())}. {fix}"
            )
    return columns[0].distinct[0] if columns else ""


def _plain_id(name: str) -> str:
    """Spreadsheets drop the leading zeros of a station's number, and agencies add prefixes."""
    return without_prefix(fold(name)).lstrip("0")


def _contains(text: str, part: str) -> bool:
    return bool(words(part)) and f" {' '.join(words(part))} " in f" {' '.join(words(text))} "
