"""Each feature, where it should change nothing, against the problem that is stated without it."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch.core.time.stepper import Stepper
from tests.core.features.drawn import LEVELS, METHODS, SCHEMES, Case, apart, draw


def changed(case, **parts):
    return case._replace(problem=replace(case.problem, **parts))


def clipped(case):
    """With moves cut at the bounds. A copy of a mode that could get stuck would be refused."""

    def cut(f):
        return lambda t, x, s: np.clip(s + (f(t, x, s) if callable(f) else f), 0, 1) - s

    moves = case.problem.stock.moves("changes")
    changes = {mode: [(cut(f), pay) for f, pay in pairs] for mode, pairs in moves.items()}
    return changed(case, stock=fs.Stock(changes=changes))


def equal_dynamics(case, solve):
    problem = case.problem
    processes = {mode: replace(problem.process) for mode in problem.modes}
    by_mode = changed(case, process=processes, discount=problem.discounts)
    yield solve(by_mode), solve(case)


def regimes_with_zero_rates(case, solve):
    problem, names = case.problem, case.problem.regimes.names
    still = fs.Regimes(dict.fromkeys(problem.regimes.rates, 0.0))
    together = solve(changed(case, process=replace(problem.process, regimes=still)))
    for k, name in enumerate(names):

        def fixed(f, k=k):
            return (lambda t, *x: f(t, *x, k)) if callable(f) else f

        drifts = [fixed(f) for f in problem.process.drifts]
        parts = {
            part: {mode: fixed(f) for mode, f in getattr(problem, part).items()}
            for part in ("payoffs", "terminal", "decision_payoffs")
        }
        alone = changed(case, process=replace(problem.process, drift=drifts, regimes=None), **parts)
        yield together.sel(regime=name, drop=True), solve(alone)


def still_stock(case, solve):
    without, zeros = solve(case), dict.fromkeys(case.problem.modes, 0.0)
    for name in ("rates", "changes")[: 1 + bool(case.problem.decision_times)]:
        yield solve(changed(case, stock=fs.Stock(**{name: zeros})).with_levels(LEVELS)), without


def minimum_times_as_modes(case, solve):
    """A mode with a minimum time gets a copy for each decision time at which it may be entered."""
    case = clipped(case) if case.problem.stock else case
    problem, close = case.problem, 1e-9
    copies = {mode: (mode, -math.inf) for mode in problem.modes}
    for mode in problem.min_times:
        copies |= {f"{mode} since {t}": (mode, t) for t in problem.decision_times}

    def cost(old, since, new, entered):
        given, free = problem.costs[old, new], since + problem.min_times.get(old, 0)

        def at(t, *x):
            if t < free - close or (new in problem.min_times and abs(t - entered) > close):
                return math.inf
            return given(t, *x) if callable(given) else given

        return at

    def copied(by_mode):
        return {name: by_mode[mode] for name, (mode, _) in copies.items() if mode in by_mode}

    costs = {
        (i, j): cost(*copies[i], *copies[j])
        for i in copies
        for j in copies
        if (copies[i][0], copies[j][0]) in problem.costs
    }
    parts = {
        name: copied(getattr(problem, name)) for name in ("payoffs", "terminal", "decision_payoffs")
    }
    if isinstance(problem.process, dict):
        parts |= {"process": copied(problem.process), "discount": copied(problem.discount)}
    if problem.stock:
        parts["stock"] = fs.Stock(changes=copied(problem.stock.changes))
    longhand = solve(changed(case, costs=costs, min_times={}, **parts))
    yield solve(case), longhand.sel(mode=list(problem.modes))


def constant_period(case, solve):
    yield solve(Case(replace(case.problem, period=1.5), case.grid, 4)), solve(case)


def constant_period_with_decisions(case, solve):
    """After 8 periods at this discount, the horizon is felt by less than 1e-11."""
    case, times, periods = changed(case, discount=5.0), np.array([0, 0.25]), 8
    repeated = (np.arange(periods)[:, None] + times).ravel()
    long = replace(case.problem, horizon=periods, decision_times=repeated)
    periodic = solve(Case(replace(case.problem, period=1.0, decision_times=times), case.grid, 8))
    yield periodic, solve(Case(long, case.grid, 8 * periods)).isel(time=slice(9))


# Each reduction takes its kinds of problem in turn.
REDUCTIONS = {
    equal_dynamics: ["edges", "decisions jumps", "stationary two"],
    regimes_with_zero_rates: ["regimes edges", "regimes decisions", "regimes stationary jumps"],
    still_stock: ["decisions by_mode", "edges", "stationary jumps"],
    minimum_times_as_modes: ["decisions min_times changes by_mode", "decisions min_times"],
    constant_period: ["stationary by_mode regimes", "stationary edges"],
    constant_period_with_decisions: ["stationary"],
}


def difference(reduction, case, scheme, method):
    pairs = reduction(case, lambda each: each.solve(scheme, method)["value"])
    return max(apart(first, second) for first, second in pairs)


def take_steps_whole(monkeypatch):
    stages = Stepper._stages

    def unchecked(*arguments):
        table = stages(*arguments)
        table["checked"] = False
        return table

    monkeypatch.setattr(Stepper, "_stages", unchecked)


@pytest.mark.parametrize("rough", [False, True], ids=["smooth", "rough"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("reduction", REDUCTIONS)
def test_a_reduction_agrees(reduction, scheme, method, rough, monkeypatch, record_property):
    kinds, turn = REDUCTIONS[reduction], SCHEMES.index(scheme)
    words = kinds[(turn + (method != "howard")) % len(kinds)]
    case = draw(turn + 3 * rough, words, rough=rough)
    # These two conditions keep out the two known departures, which are tested below.
    if reduction is regimes_with_zero_rates:
        take_steps_whole(monkeypatch)
    if reduction is minimum_times_as_modes or (reduction is still_stock and "decisions" in words):
        case = changed(case, breakpoints={**case.problem.breakpoints, "x": ()})
    record_property("difference", found := difference(reduction, case, scheme, method))
    assert found < 1e-9


def known(reason):
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


@known("A step that is halved for one regime is halved for all.")
def test_regimes_with_zero_rates_agree_where_steps_are_halved():
    case = draw(1, "regimes edges", rough=False)
    assert difference(regimes_with_zero_rates, case, "crank-nicolson", "howard") < 1e-9


def with_a_breakpoint(**parts):
    problem = fs.SwitchingProblem(
        fs.Diffusion(0, 0.5),
        {"off": 0, "on": 0},
        {("off", "on"): 0.1, ("on", "off"): 0.1},
        1.0,
        breakpoints={"x": [0.1]},
        **parts,
    )
    return Case(problem, fs.Grid(x=np.linspace(-1, 1, 9)), 4)


def step(t, x, *stock):
    return np.where(x > 0.1, 1, -1)


@pytest.mark.parametrize("reduction", [still_stock, minimum_times_as_modes])
def test_a_decision_next_to_a_declared_breakpoint_agrees(reduction):
    times = {"on": 0.6} if reduction is minimum_times_as_modes else {}
    case = with_a_breakpoint(
        decision_times=[0, 0.5], decision_payoffs={"on": step}, min_times=times
    )
    assert difference(reduction, case, "implicit", "howard") < 1e-9


def test_a_still_stock_keeps_the_value_of_a_decision_at_the_horizon():
    case = with_a_breakpoint(decision_times=[1.0], terminal={"on": step, "off": step})
    assert difference(still_stock, case, "implicit", "howard") < 1e-9
