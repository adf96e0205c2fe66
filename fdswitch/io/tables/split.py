"""Text to rows of cells."""

import csv
import re
from html import unescape
from html.parser import HTMLParser

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.dates import is_date
from fdswitch.io.tables.cells.number_forms import is_number
from fdswitch.io.tables.files import check_cells
from fdswitch.io.tables.shef import is_shef, shef_sheet
from fdswitch.io.tables.table import Sheet
from fdswitch.io.tables.words import month_number

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MAX_LINE = 100_000
_SPANNED_COLUMNS = 20
_FIELD = re.compile(r'"([^"]*)"|([0-9:]+ [AaPp][Mm]\b|\S+)')
_SINGLE_QUOTED = re.compile(r"^'([^']*)'$")


def split_text(text: str, source: str, encoding: str, date_format: str | None) -> Sheet:
    if re.match(r"<[!?a-z]", text[:2000].lstrip().lower()):
        if not (plain := _preformatted(text)):
            return _split_markup(text, source)
        text = plain
    count = text.count("\n") + 1
    check_cells(count, 0, source)
    lines = text.split("\n")
    if max(map(len, lines)) > _MAX_LINE:
        raise InputError(f"{source} has a line of over {_MAX_LINE:,} characters. Is it a table?")
    if is_shef(text):
        check_cells(count + text.count("/"), 0, source)
        return shef_sheet(lines, source, encoding)
    separator = _separator(lines, date_format)
    if separator == " ":
        check_cells(count, sum(len(line.split()) for line in lines), source)
    else:
        check_cells(count, text.count(separator) + count, source)

    rows, numbers = [], []
    index = 0
    while index < count:
        numbers.append(index + 1)
        line = lines[index]
        used = _quoted_span(lines, index, separator, date_format) if line.count('"') % 2 else 1
        rows.append(_split(" ".join(lines[index : index + used]), separator))
        index += used
    kind = f"text in {encoding}, separated by {_SEPARATORS[separator]}"
    return Sheet(source, rows, numbers, kind, separator=separator, text=lines)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        if line.isascii() and '"' not in line and not re.search("[a-z]{3}|M", line, re.I):
            return line.split()
        return _join_month_names([a or b for a, b in _FIELD.findall(line)])
    if '"' not in line:
        cells = list(map(str.strip, line.split(separator)))
        return [_SINGLE_QUOTED.sub(r"\1", cell) for cell in cells] if "'" in line else cells
    if line.count('"') % 2:
        return [cell.strip().strip('"') for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    # A spreadsheet that opened the file with the wrong separator saves each line as one cell.
    if len(cells) == 1 and separator in cells[0] and len(cells[0]) < len(line):
        return _split(cells[0], separator)
    return [cell[2:-1] if cell.startswith('="') else cell.strip() for cell in cells]


def _join_month_names(cells: list[str]) -> list[str]:
    for index in range(len(cells) - 2):
        three = cells[index : index + 3]
        if any(map(month_number, three[:2])) and is_date(" ".join(three)):
            return [*cells[:index], " ".join(three), *cells[index + 3 :]]
    return cells


def _quoted_span(lines: list[str], index: int, separator: str, date_format: str | None) -> int:
    """How many lines a quoted cell runs over. A stray quote must not swallow dated rows."""
    if not re.search(f'(^|{re.escape(separator)}) *"([^"]|"")*$', lines[index][-2000:]):
        return 1
    for used, line in enumerate(lines[index + 1 : index + 20], start=2):
        inside = _split(line.partition('"')[0], separator)
        if len(inside) > 1 and _is_record(inside, date_format):
            break
        if line.count('"') % 2:
            return used
    return 1


def _is_record(cells: list[str], date_format: str | None) -> bool:
    cells = cells[:40]
    return sum(map(is_number, cells)) > 1 or any(is_date(cell, date_format) for cell in cells)


def _separator(lines: list[str], date_format: str | None) -> str:
    """The first separator that turns about as many lines into records as any other does."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    sample = filled[:: len(filled) // 100 + 1]
    scores = {}
    for separator in _SEPARATORS:
        rows = (_split(line, separator) for line in sample)
        scores[separator] = sum(len(row) > 1 and _is_record(row, date_format) for row in rows)
    spaces = scores.pop(" ")
    best = max(scores.values())
    if 2 * best < spaces:
        return " "
    separator = next(each for each, score in scores.items() if score >= 0.8 * best)
    return " " if separator == "," and _commas_are_decimal(filled[:300], date_format) else separator


def _commas_are_decimal(lines: list[str], date_format: str | None) -> bool:
    """In "2015-03-08 14,5" the 14 could be an hour. The header or a padded hour tells."""
    with_commas = [line for line in lines if "," in line]
    decimal = [bool(re.search(r"[0-9] +-?(0|[1-9][0-9]*),[0-9]+(\s|$)", c)) for c in with_commas]
    if not any(decimal):
        return False
    first = lines.index(with_commas[decimal.index(True)])
    if first and "," in lines[first - 1]:
        return False
    others = (line for line, fits in zip(with_commas, decimal, strict=True) if not fits)
    return not any(_is_record(_split(line, ","), date_format) for line in others)


def _preformatted(page: str) -> str:
    """The text of a page that has one <pre> block and no table, on the lines where it stood."""
    parts = re.split("(?i)</?pre>", page)
    if len(parts) != 3 or re.search("(?i)<tr", page):
        return ""
    return "\n" * parts[0].count("\n") + unescape(parts[1])


class _Cells(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.lines: list[int] = []
        self.inside = False
        self.spans: dict[int, int] = {}  # for a column, how many rows its last cell reaches to

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self.lines.append(self.getpos()[0])
        elif tag in ("td", "th") and self.rows:
            row = self.rows[-1]
            # A heading that reaches down from a row above pushes the cells of this one aside.
            while self.spans.get(len(row), 0) >= len(self.rows):
                row.append("")
            down = dict(attrs).get("rowspan") or ""
            if re.fullmatch("[0-9]{1,3}", down) and len(row) < _SPANNED_COLUMNS:
                self.spans[len(row)] = len(self.rows) + int(down) - 1
            row.append("")
            self.inside = True

    def handle_endtag(self, tag: str) -> None:
        self.inside &= tag not in ("td", "th", "tr")

    def handle_data(self, data: str) -> None:
        if self.inside and self.rows[-1]:
            self.rows[-1][-1] += data


def _split_markup(text: str, source: str) -> Sheet:
    """Many sites serve an HTML table under the name .xls."""
    check_cells(len(re.findall("<tr", text, re.I)), text.count("<") // 2, source)
    parser = _Cells()
    try:
        parser.feed(text)
    except AssertionError as error:
        raise InputError(f"{source} is damaged HTML ({error}). Download it again.") from error
    if not parser.rows:
        raise InputError(
            f"{source} is a web page or XML with no table in it. Download the CSV form instead."
        )
    rows = [[" ".join(cell.split()) for cell in row] for row in parser.rows]
    return Sheet(source, rows, parser.lines, "HTML table")
