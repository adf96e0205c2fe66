"""A strategy and a river model of one's own, added with no change to any other file."""

from dataclasses import dataclass

import numpy as np
import pytest

import fdswitch as fs
from fdswitch import hydro
from fdswitch.hydro.strategies.strategy import Strategy
from fdswitch.hydro.strategies.table import STRATEGIES
from tests.hydro.rivers import COARSE, FLOW, MODEL, ONE, TWO, backtest, paper_payoff


@dataclass(frozen=True)
class Drunkard:
    """A river whose log flow wanders with no pull and no seasons. It has no kappa or sigma."""

    step: float = 0.1
    seasonal_mean = np.full(365, np.log(7.0))

    @property
    def volatility(self):
        return np.full(365, self.step)

    @property
    def daily_variance(self):
        return self.volatility**2

    def log(self, flow):
        return np.log(np.maximum(flow, 0.01))

    def spread(self):
        return np.full(365, 0.6)

    def process(self, first_day):
        return fs.Diffusion(0.0, self.step)

    def median(self, day, log_flow, days):
        return np.full(days, log_flow)

    def steered(self, day, logs, return_days, t, x):
        slopes = np.append(np.diff(logs), np.zeros(return_days))
        return np.outer(slopes[t.astype(int)], np.ones(x.size))

    def weigh(self, day, log_flow, forecast, variance):
        return forecast, variance


class Patient:
    """Runs if the river's median a week ahead feeds the unit, but holds a mode for ten days."""

    def __init__(self, task):
        self.task = task

    def choose(self, today, state):
        ahead = self.task.river.median(self.task.clock.season[today.day], today.log_flow, 7)[-1]
        return int(ahead > np.log(7.0)) if state.hours_in_mode >= 240 else state.mode


PATIENT = Strategy(
    name="patient", meaning="Holds each mode for ten days.", build=Patient, model="paper"
)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "patient", PATIENT)


def test_a_toy_strategy_is_backtested_on_a_toy_river():
    result = backtest(strategies=["hindsight", "patient"], models={"patient": Drunkard()})
    flows, expected, held = FLOW.sel(time="2006").values, [0], np.inf
    for flow in flows:
        expected.append(int(flow > 7) if held >= 10 else expected[-1])
        held = held + 1 if expected[-1] == expected[-2] else 1
    own = result.sel(strategy="patient").squeeze()
    assert own["schedule"].values.tolist() == expected[1:]
    switches = np.abs(np.diff(expected)).sum()
    paid = paper_payoff(flows) @ expected[1:] - switches * 0.004 * ONE.full_year()
    assert switches > 4 and own["payoff"].item() == pytest.approx(paid) and own["gap"] > 0


def test_the_shipped_strategies_plan_with_a_toy_river():
    names = ["pde", "pde_daily", "deterministic"]
    options = {"plant": TWO, "strategies": ["naive", *names], "forecast_days": [0, 3]}
    result = backtest(models=dict.fromkeys(names, Drunkard()), forecast_error=0.05, **options)
    assert (result["payoff"].sel(strategy=names) > result["payoff"].sel(strategy="naive")).all()
    true = backtest(models=dict.fromkeys(names, MODEL), forecast_error=0.05, **options)
    differs = (result["schedule"] != true["schedule"]).any(["time", "forecast_days", "cost_ratio"])
    assert differs.values.tolist() == [False, True, True, True]


@pytest.mark.parametrize(("flow", "choice"), [(6.9, "off"), (7.1, "on")])
def test_a_toy_strategy_gives_advice(flow, choice):
    options = {"date": "2006-05-01", "mode": "off", "cost_ratio": 0.004, "solver": COARSE}
    advice = hydro.advise(Drunkard(), ONE, flow=flow, strategy="patient", **options)
    assert advice.choice == choice and (advice.upper_flow or advice.lower_flow) == pytest.approx(7)


def test_a_toy_strategy_is_in_the_report(tmp_path):
    from fdswitch.report import write_report

    solution = hydro.seasonal_solution(ONE, Drunkard(), cost_ratio=0.004, solver=COARSE)
    result = backtest(strategies=["hindsight", "patient"], models=None)
    write_report(tmp_path, backtest=result, flow_model=hydro.calibrate(FLOW), solution=solution)
    assert PATIENT.meaning in (tmp_path / "report.html").read_text("utf-8")
