"""SHEF, the text format of the US National Weather Service, to rows of cells."""

import datetime
import re

from fdswitch.base.errors import InputError
from fdswitch.io.tables.table import Sheet
from fdswitch.io.tables.words import shown

_START = re.compile(r"^\.[ABE]R? +\w+ +[0-9]{4,8}\b", re.MULTILINE)
_MESSAGE = re.compile(
    r"\.(?P<kind>[AE])R? +(?P<station>\w+) +(?P<day>[0-9]{8}|[0-9]{6})"
    r"(?: +(?P<zone>Z|[A-CE-Y][SD]?)\b)? +(?P<fields>.*)"
)
_MORE = re.compile(r"\.[AE]R?[0-9]+ +(.*)")
_MINUTES = {"N": 1, "H": 60, "D": 1440}
_FLOWS = {"QR": "discharge", "QI": "inflow", "QT": "outflow"}


def is_shef(text: str) -> bool:
    return bool(_START.search(text[:20_000]))


def shef_sheet(lines: list[str], source: str, encoding: str) -> Sheet:
    """Messages of the kinds .A, with a code before each value, and .E, with an even series."""
    notes: list[tuple[int, list[str]]] = []
    messages: list[tuple[int, re.Match[str], list[str]]] = []
    for number, line in enumerate(lines, start=1):
        # Each colon opens or closes a comment.
        code = " ".join(line.split(":")[::2]).strip()
        if not line.startswith("."):
            notes += [(number, [f"# {line.strip(': ')}"])] if line.strip(": ") else []
        elif match := _MESSAGE.fullmatch(code):
            messages.append((number, match, match["fields"].removesuffix("/").split("/")))
        elif messages and (more := _MORE.fullmatch(code)):
            messages[-1][2].extend(more[1].removeprefix("/").removesuffix("/").split("/"))
        else:
            raise _not_read(source, number, line)
    if not any(re.search(r"(?i)cfs|cms|m3/s", note) for _, (note,) in notes):
        # Two units in the notes make the readers ask for one.
        notes.append((1, ["# SHEF gives flow in kcfs, but some agencies write cfs."]))
    rows = [*notes, (1, ["station", "date", "parameter", "value"])]
    for number, match, fields in messages:
        try:
            rows += [(number, row) for row in _records(match, fields)]
        except (ValueError, OverflowError):
            raise _not_read(source, number, lines[number - 1]) from None
    kind = f"SHEF in {encoding}"
    return Sheet(source, [row for _, row in rows], [number for number, _ in rows], kind)


def _records(match: re.Match[str], fields: list[str]) -> list[list[str]]:
    day = datetime.datetime.strptime(match["day"], "%Y%m%d" if match["day"][6:] else "%y%m%d")
    zone = match["zone"] or ""
    zone = f" {zone}T" if len(zone) == 2 else zone * (zone == "Z")
    records, code, minute, step, closing = [], "", 0, 0, False
    for field in map(str.strip, fields):
        if clock := re.fullmatch(r"DH([0-9]{2})([0-9]{2})?(?:00)?", field):
            minute, closing = 60 * int(clock[1]) + int(clock[2] or 0), clock[1] == "24"
        elif interval := re.fullmatch(r"DI([NHD])\+?([0-9]{1,2})", field):
            step = _MINUTES[interval[1]] * int(interval[2])
        elif re.fullmatch(r"DC[0-9]+|DQ[A-Z]|DUE", field) or (not field and not step):
            continue
        elif field.startswith("D"):
            raise ValueError(field)
        elif match["kind"] == "E" and not code:
            code = field
        elif match["kind"] == "E" and not step:
            raise ValueError(field)
        else:
            code, value = (code, field) if step else field.split()
            days, rest = divmod(minute - closing, 1440)
            stamp = "{:%Y-%m-%d} {:02}:{:02}".format(
                day + datetime.timedelta(days), *divmod(rest + closing, 60)
            )
            records.append([match["station"], stamp + zone, _meaning(code), value])
            minute += step
    return records


def _meaning(code: str) -> str:
    """A sixth letter other than Z marks a maximum or a minimum."""
    return f"{_FLOWS[code[:2]]} {code}" if code[:2] in _FLOWS and code[5:6] in "Z" else code


def _not_read(source: str, number: int, line: str) -> InputError:
    return InputError(
        f"{source}, line {number}: {shown(line)} is not SHEF of a kind that is read. Those are "
        ".A and .E messages with a year in the date, times set by DH, and English units. "
        "Download the CSV form instead."
    )
