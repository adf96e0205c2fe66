"""Each rule against a solution that is found another way."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from fdswitch import hydro
from fdswitch.core.solvers.tridiagonal.marcher import CompiledMarcher
from fdswitch.core.space.switches import staying
from fdswitch.core.stepping import stepper_for
from fdswitch.core.time import schemes
from fdswitch.core.time.marching import Record
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.river import forecast_filter
from fdswitch.hydro.river.forecast_filter import posterior
from fdswitch.hydro.strategies.deterministic import DeterministicRule
from fdswitch.hydro.strategies.hindsight import Hindsight, best_schedule
from fdswitch.hydro.strategies.naive import Naive
from fdswitch.hydro.strategies.pde import PdeRule
from fdswitch.hydro.strategies.pde_daily import DailyRule
from fdswitch.hydro.strategies.planning import known_payoffs, problems
from tests.hydro import rivers
from tests.hydro.rivers import ANGLE, COARSE, JUMPY, MODEL, ONE, SMALL, TWO, UNIT, paper_payoff

FORECAST = [6.5, 5.6, 4.4, 4.0, 6.0, 9.0]
WAVY_PRICE = 1 + 0.3 * np.sin(5 * ANGLE)
REAL = hydro.Plant(
    5,
    [SMALL, replace(UNIT, outages=[("01-20", "01-25")])],
    environmental_flow=np.linspace(0, 1, 12),
)
WINDOWS = {
    "tr-bdf2": {},
    "implicit": {"solver": replace(COARSE, scheme="implicit")},
    "crank-nicolson": {"solver": replace(COARSE, scheme="crank-nicolson")},
    "two steps a day": {"solver": replace(COARSE, steps_per_day=2), "price": WAVY_PRICE},
    "two damped steps": {"solver": replace(COARSE, steps_per_day=2, scheme="crank-nicolson")},
    "seasonal everything": {
        "plant": REAL,
        "model": replace(MODEL, kappa=0.05 + 0.02 * np.cos(ANGLE), sigma=0.2 + np.sin(ANGLE) / 20),
        "price": WAVY_PRICE,
        "start_month": 10,
    },
}


def full_solve(task, today):
    logs = np.append(today.log_flow, today.forecast)
    level = task.model.returning(task.clock.first_day + today.day, logs, task.return_days)
    process = task.model.process(task.clock.first_day, level, since=today.day)
    stepper = stepper_for(*problems.continuous(task, process), scheme=task.solver.scheme)
    # A window takes its steps whole, so this solve does not check their bounds either.
    stages = schemes.stages(stepper.scheme, stepper.line, today.day * task.solver.steps_per_day)
    stages["checked"] = False
    marcher, shape = CompiledMarcher(stepper.discrete, None), stepper.discrete.shape
    marcher.restart(np.zeros(shape), staying(shape))
    record = Record.of_one(stages["step"][-1], stepper.line.times.size, shape)
    marcher.advance(stages, record)
    return record.value[0], record.strategy[0]


@pytest.mark.parametrize("options", WINDOWS.values(), ids=WINDOWS)
def test_the_window_equals_a_solve_of_the_whole_year(options):
    task = rivers.task(**{"plant": TWO} | options)
    rule = PdeRule(task)
    for day, length in [(105, 6), (0, 0), (350, 6), (364, 0)]:
        today = rivers.today(task, day, 7.0, FORECAST[:length])
        value, strategy = rule.window(today)
        full = full_solve(task, today)
        assert value == pytest.approx(full[0], rel=1e-10, abs=1e-6)
        assert (strategy == full[1]).all()


@pytest.mark.parametrize("planned", [1.0, WAVY_PRICE], ids=["constant", "seasonal"])
def test_the_window_takes_todays_price_for_today_alone(planned):
    task = rivers.task(TWO, price=planned, solver=replace(COARSE, steps_per_day=2))
    today = rivers.today(task, 40, 7.0, FORECAST, price=-0.5)
    price = np.where(np.arange(365) == 40, -0.5, planned)
    full = full_solve(replace(task, season=task.season._replace(price=price)), today)
    assert PdeRule(task).window(today)[0] == pytest.approx(full[0], rel=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_hindsight_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    payoffs, costs, start = rng.normal(0, 2, (6, 3)), rng.uniform(-0.2, 2, (3, 3)), seed % 3
    payoffs[rng.integers(6), 1], costs[0, 2] = -np.inf, np.inf
    np.fill_diagonal(costs, 0)

    def earned(schedule):
        steps = enumerate(itertools.pairwise([start, *schedule]))
        return sum(payoffs[day, to] - costs[before, to] for day, (before, to) in steps)

    best = max(map(earned, itertools.product(range(3), repeat=6)))
    schedule = best_schedule(payoffs, costs, start)
    assert earned(schedule) == pytest.approx(best)
    assert known_payoffs.earnings(schedule, payoffs, costs, start) == pytest.approx(best)


def test_ties_stay_in_the_present_mode():
    task = replace(rivers.task(TWO), costs=np.zeros((3, 3)))
    year = task.season.year(TWO, np.full(365, 7.0))._replace(payoffs=np.ones((4, 3)))
    for scheduler in (Hindsight, Naive):
        assert scheduler(task).schedule(year, PlantState(1)).tolist() == [1, 1, 1, 1]


class Chain:
    """Daily decisions for plant I by dynamic programming on a fine chain of log flows.

    Its transitions are the exact normal ones, so it shares no finite difference with the rule.
    """

    def __init__(self, cost, first_day):
        edges = np.log(5) + 0.02 * np.arange(-150, 191)
        self.x, self.cost = (edges[1:] + edges[:-1]) / 2, cost
        self.edges = np.concatenate([[-np.inf], edges[1:-1], [np.inf]])
        self.later = {364: np.zeros((2, self.x.size))}
        mean, spread = MODEL.seasonal_mean, 0.18 * np.sqrt(-np.expm1(-0.1) / 0.1)
        for day in range(363, first_day - 1, -1):
            centre = mean[day + 1] + (self.x - mean[day]) * np.exp(-0.05)
            self.later[day] = self.expected(self.later[day + 1], centre, spread)

    def expected(self, later, centre, spread):
        """The value of deciding at a log flow that is normal around each `centre`."""
        off, on = later[0], later[1] + paper_payoff(np.exp(self.x))
        decided = np.array([np.maximum(off, on - self.cost), np.maximum(on, off - self.cost)])
        return decided @ np.diff(ndtr((self.edges[:, None] - centre) / spread), axis=0)

    def scores(self, day, flow, forecast, error):
        """From the mode off."""
        logs, later = np.log([flow, *forecast]), self.later[day + len(forecast)]
        for change in np.diff(logs)[::-1]:
            later = self.expected(later, self.x + change, error)
        off, on = (np.interp(logs[0], self.x, each) for each in later)
        return np.array([off, on + paper_payoff(flow) - self.cost])


@pytest.fixture(scope="module")
def rule_and_chain():
    task = rivers.task(solver=hydro.Solver(nodes=801, steps_per_day=4))
    return DailyRule(task), Chain(task.costs[0, 1], 300)


@pytest.mark.parametrize(("length", "error"), [(0, 0), (1, 0.1), (6, 0.1), (6, 0.3)])
@pytest.mark.parametrize(("day", "flow"), [(300, 7.0), (340, 5.2), (358, 11.0)])
def test_pde_daily_equals_a_dynamic_programme(rule_and_chain, day, flow, length, error):
    rule, chain = rule_and_chain
    scores = rule.scores(rivers.today(rule.task, day, flow, FORECAST[:length], error), 0)
    expected = chain.scores(day, flow, FORECAST[:length], error)
    # The window's own grid is coarse, which shows when the forecast runs close to min_flow.
    slack = chain.cost * (0.1 if length > 1 else 0.03)
    assert scores == pytest.approx(expected, rel=0.005, abs=slack)
    assert np.diff(scores) == pytest.approx(np.diff(expected), abs=slack)


def test_pde_daily_follows_a_perfect_forecast_without_smearing(rule_and_chain):
    rule, chain = rule_and_chain
    forecast = [5.0, 40.0, 4.999, 12.0, 6.0]
    end = [np.interp(np.log(6.0), chain.x, later) for later in chain.later[325]]
    best = np.full(2, -np.inf)
    for modes in itertools.product(range(2), repeat=6):
        earned = paper_payoff(np.array([7.0, *forecast])) @ modes + end[modes[-1]]
        earned -= chain.cost * np.abs(np.diff([0, *modes])).sum()
        best[modes[0]] = max(best[modes[0]], earned)
    scores = rule.scores(rivers.today(rule.task, 320, 7.0, forecast), 0)
    assert scores == pytest.approx(best, rel=0.005)
    assert np.diff(scores) == pytest.approx(np.diff(best))


def test_deterministic_is_hindsight_on_the_forecast_and_the_median_after_it():
    task = rivers.task(ONE)
    rule, mean, answers = DeterministicRule(task), MODEL.seasonal_mean, []
    for day, flow, mode in itertools.product((150, 200, 330), (4.5, 5.2, 6, 8, 12), (0, 1)):
        forecast = [flow * 0.9, flow * 1.1]
        fading = np.exp(-0.05 * np.arange(1, 363 - day))
        median = np.exp(mean[day + 3 :] + (np.log(forecast[-1]) - mean[day + 2]) * fading)
        on = paper_payoff(np.array([flow, *forecast, *median]))
        answers.append(best_schedule(np.column_stack([0 * on, on]), task.costs, mode)[0])
        assert rule.choose(rivers.today(task, day, flow, forecast), PlantState(mode)) == answers[-1]
    assert 5 < sum(answers) < 25


@pytest.mark.parametrize("seen", [-0.6, -0.05, 0.2, 0.5, 2.5])
@pytest.mark.parametrize("rate", [0.0, 0.06, 0.5])
def test_the_posterior_equals_quadrature(seen, rate):
    noise, diffusion, size = 0.12**2, 0.08**2, 0.5
    shock = np.linspace(-3, 6, 9001)
    chance = 1 - np.exp(-rate)
    ruly = (1 - chance) * stats.norm.pdf(shock, 0, 0.08)
    if rate:
        ruly += chance * stats.exponnorm.pdf(shock, size * rate / chance / 0.08, 0, 0.08)
    unruly = stats.norm.pdf(shock, rate * size, np.sqrt(diffusion + 2 * rate * size**2))
    weights = (0.75 * ruly + 0.25 * unruly) * stats.norm.pdf(seen, shock, 0.12)
    mean = np.average(shock, weights=weights)
    expected = (mean, np.average((shock - mean) ** 2, weights=weights))
    assert posterior(seen, noise, diffusion, rate, size) == pytest.approx(expected, rel=1e-6)


def test_weighing_brings_a_noisy_forecast_nearer_the_truth():
    task, truth = rivers.task(model=JUMPY), JUMPY.simulate(2001, paths=300).values[100:106].T
    noise = 0.2 * np.random.default_rng(0).standard_normal((300, 5)).cumsum(axis=1)
    found = [
        task.weighed(rivers.today(task, 100, path[0], path[1:] * np.exp(walk), 0.2))
        for path, walk in zip(truth, noise, strict=True)
    ]
    squares = (np.array([each.forecast for each in found]) - np.log(truth[:, 1:])) ** 2
    assert squares.mean() < 0.5 * np.mean(noise**2)
    # Its own variance errs on the safe side: it leaves out that errors fade as the river reverts.
    assert 0.5 < squares.mean() / np.mean([each.variance for each in found]) < 1.1


@pytest.mark.parametrize("model", [MODEL, JUMPY], ids=["diffusion", "jumps"])
def test_a_unit_that_idles_for_nothing_is_not_started_without_water(model):
    plant, model = (
        hydro.Plant(5, [hydro.Unit(5, 10, 13)]),
        replace(model, sigma=0.02 + 0.2 * (ANGLE > 3)),
    )
    solution = hydro.seasonal_solution(plant, model, cost_ratio=0.002, daily=True)
    assert not solution["switching_region"].where(solution["flow"] < 4.9, 0).any()
    rule = DailyRule(rivers.task(plant, model))
    days = (rivers.today(rule.task, day, flow) for day in range(0, 365, 5) for flow in (3, 4.9))
    assert not any(rule.choose(today, PlantState(0)) for today in days)


@pytest.mark.parametrize("z", [-200.0, -30.5, -29.5, -3.0, 0.0, 12.0])
def test_the_log_of_mills_ratio_holds_far_into_the_tail(z):
    expected = stats.norm.logcdf(z) - stats.norm.logpdf(z)
    assert forecast_filter._log_mills.py_func(z) == pytest.approx(expected, rel=1e-11)
