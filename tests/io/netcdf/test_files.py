import datetime
import errno
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdswitch.base.errors import InputError
from fdswitch.io.netcdf.files import load, save
from tests.tools import output_of

NAMES = ["off", "0 used", "0_used", "<script>", "=1+1", "", "Sävarån 水", 'a"b\n', "OFF"]
FLOW = {"units": "m3 s-1", "standard_name": "water_volume_transport_in_river_channel"}
MONEY = {"units": "1", "currency": "€"}


def ramp(sizes, dims, dtype="f8", **attrs):
    """A variable whose entries all differ, as far as its type allows."""
    shape = [sizes[dim] for dim in dims]
    count = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    return dims, (count / 8 if dtype == "f8" else count % 2).astype(dtype), {"units": "1"} | attrs


def described(title, **attrs):
    return {"fdswitch_format": 1, "fdswitch_version": "0.1.0", "title": title, **attrs}


def solution(*axes, modes=("off", "on"), time_units="1", stationary=False):
    coords = {} if stationary else {"time": ("time", [0, 0.1, 1 / 3], {"units": time_units})}
    time = tuple(coords)
    coords["mode"] = list(modes)
    coords |= {axis: np.linspace(-1, 1, 4 + number) for number, axis in enumerate(axes)}
    sizes = xr.Dataset(coords=coords).sizes
    dims = tuple(coords)
    if "log_flow" in axes:
        coords["flow"] = ("log_flow", np.exp(coords["log_flow"]), FLOW)
    variables = {
        "value": ramp(sizes, dims, long_name="value function"),
        "strategy": ramp(sizes, dims, "i1"),
        "switching_region": ramp(sizes, dims, "i1"),
        "iterations": ramp(sizes, time, "i4"),
        "residual": ramp(sizes, time),
    }
    return xr.Dataset(variables, coords, described("Solution", steps=np.array([0, 0.1, 1 / 3])))


def backtest():
    days = ["2015-12-31", "2016-02-28", "2016-03-01", "2018-01-01"]
    coords = {
        "time": np.array(days, "M8[ns]"),
        "year": [2015, 2016, 2018],
        "strategy": ["hindsight", "pde_daily"],
        "forecast_days": [0, 10, 5],
        "cost_ratio": [0.01, 0.02],
        "mode": ["off", "1 unit", "2 units"],
        "unit": ["Kaplan <1>", "=2"],
    }
    sizes = xr.Dataset(coords=coords).sizes
    case = ("strategy", "forecast_days", "cost_ratio")
    variables = {
        "schedule": ramp(sizes, ("time", *case), "i1"),
        "payoff": ramp(sizes, ("year", *case), **MONEY),
        "gamma": ramp(sizes, ("year", *case)),
        "switches": ramp(sizes, ("year", *case), "i8"),
        "energy": ramp(sizes, ("year", *case), units="kW h"),
        "gap": ramp(sizes, case),
        "flow": ramp(sizes, ("time",), **FLOW),
        "filled": ramp(sizes, ("time",), "?"),
        "turbine_flow": ramp(sizes, ("time", "mode", "unit"), units="m3 s-1"),
    }
    scenario = '[river]\r\nfile = "Sävarån.csv"  # m³/s\n\n'
    return xr.Dataset(variables, coords, described("Backtest", scenario=scenario, exact=True))


def flow_model():
    return xr.Dataset(
        {
            "seasonal_mean": ("day", np.arange(365) / 128, {"units": "1"}),
            "kappa": ((), 0.023, {"units": "day-1"}),
            "sigma": ((), 0.09),
            "autocorrelation": ("lag", [0.9, 0.8, 0.7]),
            "score": ("model", [0.5, 0.25]),
        },
        {"day": np.arange(365), "lag": ("lag", [1, 2, 3], {"units": "days"})}
        | {"model": ["constant", "by season"]},
        described("Flow model"),
    )


def refinement():
    coords = {"level": [0, 1, 2], "norm": ["max", "L2"], "mode": ["off", "on"]}
    sizes = xr.Dataset(coords=coords).sizes
    variables = {name: ramp(sizes, ("level", "mode")) for name in ("value", "extrapolated")}
    variables |= {name: ramp(sizes, tuple(coords)) for name in ("order", "error_estimate")}
    variables["iterations"] = ramp(sizes, ("level",), "i8")
    variables["seconds"] = ramp(sizes, ("level",), units="s")
    study = xr.Dataset(variables, coords, described("Refinement study", at=[0.0]))
    study["order"][:2] = np.nan
    return study


KINDS = {
    "solution": solution("log_flow", modes=NAMES, time_units="days"),
    "backtest": backtest(),
    "flow_model": flow_model(),
    "refinement": refinement(),
}
DATASETS = KINDS | {
    "one axis": solution("x").assign_attrs(steps=np.linspace(0, 1, 20_000)),
    "two axes": solution("S", "v"),
    "three axes": solution("x", "y", "z"),
    "stationary": solution("log_flow", stationary=True),
    "stationary, three axes": solution("S", "v", "r", stationary=True),
    "odd axis names": solution("depth", "log price", "λ"),
    "axes that differ in case": solution("S", "s"),
    "one mode": solution("log_flow").sel(mode="on"),
    "one time": solution("x", "y").isel(time=0),
    "one point": solution("log_flow").isel(time=1, mode=0, log_flow=2),
    "one day": backtest().isel(time=1),
    "one case": backtest().sel(strategy="hindsight", forecast_days=5, cost_ratio=0.01),
    "time last": solution("x").transpose("x", "mode", "time"),
    "time reversed": solution("x").isel(time=[2, 1, 0]),
    "time without labels": solution("x").drop_vars("time"),
    "repeated labels": solution("x").isel(mode=[1, 0, 1], x=[0, 2, 0]),
    "flow as the axis": solution("log_flow").swap_dims(log_flow="flow"),
    "mean": backtest().mean("year"),
    "bare array": xr.DataArray([[1, 2], [3, 4]]).to_dataset(name="my result"),
    "best names": backtest()["gap"].idxmin("strategy").to_dataset(name="best"),
}
each_dataset = pytest.mark.parametrize("name", DATASETS)


def assert_same(loaded, dataset):
    xr.testing.assert_identical(loaded, dataset)
    assert list(loaded.data_vars) == list(dataset.data_vars)
    assert set(loaded.xindexes) == set(dataset.xindexes)
    for name, variable in dataset.variables.items():
        assert (loaded[name].dtype, loaded[name].dims) == (variable.dtype, variable.dims)


def round_trip(dataset, folder):
    before = dataset.copy(deep=True)
    save(dataset, folder / "a.nc")
    assert_same(dataset, before)
    loaded = load(folder / "a.nc")
    assert_same(loaded, before)
    return loaded


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("netcdf")
    paths = {name: folder / f"{number}.nc" for number, name in enumerate(DATASETS)}
    for name, path in paths.items():
        save(DATASETS[name], path)
    return paths


@each_dataset
def test_a_dataset_loads_back_identical(name, tmp_path):
    round_trip(DATASETS[name], tmp_path)


@each_dataset
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_cf_checker_passes_a_file_without_the_network(name, files, tmp_path, monkeypatch):
    runner = pytest.importorskip("compliance_checker.runner")
    attempts = []

    def refuse(*address, **_):
        attempts.append(address)
        raise OSError("no network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    if not runner.CheckSuite.checkers:
        runner.CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, crashed = runner.ComplianceChecker.run_checker(
        str(files[name]),
        ["cf:1.8"],
        0,
        "strict",
        skip_checks=["check_dimension_order"],
        output_filename=str(report),
    )
    assert passed, report.read_text()
    assert not crashed
    assert not attempts


@each_dataset
def test_cdo_lists_every_variable(name, files):
    listed = re.findall(r"[FI]\d+ *z? +: (\w+)", output_of("cdo", "sinfon", files[name]))
    expected = {variable.replace(" ", "_") for variable in DATASETS[name].data_vars}
    assert {each.removesuffix("_folded") for each in listed} == expected


@each_dataset
def test_ncdump_reads_a_file_as_classic(name, files):
    assert 'Format = "netCDF-4 classic model"' in output_of("ncdump", "-s", files[name])


def test_cdo_reads_the_dates_and_numbers_that_were_saved(files):
    days = output_of("cdo", "-s", "showdate", files["backtest"]).split()
    assert days == ["2015-12-31", "2016-02-28", "2016-03-01", "2018-01-01"]
    printed = output_of("cdo", "-s", "outputf,%g", "-selname,value_folded", files["three axes"])
    assert list(map(float, printed.split())) == list(DATASETS["three axes"]["value"].values.flat)


def test_plain_xarray_sees_the_same_layout_with_names_as_numbers(files):
    with xr.open_dataset(files["backtest"]) as plain:
        saved = backtest().sortby("forecast_days")
        assert plain["payoff"].dims == ("year", "strategy", "forecast_days", "cost_ratio")
        for name in ("payoff", "time", "forecast_days"):
            np.testing.assert_array_equal(plain[name], saved[name])
        assert plain["mode"].values.tolist() == [0, 1, 2]
        assert plain["mode"].attrs["flag_meanings"] == "off 1_unit 2_units"
        assert json.loads(plain["unit"].attrs["fdswitch_names"]) == ["Kaplan <1>", "=2"]
    with xr.open_dataset(files["flow_model"]) as plain:
        assert plain["kappa"] == 0.023


def test_a_file_is_compressed_with_time_first_and_its_numbers_unchanged(files):
    with netCDF4.Dataset(files["time last"]) as file:
        assert file["value"].dimensions == ("time", "x", "mode")
        assert file["value"].filters()["zlib"]
        assert file["time"][:].tolist() == [0, 0.1, 1 / 3]


def test_indexes_come_back_where_they_were(tmp_path):
    round_trip(solution("log_flow").drop_indexes("log_flow").set_xindex("flow"), tmp_path)


def test_a_loaded_dataset_needs_its_file_no_more(tmp_path):
    path = tmp_path / "a.nc"
    save(backtest(), path)
    loaded = load(path)
    netCDF4.Dataset(path, "w").close()  # refused while this process has the file open
    assert_same(loaded, backtest())
    loaded["payoff"][:] = 0
    round_trip(loaded, tmp_path)


def test_threads_save_and_load_at_once(tmp_path):
    def work(number):
        save(flow_model().assign(kappa=number), tmp_path / f"{number}.nc")
        return load(tmp_path / f"{number}.nc")["kappa"].item()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(12))) == list(range(12))


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (solution("x")["value"], "to_dataset"),
        ("a.nc", "Dataset first, not a str"),
        (xr.Dataset({"a": ("x", [1j])}), "'a' holds .*complex"),
        (xr.Dataset({"a": ("x", ["b", None])}).astype(object), "'a' holds (None|nan)"),
        (xr.Dataset({"a": ("x", [2**53 + 1])}), "9007199254740993"),
        (xr.Dataset({"a": ("x", np.array([1, 10**18], "M8[ns]"))}), "too many nanoseconds"),
        (xr.Dataset(coords={"time": pd.date_range("2020", periods=2, tz="UTC")}), "time zone"),
        (xr.Dataset({1: ("x", [1])}), "name 1 is not text"),
        (xr.Dataset(attrs={1: 2}), "attribute named 1"),
        (xr.Dataset(attrs={"day": datetime.date(2020, 1, 1)}), "'day' of the dataset holds a date"),
        (solution("x").sel(x=slice(5, 6)), "'x' is empty"),
        (solution("x").stack(point=["mode", "x"]), "reset_index"),
    ],
)
def test_what_cannot_be_stored_is_refused_before_anything_is_made(dataset, message, tmp_path):
    with pytest.raises(InputError, match=message):
        save(dataset, tmp_path / "new" / "a.nc")
    assert not list(tmp_path.iterdir())


def newer(path):
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts({"fdswitch_format": 2, "fdswitch_version": "9.0", "fdswitch_restore": "?"})


def edited(change, **options):
    return lambda path: change(xr.load_dataset(path)).to_netcdf(path, **options)


PACKED = {"gap": {"scale_factor": 0.5, "dtype": "i2", "_FillValue": -1}}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (newer, "format 2, from fdswitch 9.0.*Upgrade"),
        (Path.unlink, "No such file"),
        (lambda path: path.write_bytes(b""), "is empty"),
        (lambda path: path.write_text("date,flow\n"), "not a NetCDF file"),
        (lambda path: os.truncate(path, 8), "cut short"),
        (lambda path: os.truncate(path, path.stat().st_size - 1), "cut short"),
        (lambda path: xr.Dataset({"a": 1}).to_netcdf(path), "did not write"),
        (lambda path: flow_model().to_netcdf(path), "did not write"),
        (edited(lambda plain: plain.isel(forecast_days=[0, 1])), "changed .*another shape"),
        (edited(lambda plain: plain.drop_vars("gap")), "changed .*gap"),
        (edited(lambda plain: plain, encoding=PACKED), "changed .*packed"),
    ],
)
def test_a_file_that_cannot_be_restored_is_refused_by_name(spoil, message, files, tmp_path):
    path = Path(shutil.copy(files["backtest"], tmp_path / "mine.nc"))
    spoil(path)
    with pytest.raises(InputError, match=f"mine.nc.*{message}"):
        load(path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("folder", ["out", "Sävarån"])
def test_a_full_disk_is_named_and_leaves_the_earlier_file(folder, tmp_path):
    tmp_path /= folder
    save(flow_model(), tmp_path / "a.nc")
    script = """
import resource, sys, numpy as np, xarray as xr
from fdswitch.base.errors import FdswitchError
from fdswitch.io.netcdf.files import save
noise = xr.Dataset({"a": ("x", np.random.default_rng(0).random(100_000))})
for limit in (0, 1000, 300_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        save(noise, sys.argv[1])
    except FdswitchError as error:
        print(error)
"""
    printed = output_of(sys.executable, "-c", script, tmp_path / "a.nc")
    assert printed.count(f"a.nc: {os.strerror(errno.EFBIG)}") == 3
    assert [each.name for each in tmp_path.iterdir()] == ["a.nc"]
    assert_same(load(tmp_path / "a.nc"), flow_model())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses to replace an open file")
def test_saving_over_an_open_file_leaves_its_reader_the_earlier_results(tmp_path):
    path = tmp_path / "a.nc"
    save(flow_model(), path)
    script = (
        "import netCDF4, sys; file = netCDF4.Dataset(sys.argv[1]); print(flush=True); input(); "
        "print(file['seasonal_mean'][128])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as reader:
        reader.stdout.readline()
        save(backtest(), path)
        assert reader.communicate("\n")[0] == "1.0\n"
    assert_same(load(path), backtest())
