"""The one way into the NetCDF library, which is unsafe with threads and with some paths."""

import gc
import os
import shutil
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any

from xarray.backends import locks, netCDF4_

SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
# netCDF4 raises any of these when the C library fails.
LIBRARY_ERRORS = (OSError, RuntimeError, AttributeError)
_LONGEST_WAIT = 10.0  # seconds


def reading(data: bytes) -> AbstractContextManager[Any]:
    """The bytes of a file as a netCDF4.Dataset. The block must not open files through xarray."""
    return _dataset("-", memory=data)


@contextmanager
def writing(path: Path, file_format: str) -> Iterator[Any]:
    """A new netCDF4.Dataset that ends up in `path`. A failure raises the system's `OSError`.

    It is not built in memory. Such a file is padded, lists its variables by the alphabet, and
    can never be opened for writing again.
    """
    with _under_a_plain_name(path) as plain:
        # The library reports every failure to create a file as a lack of permission.
        plain.touch()
        try:
            with _dataset(str(plain), mode="w", format=file_format) as file:
                yield file
        except LIBRARY_ERRORS as error:
            reason = _cause(plain, error)
            if plain != path and reason.strerror:
                reason.strerror += f" in {plain.parents[1]}, where the file is made first"
            raise reason from error


def attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


@contextmanager
def _dataset(name: str, **options: Any) -> Iterator[Any]:
    """Leaves nothing for the garbage collector to close, as it would do so without the lock."""
    import netCDF4

    with _alone():
        try:
            file = netCDF4.Dataset(name, **options)
        except Exception as error:
            if not isinstance(error, OSError):
                gc.collect()  # The file was opened, and what is in it could not be listed.
            raise
        try:
            with file:
                yield file
        finally:
            if file.isopen():
                file._close(False)  # After a failed close, only this marks it as closed.


@contextmanager
def _alone() -> Iterator[None]:
    """Keep other threads out of the C library, which crashes on two even in different files."""
    both: Any = netCDF4_.NETCDF4_PYTHON_LOCK
    with ExitStack() as held:
        # In xarray's order, and back in reverse. Some releases keep the first lock for ever if a
        # dataset is collected while only the second is held.
        for lock in both.locks:
            held.enter_context(lock)
        # A collection on any thread could close a file that the user has forgotten.
        collecting = gc.isenabled()
        gc.disable()
        try:
            # xarray reads and writes attributes without its lock, but takes it for each variable.
            # So a thread that is at that work soon either ends it or waits for us.
            deadline = time.monotonic() + _LONGEST_WAIT
            while _xarray_is_at_work() and time.monotonic() < deadline:
                time.sleep(0.001)
            yield
        finally:
            if collecting:
                gc.enable()


def _xarray_is_at_work() -> bool:
    others = sys._current_frames()
    del others[threading.get_ident()]
    return any(
        frame.f_code.co_filename == netCDF4_.__file__
        for top in others.values()
        if not _waits_for_a_lock(top)
        for frame, _ in traceback.walk_stack(top)
    )


def _waits_for_a_lock(top: FrameType) -> bool:
    code = top.f_code
    return code.co_filename == locks.__file__ and code.co_name in ("acquire", "__enter__")


@contextmanager
def _under_a_plain_name(path: Path) -> Iterator[Path]:
    """`path` if the library can be trusted with it, or else a file that Python copies there."""
    if _is_plain(path) or (folder := _plain_folder()) is None:
        yield path
        return
    with tempfile.TemporaryDirectory(None, "fdswitch-", folder, ignore_cleanup_errors=True) as own:
        yield Path(own, "new.nc")
        shutil.copyfile(Path(own, "new.nc"), path)


def _plain_folder() -> str | None:
    # On Windows the temporary folder has the user's name in it, and these two have not.
    folders = [os.getenv("PROGRAMDATA"), os.getenv("PUBLIC")]
    with suppress(OSError):
        folders.insert(0, tempfile.gettempdir())
    return next((f for f in folders if f and _is_plain(f) and os.access(f, os.W_OK)), None)


def _is_plain(path: str | Path) -> bool:
    """The library garbles other letters on Windows, and takes any backslash for a separator."""
    text = Path(path).as_posix()
    return text.isascii() and "\\" not in text


def _cause(path: Path, error: Exception) -> OSError:
    """The system's reason for a failed write, which the library hides behind "HDF error"."""
    try:
        with path.open("ab") as handle:
            handle.write(bytes(2**21))
            os.fsync(handle.fileno())
    except OSError as reason:
        return reason
    finally:
        # The library keeps a failed file open, so deleting it would not give the space back.
        with suppress(OSError):
            os.truncate(path, 0)
    return OSError(str(error))
