import itertools
import math
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import fdswitch as fs
from fdswitch.analysis.refinement import levels, richardson
from fdswitch.analysis.refinement.ladder import halved, shifted
from tests.analysis.problems import GRID, PLANT, SPREAD, square
from tests.core.reference_problems import DIXIT, MANUFACTURED, MANUFACTURED_EXACT, REFERENCES, put

pytestmark = pytest.mark.filterwarnings("ignore::fdswitch.FdswitchWarning")
BAND_GRID = fs.Grid(x=np.linspace(-4, 4, 101))


def test_each_level_is_the_plain_solve_on_the_halved_grid():
    study = fs.refine(PLANT, GRID, steps=10, levels=3, at={"x": 0.0})
    for name in ("value", "order", "extrapolated", "error_estimate", "iterations", "seconds"):
        assert study[name].dims == ("level",)
    assert study["nodes"].values.tolist() == [61, 121, 241]
    assert study["steps"].values.tolist() == [10, 20, 40]
    plain = fs.solve(PLANT, fs.Grid(x=np.linspace(-3, 3, 241)), 40)
    assert study["value"][-1].item() == pytest.approx(plain["value"][0, 0, 120].item(), rel=1e-12)
    assert study["iterations"][-1].item() == pytest.approx(
        plain["iterations"].sum().item(), rel=0.1
    )


def test_at_chooses_the_mode_and_a_time_between_steps():
    at = {"x": 0.33, "mode": "1", "time": 0.37}
    study = fs.refine(MANUFACTURED, BAND_GRID, 25, at=at)
    assert study["value"][-1].item() == pytest.approx(MANUFACTURED_EXACT["1"](0.37, 0.33), abs=3e-5)


def test_extrapolation_beats_the_finest_level_and_the_estimate_is_sharp():
    with warnings.catch_warnings(action="error"):
        last = fs.refine(MANUFACTURED, BAND_GRID, 25, at={"x": 0.0}, exact=1.09375).isel(level=-1)
    assert abs(last["extrapolated"] - 1.09375) < abs(last["error"]) / 5
    assert 0.7 < abs(last["error"]) / last["error_estimate"] < 1.3


def test_norms_are_those_of_the_difference():
    # No diffusion and a constant payoff: every level is exact, and `exact` is off by x.
    problem = fs.SwitchingProblem(fs.Diffusion(0, 0), {"a": 1.0}, {}, 2.0)
    grid = fs.Grid(x=np.geomspace(1, 4, 41))
    with warnings.catch_warnings(action="error"):
        last = fs.refine(problem, grid, 2, exact={"a": lambda t, x: 2 + x}).isel(level=-1)
    assert last["max_error"].item() == pytest.approx(4)
    assert last["l2_error"].item() == pytest.approx(math.sqrt(7), rel=1e-4)
    assert last["asymptotic"]
    assert np.isnan(last["order"])


def test_a_stationary_study_follows_the_thresholds():
    reference = REFERENCES["Entry and exit"]
    last = fs.refine(DIXIT, reference.grid(coarser=8), at={"x": 1.0}).isel(level=-1)
    assert last["steps"] == 0
    for (mode, to, side), exact in reference.thresholds.items():
        found = last.sel(boundary=f"{mode} to {to}, {side}")
        assert abs(found["threshold"] - exact) < 3 * found["threshold_error_estimate"] < 2e-3


def test_uneven_changes_are_called_so_only_where_the_error_is_large():
    with pytest.warns(fs.FdswitchWarning, match="not yet in the asymptotic range"):
        fs.refine(DIXIT, fs.Grid(x=np.geomspace(0.02, 200, 26)), levels=3, at={"x": 1.2})
    with warnings.catch_warnings(action="error"):
        study = fs.refine(DIXIT, fs.Grid(x=np.geomspace(0.02, 200, 101)), at={"x": 1.2})
    assert not study["asymptotic"].any()
    first, _, last = abs(study["change"].values[1:])
    assert study["mean_order"][-1].item() == pytest.approx(math.log2(first / last) / 2)


def test_shifted_grids_give_a_steady_order_where_a_free_boundary_stands_still():
    exact = REFERENCES["Entry and exit"].values[1.2][0]
    grid, at = fs.Grid(x=np.geomspace(0.01, 200, 401)), {"x": 1.2}
    plain = fs.refine(DIXIT, grid, at=at)
    with warnings.catch_warnings(action="error"):
        study = fs.refine(DIXIT, grid, at=at, shifts=15)
    assert abs(plain["order"][2:] - 2).max() > 1
    assert abs(study["averaged_order"][2:] - 2).max() < 0.2
    assert abs(study["averaged"][-1] - exact) < study["averaged_error_estimate"][-1]
    xr.testing.assert_equal(study[list(plain)].drop_vars("seconds"), plain.drop_vars("seconds"))


def test_shifts_spread_over_a_cell_and_leave_the_edges():
    axes = [grid.axes["x"] for grid in shifted(fs.Grid(x=[0, 4, 8, 12]), 4)]
    assert np.array(axes).tolist() == [[0, 4 + k, 8 + k, 12] for k in (0, 1, -2, -1)]


@pytest.mark.parametrize("x", [1.0, 1.2, 1.4])
def test_two_levels_cover_the_error_where_their_change_is_small_by_chance(x):
    exact = REFERENCES["Entry and exit"].values[x][0]
    with pytest.warns(fs.FdswitchWarning, match="Two levels show no order"):
        study = fs.refine(DIXIT, fs.Grid(x=np.linspace(0, 30, 601)), levels=2, at={"x": x})
    assert abs(study["change"][1]) < abs(study["value"][1] - exact) / 3
    assert abs(study["value"][1] - exact) < study["error_estimate"][1]


def test_a_tolerance_stops_at_the_first_level_that_meets_it():
    study = fs.refine(MANUFACTURED, BAND_GRID, 25, at={"x": 0.0}, tolerance=3e-6)
    assert study["error_estimate"][-1] <= 3e-6 < study["error_estimate"][-2]
    assert study["value"][-1].item() == pytest.approx(1.09375, abs=3e-6)


def test_a_missed_tolerance_is_told():
    with pytest.warns(fs.FdswitchWarning, match="above the tolerance"):
        assert fs.refine(PLANT, GRID, 10, levels=4, tolerance=1e-12).sizes["level"] == 4


def test_a_wider_domain_removes_the_error_of_a_narrow_one():
    grid = fs.Grid(x=np.linspace(-0.5, 0.5, 41))
    study = fs.refine(PLANT, grid, 20, levels=8, vary="domain", at={"x": 0.0})
    wide = fs.solve(PLANT, fs.Grid(x=np.linspace(-5, 5, 401)), 20)["value"][0, 0, 200].item()
    assert study["upper"].values[:3, 0] == pytest.approx([0.5, 0.75, 1.0])
    assert abs(study["value"][0] - wide) > 1e-3
    assert study["value"][-1].item() == pytest.approx(wide, abs=1e-9)


@pytest.mark.parametrize(
    "x", [np.linspace(0, 150, 31), np.linspace(22, 152, 27), np.geomspace(50, 150, 21)]
)
def test_a_price_is_never_widened_below_zero(x):
    study = fs.refine(put(100, 0.05, 0.2, 1.0), fs.Grid(x=x), 10, vary="domain", at={"x": 100})
    assert 0 <= study["lower"][-1] <= x[0] / 2
    assert study["upper"][-1] > 240


def test_two_factors_are_refined_along_both_axes():
    study = fs.refine(SPREAD, square(13), 4, levels=3, at={"x": 0.25, "y": 0.0})
    assert study["nodes"].values.tolist() == [13**2, 25**2, 49**2]
    plain = fs.solve(SPREAD, square(49), 16)
    assert study["value"][-1].item() == pytest.approx(plain["value"][0, 0, 28, 24].item())
    wanted = fs.thresholds(plain)["lower"].sel(time=0, mode="off", to="on", y=0.0, interval=0)
    assert study["threshold"].sel(boundary="off to on, lower")[-1].item() == pytest.approx(wanted)


def test_halving_keeps_a_smooth_grading_and_plain_stretches():
    coarse, fine = (fs.clustered(0, 400, nodes, around=100) for nodes in (41, 81))
    assert (
        np.abs(halved(coarse) - fine).max()
        < 0.15 * np.abs(halved(coarse, graded=False) - fine).max()
    )
    np.testing.assert_allclose(halved(np.arange(6.0) ** 2), (np.arange(11) / 2) ** 2)
    stretches = np.array([0, 1, 2, 3, 13, 23, 33.0])
    assert halved(stretches)[1::2].tolist() == [0.5, 1.5, 2.5, 8, 18, 28]


@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_a_pure_power_gives_back_its_order_and_limit(order):
    values = 7 + 0.5 ** (order * np.arange(5))
    trend = richardson.trend(richardson.changes(values), 2, 1e-14)
    assert trend.asymptotic[-1]
    assert trend.order[-1] == pytest.approx(order)
    assert values[-1] + trend.correction[-1] == pytest.approx(7)
    assert trend.error_estimate[-1] == pytest.approx(values[-1] - 7)


def test_a_change_that_is_small_by_chance_does_not_shrink_the_estimate():
    trend = richardson.trend(np.array([np.nan, 16, 4, 1e-9]), 2, 1e-14)
    assert trend.asymptotic.tolist() == [False, False, True, False]
    assert trend.error_estimate[-1] == pytest.approx(1)


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_an_executor_gives_the_same_study(kind):
    spawn, seen = multiprocessing.get_context("spawn"), []
    with ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(1, spawn) as pool:
        far = fs.refine(PLANT, GRID, 10, executor=pool, progress=lambda *pair: seen.append(pair))
    here = fs.refine(PLANT, GRID, 10)
    xr.testing.assert_identical(far.drop_vars("seconds"), here.drop_vars("seconds"))
    assert seen[-1][0] == seen[-1][1]


@pytest.mark.parametrize("shifts", [1, 3])
def test_progress_rises_to_its_total(shifts):
    seen = []
    fs.refine(
        PLANT, GRID, 10, tolerance=1e-5, shifts=shifts, progress=lambda *pair: seen.append(pair)
    )
    assert all(before[0] < after[0] <= after[1] for before, after in itertools.pairwise(seen))
    assert seen[-1][0] == seen[-1][1]


def test_seconds_leave_out_what_only_the_first_solve_costs(monkeypatch):
    clock, real = [0.0], levels.stepper_for

    def costly(*arguments, **options):
        clock[0] += 1 if clock[0] else 100
        return real(*arguments, **options)

    monkeypatch.setattr(levels, "stepper_for", costly)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    assert fs.refine(PLANT, GRID, 10, levels=2)["seconds"].values.tolist() == [1, 1]


def test_a_study_survives_a_file(tmp_path):
    study = fs.refine(MANUFACTURED, BAND_GRID, 10, levels=3, exact=MANUFACTURED_EXACT)
    fs.save(study, tmp_path / "study.nc")
    xr.testing.assert_identical(fs.load(tmp_path / "study.nc"), study)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 18}, "Ask for at most 14"),
        ({"shifts": 0}, "shifts is 0"),
        ({"levels": 1}, "levels is 1"),
        ({"at": {"y": 0}}, "A key of at is 'y'"),
        ({"at": {"x": 9}}, "outside the grid"),
        ({"at": {"mode": "of"}}, "Did you mean 'off'"),
        ({"at": {"time": 2.0}}, "Give one before 2"),
        ({"at": 0.0}, "Give a dictionary"),
        ({"vary": "spaces"}, "Did you mean 'space'"),
        ({"scheme": "implicid"}, "Did you mean 'implicit'"),
        ({"exact": {"on": 1.0}}, "one function for each"),
        ({"within": {"x": (0.01, 0.02)}}, "around two nodes"),
        ({"tolerance": 0}, "must be above 0"),
        ({"executor": 4}, "Executor"),
        ({"steps": None}, "needs steps"),
        (
            {
                "problem": replace(PLANT, horizon=math.inf, discount=1),
                "steps": None,
                "vary": "time",
            },
            "no time to refine",
        ),
    ],
)
def test_a_bad_request_is_refused_before_any_solve(options, message, monkeypatch):
    monkeypatch.setattr(levels, "stepper_for", lambda *_, **__: pytest.fail("a level was solved"))
    with pytest.raises(fs.FdswitchError, match=message):
        fs.refine(**{"problem": PLANT, "grid": GRID, "steps": 10} | options)
