import itertools
import math

import numpy as np
from scipy import stats

import fdswitch as fs


def rows(problem):
    return [" ".join(line.split()) for line in repr(problem).splitlines()]


def test_a_problem_shows_its_formulas_and_calls_none_of_them():
    def income(t, x):
        raise AssertionError

    jumps = fs.Jumps(0.1, stats.norm(-0.9, scale=0.45))
    problem = fs.SwitchingProblem(
        fs.Diffusion(lambda t, x: -x, lambda t, x: 0.2 * x, jumps=jumps),
        {"off": 0.0, "on": income},
        {("off", "on"): 0.3},
        2.0,
        decision_times=np.arange(20) / 10,
        terminal={"on": eval("lambda t, x: x")},
        boundaries={"x": ("linear", fs.Dirichlet(1.5))},
    )
    assert {
        "SwitchingProblem with 2 modes and the horizon 2",
        "1 -x 0.2 * x",
        "'on' income(t, x) f(t, x)",
        "'off' -> 'on' 0.3",
        "jumps Jumps(0.1, norm(-0.9, scale=0.45))",
        "decision_times 0, 0.1, ..., 1.9 (20 in all)",
        "boundaries['x'] ['linear', Dirichlet(1.5)]",
    } <= set(rows(problem))


def test_many_modes_are_cut_short():
    costs = dict.fromkeys(itertools.permutations(range(64), 2), 1.0)
    process = fs.Diffusion([0, 0], [1, 1], correlation=0.5)
    problem = fs.SwitchingProblem(process, dict.fromkeys(range(64), 0), costs, math.inf, discount=1)
    shown = rows(problem)
    assert {"and 52 more", "and 4020 more", "correlation [[1, 0.5], [0.5, 1]]"} <= set(shown)
    assert len(shown) < 45


def test_names_reach_neither_a_notebook_as_markup_nor_a_terminal_as_control_codes():
    payoffs = {"<script>\x1b[2J": lambda t, x: x < 1}
    problem = fs.SwitchingProblem(fs.Diffusion(0, 1), payoffs, {}, 1, breakpoints={"<i>": [1]})
    page = problem._repr_html_()
    assert "<script>" not in page and "<i>" not in page
    assert "&lt;script&gt;" in page and "x &lt; 1" in page
    assert "\x1b" not in repr(problem)


def test_dynamics_by_mode_regimes_a_period_and_a_stock_are_shown():
    chain = fs.Regimes({("<dry>", "wet"): 2.0})
    problem = fs.SwitchingProblem(
        {
            "off": fs.Diffusion(0, 1, regimes=chain),
            "on": fs.Diffusion(2, 3, jumps=fs.Jumps(0.1, stats.norm(0, 1))),
        },
        {"off": 0.0, "on": -math.inf},
        {("on", "off"): 0.0},
        math.inf,
        period=7,
        discount={"off": 0.1, "on": 0.2},
        decision_times=[0, 1],
        stock=fs.Stock(rates={"off": 0.5}, changes={"on": [(0, 0), (-1, lambda t, x, q, k: x)]}),
    )
    assert {
        "SwitchingProblem with 2 modes and an infinite horizon with the period 7",
        "'on' 1 2 3",
        "'<dry>' -> 'wet' 2",
        "'on' -inf",
        "'off' 0.5",
        "'on' 1 -1 x",
        "process['on'].jumps Jumps(0.1, norm(0, 1))",
        "discount['on'] 0.2",
    } <= set(rows(problem))
    assert "&lt;dry&gt;" in problem._repr_html_()
