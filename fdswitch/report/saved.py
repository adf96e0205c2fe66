"""The datasets of an earlier run, read back from its folder."""

from pathlib import Path

import xarray as xr

from fdswitch.base.errors import InputError
from fdswitch.io.netcdf.files import load
from fdswitch.report.inputs import require

_NEEDED = ("backtest", "flow_model", "solution")


def load_run(folder: Path) -> dict[str, xr.Dataset]:
    """The arguments of `write_report`, checked to be whole and to come from one run."""
    if not folder.is_dir():
        fault = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {fault}. Give the folder that `fdswitch run` wrote.")
    if missing := [f"{name}.nc" for name in _NEEDED if not (folder / f"{name}.nc").exists()]:
        inner = min(folder.glob("*/backtest.nc"), default=None)
        fix = f"Did you mean {inner.parent}?" if inner else "Write them with `fdswitch run`."
        raise InputError(f"{folder} lacks {', '.join(missing)}. {fix}")

    datasets: dict[str, xr.Dataset] = {}
    for name in (*_NEEDED, "solution_daily"):
        path = folder / f"{name}.nc"
        if path.exists():
            datasets[name] = load(path)
            require(datasets[name], name.removesuffix("_daily"), str(path))
            ours, theirs = (
                datasets[n].attrs.get("scenario_fingerprint") for n in ("backtest", name)
            )
            if ours != theirs:
                raise InputError(
                    f"{path} and {folder / 'backtest.nc'} come from different runs. "
                    "Run the scenario again with `fdswitch run`."
                )
    if "solution_daily" in datasets and datasets["solution_daily"].attrs["decisions"] != "daily":
        raise InputError(
            f"{folder / 'solution_daily.nc'} allows a switch at any instant. "
            "Write it with `fdswitch solve --daily`."
        )
    return datasets
