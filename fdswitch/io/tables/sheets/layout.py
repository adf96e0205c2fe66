"""Finding the tables in a sheet, among its titles, comments, repeated headers and footers."""

import itertools
import re
from dataclasses import dataclass, field, replace

import numpy as np

from fdswitch.io.tables.cells.dates import is_count, is_date
from fdswitch.io.tables.cells.number_forms import is_number
from fdswitch.io.tables.files import check_cells
from fdswitch.io.tables.sheets.anchors import Anchor, find_anchor, is_comment, names_a_moment
from fdswitch.io.tables.sheets.headers import Header, find_header
from fdswitch.io.tables.sheets.repairs import (
    check_stray_commas,
    in_fixed_columns,
    over_row_names,
    with_hour_named,
    with_unit_in_heading,
    without_padding_tabs,
)
from fdswitch.io.tables.table import Column, Sheet, Table
from fdswitch.io.tables.words import DATE, has, shown, vocabulary

_SUMMARY = vocabulary(
    "total totals totalt sum summa summe mean average avg medel mittel mittelwert moyenne media "
    "min max minimum maximum count"
)
_UNSPLIT = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}[\s,;]+[0-9]")
_UNKNOWN_MONTH = re.compile(r"[0-9]{1,2}[-/. ]+[^\W\d_]{1,12}[-/. ]+[0-9]{2,4}")
_DATED_NOTES = 30
_LONGEST_NAME = 300
_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}")


@dataclass
class _Block:
    header: Header | None
    rows: list[int]
    others: list[int] = field(default_factory=list)  # the undated rows above and among them


def find_tables(sheet: Sheet, date_format: str | None) -> list[Table]:
    anchor = find_anchor(sheet.rows, date_format)
    if anchor is None:
        return []
    anchor = _with_damaged_dates(sheet, anchor)
    return [_table(sheet, anchor, block, date_format) for block in _blocks(sheet, anchor)]


def _with_damaged_dates(sheet: Sheet, anchor: Anchor) -> Anchor:
    """Count as records the rows whose date is mistyped, or is left out above a time of day.

    A mistyped date then raises an error, where it would have passed for a footnote.
    """
    texts, dated = list(anchor.texts), list(anchor.dated)
    for index, row in enumerate(sheet.rows):
        if is_comment(row):
            dated[index] = False
        elif not dated[index] and any(row):
            text = texts[index]
            follows = index > 0 and dated[index - 1]
            if not text and follows and any(map(_CLOCK.match, row)):
                texts[index], dated[index] = texts[index - 1], True
            elif any(dated[index + 1 : index + 2]) or follows:
                digits = sum(map(str.isdigit, text))
                values = [
                    c for at, c in enumerate(row) if at not in anchor.columns and is_number(c)
                ]
                like_a_date = digits >= max(5, len(text) / 2) or _UNKNOWN_MONTH.fullmatch(text)
                dated[index] = bool(values and like_a_date)
    return Anchor(anchor.columns, texts, dated)


def _blocks(sheet: Sheet, anchor: Anchor) -> list[_Block]:
    """Runs of dated rows, joined where they share a header or have none of their own."""
    runs: list[_Block] = []
    end = 0
    for dated, group in itertools.groupby(range(len(sheet.rows)), anchor.dated.__getitem__):
        if not dated:
            continue
        rows = list(group)
        if runs and not any(map(any, sheet.rows[end : rows[0]])):
            runs[-1].rows += rows
        else:
            record = max((sheet.rows[index] for index in rows[:500]), key=len)
            header = find_header(sheet, range(end, rows[0]), min(anchor.columns), record)
            runs.append(_Block(header, rows, list(range(end, rows[0]))))
        end = rows[-1] + 1
    for _ in range(_DATED_NOTES):
        if len(runs) < 2 or not _is_preamble(sheet, anchor, runs):
            break
        first = runs.pop(0)
        runs[0].others[:0] = first.others + first.rows
    if not runs:
        return []

    current = runs[0]
    blocks = {_heading(current.header): current}
    for run in runs[1:]:
        # Between two dated rows, words make a header only if they name the date as one does.
        if run.header and _same_date_name(run.header, current.header, min(anchor.columns)):
            current = blocks.setdefault(_heading(run.header), _Block(run.header, []))
            run.others = [index for index in run.others if index != run.header.index]
        current.rows += run.rows
        current.others += run.others
    current.others += range(end, len(sheet.rows))
    return list(blocks.values())


def _heading(header: Header | None) -> tuple[str, ...]:
    return (*header.names, *header.below) if header else ()


def _same_date_name(header: Header, earlier: Header | None, anchor: int) -> bool:
    name = "".join(header.names[anchor : anchor + 1])
    return has(name, DATE) or (earlier is not None and earlier.names[anchor : anchor + 1] == [name])


def _is_preamble(sheet: Sheet, anchor: Anchor, runs: list[_Block]) -> bool:
    """Whether the first run is a dated line or two of the notes, such as a gauge's history."""
    first = runs[0]
    if len(first.rows) > (_DATED_NOTES if first.header else 3):
        return False
    if first.header:
        name = "".join(first.header.names[min(anchor.columns) :][:1])
        return name.endswith(":") and not has(name, DATE)
    cells = (
        c for i in first.rows for at, c in enumerate(sheet.rows[i]) if at not in anchor.columns
    )
    return runs[1].header is not None or not any(map(is_number, cells))


def _table(sheet: Sheet, anchor: Anchor, block: _Block, date_format: str | None) -> Table:
    rows = [sheet.rows[index] for index in block.rows]
    header = block.header or Header([])
    width = max(max(map(len, rows)), len(header.names))
    check_cells(len(rows), len(rows) * width, sheet.source)
    if sheet.separator == " " and sheet.text:
        rows = in_fixed_columns(sheet, block.rows, rows, anchor)
    if sheet.separator == "\t":
        header, rows = without_padding_tabs(header, rows)
    if header.names:
        header = over_row_names(header, rows, anchor)
        if sheet.separator == ",":
            check_stray_commas(sheet, block.rows, header)

    def cell(cells: list[str], position: int) -> str:
        return cells[position][:_LONGEST_NAME] if position < len(cells) else ""

    dates: list[Column] = []
    columns: list[Column] = []
    across = itertools.zip_longest(*rows, fillvalue="")
    for at in range(width):
        cells = np.array(next(across, [""] * len(rows)), dtype=object)
        name, below, above = (cell(each, at) for each in (header.names, header.below, header.above))
        column = Column(name, at + 1, cells, below, above)
        if at == min(anchor.columns):
            texts = np.array([anchor.texts[index] for index in block.rows], dtype=object)
            parts = [cell(header.names, k) or str(k + 1) for k in sorted(anchor.columns)]
            dates.append(replace(column, cells=texts, name=", ".join(parts) if parts[1:] else name))
        elif at not in anchor.columns and (name or any(cells)):
            sample = cells[:: len(cells) // 20 + 1]
            is_dated = sum(is_date(each, date_format) for each in sample) > len(sample) / 2
            if is_count(anchor.texts[block.rows[0]]) and names_a_moment(name):
                is_dated |= all(
                    is_count(each) and len(each) > 4 and each[4].isdigit() for each in sample
                )
            if is_dated:
                dates.append(column)
            else:
                columns.append(with_unit_in_heading(column))
    if len(anchor.columns) == 3 and not header.names:
        columns = with_hour_named(columns, dates[0])

    others = [index for index in block.others if index != header.index and any(sheet.rows[index])]
    notes = [" ".join(filter(None, sheet.rows[index])) for index in others]
    lines = np.array([sheet.lines[index] for index in block.rows])
    doubts = _undated_values(sheet, [index for index in others if index > block.rows[0]])
    return Table(
        sheet.source,
        sheet.format,
        dates,
        columns,
        lines,
        notes,
        sheet.name,
        sheet.separator,
        doubts,
    )


def _undated_values(sheet: Sheet, indices: list[int]) -> tuple[str, ...]:
    lost = [
        index
        for index in indices
        if not is_comment(row := sheet.rows[index])
        and not has(" ".join(row), _SUMMARY)
        and (any(map(is_number, row)) or _UNSPLIT.match(row[0]))
    ]
    if not lost:
        return ()
    more = f", as were {len(lost) - 1} more such rows" if lost[1:] else ""
    text = shown(" | ".join(sheet.rows[lost[0]]))
    return (f"{sheet.place(lost[0])}: {text} is not a dated row, and was left out{more}.",)
