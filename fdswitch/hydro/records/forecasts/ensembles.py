"""Telling the members of an ensemble from the statistics that describe it."""

import re

import numpy as np

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.columns import column_names
from fdswitch.hydro.records.columns.choice import preferring, rows_where
from fdswitch.hydro.records.forecasts.times import may_be_leads
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import (
    fold,
    has,
    is_called,
    listed,
    shown,
    vocabulary,
    without_brackets,
    words,
)

_MEMBER = vocabulary(
    "member members ensemble ensemblemember ens realization realisation trace scenario number"
)
_RUN = column_names.MODELLED | vocabulary(
    "run sample path year esp eps pert perturbed cfs cms kcfs medlem mitglied membre miembro lauf"
)
_CONTROL = vocabulary("control ctrl cf")
_QUANTILE = vocabulary("quantile quantiles percentile percentiles pct pctl perc exceedance")
_MEDIAN = vocabulary("median med")
_SPREAD = column_names.EXTREME | vocabulary("lower upper spread std sd")
_NUMBER = r"[0-9]+(?:\.[0-9]+)?"
_MARKED = re.compile(rf"({_NUMBER}) ?(?:%|(?:p|th|pc)(?![a-z]))|(?<![a-z0-9.])[pq]?(0\.[0-9]+)")
_LETTERED = re.compile(rf"(?<![a-z])[pq]_?({_NUMBER})")
_WHY_CENTRE = "the mean or the median is the forecast, and other statistics are not members"


def member_columns(table: Table) -> list[Column]:
    """The columns that say which member a row is of."""
    known = _MEMBER | {"id", "no", "name", "index"}
    return [c for c in table.columns if has(c.name, _MEMBER) and is_called(c.name, known)]


def member_labels(table: Table) -> np.ndarray:
    labels = np.full(len(table), "", dtype=object)
    for column in member_columns(table):
        labels = labels + " " + column.cells.astype(str).astype(object)
    return labels


def without_statistic_rows(table: Table) -> Table:
    """Where rows are labelled as statistics: the members if there are any, or else the centre."""
    named = [each for each in table.columns if is_called(each.name, _QUANTILE | {"probability"})]
    for position in [each.position for each in (*named, *member_columns(table))]:
        column = next(each for each in table.columns if each.position == position)
        labels = column.distinct
        if has(column.name, _MEMBER):
            statistics = _statistics(labels, bare_numbers=False)
        else:
            statistics = labels if len(labels) <= len(table) / 2 or len(labels) < 20 else []
        if len(labels) < 2 or not statistics:
            continue
        kept = [each for each in labels if each not in statistics] or _centres(labels)[:1]
        if not kept:
            raise InputError(
                f"{table.place()}: {shown(column.label)} gives the statistics {listed(labels)}, "
                "but no mean or median. Export one of those, or the members."
            )
        chose(
            f"The rows where {shown(column.label)} is {listed(kept)} were preferred to those of "
            f"{listed(each for each in labels if each not in kept)}, because statistics are not "
            "members of an ensemble."
        )
        as_text = Column(column.name, position, column.cells.astype(str).astype(object))
        table = table.where(rows_where(as_text, kept.__contains__))
    return table


def with_centre(columns: list[Column], others: list[Column]) -> list[Column]:
    """Beside q10 and q90, a column called just "mean" is a flow too."""
    if not all(map(is_statistic, columns)):
        return columns
    plain = column_names.MEAN | _MEDIAN | {"ensemble", "ens"}
    return columns + [c for c in others if c not in columns and is_called(c.name, plain)]


def is_statistic(column: Column) -> bool:
    """Whether the name is that of a quantile or an extreme, and not of the centre."""
    name = column.name
    is_level = _percent(name) is not None or re.fullmatch("[pq]_?[0-9]{2}", fold(name))
    return bool(is_level or column_names.is_extreme(name)) and not _centres([name])


def central(columns: list[Column]) -> list[Column]:
    """Of columns that describe an ensemble, the mean, or else the median."""
    names = [each.name for each in columns]
    if centres := _centres(names):
        return preferring(columns, lambda each: each.name in centres, _WHY_CENTRE)
    statistics = _statistics(names)
    return preferring(columns, lambda c: c.name not in statistics, "the rest are statistics")


def series_in(table: Table, columns: list[Column]) -> list[Column]:
    """The columns that are one for each member or one for each lead, with any control run."""
    groups: dict[tuple[str, ...], list[Column]] = {}
    for column in columns:
        key = (column.above, *(part for part in words(column.name) if not part.isdigit()))
        groups.setdefault((*key, column.below), []).append(column)
    found = [each for group in groups.values() if (each := _series(table, group, columns))]
    found = [each for each in found if column_names.says_flow(each[0].heading)] or found
    if len(found) > 1:
        raise InputError(
            f"{table.place()} holds {len(found)} ensembles, which begin with "
            f"{listed(each[0].heading for each in found)}. Set column to the name of one."
        )
    if found and found[0][0].name and len({each.heading for each in found[0]}) == 1:
        chose(
            f"The {len(found[0])} columns headed {shown(found[0][0].heading)} were taken for the "
            "members of an ensemble, because they stand together under one name."
        )
    return found[0] if found else []


def rivalled(table: Table, series: list[Column], named: list[Column]) -> list[Column]:
    """The series, unless it is only numbered and a column beside it is `named` as the flow."""
    named = [each for each in named if each not in series]
    if not series or not named or _says_members(series[0]) or may_be_leads(table, series):
        return series
    if column_names.says_flow(series[0].heading) or not any(map(str.isalpha, series[0].name)):
        return series
    if len(table) > 1 and all(len(each.distinct) == 1 for each in series):
        return []
    warn(
        f"{table.place()}: {listed(each.label for each in series)} were taken for an ensemble only "
        f"because they are numbered, and {shown(named[0].label)} was left out. "
        "Set column to be sure."
    )
    return series


def _says_members(column: Column) -> bool:
    is_short = re.fullmatch("[me]_?[0-9]+", fold(without_brackets(column.name)))
    return bool(is_short) or has(column.name, _MEMBER | _CONTROL | {"mem", "en"})


def warn_if_sites(table: Table, columns: list[Column], values: np.ndarray) -> None:
    """Members start from one state of the river, and count from 0 or 1 or by year. Sites do not."""
    if len(columns) < 2 or any(map(_says_members, columns)) or may_be_leads(table, columns):
        return
    numbers = _own_numbers([each.name for each in columns])
    # Mill, Mill.1 and Mill.2 are one repeated name, so the first has no number.
    name = columns[0].name if re.search("[0-9]", columns[0].name) else ""
    whole = values[:, (values > 0).all(axis=0)]
    if whole.size and (whole.max(axis=0) > 5 * whole.min(axis=0)).all():
        why = "they differ more than fivefold in every row"
    elif (
        len(set(numbers)) > 1
        and min(numbers) > 100
        and not 1800 < min(numbers) <= max(numbers) < 2100
    ):
        why = "they are numbered as gauges are"
    elif len(set(numbers)) > 1 and not all(map(_names_a_run, words(without_brackets(name)))):
        why = "their names do not say so"
    else:
        return
    warn(
        f"{table.place()}: {listed(each.label for each in columns)} were taken for an ensemble, "
        f"but {why}. If they are different sites, set column to one of them."
    )


def _names_a_run(word: str) -> bool:
    is_known = (
        word in _RUN | {"upper", "lower"}
        or column_names.says_flow(word)
        or column_names.is_generic(word)
    )
    return is_known or len(word) < 3 or word.isdigit()


def _series(table: Table, group: list[Column], columns: list[Column]) -> list[Column]:
    names = [each.name for each in group]
    if len(group) > 1 and may_be_leads(table, group) and not _statistics(names):
        return group
    if len(group) > 1 and len(set(names)) == 1:
        return group if group[-1].position - group[0].position < len(group) or not names[0] else []
    numbers = _own_numbers(names)
    if not numbers or _statistics(names):
        return []
    # Members count up. Return periods and the numbers of gauges do not.
    first = fold(without_brackets(names[0]))
    says_member = has(first, _MEMBER | {"mem", "en"}) or re.fullmatch("[me]_?[0-9]+", first)
    if not says_member and max(numbers) - min(numbers) >= 1.5 * len(numbers):
        return []
    stem = words(first)
    if not says_member and len(stem) == 2 and stem[0] in column_names.STATION - {"id"}:
        return []
    # Beside XYZC1, the codes ABCC1 and ABCC2 are sites as well.
    codes = [each for each in columns if re.fullmatch("[A-Z]{3,}[0-9]", each.name)]
    if not says_member and {*group} < {*codes}:
        return []
    # Beside flow_member01, plain flow is the control run.
    base = stem[:-2] if has(first, _MEMBER) else None
    plain = [each for each in columns if words(without_brackets(each.name)) == base]
    plain += [each for each in columns if re.fullmatch("c0+", fold(each.name))]
    found = [c for c in columns if c in group or c in plain or has(c.name, _CONTROL)]
    return found if len(found) > 1 else []


def _own_numbers(names: list[str]) -> list[int]:
    """The number by which each name differs from the others, unlike the 3 of m3/s."""
    numbers = [[int(part[:18]) for part in words(name) if part.isdecimal()] for name in names]
    if len(names) == 1:
        return numbers[0][:1] if not has(names[0], _CONTROL) and "/" not in names[0] else []
    longest = max(map(len, numbers))
    places = zip(*(each + [0] * (longest - len(each)) for each in numbers), strict=True)
    return list(max(places, key=lambda place: len(set(place)), default=()))


def _percent(name: str) -> float | None:
    """The level of a name that is plainly a quantile's, such as 25%, 25p, 0.25 or quantile_25."""
    if match := _MARKED.search(fold(name)):
        return float(match[1]) if match[1] else 100 * float(match[2])
    number = re.search(_NUMBER, name)
    return float(number[0]) if number and has(name, _QUANTILE) else None


def _statistics(names: list[str], *, bare_numbers: bool = True) -> list[str]:
    def says_so(name: str) -> bool:
        known = {word for word in _SPREAD | _MEDIAN | column_names.MEAN if not word.isdigit()}
        # "Lower 1" and "Lower 2" are members at a site called Lower.
        if re.search(r"[ _.][0-9]+$", without_brackets(name)):
            known -= {"upper", "lower", "high", "low"}
        return has(name, frozenset(known)) or _percent(name) is not None

    found = [*filter(says_so, names)]
    rest = [name for name in names if name not in found and re.search("[0-9]", name)]
    # q10, q50 and q90 describe an ensemble; q1, q2 and q3 are one.
    numbers = sorted(_own_numbers(rest)) if rest[1:] and not has(rest[0], _MEMBER) else []
    if numbers and numbers[-1] <= 100 and numbers[-1] - numbers[0] >= 1.5 * len(numbers):
        is_mirrored = bare_numbers and numbers == [100 - each for each in reversed(numbers)]
        if is_mirrored or all(_LETTERED.search(fold(name)) for name in rest):
            found += rest
    return found


def _centres(names: list[str]) -> list[str]:
    def is_median(name: str) -> bool:
        fifty = re.search(r"(?<![0-9.])50(\.0)?(?![0-9.])", name) and not has(name, _MEMBER)
        return has(name, _MEDIAN) or _percent(name) == 50 or bool(fifty)

    return [name for name in names if has(name, column_names.MEAN)] or [*filter(is_median, names)]
