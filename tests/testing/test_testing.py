import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, find, given, settings

import fdswitch as fs
from fdswitch import testing
from fdswitch.core.space.discrete import DiscreteProblem
from tests.analysis.problems import GRID, PLANT


@pytest.fixture
def solution():
    return fs.solve(PLANT, GRID, 5)


@given(testing.problems(factors=3, correlated=True), testing.grids(factors=3))
@settings(max_examples=5)
def test_any_problem_solves_on_any_grid_in_three_dimensions(problem, grid):
    testing.assert_complementarity(problem, fs.solve(problem, grid, 2))


@given(testing.grids(factors=2, max_nodes=4))
def test_grids_keep_to_their_size(grid):
    assert grid.names == ("x", "y")
    assert max(grid.shape) <= 4


def costs(problem):
    table = DiscreteProblem(problem, GRID).costs(np.zeros(1))[0]
    return table[~np.eye(len(table), dtype=bool)]


@pytest.mark.parametrize(
    "hard",
    [
        lambda problem: costs(problem).min() < 0,
        lambda problem: np.isinf(costs(problem)).any(),
        lambda problem: (costs(problem) == 0).all(),
        lambda problem: problem.process.volatility == 0,
        lambda problem: len(problem.modes) == 4,
    ],
    ids=["receipts", "forbidden moves", "free loops", "no diffusion", "many modes"],
)
def test_problems_include_the_hard_cases(hard):
    assert hard(find(testing.problems(), hard, settings=settings(phases=[Phase.generate])))


def test_obstacle_and_complementarity_fail_apart(solution):
    solution["value"][0, 1, 30] += 1e-3
    testing.assert_obstacle(PLANT, solution)
    with pytest.raises(AssertionError, match=r"complementarity at t = 0, x = 0 \(node 30\)"):
        testing.assert_complementarity(PLANT, solution)
    solution["value"][0, 1, 30] += 1
    with pytest.raises(AssertionError, match=r"obstacle at .* mode 'off'"):
        testing.assert_obstacle(PLANT, solution)


def test_no_assertion_passes_on_nan(solution):
    spoilt = solution.copy(deep=True)
    spoilt["value"][1, 1, 1] = np.nan
    for check, arguments in [
        (testing.assert_obstacle, (PLANT, spoilt)),
        (testing.assert_complementarity, (PLANT, spoilt)),
        (testing.assert_at_least, (spoilt, solution)),
        (testing.assert_same_values, (spoilt, solution)),
        (testing.assert_generator, (np.array([[np.nan, 1], [1, -1]]),)),
        (testing.assert_order, (xr.Dataset({"order": ("level", [2, np.nan])}), 2)),
    ]:
        with pytest.raises(AssertionError):
            check(*arguments)


def test_comparisons_name_the_place_and_match_modes_by_name(solution):
    higher = solution["value"].copy()
    higher[0, 1, 30] += 0.5
    testing.assert_at_least(higher.sel(mode=["on", "off"]), solution)
    with pytest.raises(AssertionError, match=r"too low by 0.5 at time = 0.0, mode = 'on', x = 0.0"):
        testing.assert_at_least(solution, higher)
    with pytest.raises(AssertionError, match=r"differ by 0\.5"):
        testing.assert_same_values(higher, solution)
    with pytest.raises(AssertionError, match="different coordinates along 'x'"):
        testing.assert_same_values(solution, solution.assign_coords(x=solution["x"] + 0.01))


def test_a_generator_needs_both_signs_and_row_sums():
    testing.assert_generator(np.array([[-2, 2], [0, 0]]))
    with pytest.raises(AssertionError, match="Row 1 gives node 0 the weight -3"):
        testing.assert_generator(np.array([[-2, 2], [-3, 3]]))
    with pytest.raises(AssertionError, match="Row 0 sums to -1"):
        testing.assert_generator(np.array([[-2, 1], [0, 0]]))


def test_an_order_is_judged_at_the_last_level():
    study = xr.Dataset({"order": ("level", [np.nan, 2.0, 1.7])})
    testing.assert_order(study, 1.5, within=0.25)
    with pytest.raises(AssertionError, match=r"should end within 0\.2 of 2"):
        testing.assert_order(study, 2)


def test_without_hypothesis_assertions_work_and_strategies_say_what_to_install():
    script = (
        "import sys; sys.modules['hypothesis'] = None\n"
        "from fdswitch import testing\n"
        "testing.assert_generator([[-1.0, 1.0], [0.0, 0.0]]); print('asserted')\n"
        "testing.problems()"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "asserted\n"
    assert "pip install hypothesis" in result.stderr.splitlines()[-1]
