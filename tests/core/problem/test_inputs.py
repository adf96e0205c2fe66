"""What the core makes of its arguments, and what it says to wrong ones."""

import enum
import math

import numpy as np
import pytest

import fdswitch as fs
from fdswitch.core.problem.coefficients import depends_on_time

GRID = fs.Grid(x=np.linspace(-1, 1, 11))


def problem(**changes):
    arguments = {
        "process": fs.Diffusion(drift=lambda t, x: -x, volatility=0.5),
        "payoffs": {"off": 0.0, "on": lambda t, x: x},
        "costs": {("off", "on"): 0.3, ("on", "off"): 0.1},
        "horizon": 2.0,
    }
    return fs.SwitchingProblem(**arguments | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"costs": {("off", "on"): 0.3, ("on", "off"): -0.4}},
            r"'off' -> 'on' -> 'off' cost -0\.1",
        ),
        (
            {"costs": {("off", "on"): 0.3, ("on", "off"): lambda t, x: -0.35 * x}},
            r"cost -0\.05 in all at t = 2, x = 1,",
        ),
        ({"costs": {("off", "onn"): 0.3}}, "Did you mean 'on'"),
        ({"costs": {"off": 0.3}}, r"pair \(from, to\)"),
        ({"costs": {("off", "on"): -math.inf}}, "is -inf"),
        ({"payoffs": {"off": math.nan, "on": 0}}, r"payoffs\['off'\] is nan"),
        ({"payoffs": {"off": 0, "on": lambda t, x: np.sqrt(x)}}, r"\['on'\] is nan at .* x = -1"),
        ({"payoffs": {"off": 0, "on": lambda x: x}}, r"function of \(t, x\)"),
        ({"payoffs": {"off": 0, "on": lambda t, x: max(x, 0)}}, "np.maximum"),
        ({"payoffs": {"off": 0, "on": lambda t, x: x[1:]}}, r"shape \(10,\)"),
        ({"payoffs": {"off": 0, "on": lambda t, x: None}}, "returned None"),
        ({"payoffs": {"off": 0, "on": np.ones(900)}}, r"is array.{,30}\. Give a number"),
        ({"discount": -8}, r"shorter than 0\.125, and the longest is 0\.5"),
        ({"horizon": 0.3, "decision_times": np.float32([0.3])}, r"holds 0\.30000001"),
        ({"horizon": -1}, "horizon is -1"),
        ({"horizon": math.inf}, "positive discount"),
        ({"decision_times": [1, 3]}, "holds 3"),
        ({"breakpoints": {"y": [0]}}, "'y'"),
        ({"boundaries": {"x": "liner"}}, "Did you mean 'linear'"),
        ({"process": fs.Diffusion([0, 0], [1, 1])}, "2 factors"),
    ],
)
def test_a_wrong_problem_is_refused_by_place_and_value(changes, message):
    with pytest.raises(fs.FdswitchError, match=message):
        fs.solve(problem(**changes), GRID, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs steps"),
        ({"steps": 0}, "steps is 0"),
        ({"steps": 2.5}, "whole number"),
        ({"steps": [0, 1]}, "run from 0 to the horizon"),
        ({"steps": 10**9}, "above the limit"),
        ({"steps": 4, "scheme": "trbdf2"}, "Did you mean 'tr-bdf2'"),
        ({"steps": 4, "keep": [3]}, "keep is"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(fs.FdswitchError, match=message):
        fs.solve(problem(), GRID, **options)


def test_a_solution_too_large_to_hold_is_refused_with_the_way_out():
    with pytest.raises(fs.FdswitchError, match=r"GiB.*keep="):
        fs.solve(problem(), fs.Grid(x=np.linspace(-1, 1, 100_001)), 100_000)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ({"x": [0, 2, 1]}, r"x\[2\] is 1"),
        ({"x": [0, 1]}, "at least 3"),
        ({"time": [0, 1, 2]}, "Rename"),
    ],
)
def test_a_wrong_grid_is_refused(axes, message):
    with pytest.raises(fs.FdswitchError, match=message):
        fs.Grid(**axes)


def test_a_loop_that_is_free_but_for_rounding_is_accepted():
    costs = {("a", "b"): 0.3, ("b", "c"): -0.1, ("c", "a"): -0.2}
    solution = fs.solve(problem(payoffs={"a": 0, "b": 1, "c": 0}, costs=costs), GRID, 4)
    # From "b", earn 1 for two units of time, then collect 0.3 on the way back to "a".
    np.testing.assert_allclose(solution["value"][0, :, 5], [2.0, 2.3, 2.2])


@pytest.mark.parametrize("modes", [np.arange(2), enum.Enum("M", {"A": "off", "B": "on"}, type=str)])
def test_modes_may_be_numpy_integers_or_members_of_an_enumeration(modes):
    off, on = modes
    named = problem(payoffs={off: 0, on: lambda t, x: x}, costs={(off, on): 0.3, (on, off): 0.1})
    solution = fs.solve(named, GRID, 4)
    np.testing.assert_array_equal(solution["value"], fs.solve(problem(), GRID, 4)["value"])
    assert fs.verify(named, solution)


def test_only_a_function_that_never_reads_its_time_is_built_once():
    def nested(t, x):
        return [t * each for each in x]

    def unused(t, x):
        return x**2

    assert not any(map(depends_on_time, [1.0, unused, lambda _, x: x]))
    assert all(map(depends_on_time, [nested, lambda t, x: x if t < 1 else 0, lambda *a: 0, np.add]))


def test_kept_times_hold_the_values_of_the_full_solution_and_all_its_iterations():
    full, part = fs.solve(problem(), GRID, 8), fs.solve(problem(), GRID, 8, keep=[0, 1.5])
    np.testing.assert_array_equal(part["value"], full["value"].sel(time=[0, 1.5]))
    assert part["iterations"].sum() == full["iterations"].sum()


def test_progress_ends_at_the_number_of_steps():
    calls = []
    fs.solve(problem(), GRID, 5000, keep=[0], progress=lambda *call: calls.append(call))
    assert len(calls) > 1
    assert calls[-1] == (5000, 5000)
