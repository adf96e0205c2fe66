"""The engine behind ``xarray.open_dataset(path, engine="fdswitch")``.

xarray imports every installed engine before it opens any file, so this module imports next to
nothing until it is used.
"""

import os
from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from fdswitch.base.errors import InputError


class FdswitchBackend(BackendEntrypoint):
    """Gives what `fdswitch.load` gives. It is used only when asked for by name."""

    description = "Open a file that fdswitch.save wrote, with its names and model time restored"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None
    ) -> xr.Dataset:
        from fdswitch.io.netcdf.files import load

        if not isinstance(filename_or_obj, str | os.PathLike):
            raise InputError(
                f"The engine 'fdswitch' got a {type(filename_or_obj).__name__}. "
                "Give the path of a file."
            )
        return load(filename_or_obj).drop_vars(drop_variables or (), errors="ignore")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        # Installing fdswitch must not change what a program gets that names no engine.
        return False
