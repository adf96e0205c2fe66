"""Excel and OpenDocument workbooks to rows of cells."""

import datetime
import io
import re
import zipfile

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.numbers import Stored
from fdswitch.io.tables.files import MAX_BYTES, check_bytes, check_cells
from fdswitch.io.tables.table import Sheet

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_OPEN_DOCUMENT_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*)?>")
_FROM_1904 = re.compile(rb"""date1904=["'](?:1|true)|<table:null-date[^<>]*["']1904-01-01""")
# In an .xls file: the record for the date system, set to 1, and the start of the one after it.
_FROM_1904_RECORD = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(data: bytes, source: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    sheets = []
    cells = 0
    try:
        if data.startswith(b"PK"):
            _check_extent(data, source)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        from_1904 = _counts_from_1904(data)
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            cells += (last_row + 1) * (last_column + 1)
            check_cells(last_row + 1, cells, source)
            rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            lines = list(range(1, len(rows) + 1))
            sheets.append(Sheet(source, rows, lines, "workbook", name, counts_from_1904=from_1904))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is not an Exception.
        raise InputError(
            f"{source} cannot be opened as a workbook ({error}). "
            "Save it again as .xlsx or CSV, without a password."
        ) from error
    return sheets


def _counts_from_1904(data: bytes) -> bool:
    """The reader allows for this in cells formatted as dates, but not in bare day numbers."""
    if not data.startswith(b"PK"):
        return _FROM_1904_RECORD in data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        settings = {"xl/workbook.xml", "content.xml"}.intersection(archive.namelist())
        return any(_FROM_1904.search(archive.read(name)) for name in settings)


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    if isinstance(cell, float):
        return Stored(int(cell) if cell.is_integer() and abs(cell) < 1e15 else cell)
    if isinstance(cell, datetime.datetime):
        # Times filled down a column drift, and 23:59:59.999 would land on the day before.
        return (cell + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell)


def _check_extent(data: bytes, source: str) -> None:
    """The reader allots the whole rectangle up to the farthest cell, however few are filled."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        check_bytes(sum(member.file_size for member in members), f"{source}, unpacked,")
        cells = 0
        for member in members:
            if member.filename == "xl/workbook.bin":
                raise InputError(f"{source} is a binary workbook. Save it as .xlsx or CSV.")
            # Reading to the end checks the declared size against the checksum.
            with archive.open(member) as stream:
                xml = stream.read(MAX_BYTES)
            measure = _open_document_extent if member.filename == "content.xml" else _excel_extent
            rows, columns = measure(xml)
            cells += rows * columns
            check_cells(rows, cells, source)


def _excel_extent(xml: bytes) -> tuple[int, int]:
    rows, letters = 0, set()
    for match in _FILLED_CELL.finditer(xml):
        letters.add(match[1])
        rows = max(rows, int(match[2]))
    columns = (
        sum((letter - 64) * 26**power for power, letter in enumerate(each.upper()[:-9:-1]))
        for each in letters
    )
    return rows, max(columns, default=0)


def _open_document_extent(xml: bytes) -> tuple[int, int]:
    rows = columns = row = column = earlier_sheets = 0
    for match in _OPEN_DOCUMENT_TAG.finditer(xml):
        tag, attributes = match[1], match[2] or b""
        repeated = re.search(rb"""-repeated=["']([0-9]+)""", attributes)
        count = int(repeated[1]) if repeated else 1
        if tag == b"table":
            earlier_sheets, row = rows, 0
        elif tag == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in attributes:
                rows, columns = earlier_sheets + row, max(columns, column)
    return rows, columns
