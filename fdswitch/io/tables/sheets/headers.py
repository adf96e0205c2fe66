"""Telling the column names from the titles, units and rules around them."""

import re
from dataclasses import dataclass, field

from fdswitch.io.tables.cells.dates import is_date
from fdswitch.io.tables.cells.number_forms import is_number
from fdswitch.io.tables.sheets.anchors import is_comment
from fdswitch.io.tables.table import Sheet
from fdswitch.io.tables.words import DATE, DAY, HOUR, MONTH, has, is_called

# Underlining, and the row of field widths in an RDB file.
_RULE = re.compile(r"[-=_:+*| ]*|[0-9]*[sdn]")
_CLOCK = re.compile(r"[-0-9]{1,2}:[-0-9]{2}")
_SEARCHED_ROWS = 8


@dataclass(frozen=True)
class Header:
    names: list[str]
    below: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)
    index: int = field(default=-1, compare=False)


def find_header(sheet: Sheet, lead_in: range, anchor: int, record: list[str]) -> Header | None:
    """The header among the rows `lead_in`, which stand above a run of rows such as `record`."""
    filled = [i for i in lead_in if not all(map(_RULE.fullmatch, sheet.rows[i]))]
    plain = [i for i in filled if not is_comment(sheet.rows[i])][-_SEARCHED_ROWS:]
    rows = {i: _aligned(sheet, i, record) for i in plain}

    def date_cell(index: int) -> str:
        return rows[index][anchor] if anchor < len(rows[index]) else ""

    stack: list[int] = []
    for index in reversed(plain):
        if _could_be_names(rows[index], anchor):
            stack.append(index)
        elif not stack and sheet.separator == " " and index == plain[-1]:
            continue  # a row of units, split at blanks, lines up with nothing
        elif stack or sum(map(bool, sheet.rows[index])) > 1 or date_cell(index).endswith(":"):
            break
    named = [i for i in stack if _names_a_date(date_cell(i))]
    worded = [i for i in stack[:2] if not any(map(is_number, rows[i]))]
    main = next(
        iter(
            [i for i in named if not _is_units(rows[i], anchor)]
            or [i for i in worded if not _is_units(rows[i], anchor)]
            or named
            or worded
            or [i for i in stack[:1] if not date_cell(i)]
        ),
        None,
    )
    if main is None:
        return _commented(sheet, filled[-3:], anchor, record)

    width = max(len(rows[i]) for i in stack)
    lower = [rows[i] + [""] * width for i in reversed(stack) if i > main]
    below = [" ".join(filter(None, cells)) for cells in zip(*lower, strict=False)][:width]
    above: list[str] = []
    if main - 1 in stack and not _is_sentence(rows[main - 1], anchor):
        for position, cell in enumerate((rows[main - 1] + [""] * width)[:width]):
            # A merged cell names the columns to its right as well.
            above.append(cell or (above[-1] if position > anchor + 1 else ""))
    return Header(rows[main], below, above, main)


def _is_sentence(row: list[str], anchor: int) -> bool:
    """A line such as "Source: Water, Rain and Rivers" has only been cut at its comma."""
    return anchor == 0 and bool(re.match(r"[\w ]+: \w", row[0])) and ":" not in "".join(row[1:])


def _names_a_date(cell: str) -> bool:
    return has(cell, DATE) or is_called(cell, DAY | MONTH)


def _could_be_names(row: list[str], anchor: int) -> bool:
    cells = list(filter(None, row))
    if not cells or len(row) < 2 or any(map(is_date, cells)):
        return False
    if len(cells) == 1:
        return anchor < len(row) and not row[anchor]
    # "Unit: ;m3/s" is a key and its value.
    return not cells[0].endswith(":") or cells[-1].endswith(":") or _names_a_date(cells[0])


def _is_units(row: list[str], anchor: int) -> bool:
    cells = [cell for index, cell in enumerate(row) if cell and index != anchor]
    return all(re.fullmatch(r"[(\[].*[)\]]|\S{1,5}/\S{1,4}|-|cfs|[cm]?m|ft|°C", c) for c in cells)


def _commented(
    sheet: Sheet, candidates: list[int], anchor: int, record: list[str]
) -> Header | None:
    """Names behind a comment sign, as numpy and gnuplot write them."""
    for index in reversed(candidates):
        if is_comment(sheet.rows[index]):
            row = _aligned(sheet, index, record)
            row = [row[0].lstrip("#%/ "), *row[1:]] if row else row
            if len(row) == len(record) and anchor < len(row) and _names_a_date(row[anchor]):
                return Header(row, index=index) if _could_be_names(row, anchor) else None
    return None


def _aligned(sheet: Sheet, index: int, record: list[str]) -> list[str]:
    """A row's cells, one to a column. Names that hold blanks need care when blanks separate."""
    row = sheet.rows[index]
    if sheet.separator != " " or not sheet.text:
        return row
    line = sheet.text[sheet.lines[index] - 1].lstrip("#% \t").rstrip()
    readings = (
        re.split(r"\s{2,}|\t", line),
        [
            name.strip('"')
            for name in re.findall(r'(?:"[^"]*"|\S+)(?: ?[(\[][^()\[\]]*[)\]]| \S+/[sd]\b)?', line)
        ],
    )
    clock = next((at for at, cell in enumerate(record) if _CLOCK.match(cell)), None)
    for names in readings:
        if len(names) == len(record):
            return names
    for names in readings:
        if len(names) == len(record) - 1 and len(names) > 1:
            if clock and not any(has(name, HOUR) for name in names[clock:]):
                return [*names[:clock], "time", *names[clock:]]
            if '"' in line:
                return names  # R leaves its row names without a heading
    return []
