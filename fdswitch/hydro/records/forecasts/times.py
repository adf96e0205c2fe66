"""When each value of a forecast was issued, and when it is for."""

import re

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.columns.choice import describe, preferring
from fdswitch.hydro.records.timing.holds import DAY
from fdswitch.hydro.records.timing.readings import (
    clock_seconds,
    date_column,
    local_first,
    read_stamps,
)
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import fold, has, shown, vocabulary, words

_ISSUE = vocabulary(
    "issue issued issuance issuetime issuedate reference ref reftime init initial initialization "
    "initialisation base basis run origin made created published utfärdad ausgabe émission t0"
)
_VALID = vocabulary("valid validtime validity target verification verifying échéance")
_LEAD = vocabulary("lead leadtime horizon step ahead fhour ledtid vorlauf")
_WINDOW = vocabulary("earliest latest")
_LONG_LEADS = vocabulary(
    "week weeks wk wks w month months mo mon year years woche wochen monat monate vecka veckor "
    "uke uker månad månader måned måneder semaine semaines mois semana semanas mes meses"
)
_SECONDS = {
    **dict.fromkeys(("d", "day", "days", "dagar", "tage", "jours"), DAY),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "fhour", "timmar", "stunden"), 3600),
    **dict.fromkeys(("min", "minutes"), 60),
    **dict.fromkeys(("sec", "seconds"), 1),
}


def is_lead(column: Column) -> bool:
    called = has(column.name, _LEAD) or words(column.name)[:2] in (
        ("forecast", "period"),
        ("forecast", "hour"),
        ("forecast", "day"),
    )
    return called and lead_in_name(column) is None


def lead_in_name(column: Column) -> int | None:
    """The lead in seconds of a column with a name such as day3, lead_3, t+3 or +72h."""
    match = re.fullmatch(
        r"(?:[a-z]+[ _])?(?:(?:day|lead|d)[ _+]*|t?\+)([0-9]{1,4}) ?(h|d|days?)?"
        r"(?:[ _](?:flow|q|discharge))?(?: ?[(\[].*)?"
        r"|(?:[a-z]+[ _])?([0-9]{1,4}) ?(h|d|days?)",
        fold(column.name),
    )
    return int(match[1] or match[3]) * _SECONDS[match[2] or match[4] or "d"] if match else None


def may_be_leads(table: Table, columns: list[Column]) -> bool:
    """Whether the names are like day1 and day2, or are plain numbers beside a time of issue."""
    if all(lead_in_name(each) is not None for each in columns):
        return True
    is_issue = len(table.dates) == 1 and has(table.dates[0].name, _ISSUE)
    return is_issue and all(re.fullmatch("[0-9]{1,4}", each.name) for each in columns)


def leads_across(table: Table, columns: list[Column]) -> list[int]:
    """The lead in seconds of each column, if the table has a row an issue and a column a lead."""
    if len(table.dates) > 1 or any(map(is_lead, table.columns)):
        return []
    named = [lead for each in columns if (lead := lead_in_name(each)) is not None]
    if len(named) == len(columns):
        return named
    if not may_be_leads(table, columns):
        return []
    numbers = [int(each.name) for each in columns]
    unit = _lead_unit(table, columns[-1], np.array(numbers))
    return [number * unit for number in numbers]


def forecast_times(
    table: Table, beside: Column, used: np.ndarray, date_format: str | None, *, only_issues: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Issue and valid times in seconds since 1970. The issue time is NaN if the table has none."""

    def seconds(column: Column) -> np.ndarray:
        stamps = read_stamps(table, column, used, date_format)
        clock = stamps.seconds
        if len(table.dates) == 1 and not clock.any() and not any(map(is_lead, table.columns)):
            clock = clock_seconds(table, beside)
        moments = stamps.days.astype(np.int64) * float(DAY) + np.minimum(clock, DAY - 1)
        return np.where(np.isnat(stamps.days), np.nan, moments)

    dates = preferring(table.dates, lambda each: not has(each.name, _WINDOW))
    issues = [each for each in dates if has(f"{each.name} {each.above}", _ISSUE)]
    valids = [each for each in dates if has(each.name, _VALID) and each not in issues]
    rest = [each for each in dates if each not in issues + valids]
    leads = preferring([*filter(is_lead, table.columns)], lambda c: not has(c.name, _WINDOW))

    if only_issues:
        issue = seconds(dates[0])
        return issue, issue
    if issues and (valids or rest):
        return seconds(local_first(issues)[0]), seconds(local_first(valids or rest)[0])
    if valids and rest:
        return seconds(rest[0]), seconds(valids[0])
    if len(rest) == 2 and not any(has(each.name, frozenset({"utc", "end", "to"})) for each in rest):
        # Whatever they are called, a forecast is issued before the time that it is for.
        one, other = map(seconds, rest)
        for issue, valid, (early, late) in ((one, other, rest), (other, one, rest[::-1])):
            if (issue <= valid)[used].all() and len(np.unique((valid - issue)[used])) > 1:
                chose(
                    f"The column {shown(early.label)} was taken for the time of issue, and not "
                    f"{shown(late.label)}, because it is never the later of the two."
                )
                return issue, valid
        raise InputError(
            f"{table.place()}: which of {describe(rest)} is the time of issue? "
            "Name the columns issue_time and valid_time."
        )
    if leads:
        moments, lead = seconds(dates[0]), _lead_seconds(table, leads[0], used)
        if issues or (not valids and _is_issue_time(table, dates[0], moments[used], lead[used])):
            return moments, moments + lead
        return moments - lead, moments
    if issues:
        raise InputError(
            f"{table.place()} has the time of issue in {shown(issues[0].label)}, but not what day "
            "each value is for. Add a column named valid_time or lead_days."
        )
    return np.full(len(table), np.nan), seconds(date_column(table, beside))


def _is_issue_time(table: Table, dates: Column, moments: np.ndarray, lead: np.ndarray) -> bool:
    """Whether a plain "date" beside a lead is the issue time. The right reading has fewer."""
    as_issue, as_valid = len(np.unique(moments)), len(np.unique(moments - lead))
    if as_issue == as_valid and len(moments):
        raise InputError(
            f"{table.place()}: {shown(dates.label)} could be when the forecast was issued or the "
            "day that it is for. Name the column issue_time or valid_time."
        )
    meanings = ["the time of issue", "the time that a value is for"]
    taken, left = meanings if as_issue < as_valid else meanings[::-1]
    chose(
        f"The column {shown(dates.label)} was taken for {taken}, and not {left}, because the rows "
        "then make up fewer forecasts."
    )
    return as_issue < as_valid


def _lead_seconds(table: Table, column: Column, used: np.ndarray) -> np.ndarray:
    codes, cells = pd.factorize(column.cells, use_na_sentinel=False)
    texts = [str(cell) for cell in cells]
    plain = np.array([bool(re.fullmatch(r"[-+]?[0-9]{1,9}([.,][0-9]*)?", t)) for t in texts])
    seconds = np.array(
        [
            float(text.replace(",", ".")) if is_plain else _duration(text)
            for text, is_plain in zip(texts, plain, strict=True)
        ]
    )
    if plain.any():
        seconds[plain] *= _lead_unit(table, column, seconds[plain])
    bad = np.isnan(seconds[codes]) & used
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.place(row)}: {shown(column.cells[row])} is not a lead time. "
            "Write it like 2, 48h or PT48H."
        )
    return seconds[codes]


def _duration(text: str) -> float:
    try:
        return float(
            pd.Timedelta(
                re.sub("d$", "D", text.replace("H", "h") if text[:1] != "P" else text)
            ).total_seconds()
        )
    except (ValueError, OverflowError):
        return np.nan


def _lead_unit(table: Table, column: Column, leads: np.ndarray) -> int:
    stated = [_SECONDS[word] for word in words(f"{column.name} {column.below}") if word in _SECONDS]
    if stated:
        return stated[0]
    if has(f"{column.name} {column.below}", _LONG_LEADS):
        raise InputError(
            f"{table.place()}: {shown(column.heading)} counts longer spans than days. Export a "
            "forecast for each day, with its leads in days or hours."
        )
    if leads.max() >= 24 and (leads % 3 == 0).all():
        unit = "hours"
    elif leads.max() < 24 and (leads == 1).any():
        unit = "days"
    else:
        raise InputError(
            f"{table.place()}: {shown(column.label)} runs up to {leads.max():g}, which could be "
            "days or hours. Name the column lead_days or lead_hours."
        )
    known = " that is known" * ("(" in column.heading)
    warn(
        f"{table.place()}: {shown(column.label)} names no unit{known}, and was taken to be in "
        f"{unit}."
    )
    return _SECONDS[unit]
