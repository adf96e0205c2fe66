"""Which element of each dimension a table's row stands for, also in ragged arrays (CF 9.3)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fdswitch.base.errors import InputError
from fdswitch.io.tables.files import check_cells
from fdswitch.io.tables.netcdf.variables import Variable

# For each dimension, the element of it in every row.
Rows = dict[str, np.ndarray]


@dataclass(frozen=True)
class Dimensions:
    lengths: dict[str, int]
    # For the samples of a ragged array: the dimension of their owners, and each one's owner or -1.
    owners: dict[str, tuple[str, np.ndarray]]

    @classmethod
    def of(
        cls, lengths: dict[str, int], variables: Iterable[Variable], source: str
    ) -> "Dimensions":
        links = (_link(each, lengths, source) for each in variables if is_link(each))
        return cls(lengths, dict(links))

    def reached(self, axes: Iterable[str]) -> list[str]:
        """These dimensions, and then those that own their elements."""
        found = list(axes)
        for axis in found:
            if axis in self.owners and self.owners[axis][0] not in found:
                found.append(self.owners[axis][0])
        return found

    def kept(self, axis: str, chosen: dict[str, int]) -> range | np.ndarray:
        """The elements that belong to what was chosen."""
        if axis in chosen:
            return range(chosen[axis], chosen[axis] + 1)
        if axis not in self.owners:
            return range(self.lengths[axis])
        rows = self._with_owners({axis: np.arange(self.lengths[axis])})
        tests = [at == chosen[name] if name in chosen else at >= 0 for name, at in rows.items()]
        return np.flatnonzero(np.all(tests, axis=0))

    def cells(self, axes: tuple[str, ...], variables: int, chosen: dict[str, int]) -> int:
        """How many numbers it takes to read so many variables, and to label their rows."""
        kept = [self.kept(axis, chosen) for axis in axes]
        read = math.prod(int(each[-1] - each[0]) + 1 if len(each) else 0 for each in kept)
        return read * variables + math.prod(map(len, kept)) * len(self.reached(axes))

    def rows(self, axes: tuple[str, ...], chosen: dict[str, int]) -> Rows:
        grids = np.meshgrid(*(self.kept(axis, chosen) for axis in axes), indexing="ij")
        return self._with_owners({a: grid.ravel() for a, grid in zip(axes, grids, strict=True)})

    def _with_owners(self, rows: Rows) -> Rows:
        for axis in self.reached(rows):
            if axis in self.owners:
                owner, index = self.owners[axis]
                rows.setdefault(owner, np.where(rows[axis] < 0, -1, index[rows[axis]]))
        return rows


def is_link(variable: Variable) -> bool:
    return bool(variable.says("sample_dimension") or variable.says("instance_dimension"))


def _link(
    variable: Variable, lengths: dict[str, int], source: str
) -> tuple[str, tuple[str, np.ndarray]]:
    counted = variable.says("sample_dimension")
    other = counted or variable.says("instance_dimension")
    fault = InputError(
        f"{source}: {variable.name!r} should say which station each value is from, but does not "
        f"fit the dimension {other!r}. Download or save the file again."
    )
    if other not in lengths or len(variable.axes) != 1:
        raise fault
    check_cells(0, variable.size + lengths[other], source)
    numbers = np.nan_to_num(variable.numbers(), nan=0 if counted else -1)
    if not counted:
        if (numbers >= lengths[other]).any():
            raise fault
        return variable.axes[0], (other, numbers.clip(-1).astype(int))
    if (numbers < 0).any() or numbers.sum() > lengths[other]:
        raise fault
    index = np.repeat(np.arange(len(numbers)), numbers.astype(int))
    # Room may be left at the end for later values.
    return other, (variable.axes[0], np.r_[index, np.full(lengths[other] - len(index), -1)])


def numbers_in(variable: Variable, rows: Rows, axes: tuple[str, ...] | None = None) -> np.ndarray:
    """The variable's number in each row, or its numbers if it has more dimensions than `axes`."""
    axes = variable.axes if axes is None else axes
    firsts = {axis: rows[axis].min() for axis in axes}
    part = (
        slice(firsts[a], rows[a].max() + 1) if a in axes else slice(None) for a in variable.axes
    )
    order = np.argsort([[*axes, axis].index(axis) for axis in variable.axes])
    values = variable.numbers(tuple(part)).transpose(order)
    return spread(values, axes, rows | {axis: rows[axis] - firsts[axis] for axis in axes})


def spread(values: np.ndarray, axes: tuple[str, ...], rows: Rows) -> np.ndarray:
    if axes:
        return values[tuple(rows[axis] for axis in axes)]
    return np.repeat(values[None], len(next(iter(rows.values()))), axis=0)
