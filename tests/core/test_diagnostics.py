import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fdswitch as fs

MERTON = fs.Diffusion(0.094, 0.15, jumps=fs.Jumps(0.1, stats.norm(-0.9, 0.45)))
AMERICAN = fs.SwitchingProblem(
    MERTON,
    {"alive": 0.0, "exercised": 0.0},
    {("alive", "exercised"): lambda t, x: 100 * np.expm1(x)},
    0.25,
    discount=0.05,
    terminal={"alive": lambda t, x: np.maximum(-100 * np.expm1(x), 0)},
)
EUROPEAN = replace(AMERICAN, costs={})
BERMUDAN = replace(AMERICAN, decision_times=[0.125, 0.25])
NARROW, WIDE = (fs.Grid(x=np.linspace(-reach, reach, 100 * reach + 1)) for reach in (1, 4))


def warned(function, *arguments, **options):
    """The result, and the warnings that are not about a study's levels."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    return result, [str(each.message) for each in caught if "levels" not in str(each.message)]


@pytest.mark.parametrize("problem", [EUROPEAN, BERMUDAN], ids=["European", "Bermudan"])
def test_stopped_jumps_are_told_with_the_size_of_the_loss(problem):
    narrow, (message,) = warned(fs.solve, problem, NARROW, 10)
    wide, nothing = warned(fs.solve, problem, WIDE, 10)
    assert not nothing
    assert "lower edge, x = -1," in message
    loss = (wide["value"][0, 0].interp(x=0) - narrow["value"][0, 0].interp(x=0)).item()
    assert loss / 2 < float(re.search(r"roughly (\S+)\. ", message)[1]) < 2 * loss


@pytest.mark.parametrize("problem", [AMERICAN, replace(EUROPEAN, boundaries={"x": "linear"})])
def test_jumps_that_are_followed_past_the_edge_raise_no_doubt(problem):
    assert not warned(fs.solve, problem, NARROW, 10)[1]


def test_a_study_tells_of_stopped_jumps_once_and_at_its_point():
    grid = fs.Grid(x=np.linspace(-1, 5, 61))
    (message,) = warned(fs.refine, EUROPEAN, grid, 4, levels=3, at={"x": 0.0})[1]
    assert "At x = 0 " in message
    assert not warned(fs.refine, EUROPEAN, grid, 4, levels=2, at={"x": 0.0}, vary="domain")[1]


@pytest.mark.parametrize("back", [-0.3, lambda t, x: np.where((t > 0.7) & (x > 0.5), -0.3, 1)])
def test_a_loop_that_earns_at_decision_times_is_solved_with_a_warning(back):
    costs = {("a", "b"): 0.1, ("b", "a"): back}
    problem = fs.SwitchingProblem(
        fs.Diffusion(0, 0), {"a": 0, "b": 0}, costs, 1.0, decision_times=[0.5, 1]
    )
    solution, (message,) = warned(fs.solve, problem, fs.Grid(x=[-1, 0, 1]), 2)
    assert "'a' -> 'b' -> 'a' cost -0.2" in message
    assert solution["value"].sel(time=0, mode="a", x=1) == pytest.approx(0.2)
