"""The checks that share no stage with the solver, and so do not share its mistakes."""

from dataclasses import replace
from pathlib import Path

import pytest

import fdswitch as fs
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.time.schemes import SCHEMES
from tests.core.hard_problems import ONCE_WRONG

WRONG = Path(__file__).parent / "wrong"


def failed(problem, solution):
    return {failure.check for failure in fs.verify(problem, solution).failures}


@pytest.mark.parametrize("name", ONCE_WRONG)
def test_a_wrong_solution_of_the_first_release_is_rejected(name):
    problem, grid, steps = ONCE_WRONG[name]
    assert failed(problem, fs.load(WRONG / f"{name}.nc"))
    assert not failed(problem, fs.solve(problem, grid, steps))


@pytest.mark.parametrize(
    ("name", "changes", "check"),
    [
        ("bounty", {}, "bounds"),
        ("window", {}, "earnings"),
        ("overshoot", {}, "earnings"),
        ("overshoot", {"costs": {}}, "bounds"),
    ],
)
def test_a_faulty_scheme_is_caught_although_verify_shares_it(name, changes, check, monkeypatch):
    # Lump sums are extrapolated, and no step is held to its bounds.
    monkeypatch.setattr(DiscreteProblem, "obstacles_move", False)
    monkeypatch.setitem(SCHEMES, "tr-bdf2", SCHEMES["tr-bdf2"]._replace(order=1))
    problem, grid, steps = ONCE_WRONG[name]
    problem = replace(problem, **changes)
    found = failed(problem, fs.solve(problem, grid, steps))
    assert check in found and found <= {"bounds", "earnings"}
