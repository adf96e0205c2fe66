import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fdswitch as fs
from tests.analysis.problems import GRID, PLANT, SPREAD, square

JUMPY = fs.Diffusion(lambda t, x: -x, 0.5, jumps=fs.Jumps(1.0, stats.norm(0.2, 0.5)))
DATED = replace(PLANT, decision_times=[0, 0.7, 2], decision_payoffs={"on": lambda t, x: x / 10})
EDGES = {"x": (fs.Dirichlet(lambda t, x: t - 2), fs.Neumann({"off": 0.5, "on": 1.0}))}
STATIONARY = replace(PLANT, horizon=math.inf, discount=0.2)
CASES = {
    "default": (PLANT, GRID, {"steps": 10}),
    "implicit": (PLANT, GRID, {"steps": 10, "scheme": "implicit"}),
    "crank-nicolson": (PLANT, GRID, {"steps": 10, "scheme": "crank-nicolson"}),
    "sparse": (PLANT, GRID, {"steps": 4, "method": "howard-sparse"}),
    "sweeps": (PLANT, GRID, {"steps": 10, "method": "gauss-seidel"}),
    "loose sweeps": (PLANT, GRID, {"steps": 10, "method": "gauss-seidel", "tolerance": 1e-5}),
    "kept": (PLANT, GRID, {"steps": 10, "keep": [0.33, 1.5]}),
    "kept, more than the steps": (PLANT, GRID, {"steps": 5, "keep": [0.01, 0.02, 0.03, 0.9]}),
    "kept, uneven": (PLANT, GRID, {"steps": [0, 0.1, 0.5, 2], "keep": [0]}),
    "decisions": (DATED, GRID, {"steps": 10}),
    "edges": (replace(PLANT, boundaries=EDGES), GRID, {"steps": 10}),
    "stationary": (STATIONARY, GRID, {}),
    "jumps": (replace(PLANT, process=JUMPY, boundaries=EDGES), GRID, {"steps": 4}),
    "two factors": (
        replace(SPREAD, process=replace(SPREAD.process, correlation=0.2)),
        square(31),
        {"steps": 4},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_loaded_solution_passes_until_one_value_is_tampered_with(case, tmp_path):
    problem, grid, options = CASES[case]
    fs.save(fs.solve(problem, grid, **options), tmp_path / "solution.nc")
    solution = fs.load(tmp_path / "solution.nc")
    report = fs.verify(problem, solution)
    assert report, report
    assert "All checks hold" in str(report)

    random = np.random.default_rng(0)
    for change in (1e-4, -1e-4, 1e-4, -1e-4):
        where = {dim: random.integers(size) for dim, size in solution["value"].sizes.items()}
        tampered = solution.copy(deep=True)
        tampered["value"][where] += change
        report = fs.verify(problem, tampered)
        assert not report
        time = None if problem.stationary else solution["time"][where["time"]].item()
        assert {failure.time for failure in report.failures} == {time}
        last = report.failures[-1]
        assert last.mode == problem.modes[where["mode"]]
        assert last.node == tuple(where[name] for name in grid.names)
        assert last.size == pytest.approx(1e-4)


@pytest.fixture
def solution():
    return fs.solve(PLANT, GRID, 10)


def test_a_broken_obstacle_is_named_with_its_time_node_mode_and_size(solution):
    solution["value"][2, 0, 55] -= 0.25
    with pytest.raises(fs.VerificationError) as caught:
        fs.verify(PLANT, solution).raise_if_failed()
    wanted = "obstacle at t = 0.4, x = 2.5 (node 55), mode 'off': the value is 0.25 below"
    assert wanted in str(caught.value)


@pytest.mark.parametrize(
    ("change", "check"),
    [
        ({"terminal": {"on": 1e-6}}, "terminal"),
        ({"discount": 1e-5}, "complementarity"),
        ({"costs": {("off", "on"): 0.29, ("on", "off"): 0.1}}, "obstacle"),
    ],
)
def test_the_solution_of_another_problem_fails(solution, change, check):
    report = fs.verify(replace(PLANT, **change), solution)
    assert check in {failure.check for failure in report.failures}


def test_a_wrong_strategy_or_region_fails(solution):
    solution["switching_region"][0, 0, 55] = 0
    assert "disagrees with the strategy" in str(fs.verify(PLANT, solution))
    solution["strategy"][0, 0, 55] = 0
    (failure,) = fs.verify(PLANT, solution).failures
    assert (failure.check, failure.node) == ("strategy", (55,))
    solution["strategy"][0, 0, 55] = 7
    assert "no mode's index" in str(fs.verify(PLANT, solution))


@pytest.mark.parametrize("number", [np.nan, np.inf])
def test_a_value_that_is_no_number_fails(solution, number):
    solution["value"][3, 1, 7] = number
    (failure,) = fs.verify(PLANT, solution).failures
    assert (failure.check, failure.mode, failure.node) == ("finite", "on", (7,))


def test_a_smooth_error_that_residuals_miss_fails():
    x = np.linspace(-3, 3, 100_001)
    solution = fs.solve(STATIONARY, fs.Grid(x=x))
    solution["value"] += 1e-5
    assert [each.check for each in fs.verify(STATIONARY, solution).failures] == ["recomputed"]
    assert fs.verify(STATIONARY, solution, tolerance=2e-5)


def test_outward_drift_at_a_linear_edge_is_no_m_matrix():
    problem = replace(PLANT, process=fs.Diffusion(1.0, 0.5), boundaries={"x": "linear"})
    (failure,) = fs.verify(problem, fs.solve(problem, GRID, 100, scheme="implicit")).failures
    assert (failure.check, failure.mode, failure.state) == ("M-matrix", None, {"x": 3.0})
    assert failure.size == pytest.approx(0.02 * 1.0 / 0.1)
    assert "'linear' edge" in str(failure)


def test_a_mixed_stencil_that_is_not_monotone_gets_advice_on_spacing():
    grid = fs.Grid(x=np.linspace(-1, 1, 9), y=np.linspace(-1, 1, 41))
    (failure,) = fs.verify(SPREAD, fs.solve(SPREAD, grid, 3)).failures
    assert failure.check == "M-matrix"
    assert "spacing of" in str(failure)


def test_a_selection_of_times_can_be_verified(solution):
    assert fs.verify(PLANT, solution.isel(time=3))
    assert fs.verify(PLANT, solution.isel(time=slice(0, None, 5)))


def test_a_mismatch_of_layout_is_refused(solution):
    for problem, given, message in [
        (solution, PLANT, "Give a SwitchingProblem"),
        (replace(PLANT, payoffs={"on": 1, "off": 0}), solution, "has the modes"),
        (STATIONARY, solution, "the solution has times"),
        (replace(PLANT, horizon=1.0), solution, "past the horizon"),
        (replace(PLANT, horizon=3.0), solution, "ends at t = 2"),
        (PLANT, solution.drop_attrs(), "lost its attributes"),
    ]:
        with pytest.raises(fs.FdswitchError, match=message):
            fs.verify(problem, given)
