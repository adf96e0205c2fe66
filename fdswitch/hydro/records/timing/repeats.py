"""Times that have several values: raw beside checked ones, and overlapping exports."""

import re

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.columns.column_names import CHECKED, RAW
from fdswitch.hydro.records.timing.readings import Readings
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import fold, has, listed, shown, vocabulary

REPEATS_FIX = 'set repeats to "first", "last" or "mean"'
_CONSISTENCY = vocabulary("consistência consistency nivelconsistencia")
_CODE_AND_MEANING = re.compile(r"\b(\w{1,3}) ?= ?(.+?)(?=[,;]| \w{1,3} ?=|$)")
_NEGATION = vocabulary("not non no un ej ikke nicht não pre")


def check_repeats(repeats: object) -> None:
    if repeats is not None and repeats not in ("first", "last", "mean"):
        raise InputError(f"repeats is {repeats!r}. Leave it out, or {REPEATS_FIX}.")


def settled(frame: pd.DataFrame, keys: list[str], repeats: str | None) -> pd.DataFrame:
    """Without copies, and with one value for each key if `repeats` says which.

    The rows are in the order of the file.
    """
    distinct = frame.drop_duplicates([*keys, "value"])
    count = len(distinct[distinct.duplicated(keys)].drop_duplicates(keys))
    if repeats is None or not count:
        return distinct
    taken = "their mean" if repeats == "mean" else f"the {repeats} in the file"
    chose(
        f"{count} time{'s have' if count > 1 else ' has'} several values, and {taken} was taken, "
        "as the repeats option asks."
    )
    return frame.assign(value=frame.groupby(keys)["value"].transform(repeats)).drop_duplicates(keys)


def one_value_each(
    frame: pd.DataFrame,
    keys: list[str],
    parts: list[Readings],
    option: str | None,
    repeats: str | None,
) -> pd.DataFrame:
    """One row for each time, sorted. `frame` has the `keys`, and part, row and value."""
    if repeats and (apart := _told_apart_by(frame, keys, parts)):
        warn(
            f"{parts[0].table.source}: {shown(apart.label)} tells apart the rows that repeats has "
            'merged. If it gives the time of day, head it "hour". If it names places, choose one.'
        )
    frame = settled(frame.sort_values(["part", "row"]), keys, repeats)
    frame = frame.sort_values(keys, kind="stable")
    repeated = frame.duplicated(keys).to_numpy()
    if repeated.any():
        at = int(repeated.argmax())
        one, other = ((int(frame["part"].iloc[k]), int(frame["row"].iloc[k])) for k in (at - 1, at))
        is_common, apart = bool(repeated.mean() > 0.1), _told_apart_by(frame, keys, parts)
        raise _conflict(parts, one, other, option, apart, is_common=is_common)
    return frame


def _told_apart_by(frame: pd.DataFrame, keys: list[str], parts: list[Readings]) -> Column | None:
    """A column of whole numbers by which the rows of a time differ, if most times repeat."""
    if len(parts) > 1 or frame.duplicated(keys).mean() < 0.4:
        return None
    for column in parts[0].table.columns:
        is_few = column is not parts[0].column and 1 < len(column.distinct) <= len(frame) / 2
        if is_few and all(map(str.isdecimal, column.distinct)):
            labelled = frame.assign(label=column.cells[frame["row"]])
            if not labelled.duplicated([*keys, "label"]).any():
                return column
    return None


def checked_first(frame: pd.DataFrame, keys: list[str], parts: list[Readings]) -> pd.DataFrame:
    """Without the raw values of those times that also have a checked one."""
    if not frame.duplicated(keys).any():
        return frame
    sources, ranks = zip(*(_ranks(part.table) for part in parts), strict=True)
    starts = np.cumsum([0, *map(len, ranks)])
    rank = np.concatenate(ranks)[starts[frame["part"]] + frame["row"]]
    best = frame.assign(rank=rank).groupby(keys)["rank"].transform("max").to_numpy()
    replaced = (rank < 0) & (best > 0)
    if replaced.any():
        chose(
            f"Going by {next(filter(None, sources))}, some times have both a raw and a checked "
            f"value. The checked ones were taken, in place of {replaced.sum()} raw ones."
        )
    return frame[~replaced]


def _ranks(table: Table) -> tuple[str, np.ndarray]:
    """What tells raw rows from checked ones, and for each row -1, 1, or 0 if it is not said."""
    for column in table.columns:
        if column.cells.dtype == object and 0 < len(column.distinct) < 10:
            meanings = _legend(table, column)
            ranks = {cell: _rank(meanings.get(cell, cell)) for cell in column.distinct}
            if any(ranks.values()):
                found = np.array([ranks.get(cell, 0) for cell in column.cells])
                return f"the column {shown(column.label)}", found
    rank = _rank(table.sheet)
    return "the names of the sheets" if rank else "", np.full(len(table), rank)


def _rank(text: str) -> int:
    if has(text, CHECKED):
        return -1 if has(text, _NEGATION) else 1
    return -1 if has(text, RAW) else 0


def _legend(table: Table, column: Column) -> dict[str, str]:
    """What the column's codes stand for, by a note such as "Level: 1 = raw, 2 = checked"."""
    for note in table.notes[:500]:
        is_about = column.name and fold(column.name) in fold(note)
        if is_about and (pairs := _CODE_AND_MEANING.findall(note[:1000])):
            return dict(pairs)
    if has(column.name, _CONSISTENCY):
        return {"1": "raw", "2": "checked"}
    return {"P": "provisional", "A": "approved"} if {"A", "P"} == set(column.distinct) else {}


def _conflict(
    parts: list[Readings],
    first: tuple[int, int],
    second: tuple[int, int],
    option: str | None,
    apart: Column | None,
    *,
    is_common: bool,
) -> InputError:
    """The error for two values of one time, each given by its part and its row."""
    (one, row), (other, other_row) = ((parts[part], row) for part, row in (first, second))
    fix = f"Remove or correct one of them, or {REPEATS_FIX}."
    if option is None:
        fix += " If each unit has rows of its own, give each a column instead." * is_common
    elif one.table.sheet != other.table.sheet:
        sheets = listed(dict.fromkeys(part.table.sheet for part in parts))
        fix = f"Set {option} to the sheet to read: {sheets}. If they are one record, {REPEATS_FIX}."
    elif any(has(column.name, frozenset({"lead"})) for column in one.table.columns):
        fix = "The file seems to hold forecasts: give it as one, and a record of flows here."
    elif one is other:
        if apart:
            fix = (
                f"The rows differ in {shown(apart.label)}. If that gives the time of day, head it "
                f'"hour". If it names places, set {option} to one of {listed(apart.distinct)}.'
            )
        for column in one.table.columns:
            is_label = column.cells.dtype == object and not column.is_numeric
            differs = is_label and column.cells[row] != column.cells[other_row]
            if differs and is_common:
                fix = f"Set {option} to one of {listed(column.distinct)}, or {REPEATS_FIX}."
                break
    there = other.table.place(other_row).removeprefix(other.table.source).lstrip(", ")
    return InputError(
        f"{one.table.place(row)}: {one.dates.cells[row]} comes twice, with {one.column.cells[row]} "
        f"here and {other.column.cells[other_row]} {'at ' + there if there else 'later'}. {fix}"
    )
