import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdswitch as fs
from fdswitch import testing

OPTIONS = [
    {"by_mode": True, "regimes": True, "stock": "rates", "stationary": True},
    {"stock": "changes", "min_times": True, "forbidden": True, "decisions": True, "factors": 2},
    {"periodic": True, "regimes": True, "forbidden": True},
]


@pytest.mark.filterwarnings("ignore::fdswitch.FdswitchWarning")
@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("options", OPTIONS)
@given(data=st.data())
@settings(max_examples=5)
def test_a_drawn_problem_has_its_features_and_passes_the_assertions(options, rough, data):
    drawn = data.draw(testing.problems(rough=rough, edges=False, **options))
    problem, stock = pickle.loads(pickle.dumps(drawn)), "stock" in options
    grid = data.draw(testing.grids(factors=options.get("factors", 1), max_nodes=6, stock=stock))
    found = {
        "by_mode": isinstance(problem.process, dict) and isinstance(problem.discount, dict),
        "regimes": problem.regimes,
        "periodic": problem.period,
        "stock": problem.stock and getattr(problem.stock, options["stock"]),
        "forbidden": "-inf" in repr([problem.payoffs, problem.decision_payoffs]),
        "min_times": problem.min_times,
    }
    assert {name for name in found if found[name]} == set(options) & set(found)

    solution = fs.solve(problem, grid, None if problem.stationary else 2, scheme="implicit")
    testing.assert_obstacle(problem, solution)
    testing.assert_complementarity(problem, solution)
    wrong = solution.copy(deep=True)
    wrong["value"] -= 1 + abs(solution["value"]).max()
    with pytest.raises(AssertionError):
        testing.assert_complementarity(problem, wrong)
    with pytest.raises(AssertionError, match="stock = " if stock else "regime = 'regime"):
        testing.assert_at_least(wrong, solution)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stock": "rate"}, "stock is 'rate'"),
        ({"stock": "changes"}, "Add decisions=True"),
        ({"min_times": True}, "Add decisions=True"),
        ({"min_times": True, "decisions": True, "stock": "rates"}, "does not go with"),
        ({"periodic": True, "stationary": True}, "periodic or stationary"),
    ],
)
def test_a_mix_that_no_problem_has_is_refused(options, words):
    with pytest.raises(fs.InputError, match=words):
        testing.problems(**options)
