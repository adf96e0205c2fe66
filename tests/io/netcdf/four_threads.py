"""300 mixed NetCDF jobs on four threads: python -m tests.io.netcdf.four_threads FOLDER"""

import gc
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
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
        circle = [forgotten.pop()]
        circle.append(circle)  # Only the garbage collector can close it now.
        return circle[0]["flow"]

    def do(number, users_job):
        return [read, users_job, load, save][number % 4](number)

    seen = []
    warnings.simplefilter("always", fs.FdswitchWarning)
    warnings.showwarning = lambda message, *_, **__: seen.append(str(message))
    with ThreadPoolExecutor(4) as pool:
        flows = list(pool.map(partial(do, users_job=with_xarray), range(200)))
        # These come apart, as xarray alone crashes if one is collected while it opens another.
        forgotten = [xr.open_dataset(path).load() for _ in range((JOBS - 200) // 4)]
        flows += pool.map(partial(do, users_job=left_open), range(200, JOBS))
    gc.collect()
    right = sum(np.array_equal(flow, values) for flow in flows)
    print(f"{right} jobs, {sum('names no unit' in each for each in seen)} warnings")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
