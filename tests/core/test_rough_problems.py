"""A short seeded run of benchmarks/rough_problems.py, with every scheme and method."""

import pytest

from tests.core.rough_cases import RAISED, SILENT, SOLVERS, WITHIN, draw_case, judge

SEED, COUNT = 0, len(SOLVERS)


@pytest.fixture(scope="module")
def outcomes():
    return [judge(draw_case(SEED, number)) for number in range(COUNT)]


@pytest.mark.parametrize("number", range(COUNT))
def test_a_study_agrees_with_the_chain_or_warns(outcomes, number):
    outcome = outcomes[number]
    assert outcome.verdict not in (SILENT, RAISED), (
        f"{outcome}\nSee: python benchmarks/rough_problems.py --seed {SEED} --show {number}"
    )


def test_most_studies_are_confirmed_and_not_merely_excused(outcomes):
    assert sum(outcome.verdict == WITHIN for outcome in outcomes) > 0.7 * COUNT


def test_the_cases_are_distinct_and_repeatable():
    keys = [draw_case(SEED, number).key() for number in range(300)]
    assert len(set(keys)) == 300 and draw_case(SEED, 7).key() == keys[7]


def test_a_steady_order_is_not_trusted_under_a_strong_drift():
    assert judge(draw_case(0, 1545)).verdict not in (SILENT, RAISED)


def test_a_free_loop_at_a_breakpoint_does_not_close():
    assert judge(draw_case(0, 1983)).verdict not in (SILENT, RAISED)
