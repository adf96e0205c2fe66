"""The unit of a column of flow, from its heading, its agency or the notes around it."""

import contextlib
import re

from fdswitch.base.errors import InputError, quietly, warn
from fdswitch.hydro.records.agencies import known
from fdswitch.hydro.records.columns import column_names, units
from fdswitch.hydro.records.columns.scales import (
    check_scaling_notes,
    scale_beside,
    warn_of_word_beside,
)
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import fold, has, listed, shown

_DECLARED = re.compile(
    rf"[#\s]*(?:(?:value|data|flow|discharge) )?(?:{'|'.join(sorted(column_names.UNIT))})\s*[:=]\s*"
    r"(?![a-z]?[0-9]+$|unknown|none|n/a|metric|si$|english|imperial|us$)([^\s-].{0,11})"
)


def find_unit(table: Table, column: Column, given: str | None) -> tuple[str, str]:
    """The column's unit, and where that was learnt."""
    if given is None:
        found = _stated_unit(table, column) or ("m3/s", "assumed")
        # Beside a unit that is itself a thousand of another, "in thousands" only explains it.
        if found[0] not in ("kcfs", "ML/day"):
            check_scaling_notes(table, refuse=True)
        return found
    if given not in ("kcfs", "ML/day"):
        check_scaling_notes(table, refuse=False)
    # The option is there to settle what the file leaves in doubt, so doubts are no error here.
    with contextlib.suppress(InputError):
        with quietly():
            stated, origin = _stated_unit(table, column) or (given, "")
        if stated != given:
            chose(f"The unit {given} was preferred to the file's {stated}, as the option asks.")
            warn(
                f"{table.place()}: going by {origin}, the flow is in {stated}, but unit says "
                f"{given}. It was read as {given}; leave unit out to follow the file."
            )
    return given, "the unit option"


def stated_in_heading(column: Column) -> str | None:
    texts = (column.name, column.below, column.above)
    return next(filter(None, map(units.heading_unit, texts)), None)


def _check_beside(table: Table, text: str) -> None:
    """Nothing that stands with the unit may change its size unnoticed."""
    if word := scale_beside(text, units.FLOW_SPELLINGS):
        raise _scaled(table, text, word)
    warn_of_word_beside(table, text, units.FLOW_SPELLINGS)


def _scaled(table: Table, text: str, word: str) -> InputError:
    return InputError(
        f"{table.place()}: the unit in {shown(text)} is scaled by {word!r}. Convert the values. "
        "If they are in the plain unit, set unit to it."
    )


def _stated_unit(table: Table, column: Column) -> tuple[str, str] | None:
    fix = f"Set unit to one of {units.FLOW_UNITS}."
    multiple = units.multiple_in(f"{column.name} {column.below}")
    if units.flow_units_in(column.above):
        multiple = multiple or units.multiple_in(column.above)
    if not multiple and (word := scale_beside(column.heading, units.FLOW_SPELLINGS)):
        raise _scaled(table, column.heading, word)
    if not multiple and (unit := stated_in_heading(column)):
        _check_beside(table, column.name)
        if len(column.below) < 20:
            _check_beside(table, f"({column.below.strip('()[]')})")
        return unit, "the column's heading"
    if odd := multiple or units.unknown_unit(f"{column.name} {column.below}"):
        raise InputError(
            f"{table.place()}: {shown(column.heading)} is in {odd!r}, which is not a known unit of "
            "flow. Convert it, or set column to another. If the heading is wrong, set unit to "
            f"one of {units.FLOW_UNITS}, or to m3/step for the volume of each row."
        )
    for other in table.columns:
        if has(other.name, column_names.UNIT) and other.distinct and not other.is_numeric:
            found = {units.heading_unit(cell) for cell in other.distinct}
            if len(found) > 1 or None in found or any(map(units.multiple_in, other.distinct)):
                raise InputError(
                    f"{table.place()}: the column {shown(other.label)} gives the unit as "
                    f"{listed(other.distinct)}. Keep the rows in one of {units.FLOW_UNITS}."
                )
            _check_beside(table, f"({other.distinct[0]})")
            return str(found.pop()), f"the column {other.label}"
    if convention := known.flow_unit(table, column):
        noted = {unit for note in table.notes[:500] for unit in units.flow_units_in(note[:1000])}
        if noted and convention[0] not in noted:
            warn(
                f"{table.place()}: going by {convention[1]}, the flow is in {convention[0]}, and "
                f"it was read so. If the notes' {listed(sorted(noted))} is right, set unit."
            )
        return convention

    return _unit_in_notes(table, fix)


def _fields(note: str) -> list[str]:
    """A ZRXP header has several fields a line, each with its value glued to its key."""
    return [re.sub("^#*CUNIT", "Unit: ", field).strip() for field in re.split(r"[|;]\*[|;]", note)]


def _check_declared(table: Table, notes: list[str]) -> None:
    """A line such as "Unit: cm" is about the values, whatever other notes mention."""
    declared = {note: match[1] for note in notes if (match := _DECLARED.fullmatch(fold(note)))}
    if declared and not any(map(units.flow_units_in, declared)):
        note, unit = next(iter(declared.items()))
        raise InputError(
            f"{table.place()}: the note {shown(note)} gives the unit {unit!r}, which is no unit "
            f"of flow. Export the flow instead, or set unit if the note is wrong."
        )


def _unit_in_notes(table: Table, fix: str) -> tuple[str, str] | None:
    # Notes may also trail the first rows, in a column of their own.
    beside = [c for each in table.columns if not each.is_numeric for c in each.distinct[:20]]
    notes = [*table.notes[:500], *beside, table.sheet, table.dates[0].heading]
    notes = [field for note in notes for field in _fields(note[:1000])]
    _check_declared(table, notes)
    stating = [note for note in notes if units.flow_units_in(note)]
    stating = [
        note
        for note in stating
        if column_names.says_flow(note) or not column_names.says_other_quantity(note)
    ]
    # "Floods above 900 l/s bypass the weir" does not say what unit the table is in.
    amounts = [
        note for note in stating if re.search(r"[0-9] ?(l/s|cfs|ft|ml/|mm/|m[3³])", note, re.I)
    ]
    plain = [note for note in stating if note not in amounts]
    telling = (
        [n for n in plain if has(n, column_names.UNIT)]
        or [*filter(column_names.says_flow, plain)]
        or plain
    )
    mentioned = [
        *dict.fromkeys(u for note in telling or amounts for u in units.flow_units_in(note))
    ]
    if len(mentioned) == 1 and telling:
        if scaled := [note for note in telling if units.multiple_in(note) and len(note) < 100]:
            raise InputError(
                f"{table.place()}: the note {shown(scaled[0])} gives a multiple of a unit. "
                "Convert the values. If they are in the plain unit, set unit to it."
            )
        if len(telling[0]) < 100 and re.search(r"(?i)[(\[]|^\W*(unit|einheit|enhet)", telling[0]):
            _check_beside(table, telling[0])
        if others := {u for note in plain for u in units.flow_units_in(note)} - {*mentioned}:
            chose(
                f"The unit {mentioned[0]} was preferred to {listed(sorted(others))} in other "
                f"notes, because of the note {shown(telling[0])}."
            )
        return mentioned[0], "the file's notes"
    if mentioned not in ([], ["m3/s"]):
        raise InputError(f"{table.place()}: the notes mention {listed(mentioned)}. {fix}")
    for note in notes:
        if len(note) > 100 or note in stating:
            continue
        odd = (
            units.unknown_unit(note)
            if has(note, column_names.UNIT) or column_names.says_flow(note)
            else None
        )
        bare = re.search(r"\b(c?m|ft|feet|mm|ml)[)\]]?$", fold(note))
        if bare and (
            has(note, column_names.UNIT) or (column_names.says_flow(note) and len(bare[1]) == 2)
        ):
            odd = odd or bare[1]
        if odd:
            raise InputError(
                f"{table.place()}: the note {shown(note)} gives the unit {odd!r}. {fix}"
            )
    return None
