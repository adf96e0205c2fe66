"""Runs of dated rows, without the dated lines that belong to a file's heading or its footer."""

import itertools
import re
from dataclasses import dataclass, field

import numpy as np

from fdswitch.base.errors import InputError, quietly
from fdswitch.io.tables.cells.dates import parse_dates
from fdswitch.io.tables.cells.number_forms import is_number
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.sheets.anchors import Anchor, is_comment
from fdswitch.io.tables.sheets.headers import Header, find_header
from fdswitch.io.tables.table import Column, Sheet, Table
from fdswitch.io.tables.words import DATE, EXPORTED, has, shown, vocabulary, words

_DATED_NOTES = 30
_FEW = 3
_SINCE = vocabulary("since seit depuis desde sedan siden sinds")


@dataclass
class Run:
    header: Header | None
    rows: list[int]
    others: list[int] = field(default_factory=list)  # the undated rows above and among them
    asides: list[int] = field(default_factory=list)  # dated rows that are notes
    doubts: list[str] = field(default_factory=list)


def find_runs(sheet: Sheet, anchor: Anchor, date_format: str | None) -> list[Run]:
    """The runs of data. Blank lines do not end one, and every other line does."""
    runs: list[Run] = []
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
            runs.append(Run(header, rows, list(range(end, rows[0]))))
        end = rows[-1] + 1
    if runs:
        runs = _without_preamble(sheet, anchor, runs)
        _doubt_first_rows(sheet, anchor, runs, date_format)
        _settle_last_rows(sheet, anchor, runs, date_format)
    return runs


def is_new_header(run: Run, earlier: Header | None, anchor: Anchor) -> bool:
    """Between two dated rows, words make a header only if they name the date as one does."""
    if run.header is None:
        return False
    name = _date_name(run.header, anchor)
    return has(name, DATE) or (earlier is not None and _date_name(earlier, anchor) == name)


def _date_name(header: Header | None, anchor: Anchor) -> str:
    return "".join(header.names[min(anchor.columns) :][:1]) if header else ""


def _line_above(sheet: Sheet, run: Run) -> list[str]:
    filled = (row for index in reversed(run.others) if any(row := sheet.rows[index]))
    return list(filter(None, next(filled, [])))


def _without_preamble(sheet: Sheet, anchor: Anchor, runs: list[Run]) -> list[Run]:
    longest = max(runs, key=lambda run: len(run.rows))
    shapes = {_shape(sheet, anchor, index) for index in longest.rows[:500]}
    kept: list[Run] = []
    others: list[int] = []
    asides: list[int] = []
    for at, (run, following) in enumerate(itertools.pairwise(runs)):
        leads = not kept and at < _DATED_NOTES
        if _is_history(sheet, run) or (leads and _is_preamble(sheet, anchor, run, following)):
            others, asides = others + run.others, asides + run.rows
        elif (
            leads
            and len(run.rows) <= _FEW < len(longest.rows)
            and not is_new_header(run, None, anchor)
            and sum(any(sheet.rows[index]) for index in following.others) > 1
            and shapes.isdisjoint(_shape(sheet, anchor, index) for index in run.rows)
        ):
            chose(
                f"{_quoted(sheet, run.rows[0])} was taken for a note and not for data, because it "
                "stands among the notes and is not written as the rows of the table are."
            )
            others, asides = others + run.others, asides + run.rows
        else:
            kept.append(Run(run.header, run.rows, others + run.others, asides))
            others, asides = [], []
    return [*kept, Run(runs[-1].header, runs[-1].rows, others + runs[-1].others, asides)]


def _shape(sheet: Sheet, anchor: Anchor, index: int) -> tuple[int, str]:
    return len(sheet.rows[index]), re.sub(r"\w+", "0", anchor.texts[index])


def _is_history(sheet: Sheet, run: Run) -> bool:
    """Whether the run stands under "valid since:", as the heights of a gauge's zero do."""
    above = _line_above(sheet, run)
    label, colon, _ = " ".join(above).partition(":")
    is_label = bool(colon) and not is_comment(above) and not re.search("[0-9]", " ".join(above))
    return len(run.rows) <= _DATED_NOTES and is_label and has(label, _SINCE)


def _is_preamble(sheet: Sheet, anchor: Anchor, first: Run, following: Run) -> bool:
    """Whether the first run is a dated line or two of the notes."""
    if len(first.rows) > (_DATED_NOTES if first.header else _FEW):
        return False
    if first.header:
        name = _date_name(first.header, anchor)
        return name.endswith(":") and not has(name, DATE)
    cells = (
        c for i in first.rows for at, c in enumerate(sheet.rows[i]) if at not in anchor.columns
    )
    return following.header is not None or not any(map(is_number, cells))


def _doubt_first_rows(
    sheet: Sheet, anchor: Anchor, runs: list[Run], date_format: str | None
) -> None:
    first, body = runs[0], [index for run in runs[1:] for index in run.rows]
    is_cut_off = len(first.rows) <= _FEW < len(body) and not is_new_header(first, None, anchor)
    if is_cut_off and _lies_apart(sheet, anchor, first.rows, body, date_format):
        first.doubts.append(_kept_in_doubt(sheet, first.rows[0]))


def _settle_last_rows(
    sheet: Sheet, anchor: Anchor, runs: list[Run], date_format: str | None
) -> None:
    """A footer may hold a date and a number, as in "Exported on, Rows" over "2021-04-02, 6"."""
    last = runs[-1]
    rows = [index for run in runs for index in run.rows]
    if len(runs) > 1 and len(last.rows) <= _FEW and 2 * len(last.rows) < len(rows):
        tail, above = list(last.rows), _line_above(sheet, last)
        title = "" if is_comment(above) else " ".join(above)
        name = _date_name(last.header, anchor) or title
        is_footer = has(name, EXPORTED) and len(words(name)) <= 3 and not re.search("[0-9]", name)
        if is_footer and name != _date_name(runs[0].header, anchor):
            chose(
                f"{_quoted(sheet, tail[0])} was taken for a footer and not for data, because it "
                f"stands under {shown(title)}."
            )
            _set_aside(runs, tail)
        elif not is_new_header(last, runs[0].header, anchor):
            apart = _lies_apart(sheet, anchor, tail, rows[: -len(tail)], date_format)
            if apart and last.header:
                _set_aside(runs, tail)
                runs[-1].doubts.append(
                    f"{_quoted(sheet, tail[0])} stands under {shown(title)}, and its date is far "
                    "from the others, so it was left out. If it is data, delete the line above it."
                )
            elif apart or last.header:
                last.doubts.append(_kept_in_doubt(sheet, tail[0]))
    elif len(last.rows) > _FEW:
        says = [has(" ".join(sheet.rows[index]), EXPORTED) for index in rows[-200:]]
        gaps = np.flatnonzero(np.diff(last.rows) > 1)
        tail = last.rows[gaps[0] + 1 :] if len(gaps) == 1 else last.rows
        if says[-1] and not any(says[:-1]):
            tail = last.rows[-1:]
        elif len(tail) > _FEW:
            return
        if not _lies_apart(sheet, anchor, tail, rows[: -len(tail)], date_format):
            return
        if says[-1]:
            chose(
                f"{_quoted(sheet, tail[0])} was taken for a footer and not for data, because it "
                "speaks of the export and its date is far from the others."
            )
            _set_aside(runs, tail)
        else:
            last.doubts.append(_kept_in_doubt(sheet, tail[0]))


def _set_aside(runs: list[Run], tail: list[int]) -> None:
    del runs[-1].rows[-len(tail) :]
    if not runs[-1].rows:
        footer = runs.pop()
        tail = footer.others + footer.asides + tail
    runs[-1].asides += tail


def _lies_apart(
    sheet: Sheet, anchor: Anchor, few: list[int], body: list[int], date_format: str | None
) -> bool:
    """Whether the few rows are dated over three days outside the span of the others."""
    rows = few + body
    dates = Column("", 1, np.array([anchor.texts[index] for index in rows], dtype=object))
    table = Table(sheet.source, sheet.format, [dates], [], np.array(rows), [])
    try:
        with quietly():
            days = parse_dates(table, dates, date_format).days
    except InputError:
        return False  # The reader meets the same fault, and says so.
    own, rest = (each[~np.isnat(each)] for each in (days[: len(few)], days[len(few) :]))
    if not len(own) or not len(rest):
        return False
    margin = np.timedelta64(_FEW, "D")
    return bool(((own < rest.min() - margin) | (own > rest.max() + margin)).all())


def _quoted(sheet: Sheet, index: int) -> str:
    return f"{sheet.place(index)}: {shown(' | '.join(filter(None, sheet.rows[index])))}"


def _kept_in_doubt(sheet: Sheet, index: int) -> str:
    return (
        f"{_quoted(sheet, index)} stands apart from the other rows, but was read as data. "
        "If it is a note, delete it or put # before it."
    )
