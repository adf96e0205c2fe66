"""Which rows and which column hold the flow."""

import re
from dataclasses import dataclass

from fdswitch.base.errors import InputError
from fdswitch.hydro.records import column_names, units
from fdswitch.hydro.records.column_choice import (
    describe,
    headed,
    named,
    preferring,
    rows_where,
    value_columns,
)
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.words import fold, has, is_called, listed, shown, vocabulary, words

NAMED, GENERIC, LEFT_OVER = 3, 2, 1

_KIND = vocabulary("type typ kind data sensor element series name")
# Environment Canada's codes for daily and for real-time flow, and that of USGS without its zeros.
_FLOW_CODES = {"1", "6", "47", "60"}


@dataclass(frozen=True)
class Candidates:
    """The columns of a table that could be the flow, and how sure their names make that."""

    table: Table
    columns: list[Column]
    certainty: int


def find_candidates(table: Table, wanted: str | None, place: str | None = None) -> Candidates:
    if wanted is not None and (found := named(table, wanted)):
        table = _flow_rows(table, None, insist=False)
        return Candidates(
            table, preferring(named(table, wanted), lambda c: headed([c], place)), NAMED
        )
    if wanted is not None and not any(
        fold(wanted) in map(fold, each.distinct) for each in _parameter_columns(table)
    ):
        return Candidates(table, [], 0)
    table = _flow_rows(table, wanted, insist=True)
    if not len(table):
        return Candidates(table, [], 0)
    usable = [c for c in table.columns if not column_names.is_bookkeeping(c)]
    found = [c for c in headed(usable, place) if _is_flow(c) and not _is_text(c)]
    if found:
        return Candidates(table, found, NAMED)
    rest = [c for c in headed(value_columns(table), place) if not _is_something_else(c)]
    if generic := [each for each in rest if column_names.is_generic(each.name)]:
        return Candidates(table, generic, GENERIC)
    # With a "Low-level outlet flow" passed over as a level, what is left is no safe choice.
    if any(column_names.says_flow(each.name) for each in headed(value_columns(table), place)):
        rest = []
    # Without names, a whole number that never changes is a code if measurements stand beside it.
    codes = [c for c in rest if not c.name and len(c.distinct) == 1 and c.distinct[0].isdigit()]
    others = [each for each in rest if each not in codes]
    before = all(each.position < table.dates[0].position for each in codes)
    if others and (before or not all(map(str.isdigit, others[0].distinct))):
        rest = others
    return Candidates(table, rest, LEFT_OVER if rest else 0)


def no_flow(tables: list[Table]) -> InputError:
    table = max(tables, key=len)
    for column in _parameter_columns(table):
        if not any(map(_is_flow_parameter, column.distinct)) and not _is_statistic(column):
            return InputError(
                f"{table.place()}: {shown(column.label)} is {listed(column.distinct)}, and none of "
                "that is flow. Export the flow, or set column to the one that is."
            )
    if not table.columns:
        return InputError(f"{table.place()} has dates but no column of flow. Export it again.")
    return InputError(
        f"{table.place()}: none of the columns {describe(table.columns)} looks like flow. "
        "If one is, set column to its name or number."
    )


def _is_text(column: Column) -> bool:
    return not column.is_numeric and any(len(cell) > 8 for cell in column.distinct[:20])


def _is_flow(column: Column) -> bool:
    if units.flow_units_in(f"{column.name} {column.below}") not in ([], [units.DEPTH]):
        return True
    if column_names.says_other_quantity(column.name):
        return False
    return column_names.says_flow(column.name) or (
        column_names.says_flow(column.heading)
        and not column_names.says_other_quantity(column.below)
    )


def _is_something_else(column: Column) -> bool:
    texts = (column.name, column.below, column.above)
    return any(map(column_names.says_other_quantity, texts)) or column_names.says_price(column.name)


def _parameter_columns(table: Table) -> list[Column]:
    """Columns that say what each row measures."""

    def tells(column: Column) -> bool:
        if has(column.name, column_names.PARAMETER):
            return column_names.is_bookkeeping(column) and not has(column.name, column_names.UNIT)
        is_long = any(column_names.is_generic(each.name) for each in table.columns)
        is_kind = is_long and is_called(column.name, _KIND)
        return is_kind and any(map(column_names.says_other_quantity, column.distinct[:100]))

    labels = (each for each in table.columns if each.cells.dtype == object and tells(each))
    return [each for each in labels if 0 < len(each.distinct) < 100]


def _is_statistic(column: Column) -> bool:
    return has(column.name, frozenset({"statistic"}))


def _is_flow_parameter(cell: str) -> bool:
    return (
        column_names.says_flow(cell) or cell in _FLOW_CODES or cell == "1001"
    )  # the last is NVE's


def _flow_rows(table: Table, wanted: str | None, *, insist: bool) -> Table:
    """In a long table, where a column says what each row measures, the rows of mean flow."""
    for position in [each.position for each in _parameter_columns(table)]:
        column = next(each for each in table.columns if each.position == position)
        kept = [cell for cell in column.distinct if wanted and fold(cell) == fold(wanted)]
        if not kept:
            kept = [c for c in column.distinct if _is_statistic(column) or _is_flow_parameter(c)]
            kept = [c for c in kept if has(c, column_names.MEAN) or c == "3"] or kept
        if len(kept) > 1:
            raise InputError(
                f"{table.place()}: {shown(column.label)} gives several kinds of flow. "
                f"Set column to one of {listed(kept)}."
            )
        plainly_flow = len(column.distinct) == 1 and column.distinct[0] != "2"
        plainly_flow &= any(_is_flow(each) for each in table.columns if each.is_numeric)
        if kept or (insist and not plainly_flow):
            table = table.where(rows_where(column, kept.__contains__))
    return table


def agency_unit(table: Table, column: Column) -> tuple[str, str] | None:
    """Units that an agency leaves unsaid, where the shape of the file leaves no doubt of it."""
    headings = {fold(each.name) for each in table.columns}
    codes = {cell for each in _parameter_columns(table) for cell in each.distinct}
    if "00060" in {*words(column.name), *codes} or ("parameter_code" in headings and "60" in codes):
        return "ft3/s", "USGS parameter 00060"
    if {"id", "param"} <= headings or "parameter/parametre" in headings:
        return "m3/s", "the layout of Environment Canada"
    if fold(column.name) in ("resultat_obs", "resultat_obs_elab"):
        return "l/s", "the layout of Hub'Eau"
    if column.name == "streamflow" and "total_precipitation_sum" in headings:
        return units.DEPTH, "the layout of Caravan"
    if column.name == "discharge_spec":
        return units.DEPTH, "the layout of CAMELS"
    if [(each.position, each.name) for each in table.columns] == [(1, ""), (5, ""), (6, "")]:
        gauge, _, flags = table.columns
        if all(re.fullmatch("[0-9]{7,9}", cell) for cell in gauge.distinct) and all(
            re.fullmatch("[AMP](:.*)?", cell) for cell in flags.distinct
        ):
            return "ft3/s", "the layout of USGS records in CAMELS"
    return None
