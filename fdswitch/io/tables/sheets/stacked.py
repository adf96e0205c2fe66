"""Several records one below another, each under lines that say whose it is."""

import re
from dataclasses import dataclass, field

from fdswitch.io.tables.sheets.anchors import Anchor
from fdswitch.io.tables.sheets.runs import Run, is_new_header
from fdswitch.io.tables.table import Sheet
from fdswitch.io.tables.words import (
    EXPORTED,
    SUMMARY,
    fold,
    has,
    month_number,
    shown,
    vocabulary,
    words,
)

_STATION = (
    r"(?:(?:gauging|gaging|river) )?(?:stations?|site|gauge|gage|location|plant|messstelle|pegel"
    r"|stasjons?|estaci[oó]n|esta[cç][aã]o|stazione|stacja|stanice|観測所)"
)
_KEYS = {
    "station id": rf"(?:{_STATION}[-_ ]?(?:id|no|nr|number|nummer|code|記号)|(?:grdc|hzb)-\w+)\.?",
    "station name": rf"{_STATION}[-_ ]?(?:name|namn|navn|名)",
    "station": _STATION,
    "river name": r"river|stream|gewässer|vattendrag|rivière|río",
    "area": r"(?:price |bidding )?(?:area|zone)|elområde|prisområde",
    "parameter": r"(?:parameter|variable)(?: ?name| ?namn)?",
    "unit": r"units?(?: symbol| of measure)?|einheit|enhet|unité|unidad",
}
_KEY = re.compile("(?:" + "|".join(f"({each})" for each in _KEYS.values()) + r")(?!\w)", re.I)
# ZRXP, the exchange format of WISKI, writes each value straight after its key.
_ZRXP_KEYS = {"SANR": "station id", "SNAME": "station name", "CNAME": "parameter", "CUNIT": "unit"}
_ZRXP = re.compile(rf"(?:^#|[|;]\*[|;])({'|'.join(_ZRXP_KEYS)})([^|;]+)")
_WHEN = re.compile(
    r"[0-9]+(?:[-/.:][0-9]+)+|\b(?:1[89]|20)[0-9]{2}\b"
    r"|\b(?:page|seite|sida|side|part|week|sheet|table) *[0-9]+(?: (?:of|von|av) [0-9]+)?"
)
_FILLERS = vocabulary("continued cont contd d fortsetzung forts suite year to")
_PLACES = ("station", "station id", "station name", "river name")


@dataclass
class Section:
    """The runs of one record. `labels` say what sets it apart from the others in its sheet."""

    runs: list[Run]
    labels: dict[str, str] = field(default_factory=dict)
    shared: list[int] = field(default_factory=list)  # notes at the top that hold for it too


def find_sections(sheet: Sheet, anchor: Anchor, runs: list[Run]) -> list[Section]:
    if len(runs) < 2:
        return [Section(runs)] if runs else []
    sections = _by_labels(sheet, anchor, runs)
    titles: list[int] = []
    if len(sections) == 1:
        sections, titles = _by_titles(sheet, anchor, runs)
    top = [index for index in runs[0].others if any(sheet.rows[index]) and index not in titles]
    top = [index for index in top if runs[0].header is None or index < runs[0].header.index]
    for section in sections[1:]:
        own = {_opening(sheet.rows[index]) for index in section.runs[0].others}
        section.shared = [index for index in top[:200] if _opening(sheet.rows[index]) not in own]
    return sections


def _opening(row: list[str]) -> tuple[str, ...]:
    return words("".join(row[:2]))[:1]


def _by_labels(sheet: Sheet, anchor: Anchor, runs: list[Run]) -> list[Section]:
    """A new record begins where a line such as "Station: 2002" says something new."""
    sections = [Section([runs[0]], _labels(sheet, anchor, runs[0]))]
    for run in runs[1:]:
        old, new = sections[-1].labels, _labels(sheet, anchor, run)
        changed = {key for key in new if key in old and _gist(new[key]) != _gist(old[key])}
        if "station id" in new and "station id" in old and "station id" not in changed:
            # A gauge may be renamed, or spelled in two ways.
            changed -= set(_PLACES)
        if not changed:
            sections[-1].runs.append(run)
        elif changed.isdisjoint(_PLACES):
            sections.append(Section([run], old | {key: new[key] for key in changed}))
        else:
            sections.append(Section([run], {k: old[k] for k in old if k not in _PLACES} | new))
    values = {key: {each.labels.get(key) for each in sections} - {None} for key in _KEYS}
    for section in sections:
        # The unit stays in the record's notes, where the readers look for it.
        labels = {k: v for k, v in section.labels.items() if len(values[k]) > 1 and k != "unit"}
        section.labels = _with_whole_name(labels)
    return sections


def _with_whole_name(labels: dict[str, str]) -> dict[str, str]:
    """Let a gauge be called by its number, by its name, or by both."""
    parts = {key: labels[key] for key in ("station id", "station name") if key in labels}
    if "station" not in labels:
        return {"station": " ".join(parts.values())} | labels if len(parts) > 1 else labels
    both = re.fullmatch(r"(\S*[0-9]\w*)[-\s,:]+(\D.*)", labels["station"])
    return labels | ({"station id": both[1], "station name": both[2]} if both else {}) | parts


def _gist(value: str) -> tuple[str, ...]:
    """A label without its year or page. Its first word stays: a gauge may be number 2002."""
    first, _, rest = value.partition(" ")
    return (*words(first), *_undated(rest))


def _undated(text: str) -> tuple[str, ...]:
    parts = words(_WHEN.sub(" ", fold(text[:300])))
    return tuple(each for each in parts if each not in _FILLERS and not month_number(each))


def _labels(sheet: Sheet, anchor: Anchor, run: Run) -> dict[str, str]:
    found: dict[str, str] = {}
    header = run.header.index if run.header and is_new_header(run, None, anchor) else None
    for index in run.others:
        row = sheet.rows[index]
        if index == header or not any(row):
            continue
        line = (sheet.separator or " ").join(row)[:1000]
        found |= {_ZRXP_KEYS[key]: value.strip() for key, value in _ZRXP.findall(line)}
        cells = [line] if sheet.separator == " " else row[:20]
        cells = [cell.lstrip("#%/ ") for cell in cells]
        if sum(bool(_KEY.fullmatch(cell)) for cell in cells[:2]) == 2:
            # Keys in one row, and their values in the next.
            pairs = zip(cells, sheet.rows[index + 1], strict=False)
            cells = [f"{key}: {value}" for key, value in pairs]
        cells = list(filter(None, cells))
        for cell, following in zip(cells, [*cells[1:], ""], strict=False):
            found |= _label(cell, following)
    return found


def may_be_label(row: list[str]) -> bool:
    """Whether the row begins with a word such as "Station"."""
    return bool(_KEY.match("".join(row[:1]).lstrip("#%/ ")))


def _label(cell: str, following: str) -> dict[str, str]:
    match = _KEY.match(cell)
    if match is None:
        return {}
    key, rest = list(_KEYS)[(match.lastindex or 1) - 1], cell[match.end() :].strip()
    value = rest.lstrip(":= ") or following
    is_numbered = bool(re.match(r"[A-Z]{0,4}-?[0-9]", value))
    # "Gauge moved upstream" is a remark, and "Area: 120" and "Unit 2" are not what is meant here.
    if (rest[:1] not in ":=" and not is_numbered) or (key not in _PLACES and value[:1].isdigit()):
        return {}
    value = re.split(r"\s\w+:", value)[0].strip()
    return {key: value} if value else {}


def _by_titles(sheet: Sheet, anchor: Anchor, runs: list[Run]) -> tuple[list[Section], list[int]]:
    """Bare titles that differ may name two gauges, or only two parts of one record."""
    first = runs[0]
    names = first.header.names if first.header else []
    if any(_KEY.fullmatch(name) for name in names):
        return [Section(runs)], []
    starts = {0: -1}
    above = _titles(sheet, anchor, first)
    for at, run in enumerate(runs[1:], start=1):
        if run.header and is_new_header(run, first.header, anchor):
            starts_anew = run.header.names == names or not is_new_header(first, None, anchor)
        else:
            starts_anew = not all(any(sheet.rows[index]) for index in run.others)
        own = _titles(sheet, anchor, run) if starts_anew else []
        for old, new in zip(reversed(above), reversed(own), strict=False):
            if _undated(_text(sheet, old)) != _undated(_text(sheet, new)):
                starts |= {at: new} if len(starts) > 1 else {0: old, at: new}
                above = own
                break
    if len(starts) == 1:
        return [Section(runs)], []

    sections = [Section(runs[a:b]) for a, b in zip(starts, [*list(starts)[1:], None], strict=True)]
    titles = [_text(sheet, index) for index in starts.values()]
    days = [{anchor.texts[i] for run in each.runs for i in run.rows} for each in sections]
    overlap = sum(map(len, days)) - len(set().union(*days)) > min(map(len, days)) / 2
    for section, title, index in zip(sections, titles, starts.values(), strict=True):
        if overlap:
            section.labels = _with_whole_name({"station": title})
        elif section is not sections[0]:
            section.runs[0].doubts.append(
                f"{sheet.place(index)}: these rows have the title {shown(title)}, but the first "
                f"have {shown(titles[0])}. They are read as one record, unless the station of a "
                "flow record or the area of prices is set to one of them."
            )
    return sections, list(starts.values())


def _titles(sheet: Sheet, anchor: Anchor, run: Run) -> list[int]:
    """The lines above a run that hold a single text, other than labels, sums and dates."""
    end = run.header.index if run.header and is_new_header(run, None, anchor) else run.rows[0]
    return [
        index
        for index in run.others
        if index < end
        and (sheet.separator == " " or sum(map(bool, sheet.rows[index])) == 1)
        and any(map(str.isalpha, _undated(text := _text(sheet, index))))
        and not _label(text, "")
        and not (has(text, SUMMARY | EXPORTED) and re.search("[0-9]", text))
    ]


def _text(sheet: Sheet, index: int) -> str:
    return " ".join(filter(None, sheet.rows[index])).strip("#%/: ")
