"""The ways in which one cell can spell a number."""

import re
import unicodedata

_PLAIN = re.compile(r"[-+]?[0-9]+(?:[.,][0-9]*)?")
_ONE_WAY = re.compile(r"-?[0-9]+[.,](?:[0-9]{1,2}|[0-9]{4,})")  # most cells, so tried first
_POINT = re.compile(
    r"[-+]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:,[0-9]{3})+)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
)
_SWAP_MARKS = str.maketrans(",.", ".,")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?")
_ACCOUNTING = re.compile(r"^(?:\(([^()]+)\)|([0-9.,]+)-)$")
# Currency signs, bounds such as <0.01, and the marks that agencies put on estimates.
_DECORATION = re.compile(r"^[<>~*'] ?|[€$£] ?| ?(?:[€$£*]|[AEPBe])$")


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell)) or readings_of(cell) != (None, None)


def readings_of(cell: str) -> tuple[float | None, float | None]:
    """The cell's value if the decimal mark is a point, and if it is a comma."""
    if _ONE_WAY.fullmatch(cell):
        return (None, float(cell.replace(",", "."))) if "," in cell else (float(cell), None)
    if not _PLAIN.fullmatch(cell):
        if len(cell) > 60:
            return None, None
        # Superscripts would fold into digits, and a footnote mark into the value.
        if not cell.isascii() and not any(c.isdigit() and not c.isdecimal() for c in cell):
            cell = re.sub("^[\u2212\u2013]", "-", unicodedata.normalize("NFKC", cell))
        cell = _DECORATION.sub("", _ACCOUNTING.sub(r"-\1\2", cell))
        if _GROUPED.fullmatch(cell):
            cell = re.sub("[ '\u2019]", "", cell)
    swapped = cell.translate(_SWAP_MARKS)
    return (
        float(cell.replace(",", "")) if _POINT.fullmatch(cell) else None,
        float(swapped.replace(",", "")) if _POINT.fullmatch(swapped) else None,
    )
