"""One factor and a stock that moves at decisions, whose levels are solved side by side."""

from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch.base import threads
from fdswitch.core.solvers.levels import kernel
from tests.core.features.drawn import SCHEMES, Case, apart, draw

EVEN, UNEVEN = np.linspace(0, 1, 37), np.linspace(0, 1, 19) ** 1.5
PROCESSES = {
    "steady": fs.Diffusion(lambda t, x, stock: -x, 0.6),
    "varying": fs.Diffusion(lambda t, x, stock: t - x, lambda t, x, stock: 0.1 + (x > t)),
}


@pytest.fixture
def verdicts(monkeypatch):
    """What the kernel's check of the bounds said of each run that the kernel took."""
    judge, said = kernel.first_escape, []
    monkeypatch.setattr(kernel, "first_escape", lambda *a: said.append(judge(*a)) or said[-1])
    return said


def check_against_plain(case, scheme):
    fast, plain = (case.solve(scheme, method) for method in ("howard", "howard-sparse"))
    assert apart(fast["value"], plain["value"]) < 1e-10
    for name in {"strategy", "choice"} & set(plain):
        assert (fast[name] == plain[name]).all()
    assert fast["residual"].max() < 1e-12 * abs(plain["value"]).max()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("words", ["", "min_times", "by_mode"])
def test_the_kernel_agrees_with_sparse_elimination_on_rough_problems(words, scheme, verdicts):
    for seed, levels in enumerate((EVEN, UNEVEN)):
        case = draw(seed + SCHEMES.index(scheme), f"changes decisions {words}").with_levels(levels)
        kinds = list(PROCESSES.values())[seed:]
        process = {mode: kinds[k % len(kinds)] for k, mode in enumerate(case.problem.modes)}
        case = case._replace(problem=replace(case.problem, process=process), steps=9)
        taken = len(verdicts)
        check_against_plain(case, scheme)
        assert len(verdicts) > taken


def store(process, **more):
    trades = [(0.0, 0.0), (0.1, lambda t, x, stock: -0.1 * np.exp(x)), (-1 / 18, 0.05)]
    settings = {
        "terminal": {"only": lambda t, x, stock: stock * np.exp(x)},
        "decision_times": [0, 0.3, 0.35, 1],
        "stock": fs.Stock(changes={"only": trades}),
    }
    problem = fs.SwitchingProblem(process, {"only": 0.0}, {}, 1.0, discount=0.1, **settings | more)
    return Case(problem, fs.Grid(x=np.linspace(-2, 2, 41), stock=EVEN), 8)


def test_a_step_that_overshoots_is_taken_again_as_the_plain_solver_takes_it(verdicts):
    spike = {"only": lambda t, x, stock: 5.0 * (abs(x) < 0.05)}
    case = store(
        fs.Diffusion(0.0, 1.5),
        decision_payoffs=spike,
        terminal={},
        stock=fs.Stock(changes={"only": 0.0}),
    )
    check_against_plain(case._replace(steps=4), "tr-bdf2")
    assert max(verdicts) >= 0


def test_a_drift_that_depends_on_the_stock_is_left_to_the_general_solver(verdicts):
    check_against_plain(store(fs.Diffusion(lambda t, x, stock: stock - x, 0.6)), "tr-bdf2")
    assert not verdicts


def test_what_is_kept_does_not_change_the_value():
    case = store(PROCESSES["steady"])
    every = case.solve("tr-bdf2")
    first = fs.solve(*case, keep=[0.0])
    assert (first["value"] == every["value"]).all() and (first["choice"] == every["choice"]).all()
    assert first["iterations"].sum() == every["iterations"].sum()


def test_a_level_with_no_move_is_refused():
    case = store(PROCESSES["steady"], decision_times=[0.5], stock=fs.Stock(changes={"only": 0.1}))
    with pytest.raises(fs.InputError, match=r"No mode is allowed at t = 0\.5.*stock = 0\.9"):
        case.solve()


@pytest.mark.parametrize("words", ["changes decisions min_times", "rates regimes"])
def test_threads_change_no_bit(words, monkeypatch):
    case = draw(1, words).with_levels(np.linspace(0, 1, 51))
    if "changes" in words:
        case = case._replace(problem=replace(case.problem, process=PROCESSES["steady"]))
    alone = case.solve("tr-bdf2")
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 1)
    monkeypatch.setattr(threads, "cores", lambda: 3)
    asked = threads._helpers.cache_info()
    assert case.solve("tr-bdf2").identical(alone)
    assert threads._helpers.cache_info() != asked


def test_a_run_on_one_thread_takes_no_more_inside_its_solves(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 2)
    parts = []
    with threads.pool(None, 1):
        threads.in_parts(parts.append, 4, 2**30)
    assert parts == [slice(0, 4)]
    threads.in_parts(parts.append, 4, 2**30)
    assert sorted(part.start for part in parts[1:]) == [0, 1, 2, 3]
