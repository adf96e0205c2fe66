import gc
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import fdswitch as fs
from fdswitch.io.netcdf.library import reading
from tests.io.netcdf.test_files import assert_same, backtest
from tests.tools import output_of

ROOT = Path(__file__).parents[3]


def test_threads_of_ours_and_of_xarray_read_and_write_side_by_side(tmp_path):
    # In a process of its own, since a failure is a crash or a deadlock.
    command = [sys.executable, "-m", "tests.io.netcdf.four_threads", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (0, "300 jobs, 75 warnings\n"), done.stderr


@pytest.mark.parametrize("layout", ["cf", "plain"])
@pytest.mark.parametrize("folder", ["Sävarån 水", *["a\\b"] * (os.name == "posix")])
def test_a_path_that_the_library_would_garble_never_reaches_it(
    folder, layout, tmp_path, monkeypatch
):
    fs.save(backtest(), usual := tmp_path / "usual.nc", layout=layout)
    opened, real = [], netCDF4.Dataset

    def spy(name, **options):
        opened.append((name, "memory" in options))
        return real(name, **options)

    (scratch := tmp_path / "scratch").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", spy)
        patch.setattr(tempfile, "tempdir", str(scratch))
        fs.save(backtest(), path := tmp_path / folder / "å.nc", layout=layout)
        assert_same(fs.load(path), backtest())
        flow = backtest()[["flow"]].isel(time=[1, 2])
        fs.save(flow, path.with_name("flöde.nc"), layout=layout)
        assert fs.hydro.read_flow(path.with_name("flöde.nc")).sum() == flow["flow"].sum()
    assert [name for name, in_memory in opened if in_memory] == ["-", "-"]
    assert [Path(name).parents[1] for name, in_memory in opened if not in_memory] == [scratch] * 2
    assert not list(scratch.iterdir())
    assert path.stat().st_size == usual.stat().st_size

    # A file that was built in memory could not be opened like this, and would be in another order.
    with netCDF4.Dataset(path.replace(tmp_path / "moved.nc"), "a") as file:
        assert list(file.variables)[:3] == ["schedule", "payoff", "gamma"]
    dumps = [output_of("ncdump", "-s", "-n", "a", each) for each in (usual, tmp_path / "moved.nc")]
    assert dumps[0] == dumps[1]


def test_a_temporary_folder_named_after_its_user_is_passed_over(tmp_path, monkeypatch):
    (home := tmp_path / "Åsa").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    names, real = [], netCDF4.Dataset
    monkeypatch.setattr(netCDF4, "Dataset", lambda a, **k: names.append(a) or real(a, **k))
    fs.save(backtest(), home / "a.nc")
    assert [Path(name).parents[1] for name in names] == [tmp_path]


def test_the_garbage_collector_rests_while_a_file_is_open(tmp_path):
    fs.save(backtest(), tmp_path / "a.nc")
    with pytest.raises(KeyError), reading((tmp_path / "a.nc").read_bytes()) as file:
        assert not gc.isenabled()
        raise KeyError
    assert gc.isenabled() and not file.isopen()


@pytest.mark.parametrize("layout", ["cf", "plain"])
@pytest.mark.parametrize(
    "dates",
    [
        np.array(["2290-01-01", "2290-01-02T06"], "M8[s]"),
        np.array(["1700-01-01T00:00:00.001", "2250-01-01"], "M8[ns]"),
    ],
)
def test_far_dates_are_saved_and_loaded_as_they_are(dates, layout, tmp_path):
    dataset = xr.Dataset({"a": ("time", [1.0, 2.0])}, {"time": dates})
    fs.save(dataset, tmp_path / "a.nc", layout=layout)
    assert list(map(str, fs.load(tmp_path / "a.nc")["time"].values)) == list(map(str, dates))


def test_a_span_too_long_for_its_unit_is_refused_and_does_not_wrap_round(tmp_path):
    dates = np.array(["1700-01-01T00:00:00.000001", "2250-01-01"], "M8[ns]")
    with pytest.raises(fs.InputError, match="too many microseconds"):
        fs.save(xr.Dataset(coords={"time": dates}), tmp_path / "a.nc")


def test_dates_moved_beyond_their_type_are_refused_and_do_not_wrap_round(tmp_path):
    fs.save(backtest(), tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file["time"].units = "days since 2242-01-01"
    with pytest.raises(fs.InputError, match="2290"):
        fs.load(tmp_path / "a.nc")
