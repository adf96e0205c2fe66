"""A variable of a NetCDF file, with its numbers unpacked and its text decoded."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdswitch.io.netcdf.library import attributes


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    axes: tuple[str, ...]  # its dimensions, less one that runs along the letters of a name
    attrs: dict[str, Any]
    stored: Any  # the library's variable, or an array

    @property
    def size(self) -> int:
        return math.prod(map(int, self.stored.shape))

    @property
    def kind(self) -> str:
        return np.dtype(self.stored.dtype).kind

    def says(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, ""))

    def numbers(self, part: tuple[slice, ...] = ()) -> np.ndarray:
        """Floats, with NaN for what is missing (CF 2.5.1 and 8.1).

        The library can do this too, but passes over a missing_value of another type than the data,
        with a warning that cannot be silenced in one thread alone.
        """
        from netCDF4 import default_fillvals

        raw = np.asarray(self.stored[part or ...])
        codes = [*self._given("_FillValue"), *self._given("missing_value")]
        if "_FillValue" not in self.attrs and raw.itemsize > 1:
            codes.append(default_fillvals[raw.dtype.str[1:]])
        with np.errstate(all="ignore"):
            # The last code is how xarray writes a missing time.
            missing = np.isin(raw, np.array([*codes, -(2.0**63)], self._compared(raw)))
            if self.says("_Unsigned").lower() == "true" and self.kind == "i":
                raw = raw.view(raw.dtype.str.replace("i", "u"))
            values = self._unpacked(raw)
            ends = self._given("valid_range")
            for limits, is_beyond in (
                (ends[:1] or self._given("valid_min"), np.less),
                (ends[1:] or self._given("valid_max"), np.greater),
            ):
                for limit in limits:
                    # Limits have the packed type. Those of another are meant for the true values.
                    own = values if isinstance(limit, np.floating) and self.kind != "f" else raw
                    if own.dtype.kind == "u" and isinstance(limit, np.signedinteger):
                        limit = limit.astype(own.dtype)
                    missing = missing | is_beyond(own, np.array(limit, self._compared(own)))
            return np.where(missing, np.nan, values.astype(float))

    def texts(self) -> np.ndarray:
        values = np.asarray(self.stored[...])
        if self.kind == "S":
            letters = values if values.ndim > len(self.axes) else values[..., None]
            shape = letters.shape[:-1]
            texts = [_decoded(letters[index].tobytes()) for index in np.ndindex(shape)]
            return np.array(texts, dtype=object).reshape(shape)
        return as_texts(self._unpacked(values) if self.kind in "iuf" else values)

    def _given(self, attribute: str) -> list[Any]:
        """The numbers in an attribute, also if they are written as text."""
        value = self.attrs.get(attribute, ())
        if not isinstance(value, str | bytes | list):
            return list(np.ravel(value))
        try:
            return [np.float64(each) for each in np.ravel(value)]
        except ValueError:
            return []

    def _unpacked(self, raw: np.ndarray) -> np.ndarray:
        for attribute, apply in (("scale_factor", np.multiply), ("add_offset", np.add)):
            if attribute in self.attrs:
                if len(given := self._given(attribute)) != 1:
                    raise ValueError(f"the {attribute} of {self.name} is not one number")
                raw = apply(raw, given[0] if given[0].dtype.kind == "f" else np.float64(given[0]))
        return np.asarray(raw)

    @staticmethod
    def _compared(values: np.ndarray) -> np.dtype:
        """A code such as 1e20 equals a stored number only once it is rounded in the same way."""
        return values.dtype if values.dtype.kind == "f" else np.dtype(float)


def variables_of(file: Any) -> dict[str, Variable]:
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    letters = {name for name, each in file.variables.items() if np.dtype(each.dtype).kind == "S"}
    others = (each for name, each in file.variables.items() if name not in letters)
    true_axes = {axis for each in others for axis in each.dimensions}
    variables = {}
    for name, each in file.variables.items():
        axes = each.dimensions
        if name in letters and axes and (len(axes) > 1 or axes[0] not in true_axes):
            axes = axes[:-1]
        variables[name] = Variable(name, axes, attributes(each), each)
    return variables


def as_texts(values: np.ndarray) -> np.ndarray:
    texts = [str(value).removesuffix(".0") for value in values.ravel()]
    return np.array(texts, dtype=object).reshape(values.shape)


def _decoded(letters: bytes) -> str:
    letters = letters.lstrip(b"\0").partition(b"\0")[0]
    try:
        return letters.decode().strip()
    except UnicodeDecodeError:
        return letters.decode("cp1252", "replace").strip()
