"""A backtest's plan as independent jobs, and their schedules put together again."""

import itertools
import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from fdswitch.base.threads import Progress, counter, gather
from fdswitch.hydro.backtesting.model_choice import Question, choose_models
from fdswitch.hydro.backtesting.outlooks import Forecasts
from fdswitch.hydro.backtesting.plan import Plan
from fdswitch.hydro.backtesting.replay import run_years
from fdswitch.hydro.river.forecasts import Outlook
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule
from fdswitch.hydro.strategies.planning.task import Solver, Task
from fdswitch.hydro.strategies.table import Models


class _Cell(NamedTuple):
    """Positions in the plan's folds, strategies and costs."""

    fold: int
    strategy: int
    cost: int


def run_plan(
    plan: Plan,
    wanted: Models,
    forecasts: Forecasts,
    solver: Solver,
    return_days: int,
    workers: Executor | None,
    progress: Progress | None,
) -> tuple[Schedule, np.ndarray]:
    """The schedules (year, day, strategy, forecast length, cost), and the models that they used.

    The names of those models are over (year, strategy, cost).
    """
    strategies, past = plan.sweep.strategies, plan.past
    counts = (len(plan.folds), len(strategies), len(plan.costs))
    cells = list(itertools.starmap(_Cell, np.ndindex(counts)))
    batches = [(cell, batch) for cell in cells for batch in _batches(plan, cell, workers)]
    # The longest jobs go first, so that no worker is left with one at the end. A strategy is asked
    # on more days when switching costs more.
    dearness = np.where(plan.costs < np.inf, plan.costs, 0).sum(axis=(1, 2))
    batches.sort(key=lambda job: (not strategies[job[0].strategy].learns, -dearness[job[0].cost]))
    kinds = {cell: wanted.get(strategies[cell.strategy].name) for cell in cells}
    undecided = [cell for cell, kind in kinds.items() if kind == "auto"]
    finished = counter(progress, len(undecided) + len(batches))
    outlooks = _outlooks(plan, wanted, forecasts)
    questions = [_question(plan, cell) for cell in undecided]
    kinds |= zip(undecided, choose_models(questions, workers, finished), strict=True)

    jobs, used = [], np.full((len(past.years), *counts[1:]), "none", dtype=object)
    for cell, batch in batches:
        fold, strategy, kind = plan.folds[cell.fold], strategies[cell.strategy], kinds[cell]
        if kind is not None:
            used[batch, cell.strategy, cell.cost] = kind if isinstance(kind, str) else "given"
        task = Task(
            plan.plant,
            None if kind is None else fold.history.fit(kind),
            plan.seasons[batch[0]],
            plan.costs[cell.cost],
            solver,
            return_days,
            fold.prices if plan.market.model == "random" else None,
            noisy_forecasts=forecasts.archive is None,
            history=fold.history if strategy.tuned else None,
            start=plan.start,
        )
        jobs.append(
            (strategy, task, [(past.year(k), outlooks[k]) for k in batch], plan.sweep.forecast_days)
        )
    schedule = np.empty((*past.flow.shape, *plan.sweep.shape), dtype=np.int8)
    for (cell, batch), runs in zip(
        batches, gather(workers, run_years, jobs, finished), strict=True
    ):
        schedule[batch, :, cell.strategy, :, cell.cost] = runs
    return schedule, used


def _batches(plan: Plan, cell: _Cell, workers: Executor | None) -> list[list[int]]:
    """The years of each job, which share a seasonal solution."""
    alike: dict[bytes, list[int]] = {}
    for k in plan.folds[cell.fold].members:
        alike.setdefault(plan.seasons[k].key, []).append(k)
    size = plan.sweep.strategies[cell.strategy].years_a_job
    if size is None or workers is None:
        return list(alike.values())
    return [
        batch.tolist()
        for group in alike.values()
        for batch in np.array_split(group, math.ceil(len(group) / size))
    ]


def _outlooks(plan: Plan, wanted: Models, forecasts: Forecasts) -> dict[int, Outlook]:
    learners = [strategy for strategy in plan.sweep.strategies if strategy.learns]
    if not learners:
        return dict.fromkeys(range(len(plan.seasons)), Outlook.none(plan.seasons[0].clock.steps))
    # All strategies see the same forecasts. So those go by the paper's model, unless the first
    # strategy's own spares fitting it.
    kinds = [wanted.get(strategy.name, "paper") for strategy in learners]
    alone = len(learners) == 1 and not learners[0].candidates
    shared = kinds[0] if alone or not any(isinstance(kind, str) for kind in kinds) else "paper"
    return forecasts.by_year(plan.past, plan.folds, shared, max(plan.sweep.forecast_days))


def _question(plan: Plan, cell: _Cell) -> Question:
    fold = plan.folds[cell.fold]
    # The mean over all folds would carry a year's own prices into its choice of model.
    price = float(np.mean([plan.seasons[k].price for k in fold.members]))
    strategy = plan.sweep.strategies[cell.strategy]
    return Question(strategy, fold.history, plan.plant, plan.costs[cell.cost], price)
