"""A grid of cells as it was saved, and a table once its header and dates have been found."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fdswitch.io.tables.cells.number_forms import is_number


@dataclass(frozen=True)
class Sheet:
    """Ragged rows of trimmed cells, with the line of the file that each began on."""

    source: str
    rows: list[list[str]]
    lines: list[int]
    format: str
    name: str = ""
    separator: str = ""
    text: list[str] = field(default_factory=list)  # the unsplit lines, where blanks separate
    counts_from_1904: bool = False  # its day numbers, as in old workbooks from a Mac

    def place(self, index: int) -> str:
        return _place(self.source, self.name, self.lines[index])


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are text, except that a NetCDF file gives floats and datetimes as they are."""

    name: str
    position: int  # from 1
    cells: np.ndarray
    below: str = ""  # what stands under the name, usually a unit
    above: str = ""  # the name of its group
    is_clock: bool = False  # its values show that it numbers the periods of a day

    @property
    def label(self) -> str:
        return self.name or self.below or self.above or str(self.position)

    @property
    def heading(self) -> str:
        return " ".join(filter(None, (self.above, self.name, self.below)))

    @cached_property
    def distinct(self) -> list[str]:
        """The different cells that are not empty, in the order of the file."""
        return [str(cell) for cell in pd.unique(self.cells) if cell != ""]

    @cached_property
    def is_numeric(self) -> bool:
        if self.cells.dtype != object:
            return self.cells.dtype.kind == "f"
        sample = self.distinct[:: len(self.distinct) // 100 + 1]
        with_digits = [cell for cell in sample if any(map(str.isdigit, cell))]
        return 2 * sum(map(is_number, with_digits)) >= max(len(with_digits), 1)


@dataclass(frozen=True, eq=False)
class Table:
    """Dated rows. `dates` are the columns that hold dates, and `columns` all the others."""

    source: str
    format: str
    dates: list[Column]
    columns: list[Column]
    lines: np.ndarray  # empty for NetCDF
    notes: list[str]  # titles, comments and footers
    sheet: str = ""
    separator: str = ""
    doubts: tuple[str, ...] = ()  # to be given as warnings if the table is used
    counts_from_1904: bool = False
    has_bounds: bool = False  # its times are the starts of intervals that the file states

    def __len__(self) -> int:
        return len(self.dates[0].cells)

    def place(self, row: int | None = None) -> str:
        line = None if row is None or not len(self.lines) else int(self.lines[row])
        return _place(self.source, self.sheet, line)

    def where(self, keep: np.ndarray) -> "Table":
        if keep.all():
            return self
        return replace(
            self,
            dates=[replace(each, cells=each.cells[keep]) for each in self.dates],
            columns=[replace(each, cells=each.cells[keep]) for each in self.columns],
            lines=self.lines[keep] if len(self.lines) else self.lines,
        )


def _place(source: str, sheet: str, line: int | None) -> str:
    place = f"{source}, sheet {sheet!r}" if sheet else source
    return place if line is None else f"{place}, {'row' if sheet else 'line'} {line}"
