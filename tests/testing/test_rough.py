import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdswitch as fs
from fdswitch import testing
from fdswitch.core.problem.earning_loops import cheapest_loop
from fdswitch.testing.rough import RoughDraws
from tests.markov_lattice import Lattice, costs_at, mesh

X = np.linspace(-3, 4, 71)


def seeded(count, stationary=False, **options):
    draws = (RoughDraws(random.Random(k).randint, 1, stationary) for k in range(count))
    return [each.problem(**options) for each in draws]


@pytest.mark.parametrize("factors", [1, 2, 3])
@pytest.mark.parametrize("options", [{}, {"stationary": True}, {"decisions": True}])
@given(data=st.data())
@settings(max_examples=5)
def test_a_rough_problem_solves_on_any_grid(factors, options, data):
    problem = data.draw(testing.problems(factors=factors, rough=True, edges=False, **options))
    grid = data.draw(testing.grids(factors=factors))
    solution = fs.solve(problem, grid, None if problem.stationary else 2, scheme="implicit")
    assert np.isfinite(solution["value"]).all()


@given(testing.problems(factors=2, rough=True, correlated=True, jumps=True, edges=True))
def test_a_rough_problem_prints_and_pickles(problem):
    copy, points = pickle.loads(pickle.dumps(problem)), mesh([X, X])
    assert np.array_equal(costs_at(copy, 0.1, points), costs_at(problem, 0.1, points))
    assert problem.process.jumps and set(problem.boundaries) == {"x", "y"}
    assert " at 0x" not in repr(vars(problem))


def test_no_loop_earns_even_with_the_cheaper_side_of_every_jump():
    for problem in seeded(200, min_fee=0.01):
        lattice = Lattice(problem, {"x": (-3, 4)}, {"x": 0.0}, 20, 1)
        for t in (0.0, *problem.breakpoints.get("time", ()), problem.horizon):
            assert cheapest_loop(lattice.costs(t)).min() > 0.019


def test_stationary_problems_do_not_change_with_time():
    for problem in seeded(200, stationary=True):
        words = repr(vars(problem)).replace("SteadyWave", "")
        assert "Wave" not in words and "time'," not in words


@given(
    testing.coefficients(rough=True, stationary=True),
    testing.diffusions(rough=True, stationary=True),
)
def test_stationary_parts_do_not_change_with_time(coefficient, process):
    for part in (coefficient, process.drift, process.volatility):
        assert not callable(part) or np.array_equal(part(0.0, X), part(0.77, X))


def test_every_kind_of_roughness_is_drawn():
    words = " ".join(repr(vars(problem)) for problem in seeded(200))
    kinds = "NormalSize ExponentialSize DiscreteSize Dirichlet Neumann linear =inf reach e-07 Trade"
    for kind in [*kinds.split(), "axis='time'", "axis='x'", "closed=True"]:
        assert kind in words


@given(testing.problems())
def test_problems_are_smooth_by_default(problem):
    assert "Step" not in repr(vars(problem))
    assert not (problem.process.jumps or problem.boundaries or problem.breakpoints)


@pytest.mark.parametrize("option", ["jumps", "edges"])
def test_an_option_for_rough_problems_needs_rough(option):
    with pytest.raises(fs.InputError, match="Add rough=True"):
        testing.problems(**{option: True})
