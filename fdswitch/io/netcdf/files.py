"""Results as NetCDF files that open in other tools, and load back identical."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.base.version import FORMAT
from fdswitch.io.atomic import StrPath, replacing
from fdswitch.io.netcdf.layout import LAYOUTS, RECORD, Stored, decode, encode
from fdswitch.io.netcdf.library import LIBRARY_ERRORS, SIGNATURES, attributes, reading, writing
from fdswitch.io.netcdf.values import Attrs

__all__ = ["load", "save"]

_CHUNK_VALUES = 2**17


def save(dataset: xr.Dataset, path: StrPath, *, layout: str = "cf") -> None:
    """Write a dataset to a compressed NetCDF file, from which `load` restores it exactly.

    Missing folders are made. An earlier file is replaced only once the new one is whole.
    Variables may hold real numbers, booleans, dates, durations and text; anything else raises
    `InputError` before a file is touched.

    Args:
        layout: ``"cf"`` follows CF-1.8, as CDO needs: names become numbers, and model time gets
            nominal dates. ``"plain"`` keeps both as they are, for xarray, pandas, R and Julia.
    """
    if not isinstance(dataset, xr.Dataset):
        fix = "Call its to_dataset method." if isinstance(dataset, xr.DataArray) else ""
        raise InputError(
            f"save(dataset, path) needs an xarray.Dataset first, not a {type(dataset).__name__}. "
            f"{fix}".strip()
        )
    checks.one_of("layout", layout, LAYOUTS)
    variables, attrs = encode(dataset, layout)
    file_format = "NETCDF4_CLASSIC" if layout == "cf" else "NETCDF4"
    with replacing(path) as temporary, writing(temporary, file_format) as file:
        _write(file, variables, attrs)


def load(path: StrPath) -> xr.Dataset:
    """Read a file that `save` wrote, wholly into memory, and close it."""
    variables, attrs = _read(path)
    try:
        return decode(variables, attrs)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} was changed after fdswitch wrote it ({error}). "
            "Read it with xarray.open_dataset."
        ) from error


def _read(path: StrPath) -> tuple[dict[str, Stored], Attrs]:
    try:
        with Path(path).expanduser().open("rb", buffering=0) as handle:
            start = handle.read(8)
            if not start.startswith(SIGNATURES):
                what = "is not a NetCDF file" if start else "is empty"
                raise InputError(f"{path} {what}. Give a .nc file that fdswitch wrote.")
            handle.seek(0)
            data = handle.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error

    try:
        with reading(data) as source:
            attrs = attributes(source)
            _check_format(attrs, path)
            source.set_auto_maskandscale(False)
            return {
                name: Stored(each.dimensions, np.asarray(each[...]), attributes(each))
                for name, each in source.variables.items()
            }, attrs
    except (*LIBRARY_ERRORS, UnicodeError) as error:
        raise InputError(
            f"{path} is cut short or damaged, or another program is writing to it "
            f"({getattr(error, 'strerror', None) or error}). Copy or compute it again."
        ) from error


def _check_format(attrs: Attrs, path: StrPath) -> None:
    number = attrs.get("fdswitch_format")
    if isinstance(number, np.number) and number > FORMAT:
        raise InputError(
            f"{path} has format {number}, from fdswitch {attrs.get('fdswitch_version', '?')}, and "
            f"this version reads up to format {FORMAT}. Upgrade fdswitch to read it."
        )
    if not np.array_equal(np.asarray(number), FORMAT) or RECORD not in attrs:
        raise InputError(
            f"{path} is a NetCDF file that fdswitch.save did not write. "
            "Read it with xarray.open_dataset."
        )


def _write(file: Any, variables: dict[str, Stored], attrs: Attrs) -> None:
    file.setncatts(attrs)
    for name, stored in variables.items():
        for dim, size in stored.sizes.items():
            if dim not in file.dimensions:
                file.createDimension(dim, size)
        own = dict(stored.attrs)
        if stored.values.dtype.kind == "O":
            # The library cannot compress strings.
            variable = file.createVariable(name, str, stored.dims)
        else:
            variable = file.createVariable(
                name,
                stored.values.dtype,
                stored.dims,
                compression="zlib",
                complevel=1,
                shuffle=True,
                chunksizes=_chunks(stored.values.shape),
                fill_value=own.pop("_FillValue", False),
            )
        variable.set_auto_maskandscale(False)
        variable.setncatts(own)
        variable[...] = stored.values


def _chunks(shape: tuple[int, ...]) -> list[int] | None:
    """Blocks of up to 1 MB that keep the last dimensions whole, so that one time reads quickly."""
    chunks, room = [], _CHUNK_VALUES
    for size in reversed(shape):
        chunks.append(min(size, room))
        room //= chunks[-1]
    return chunks[::-1] or None
