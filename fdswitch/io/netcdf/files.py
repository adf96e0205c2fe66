"""Results as NetCDF files that open in other tools, and load back identical."""

import os
import threading
from contextlib import suppress
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.base.version import FORMAT
from fdswitch.io.atomic import StrPath, replacing
from fdswitch.io.netcdf.layout import LAYOUTS, RECORD, Stored, decode, encode
from fdswitch.io.netcdf.values import Attrs

__all__ = ["load", "save"]

_SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")
# netCDF4 raises any of these when the C library fails.
_LIBRARY_ERRORS = (OSError, RuntimeError, AttributeError)
# The C library is not safe to call from two threads, even on different files.
_LOCK = threading.Lock()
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
    with replacing(path) as temporary:
        # The library reports every failure to create a file as a lack of permission.
        temporary.touch()
        try:
            _write(temporary, variables, attrs, classic=layout == "cf")
        except _LIBRARY_ERRORS as error:
            raise _cause(temporary, error) from error


def load(path: StrPath) -> xr.Dataset:
    """Read a file that `save` wrote, wholly into memory, and close it."""
    file = Path(path).expanduser().absolute()
    try:
        with file.open("rb") as handle:
            start = handle.read(8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if not start.startswith(_SIGNATURES):
        what = "is not a NetCDF file" if start else "is empty"
        raise InputError(f"{path} {what}. Give a .nc file that fdswitch wrote.")

    try:
        with _LOCK, netCDF4.Dataset(file) as source:
            attrs = _attributes(source)
            _check_format(attrs, path)
            source.set_auto_maskandscale(False)
            variables = {
                name: Stored(each.dimensions, np.asarray(each[...]), _attributes(each))
                for name, each in source.variables.items()
            }
    except (*_LIBRARY_ERRORS, UnicodeError) as error:
        raise InputError(
            f"{path} is cut short or damaged, or another program is writing to it "
            f"({getattr(error, 'strerror', None) or error}). Copy or compute it again."
        ) from error
    try:
        return decode(variables, attrs)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} was changed after fdswitch wrote it ({error}). "
            "Read it with xarray.open_dataset."
        ) from error


def _attributes(owner: netCDF4.Dataset | netCDF4.Variable) -> Attrs:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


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


def _write(path: Path, variables: dict[str, Stored], attrs: Attrs, *, classic: bool) -> None:
    with (
        _LOCK,
        netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC" if classic else "NETCDF4") as file,
    ):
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


def _cause(path: Path, error: Exception) -> OSError:
    """The system's reason for a failed write, which the library hides behind "HDF error"."""
    try:
        with path.open("ab") as handle:
            handle.write(bytes(16 * _CHUNK_VALUES))
            os.fsync(handle.fileno())
    except OSError as reason:
        return reason
    finally:
        # The library keeps a failed file open, so deleting it would not give the space back.
        with suppress(OSError):
            os.truncate(path, 0)
    return OSError(str(error))
