"""300 mixed NetCDF jobs on four threads: python -m tests.io.netcdf.four_threads FOLDER"""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr

import fdswitch as fs
from fdswitch.io.netcdf.backend import FdswitchBackend

JOBS = 300


def main(folder):
    values = np.arange(1.0, 31)
    days = np.arange("2020-01-01", "2020-01-31", dtype="M8[D]").astype("M8[ns]")
    dataset = xr.Dataset({"flow": ("time", values)}, {"time": days})
    # Attributes are what xarray reads without its lock.
    dataset["gauge"] = ((), 1.0, {f"note_{number}": number for number in range(20)})
    fs.save(dataset, path := folder / "a.nc")
    # Two threads in xarray.open_dataset can crash each other, with or without fdswitch.
    users_turn = threading.Lock()

    def read(_):
        return fs.hydro.read_flow(path)  # It warns that the file names no unit.

    def load(_):
        return fs.load(path)["flow"]

    def save(number):
        fs.save(dataset, folder / f"{number}.nc")
        return xr.open_dataset(folder / f"{number}.nc", engine=FdswitchBackend)["flow"]

    def with_xarray(_):
        with users_turn, xr.open_dataset(path) as opened:
            return opened.load()["flow"]

    def left_open(_):
        with users_turn:
            circle = [xr.open_dataset(path).load()]
        circle.append(circle)  # Only the garbage collector can close it now.
        return circle[0]["flow"]

    kinds = [read, with_xarray, load, save, read, left_open, load, with_xarray]
    seen = []
    warnings.simplefilter("always", fs.FdswitchWarning)
    warnings.showwarning = lambda message, *_, **__: seen.append(str(message))
    with ThreadPoolExecutor(4) as pool:
        flows = list(pool.map(lambda number: kinds[number % len(kinds)](number), range(JOBS)))
    right = sum(np.array_equal(flow, values) for flow in flows)
    print(f"{right} jobs, {sum('names no unit' in each for each in seen)} warnings")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
