"""Finding the tables in a sheet, among its titles, comments, repeated headers and footers."""

import itertools
import re
from dataclasses import replace

import numpy as np

from fdswitch.io.tables.cells.dates import is_count, is_date
from fdswitch.io.tables.cells.number_forms import is_number
from fdswitch.io.tables.files import check_cells
from fdswitch.io.tables.sheets.anchors import Anchor, find_anchor, is_comment, names_a_moment
from fdswitch.io.tables.sheets.headers import Header
from fdswitch.io.tables.sheets.hours import with_row_an_hour
from fdswitch.io.tables.sheets.repairs import (
    check_stray_commas,
    in_fixed_columns,
    over_row_names,
    with_hour_named,
    with_unit_in_heading,
    without_padding_tabs,
)
from fdswitch.io.tables.sheets.runs import Run, find_runs, is_new_header
from fdswitch.io.tables.sheets.side_notes import without_side_notes
from fdswitch.io.tables.sheets.stacked import find_sections
from fdswitch.io.tables.sheets.water_years import with_calendar_dates
from fdswitch.io.tables.table import Column, Sheet, Table
from fdswitch.io.tables.words import SUMMARY, fold, has, shown

_UNSPLIT = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}[\s,;]+[0-9]")
_UNKNOWN_MONTH = re.compile(r"[0-9]{1,2}[-/. ]+[^\W\d_]{1,12}[-/. ]+[0-9]{2,4}")
_LONGEST_NAME = 300
_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}")


def find_tables(sheet: Sheet, date_format: str | None, *, by_hour: bool = True) -> list[Table]:
    """With `by_hour`, a table that has a column for each hour is given a row for each."""
    anchor = find_anchor(sheet.rows, date_format)
    if anchor is None:
        return []
    anchor = _with_damaged_dates(sheet, anchor)
    runs = find_runs(sheet, anchor, date_format)
    if not runs:
        return []
    set_aside = set(runs[-1].asides)
    footer = [at for at in range(runs[-1].rows[-1] + 1, len(sheet.rows)) if at not in set_aside]
    tables = []
    header = None
    sections = find_sections(sheet, anchor, runs)
    for section in sections:
        blocks, last = _blocks(section.runs, header, anchor)
        header = last.header
        if section is sections[-1]:
            last.others += footer
        else:
            last.asides += footer[:200]
        for block in blocks:
            block.asides += section.shared
            table = without_side_notes(_table(sheet, anchor, block, date_format))
            tables.append(_with_labels(table, section.labels))
    return [with_row_an_hour(table) for table in tables] if by_hour else tables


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


def _blocks(runs: list[Run], earlier: Header | None, anchor: Anchor) -> tuple[list[Run], Run]:
    """The runs, joined where they share a header or have none of their own, and the last one."""
    current = runs[0]
    if earlier and not is_new_header(current, earlier, anchor):
        current.header = earlier
    blocks = {_heading(current.header): current}
    for run in runs[1:]:
        if run.header and is_new_header(run, current.header, anchor):
            current = blocks.setdefault(_heading(run.header), Run(run.header, []))
            run.others = [index for index in run.others if index != run.header.index]
        current.rows += run.rows
        current.others += run.others
        current.asides += run.asides
        current.doubts += run.doubts
    return list(blocks.values()), current


def _heading(header: Header | None) -> tuple[str, ...]:
    return (*header.names, *header.below) if header else ()


def _with_labels(table: Table, labels: dict[str, str]) -> Table:
    """Say on each row whose it is, as a file of many gauges in one table does."""
    names = {fold(each.name) for each in table.columns}
    end = max(each.position for each in table.dates + table.columns)
    added = [
        Column(name, position, np.full(len(table), value, dtype=object))
        for position, (name, value) in enumerate(labels.items(), start=end + 1)
        if name not in names
    ]
    return replace(table, columns=table.columns + added)


def _table(sheet: Sheet, anchor: Anchor, block: Run, date_format: str | None) -> Table:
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
            if name and dates and name == dates[0].name:
                # A second series beside the first may be much shorter.
                sample = cells[cells != ""][:20]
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
    noted = (sheet.rows[index] for index in sorted(others + block.asides))
    notes = [" ".join(filter(None, row)) for row in noted if any(row)]
    lines = np.array([sheet.lines[index] for index in block.rows])
    doubts = _undated_values(sheet, [index for index in others if index > block.rows[0]])
    table = Table(
        sheet.source,
        sheet.format,
        dates,
        columns,
        lines,
        notes,
        sheet.name,
        sheet.separator,
        (*doubts, *block.doubts),
        sheet.counts_from_1904,
    )
    if len(anchor.columns) == 3:
        year, month = (cell(header.names, at) for at in anchor.columns[:2])
        return with_calendar_dates(table, year, month)
    return table


def _undated_values(sheet: Sheet, indices: list[int]) -> tuple[str, ...]:
    lost = [
        index
        for index in indices
        if not is_comment(row := sheet.rows[index])
        and not has(" ".join(row), SUMMARY)
        and (any(map(is_number, row)) or _UNSPLIT.match(row[0]))
    ]
    if not lost:
        return ()
    more = f", as were {len(lost) - 1} more such rows" if lost[1:] else ""
    text = shown(" | ".join(sheet.rows[lost[0]]))
    return (f"{sheet.place(lost[0])}: {text} is not a dated row, and was left out{more}.",)
