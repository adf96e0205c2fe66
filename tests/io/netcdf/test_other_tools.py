"""Saved files in plain xarray, through the engine, in R and in CDO."""

import importlib.metadata
import subprocess
import sys
import tomllib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import fdswitch as fs
from fdswitch.io.netcdf.backend import FdswitchBackend
from tests.io.netcdf.test_files import DATASETS, NAMES, assert_same
from tests.tools import output_of, output_of_r

ROOT = Path(__file__).parents[3]
INSTALLED = importlib.metadata.entry_points(group="xarray.backends", name="fdswitch")
ENGINE = "fdswitch" if INSTALLED else FdswitchBackend
ODD = {
    "text that NetCDF cannot hold": xr.Dataset({"a": ("x", ["b\0c", "\udc80", ""])}),
    "names that NetCDF cannot hold": xr.Dataset(
        {"a/b": ("x ", [1.0]), "a_b": ("x ", [True])}, {"a b": ("x ", [2]), "é": 1}
    ),
    "durations": xr.Dataset({"wait": ("x", np.array([1, 36], "m8[h]").astype("m8[ns]"))}),
}


def solved(modes=("off", "on")):
    first, second, *others = modes
    problem = fs.SwitchingProblem(
        fs.Diffusion(lambda t, x: -x, 0.5),
        {first: 0.0, second: lambda t, x: x} | dict.fromkeys(others, 0.0),
        {(first, second): 0.3, (second, first): 0.1},
        2.0,
    )
    return fs.solve(problem, fs.Grid(x=np.linspace(-3, 3, 41)), 50)


def saved(dataset, folder, layout="plain"):
    fs.save(dataset, folder / "a.nc", layout=layout)
    return folder / "a.nc"


@pytest.mark.parametrize("name", DATASETS | ODD)
def test_a_plain_file_loads_back_identical(name, tmp_path):
    dataset = (DATASETS | ODD)[name]
    assert_same(fs.load(saved(dataset, tmp_path)), dataset)


@pytest.mark.parametrize("name", [*DATASETS, "durations"])
@pytest.mark.filterwarnings("error")
def test_xarray_alone_finds_the_same_names_and_values_in_a_plain_file(name, tmp_path):
    dataset = (DATASETS | ODD)[name]
    opened = xr.load_dataset(saved(dataset, tmp_path))
    xr.testing.assert_equal(opened, dataset)
    assert opened.attrs["fdswitch_format"] == 1


def test_a_plain_solution_is_selected_by_name_and_time_and_plotted(tmp_path):
    solution = solved()
    opened = xr.load_dataset(saved(solution, tmp_path))
    line = opened["value"].sel(mode="on").sel(time=1.0)
    np.testing.assert_array_equal(line, solution["value"][25, 1])
    ax = Figure().add_subplot()
    opened["value"].sel(mode="on").plot(ax=ax)
    assert ax.get_ylim() == pytest.approx((-0.02, 2.02))
    assert opened["value"].to_dataframe().index[-1] == (2.0, "on", 3.0)


def test_days_of_model_time_are_no_durations_even_where_xarray_decodes_those(tmp_path):
    opened = xr.load_dataset(saved(DATASETS["solution"], tmp_path), decode_timedelta=True)
    assert opened["time"].values.tolist() == [0, 0.1, 1 / 3]


def test_r_reads_names_times_and_values_from_a_plain_file(tmp_path):
    solution = solved(("shut down", "på"))
    script = """
file <- nc_open(given[1])
modes <- ncvar_get(file, "mode")
time <- ncvar_get(file, "time")
writeLines(modes, useBytes = TRUE)
writeLines(format(time[2]))
writeLines(format(ncvar_get(file, "value")[21, modes == "shut down", time == 1], digits = 17))
"""
    *modes, time, value = output_of_r(script, saved(solution, tmp_path)).splitlines()
    assert (modes, time) == (["shut down", "på"], "0.04")
    assert float(value) == solution["value"].sel(mode="shut down", time=1.0, x=0.0)


def test_r_reads_the_dates_of_a_plain_backtest(tmp_path):
    script = 'cat(format(as.Date(ncvar_get(nc_open(given[1]), "time")[3], origin = "1970-01-01")))'
    assert output_of_r(script, saved(DATASETS["backtest"], tmp_path)) == "2016-03-01"


def test_an_unknown_layout_is_refused_before_anything_is_made(tmp_path):
    with pytest.raises(fs.InputError, match="Did you mean 'plain'"):
        saved(solved(), tmp_path, "plane")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("modes", "meanings"),
    [
        (("off", "on"), "off on"),
        ((1, 2), "1 2"),
        ((2, -1, 7), "2 -1 7"),
        (("shut down", "på"), "shut_down pa"),
        (("a b", "a_b"), "a_b_0 a_b"),
    ],
)
@pytest.mark.parametrize("layout", ["cf", "plain"])
def test_the_flags_of_a_strategy_name_the_mode_that_it_moves_to(modes, meanings, layout, tmp_path):
    solution = solved(modes)
    path = saved(solution, tmp_path, layout)
    assert_same(fs.load(path), solution)
    assert len(set(solution["strategy"].attrs["flag_meanings"].split())) == len(modes)
    with netCDF4.Dataset(path) as file:
        assert file["strategy"].flag_meanings == meanings
        assert file["strategy"].flag_values.tolist() == list(range(len(modes)))
        assert file["switching_region"].flag_meanings == "stay switch"
    # Where x is high, the first mode moves to the second.
    assert solution["strategy"][0, 0, -1] == 1


def test_the_flags_of_a_schedule_name_the_plants_modes():
    plant = fs.hydro.Plant(20.0, [fs.hydro.Unit(1.0, 2.5, 3.3)] * 2)
    flow = fs.hydro.example_flow()
    result = fs.hydro.backtest(flow, plant, years=2018, strategies=["naive"], cost_ratios=0.002)
    assert result["schedule"].attrs["flag_meanings"] == "off 1_unit 2_units"
    assert result["schedule"].attrs["flag_values"].tolist() == [0, 1, 2]


@pytest.mark.parametrize("modes", [NAMES, (2, 1, 3), ("水", "火")])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_default_file_with_any_names_passes_the_cf_checker_and_opens_in_cdo(modes, tmp_path):
    runner = pytest.importorskip("compliance_checker.runner")
    fs.save(solved(modes), path := tmp_path / "a.nc")
    if not runner.CheckSuite.checkers:
        runner.CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    options = {"skip_checks": ["check_dimension_order"], "output_filename": str(report)}
    result = runner.ComplianceChecker.run_checker(str(path), ["cf:1.8"], 0, "strict", **options)
    assert result == (True, False), report.read_text()
    assert {"value", "strategy"} <= set(output_of("cdo", "-s", "showname", path).split())


@pytest.mark.parametrize("layout", ["cf", "plain"])
@pytest.mark.parametrize("name", ["solution", "backtest", "flow_model", "one point"])
def test_the_engine_gives_what_load_gives(name, layout, tmp_path):
    with xr.open_dataset(saved(DATASETS[name], tmp_path, layout), engine=ENGINE) as opened:
        assert_same(opened, DATASETS[name])


def test_the_engine_drops_variables_and_wants_a_path(tmp_path):
    path = saved(solved(), tmp_path, "cf")
    opened = xr.open_dataset(path, engine=ENGINE, drop_variables=["residual", "absent"])
    assert list(opened) == ["value", "strategy", "switching_region", "iterations"]
    with path.open("rb") as handle, pytest.raises(fs.InputError, match="Give the path"):
        xr.open_dataset(handle, engine=ENGINE)


def test_the_engine_is_declared_is_cheap_to_import_and_claims_no_file(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    module, _, name = project["entry-points"]["xarray.backends"]["fdswitch"].partition(":")
    assert getattr(importlib.import_module(module), name) is FdswitchBackend
    assert not FdswitchBackend().guess_can_open(saved(solved(), tmp_path, "cf"))
    code = (
        f"import sys, xarray; a = {{*sys.modules}}; import {module}; print(*{{*sys.modules}} - a)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert module in loaded
    assert not {"numba", "scipy", "netCDF4", "matplotlib", "fdswitch.core"} & set(loaded)
