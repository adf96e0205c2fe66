"""Telling real values from the codes that stand for a missing one."""

import re

import numpy as np

from fdswitch.base.errors import warn
from fdswitch.hydro.records.columns import column_names
from fdswitch.hydro.records.columns.choice import (
    rows_where,
)
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.cells.numbers import parse_numbers
from fdswitch.io.tables.words import fold, has, shown, vocabulary

_DRY = vocabulary("dry zfl trocken sec seco torr")
_NO_READING = vocabulary("missing gap nodata lücke fehlt saknas mangler manquant") | {"no data"}
_NO_VALUE = (_NO_READING - {"gap"}) | vocabulary(
    "invalid bad error fault faulty ice code codes fehler fehlwert ungültig ausfall lacune felaktig"
)
# The ends of a logger's range of numbers.
_LIMITS = (6999, 7999, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1)
_DECLARED_CODE = re.compile(
    r"(?:missing|no[ _-]?data|fill[ _]?value|fehlwert|rinval)(?:[a-z _]{0,30}[:= ] *)?"
    r"(-?(?:9[0-9]{2,}|7{3,}|8{3,})(?:\.[0-9]+)?)\b"
)


def flow_values(
    table: Table, column: Column, decimal: str | None, *, keep_reverse: bool = False
) -> tuple[np.ndarray, str]:
    """The column's numbers with NaN for missing-value codes, and its decimal mark.

    Negative numbers are missing too, except with `keep_reverse` those that look measured.
    """
    numbers = parse_numbers(table, column, decimal, _DRY)
    values = _without_declared(table, numbers.values)
    values[values > 1e15] = np.nan
    values[_said_to_be_codes(table, values)] = np.nan
    drop_logger_limits(table, values, "flow")
    negative = values < 0
    drop_negative(table, values, negative & ~_reverse(values) if keep_reverse else negative)
    _drop_zeros_marked_missing(table, values)
    # A real river passes through 999 on its way to 1000; a code stands far above the rest.
    nines = is_nines(values) & (values >= 999)
    real = values[~nines & ~np.isnan(values)]
    codes = nines & (values > 2 * real.max(initial=0))
    if codes.any() and len(real):
        row = int(codes.argmax())
        warn(f"{table.place(row)}: {values[row]:g} was taken as a code for a missing value.")
        values[codes] = np.nan
    return values, numbers.decimal


def drop_negative(table: Table, values: np.ndarray, negative: np.ndarray) -> None:
    odd = negative & ~is_nines(-values) & (values != -1)
    if len(np.unique(values[odd])) > 1 or (values[odd] > -50).any():
        row = int(odd.argmax())
        warn(
            f"{table.place(row)}: the flow is negative ({values[row]:g}). "
            f"It was taken as missing, in {odd.sum()} rows in all."
        )
    values[negative] = np.nan


def _reverse(values: np.ndarray) -> np.ndarray:
    """Water that runs backwards does so at many rates, of the river's own size. Codes are few."""
    real = ~is_nines(np.abs(values)) & (values != -1)
    largest = values[real & (values > 0)].max(initial=0)
    measured = real & (values < 0) & (values > -3 * largest)
    sizes = np.unique(values[measured])
    if len(sizes) < 3 and not (measured.sum() > 2 and (sizes % 1).any()):
        return np.zeros(len(values), dtype=bool)
    if not _flows_through_zero(values[measured | (values >= 0)]):
        return np.zeros(len(values), dtype=bool)
    # Among measurements -1 and -9.9 are measurements too, unless they are oddly common.
    commonest = np.unique(values[measured], return_counts=True)[1].max()
    for size in np.unique(values[~real & (values < 0) & (values >= 1.5 * sizes[0])]):
        if np.sum(values == size) <= 3 * commonest:
            measured |= values == size
    return measured


def _flows_through_zero(values: np.ndarray) -> bool:
    """A river turns gradually, or again and again. Codes and faults come with a jump."""
    negative = values < 0
    if not (values[negative] % 1).any() and np.mean(values[~negative] % 1 > 0) > 0.5:
        return False
    moves, turns = np.abs(np.diff(values)), negative[1:] != negative[:-1]
    usual = moves[~negative[1:] & ~negative[:-1]]
    is_tide = turns.sum() >= 4 and len(np.unique(values[negative])) > max(4, len(values) / 10)
    if is_tide or not turns.any() or not len(usual):
        return True
    return bool(np.median(moves[turns]) <= 4 * np.quantile(usual, 0.9))


def _said_to_be_codes(table: Table, values: np.ndarray) -> np.ndarray:
    """The negative values that a note lists as codes, or that a flag calls missing."""
    negative = values < 0
    if not negative.any():
        return negative
    notes = [note[:1000] for note in table.notes[:500]]
    notes = [n for n in notes if has(n, _NO_VALUE) or re.search(r"-[0-9.]+ ?[=:] ?[^\W\d]", n)]
    codes = re.findall(r"(?<![\w.:])-[0-9]+(?:\.[0-9]+)?", " ".join(notes))
    said = np.isin(values, [*map(float, codes)])
    for flags in table.columns:
        if flags.cells.dtype == object and not flags.is_numeric:
            said |= rows_where(flags, lambda cell: has(cell, _NO_VALUE - {"ice", "code", "codes"}))
    return said & negative


def drop_logger_limits(table: Table, values: np.ndarray, what: str) -> None:
    sizes = np.abs(values)
    limits = np.isin(sizes, _LIMITS)
    real = sizes[~limits & ~is_nines(sizes) & (sizes > 0)]
    if len(real) >= 10 and (codes := limits & (sizes > 20 * real.max())).any():
        row = int(codes.argmax())
        warn(f"{table.place(row)}: {values[row]:.0f} was taken as a code for a missing {what}.")
        values[codes] = np.nan


def reach_below_outliers(values: np.ndarray, fewest: int) -> float | None:
    """The size that the record reaches, if a few values stand far beyond it.

    Even desert floods come in all sizes. A code or a lost decimal mark stands alone.
    """
    sizes = np.unique(np.abs(values[np.abs(values) > 0]))
    top = sizes[min(-len(sizes) // 20, -2) :]
    leaps = np.flatnonzero(top[1:] > 20 * top[:-1])
    return float(top[leaps[0]]) if len(sizes) >= fewest and len(leaps) else None


def warn_of_outlying_rows(
    table: Table, column: Column, values: np.ndarray, *, from_median: bool = False
) -> None:
    """A level has no natural zero, so it is measured `from_median`."""
    known = values[~np.isnan(values)]
    apart = values - (np.median(known) if from_median and len(known) else 0)
    if reach := reach_below_outliers(apart, 15):
        row = int(np.argmax(np.abs(apart) > reach))
        warn(
            f"{table.place(row)}: {values[row]:g} is far from the rest of {shown(column.label)}. "
            "It was kept; if it is a code or a typing error, empty it."
        )


def _without_declared(table: Table, values: np.ndarray) -> np.ndarray:
    found = (_DECLARED_CODE.search(fold(note)) for note in table.notes[:500])
    return np.where(np.isin(values, [float(each[1]) for each in found if each]), np.nan, values)


def _drop_zeros_marked_missing(table: Table, values: np.ndarray) -> None:
    """Loggers and spreadsheets write 0 for no reading, which would pass for a dry river."""
    for flags in table.columns:
        if flags.cells.dtype == object and column_names.is_flag(flags.name) and (values == 0).any():
            marked = (values == 0) & rows_where(flags, lambda cell: fold(cell) in _NO_READING)
            if marked.any():
                row = int(marked.argmax())
                warn(
                    f"{table.place(row)}: a flow of 0 marked {shown(flags.cells[row])} was taken "
                    f"as missing, in {marked.sum()} rows in all."
                )
                values[marked] = np.nan


def is_nines(values: np.ndarray) -> np.ndarray:
    """Where the values are written with nines alone, as 9999 and 99.9 are."""
    codes = [round(10.0**n - 10.0**-k, k) for n in range(1, 10) for k in range(5)]
    return np.isin(values, codes + [float(np.float32(code)) for code in codes])


def without_codes(table: Table, values: np.ndarray, what: str) -> np.ndarray:
    """Where values may be negative or spike, nines are codes only if they stand apart."""
    values = _without_declared(table, values)
    nines = (is_nines(np.abs(values)) & (np.abs(values) >= 999)) | (np.abs(values) > 1e15)
    real = values[~nines & ~np.isnan(values)]
    for size in np.unique(values[nines]) if len(real) else ():
        rows = values == size
        reach = np.max(real / size)
        # One real extreme must not vouch for a code, so the bulk of the values counts too.
        is_far = np.quantile(real / size, 0.95, method="lower") < 0.1
        is_code = reach < 0.8 and (size < 0 or is_far)
        place = table.place(int(rows.argmax()))
        if is_code or (is_far and _longest_run(rows) >= 24):
            warn(f"{place}: {size:g} was taken as a code for a missing {what}.")
            values[rows] = np.nan
        elif is_far or reach < 0.5:
            warn(f"{place}: {size:g} was kept as a real {what}. If it is a code, empty it.")
    return values


def _longest_run(marked: np.ndarray) -> int:
    edges = np.flatnonzero(np.diff(np.r_[False, marked, False]))
    return int(np.max(edges[1::2] - edges[::2]))
