"""Drawn problems with several features at once."""

from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch import testing
from fdswitch.core.time import decider, transport
from tests.core.features.drawn import LEVELS, SCHEMES, Case, apart, draw

MIXES = [
    "by_mode regimes forbidden edges",
    "by_mode regimes rates forbidden",
    "by_mode regimes rates forbidden stationary",
    "by_mode regimes changes min_times forbidden decisions",
    "rates decisions edges",
    "two jumps by_mode regimes",
    "two jumps changes min_times decisions edges",
    "jumps rates edges",
    "periodic by_mode forbidden",
    "periodic regimes changes min_times decisions",
    "periodic rates",
]


def check_verified(case, scheme):
    solution = case.solve(scheme)
    fs.verify(case.problem, solution).raise_if_failed()
    assert apart(solution["value"], case.solve(scheme, "howard-sparse")["value"]) < 1e-9


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("words", MIXES)
def test_a_mixed_problem_is_verified_and_both_methods_agree(words, scheme):
    check_verified(draw(SCHEMES.index(scheme), words), scheme)


def test_a_forced_switch_at_a_breakpoint_between_decisions_is_verified():
    problem = fs.SwitchingProblem(
        fs.Diffusion(0, 1),
        {"off": 0, "on": lambda t, x: -np.inf if t >= 0.5 else 1},
        {("on", "off"): lambda t, x: 0.1 + t, ("off", "on"): 0.1},
        1.0,
        decision_times=[0],
        breakpoints={"time": [0.5]},
    )
    solution = Case(problem, fs.Grid(x=np.linspace(-1, 1, 5)), 4).solve()
    fs.verify(problem, solution).raise_if_failed()
    assert solution["switching_region"].sel(time=0.5, mode="on").all()


@pytest.mark.parametrize("kind", ["changes", "rates"])
def test_a_fault_in_the_compiled_reading_of_the_stock_is_noticed(kind, monkeypatch):
    module, name = (decider, "_find_runs") if kind == "changes" else (transport, "carry")
    read, case = getattr(module, name), draw(0, f"regimes {kind} decisions")
    check_verified(case, "implicit")
    monkeypatch.setattr(module, name, lambda x, moves, *rest: read(x, 0.9 * moves, *rest))
    solution = case.solve()
    assert not fs.verify(case.problem, solution)
    assert apart(solution["value"], case.solve(method="howard-sparse")["value"]) > 1e-6


def more_capacity(case):
    return case.with_levels([-0.3, *LEVELS, 1.2, 1.6])


def faster_choices(case):
    """Each pair stays, and gains a twin that moves twice as fast for the same payoff."""
    name = "rates" if case.problem.stock.rates else "changes"

    def twice(f):
        return (lambda *at: 2 * f(*at)) if callable(f) else 2 * f

    moves = {
        mode: pairs + [(twice(move), payoff) for move, payoff in pairs]
        for mode, pairs in case.problem.stock.moves(name).items()
    }
    return case._replace(problem=replace(case.problem, stock=fs.Stock(**{name: moves})))


def shorter_times(case):
    times = {mode: time / 4 for mode, time in case.problem.min_times.items()}
    return case._replace(problem=replace(case.problem, min_times=times))


# Capacity is not compared for rates with decision times. There a bound forces a switch between two
# decisions, which is a chance to switch that the larger stock lacks.
RELAXATIONS = [
    (more_capacity, "changes decisions by_mode regimes min_times forbidden"),
    (more_capacity, "rates by_mode regimes forbidden"),
    (more_capacity, "rates stationary regimes"),
    (faster_choices, "changes decisions by_mode regimes min_times forbidden"),
    (faster_choices, "rates by_mode regimes forbidden"),
    (faster_choices, "rates decisions"),
    (shorter_times, "decisions min_times by_mode regimes forbidden"),
    (shorter_times, "decisions min_times changes jumps"),
    (shorter_times, "decisions min_times periodic"),
]


def before_and_after(relax, case):
    if relax is more_capacity and case.steps and case.problem.stock.rates:
        # Drawn rates are at most 1, so no step then crosses a cell. Longer steps are tested below.
        case = case._replace(
            steps=np.linspace(0, case.problem.end, int(case.problem.end / 0.2) + 2)
        )
    before, after = case.solve(), relax(case).solve()
    return before, after.sel(stock=LEVELS) if case.problem.stock else after


@pytest.mark.parametrize(("relax", "words"), RELAXATIONS)
def test_more_freedom_never_lowers_the_value_and_may_raise_it(relax, words):
    pairs = [before_and_after(relax, draw(seed, words)) for seed in range(6)]
    for before, after in pairs:
        testing.assert_at_least(after, before)
    with pytest.raises(AssertionError, match="too low"):
        for before, after in pairs:
            testing.assert_at_least(before, after, rtol=1e-6)


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="A stock that reaches its bound inside a step may switch there. A larger one cannot.",
)
def test_more_capacity_never_lowers_the_value_when_a_step_crosses_several_cells():
    problem = fs.SwitchingProblem(
        fs.Diffusion(0, 0),
        {"hold": 0, "fill": 1},
        {("fill", "hold"): 0, ("hold", "fill"): 0},
        1.0,
        terminal=dict.fromkeys(["hold", "fill"], lambda t, x, s: -4 * np.maximum(s - 0.5, 0)),
        stock=fs.Stock(rates={"fill": 1.0}),
    )
    small, large = (
        Case(problem, fs.Grid(x=[0, 1, 2], stock=np.arange(n) / 4), 2).solve() for n in (3, 9)
    )
    testing.assert_at_least(large.sel(stock=small["stock"]), small)


@pytest.mark.parametrize("name", ["rates", "changes"])
def test_filling_faster_never_lowers_the_value_of_a_stock_that_only_earns(name):
    def value(speed):
        def fill(t, x, s):
            return speed * (1 - s)

        problem = fs.SwitchingProblem(
            fs.Diffusion(lambda t, x, s: -x, 0.6),
            {"hold": lambda t, x, s: s * (1 + x**2), "fill": lambda t, x, s: x},
            {("hold", "fill"): 0.05, ("fill", "hold"): 0.02},
            2.0,
            decision_times=[0, 0.5, 1, 1.5] if name == "changes" else None,
            stock=fs.Stock(**{name: {"fill": fill}}),
        )
        grid = fs.Grid(x=np.linspace(-3, 3, 25), stock=LEVELS)
        return fs.solve(problem, grid, 8, scheme="implicit")

    slow, fast = value(0.3), value(0.9)
    testing.assert_at_least(fast, slow)
    with pytest.raises(AssertionError, match="too low"):
        testing.assert_at_least(slow, fast, rtol=1e-3)
