"""From a path to the dated tables in it, whatever the file's name says it is."""

import os
from dataclasses import replace

from fdswitch.base.errors import InputError
from fdswitch.io.tables.files import decode, read_unpacked
from fdswitch.io.tables.json_replies import is_json, json_tables
from fdswitch.io.tables.netcdf import is_netcdf, netcdf_tables
from fdswitch.io.tables.sheets.calendars import unfold
from fdswitch.io.tables.sheets.layout import find_tables
from fdswitch.io.tables.split import split_text
from fdswitch.io.tables.table import Sheet, Table
from fdswitch.io.tables.words import shown
from fdswitch.io.tables.workbook import is_workbook, workbook_sheets

_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"GRIB": "a GRIB file",
    b"SQLite format": "an SQLite database",
    b"MATLAB ": "a MATLAB file",
}


def read_tables(
    path: str | os.PathLike[str],
    *,
    date_format: str | None = None,
    label: str | None = None,
    by_hour: bool = True,
) -> list[Table]:
    """Every table of dated rows in a file: at least one, or else an error.

    `label` names one series of a NetCDF file that holds many, so that the rest are never read.
    With `by_hour`, a table that has a column for each hour is given a row for each.
    """
    data = read_unpacked(path)
    source = os.fspath(path)
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{source} is {kind}. Save the table as CSV, Excel or NetCDF.")
    if is_netcdf(data):
        return netcdf_tables(data, source, label)
    if is_workbook(data):
        sheets = workbook_sheets(data, source)
    else:
        text, encoding = decode(data, source)
        if is_json(text):
            return json_tables(text, source)
        sheets = [split_text(text, source, encoding, date_format)]

    found = (find_tables(unfold(sheet), date_format, by_hour=by_hour) for sheet in sheets)
    tables = [table for each in found for table in each]
    if tables:
        return _with_notes_sheets(tables, sheets)
    rows = [row for sheet in sheets for row in sheet.rows if any(row)]
    if not rows:
        raise InputError(f"{source} is empty. Export it again.")
    example = shown(" | ".join(rows[len(rows) // 2]))
    if date_format:
        raise InputError(
            f"{source}: no column has dates that match date_format {date_format!r}. "
            f"A row reads {example}. Correct date_format, or leave it out."
        )
    raise InputError(
        f"{source}: found no rows with a date and a value. A row reads {example}. Each row needs "
        "a date down to the day, as in 2015-03-14,4.5; for an unusual spelling set date_format, "
        'for example "%d%m%Y".'
    )


def _with_notes_sheets(tables: list[Table], sheets: list[Sheet]) -> list[Table]:
    """A sheet with no dated numbers is notes on the others, and may be where the unit is given."""
    filled = {table.sheet for table in tables if any(each.is_numeric for each in table.columns)}
    if not filled:
        return tables
    rows = [row for sheet in sheets if sheet.name not in filled for row in sheet.rows[:50]]
    notes = [" ".join(filter(None, row)) for row in rows if any(row)]
    return [replace(each, notes=each.notes + notes) for each in tables if each.sheet in filled]
