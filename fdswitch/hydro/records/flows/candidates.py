"""Which rows and which column hold the flow."""

import re
from dataclasses import dataclass

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.agencies import known
from fdswitch.hydro.records.agencies.agency import Code, Rank
from fdswitch.hydro.records.columns import column_names, units
from fdswitch.hydro.records.columns.choice import (
    describe,
    headed,
    named,
    preferred,
    preferring,
    rows_where,
    value_columns,
)
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import fold, has, is_called, shown, vocabulary

NAMED, GENERIC, LEFT_OVER = 3, 2, 1

_KIND = vocabulary("type typ kind data sensor element series name")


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
    coded = {c: code for c in table.columns if (code := known.heading_code(table, c))}
    usable = [c for c in table.columns if not column_names.is_bookkeeping(c) and c not in coded]
    found = _best_coded(table, {c: coded[c] for c in headed([*coded], place)})
    found += [c for c in headed(usable, place) if _is_flow(c) and not _is_text(c)]
    if found:
        return Candidates(table, _captioned_mean(table, found, place) or found, NAMED)
    rest = [c for c in headed(value_columns(table), place) if not _is_something_else(c)]
    rest = [each for each in rest if each not in coded and not _is_an_id(table, each)]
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
        codes = _codes(table, column)
        if not any(code.rank for code in codes.values()):
            unknown = " by any known code" * any(c.isdigit() and not codes[c].words for c in codes)
            return InputError(
                f"{table.place()}: {shown(column.label)} is {_explained(codes)}, and none of that "
                f"is flow{unknown}. Export the flow, or set column to the one that is."
            )
    if not table.columns:
        return InputError(f"{table.place()} has dates but no column of flow. Export it again.")
    return InputError(
        f"{table.place()}: none of the columns {describe(table.columns)} looks like flow. "
        "If one is, set column to its name or number."
    )


def _captioned_mean(table: Table, flows: list[Column], place: str | None) -> list[Column]:
    """A header may repeat the table's title over no numbers, beside a column called just "Mean"."""
    if any(c.is_numeric or not any(c.name in note for note in table.notes[-2:]) for c in flows):
        return []
    means = [c for c in headed(value_columns(table), place) if is_called(c.name, column_names.MEAN)]
    return preferred(means, flows, "that heading only repeats the title, and has no numbers")


def _is_an_id(table: Table, column: Column) -> bool:
    """One long whole number that stands before every date is a gauge's, under any heading."""
    is_steady = len(table) > 2 and len(column.distinct) == 1
    is_long = is_steady and re.fullmatch("[0-9]{5,}", column.distinct[0])
    return bool(is_long) and column.position < table.dates[0].position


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
        if known.cell_codes(table, column):
            return True
        if has(column.name, column_names.PARAMETER):
            return column_names.is_bookkeeping(column) and not has(column.name, column_names.UNIT)
        is_long = any(column_names.is_generic(each.name) for each in table.columns)
        is_kind = is_long and is_called(column.name, _KIND)
        is_mixed = any(has(c.name, column_names.UNIT) and c.distinct[1:] for c in table.columns)
        if is_kind and is_mixed and sum(map(column_names.says_flow, column.distinct[:100])) == 1:
            return True
        return is_kind and any(map(column_names.says_other_quantity, column.distinct[:100]))

    labels = (each for each in table.columns if each.cells.dtype == object and tells(each))
    return [each for each in labels if 0 < len(each.distinct) < 100]


def _codes(table: Table, column: Column) -> dict[str, Code]:
    """What each cell of a parameter column stands for, by its agency's codes or by its words."""
    lookup = known.cell_codes(table, column)
    is_statistic = has(column.name, frozenset({"statistic"}))

    def by_words(cell: str) -> Code:
        # A bare number means what its agency says, and 1 is flow to one and the air to another.
        if cell.isdigit():
            return Code("", Rank.FLOW if is_statistic else Rank.OTHER)
        if not is_statistic and not column_names.says_flow(cell):
            return Code("", Rank.OTHER)
        if has(cell, column_names.MEAN):
            return Code("", Rank.MEAN)
        is_extreme = column_names.is_extreme(re.sub(r"(?i)[0-9][ _-]?min", "", cell))
        return Code("", Rank.NOT_THE_MEAN if is_extreme else Rank.FLOW)

    return {cell: (lookup and lookup(cell)) or by_words(cell) for cell in column.distinct}


def _explained(codes: dict[str, Code]) -> str:
    cells = [shown(cell) + f" ({code.words})" * bool(code.words) for cell, code in codes.items()]
    return ", ".join(cells[:8]) + f" and {len(cells) - 8} more" * (len(cells) > 8)


def _best(codes: dict[str, Code]) -> dict[str, Code]:
    top = max((code.rank for code in codes.values()), default=Rank.OTHER)
    return {cell: code for cell, code in codes.items() if top and code.rank == top}


def _note_choice(what: str, kept: dict[str, Code], codes: dict[str, Code]) -> None:
    if left := {cell: code for cell, code in codes.items() if cell not in kept}:
        chose(
            f"Of {what}, {_explained(kept)} was taken and {_explained(left)} left out, since it "
            "is nearest to the river's mean flow."
        )


def _warn_if_not_the_mean(table: Table, kept: dict[str, Code]) -> None:
    if any(code.rank == Rank.NOT_THE_MEAN for code in kept.values()):
        warn(
            f"{table.place()}: the values are {_explained(kept)}, and not the mean flow of the "
            "day. They were read as they are. Export the means instead."
        )


def _best_coded(table: Table, coded: dict[Column, Code]) -> list[Column]:
    """Of columns that are headed by an agency's codes, those nearest to the mean flow."""
    codes = {column.name: code for column, code in coded.items()}
    kept = _best(codes)
    if len(kept) == 1:
        _note_choice("the columns", kept, codes)
        # The readers themselves warn of a heading that they know for a maximum or a minimum.
        if not any(map(column_names.is_extreme, kept)):
            _warn_if_not_the_mean(table, kept)
    return [column for column in coded if column.name in kept]


def _flow_rows(table: Table, wanted: str | None, *, insist: bool) -> Table:
    """In a long table, where a column says what each row measures, the rows of mean flow."""
    for position in [each.position for each in _parameter_columns(table)]:
        column = next(each for each in table.columns if each.position == position)
        codes = _codes(table, column)
        asked = {cell: codes[cell] for cell in codes if wanted and fold(cell) == fold(wanted)}
        kept = asked or _best(codes)
        if len(kept) > 1:
            raise InputError(
                f"{table.place()}: {shown(column.label)} gives several kinds of flow. "
                f"Set column to one of {_explained(kept)}."
            )
        if kept and not asked:
            _note_choice(f"the rows by {shown(column.label)}", kept, codes)
            _warn_if_not_the_mean(table, kept)
        plainly_flow = len(codes) == 1 and not any(code.words for code in codes.values())
        plainly_flow &= any(_is_flow(each) for each in table.columns if each.is_numeric)
        if kept or (insist and not plainly_flow):
            table = table.where(rows_where(column, kept.__contains__))
    return known.one_series(table)
