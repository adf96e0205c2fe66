"""Choosing a flow model by the money that it earns on calibration years that it has not seen."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.base.threads import gather, pool
from fdswitch.hydro.backtesting.replay import run_unforeseen
from fdswitch.hydro.clock import Clock
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.river.history import History, folds
from fdswitch.hydro.strategies.planning.known_payoffs import earnings
from fdswitch.hydro.strategies.planning.task import Season, Solver, Task
from fdswitch.hydro.strategies.strategy import Strategy

_SOLVER = Solver(nodes=201)


class Question(NamedTuple):
    """Which model suits this strategy, at these costs and this mean price?"""

    strategy: Strategy
    history: History
    plant: Plant
    costs: Array
    price: float


def choose_models(
    questions: Sequence[Question], executor: Executor | None, finished: Callable[[int], None]
) -> list[str]:
    """The answer to each question, by cross-validation without forecasts.

    A tie goes to the simpler model, and so does a record too short to leave any of it out.
    """
    blocks = [folds(list(question.history.whole_years())) for question in questions]
    owners = [k for k, each in enumerate(blocks) for _ in each]
    jobs = [(questions[k], block) for k, each in enumerate(blocks) for block in each]
    totals = [np.zeros(len(question.strategy.candidates)) for question in questions]
    waiting = [len(each) for each in blocks]

    def count(job: int) -> None:
        waiting[owners[job]] -= 1
        if not waiting[owners[job]]:
            finished(owners[job])

    for owner in (k for k, each in enumerate(blocks) if not each):
        finished(owner)
    for owner, earned in zip(owners, gather(executor, _earned, jobs, count), strict=True):
        totals[owner] += earned
    return [
        question.strategy.candidates[int(total.argmax())]
        for question, total in zip(questions, totals, strict=True)
    ]


def choose_model(question: Question, threads: int | None = None) -> str:
    """`choose_models` for one question, on this machine's cores."""
    with pool(None, threads) as workers:
        return choose_models([question], workers, lambda _: None)[0]


def _earned(question: Question, left_out: list[int]) -> Array:
    """What each candidate earns on these years when it is fitted to the others."""
    strategy, history, plant, costs, price = question
    season = Season.of(plant, Clock.of_year(left_out[0], history.start_month), price)
    season = season._replace(usable=np.ones_like(season.usable))
    flows = np.array([*map(history.whole_years().get, left_out)])
    payoffs, others = season.payoffs(plant, flows, price, slice(None)), history.without(left_out)
    try:
        models = [others.fit(name) for name in strategy.candidates]
    except InputError:
        return np.zeros(len(strategy.candidates))
    tasks = (Task(plant, model, season, costs, _SOLVER) for model in models)
    runs = (run_unforeseen(strategy, task, flows, payoffs) for task in tasks)
    return np.array([earnings(run, payoffs, costs, 0) for run in runs])
