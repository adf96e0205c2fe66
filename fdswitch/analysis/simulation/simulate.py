"""Running a computed strategy on random paths."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import special

from fdswitch.analysis.simulation.accounts import Accounts
from fdswitch.analysis.simulation.decisions import decide, finish, follow, seize
from fdswitch.analysis.simulation.locks import Locks
from fdswitch.analysis.simulation.moves import Moves
from fdswitch.analysis.simulation.paths import Motion
from fdswitch.analysis.simulation.rollout import absorb_stock, run_to
from fdswitch.analysis.simulation.rule import Rule
from fdswitch.analysis.simulation.schedule import TAIL, Schedule, schedule
from fdswitch.analysis.stored import Stored, interpolate, point_at, read_solution
from fdswitch.base import checks, limits
from fdswitch.base.errors import InputError, warn
from fdswitch.base.threads import Progress
from fdswitch.base.version import stamp
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.space.discrete import DiscreteProblem

# After this many steps an infinite horizon starts no further round, however slow the discount.
_MOST_STEPS = 20_000
_LONG_NAMES = {
    "payoff": "mean discounted payoff of the strategy",
    "standard_error": "standard error of the mean payoff",
    "lower": "lower end of the confidence interval",
    "upper": "upper end of the confidence interval",
    "value": "value function at the start",
    "switches": "mean number of switches on a path",
    "strayed": "share of the paths that left the grid",
    "path_payoff": "discounted payoff of each path",
}


@limits.memory_explained("these paths", "Use fewer, with several seeds.")
def simulate(
    problem: SwitchingProblem,
    solution: xr.Dataset,
    *,
    at: Mapping[str, float | str] | None = None,
    paths: int = 10_000,
    steps: int | None = None,
    confidence: float = 0.95,
    seed: int | None = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The payoff of following the solution's strategy on Monte Carlo paths of `problem`.

    Paths switch as the nearest node does at the last stored time. Where that is not allowed at a
    path's own state, the path does the best of what is. The factors may leave the grid, but a stock
    never does. An infinite horizon is cut where the mean discount factor is 0.001, and closed with
    the value there.

    Args:
        at: The start, as in `refine`. A ``"time"`` must be one of the solution's. The mode is
            free to be left, whatever its minimum time.
        steps: Over the whole horizon, or over one period. By default the solution's, but at least
            200 (2000 in all for an infinite horizon), and more where the drift is steep or the
            regime or the stock moves fast.
        seed: For the random numbers. None draws fresh ones.
        progress: Called with (steps done, steps in all).

    Returns:
        ``payoff`` with its ``standard_error`` and the confidence interval ``lower`` to ``upper``;
        the ``value`` to compare it with; the mean count of ``switches``; the share of paths that
        ``strayed`` off the grid; and ``path_payoff`` over ``path``.
    """
    stored = read_solution(problem, solution)
    start = point_at(problem, stored.grid, at)
    paths = checks.whole("paths", paths, at_least=2)
    per_path = 160 + 80 * len(stored.grid.axes) + 40 * len(problem.modes) + 8 * len(problem.costs)
    per_path += 160 * bool(problem.stock) + 24 * (
        len(problem.regimes.names) if problem.regimes else 0
    )
    limits.check_memory(
        f"{paths:,} paths", float(paths) * per_path, "Use fewer, with several seeds."
    )
    if not 0 < checks.number("confidence", confidence) < 1:
        raise InputError(f"confidence is {confidence:g}. Give a share between 0 and 1, like 0.95.")
    random = np.random.default_rng(None if seed is None else checks.whole("seed", seed, at_least=0))
    if not np.isin(stored.strategy, range(len(problem.modes))).all():
        raise InputError("The solution's strategy holds a number that is no mode's index.")

    discrete = DiscreteProblem(problem, stored.grid)
    moves = Moves(problem, discrete.grid)
    if stored.choice is None and max(moves.count("rates"), moves.count("changes")) > 1:
        raise InputError(
            "The solution has no 'choice', and the problem's stock has a free choice. Give the "
            "problem that was solved, and the solution with all its variables."
        )

    plan = schedule(discrete, stored, start.time, steps, int(solution.attrs.get("steps", 0)))
    run = Accounts(problem, discrete.grid, start, paths)
    locks = Locks(problem, solution, stored) if problem.min_times else None
    taken = _roll(run, moves, Motion(problem, discrete.grid, random), stored, plan, locks, progress)
    if problem.horizon < math.inf:
        finish(run, moves, bool(plan.decides[-1]), plan.moment)
    else:
        _close(run, Rule(stored, plan.rows[0], moves), taken)

    mean, error = run.payoff.mean(), run.payoff.std(ddof=1) / math.sqrt(paths)
    reach = special.stdtrit(paths - 1, (1 + confidence) / 2) * error
    results = {
        "payoff": mean,
        "standard_error": error,
        "lower": mean - reach,
        "upper": mean + reach,
        "value": interpolate(
            stored.grid, start.of(stored.value[plan.rows[0], start.mode]), start.state
        ),
        "switches": run.switches.mean(),
        "strayed": run.strayed.mean(),
        "path_payoff": run.payoff,
    }
    variables = {
        name: (("path",) * np.ndim(data), data, {"long_name": _LONG_NAMES[name], "units": "1"})
        for name, data in results.items()
    }
    attrs = {"paths": paths, "steps": taken, "confidence": float(confidence)}
    attrs |= {} if seed is None else {"seed": int(seed)}
    return xr.Dataset(variables, attrs=stamp("Simulation of a switching strategy") | attrs)


def _roll(
    run: Accounts,
    moves: Moves,
    motion: Motion,
    stored: Stored,
    plan: Schedule,
    locks: Locks | None,
    progress: Progress | None,
) -> int:
    """Take the paths through as many rounds as their horizon needs. Returns the steps taken."""
    problem, size, done = run.problem, plan.rows.size, 0
    rounds = min(plan.rounds, math.ceil(_MOST_STEPS / size))
    row, rule = plan.rows[0], Rule(stored, plan.rows[0], moves)
    absorb_stock(run, moves)
    while True:
        for k, (begin, end) in enumerate(zip(plan.begins, plan.ends, strict=True)):
            if plan.rows[k] != row:
                row, rule = plan.rows[k], Rule(stored, plan.rows[k], moves)
            if done and plan.seizes[k]:
                seize(run, rule.value[:, *rule.nodes(run.x)], plan.moment)
            if done:
                run.set_clock(begin)
            if plan.decides[k]:
                decide(run, moves, rule, (begin + end) / 2, locks.at(begin) if locks else None)
                absorb_stock(run, moves)
            elif problem.decision_times is None:
                follow(run, moves, rule, (begin + end) / 2)
            run_to(run, moves, motion, rule, end)
            done += 1
            if progress:
                progress(done, size * max(rounds, math.ceil(done / size)))
        if problem.horizon < math.inf or run.weight <= 1.001 * TAIL or done >= _MOST_STEPS:
            break
    if progress and done < size * rounds:
        progress(done, done)
    return done


def _close(run: Accounts, rule: Rule, taken: int) -> None:
    """Pay each path of an infinite horizon the value at its nearest node."""
    if run.weight > 10 * TAIL:
        warn(
            f"After {taken:,} steps the paths' mean discount factor is still {run.weight:.2g}. "
            "They are closed with the solution's own value, so that share of the payoff is no "
            "check of it. With fewer steps, each is longer and the paths get further.",
            stacklevel=4,
        )
    run.pay(slice(None), rule.value[run.mode, *rule.nodes(run.x)])
