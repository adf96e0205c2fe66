"""Telling real values from the codes that stand for a missing one."""

import re

import numpy as np

from fdswitch.base.errors import warn
from fdswitch.hydro.records import column_names
from fdswitch.hydro.records.column_choice import (
    rows_where,
)
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.cells.numbers import parse_numbers
from fdswitch.io.tables.words import fold, shown, vocabulary

_DRY = vocabulary("dry zfl trocken sec seco torr")
_NO_READING = vocabulary("missing gap nodata lücke fehlt saknas mangler manquant") | {"no data"}
_DECLARED_CODE = re.compile(
    r"(?:missing|no[ _-]?data|fill[ _]?value|fehlwert)[a-z _]{0,30}[:= ] *"
    r"((?:9[0-9]{2,}|7{3,}|8{3,})(?:\.[0-9]+)?)\b"
)


def flow_values(table: Table, column: Column, decimal: str | None) -> tuple[np.ndarray, str]:
    """The column's numbers with NaN for missing-value codes, and its decimal mark."""
    numbers = parse_numbers(table, column, decimal, _DRY)
    values = numbers.values.copy()
    negative = values < 0
    odd = negative & ~is_nines(-values) & (values != -1)
    if len(np.unique(values[odd])) > 1 or (values[odd] > -50).any():
        row = int(odd.argmax())
        warn(
            f"{table.place(row)}: the flow is negative ({values[row]:g}). "
            f"It was taken as missing, in {odd.sum()} rows in all."
        )
    values[negative | (values > 1e15)] = np.nan

    for note in table.notes[:500]:
        if declared := _DECLARED_CODE.search(fold(note)):
            values[values == float(declared[1])] = np.nan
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
    """Where values may be negative or spike, only nines far outside all the others are codes."""
    nines = (is_nines(np.abs(values)) & (np.abs(values) >= 999)) | (np.abs(values) > 1e15)
    real = values[~nines & ~np.isnan(values)]
    codes = nines & ((values < 2 * real.min(initial=0)) | (values > 10 * real.max(initial=0)))
    if not codes.any() or not len(real):
        return values
    row = int(codes.argmax())
    warn(f"{table.place(row)}: {values[row]:g} was taken as a code for a missing {what}.")
    return np.where(codes, np.nan, values)
