"""Paths through one step: what they earn, how their stock flows, and the edges that they meet."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.analysis.simulation.accounts import Accounts
from fdswitch.analysis.simulation.decisions import leave_forbidden
from fdswitch.analysis.simulation.moves import Moves
from fdswitch.analysis.simulation.paths import Motion
from fdswitch.analysis.simulation.rule import Rule
from fdswitch.analysis.simulation.sampling import Paths, limits_of
from fdswitch.base.checks import Array
from fdswitch.core.problem.boundaries import Dirichlet, Neumann
from fdswitch.core.problem.coefficients import Coefficient

# Watching an edge only at the ends of steps misses crossings between them. Moving it inward by this
# many standard deviations of a step makes up for that (Broadie, Glasserman and Kou).
_OVERSHOOT = 0.5826
# A stock may reach a bound, turn, and reach the other within half a step. After that it rests.
_LEGS = 3


def run_to(run: Accounts, moves: Moves, motion: Motion, rule: Rule, end: float) -> None:
    """Earn by the trapezoid rule, with time frozen mid-step, and move the paths."""
    dt, middle = end - run.t, (run.t + end) / 2
    _earn(run, moves, rule, middle, dt / 2)
    run.discount(middle, dt / 2)
    spread = motion.step(middle, dt, run.x, run.mode)
    run.t = end
    run.discount(middle, dt / 2)
    ended = _meet_edges(run, spread)
    # The edge's value has paid for the stock, which must not be sold as well.
    if ended.any() and not moves.flows:
        pay = run.own("payoffs", run.problem.payoffs, middle, np.flatnonzero(ended))
        run.pay(np.flatnonzero(ended), np.where(pay > -np.inf, pay, 0) * (dt / 2))
    run.drop(ended)
    _earn(run, moves, rule, middle, dt / 2)
    low, high = limits_of(run.grid)
    run.strayed[run.path[((run.x < low) | (run.x > high)).any(axis=0)]] = True


def absorb_stock(run: Accounts, moves: Moves) -> None:
    """End the paths whose stock is on a Dirichlet end."""
    if any(moves.absorbs):
        name = run.grid.names[moves.axis]
        for end, edge in zip(run.problem.ends(name), moves.levels[[0, -1]], strict=True):
            if isinstance(end, Dirichlet) and (ended := moves.level(run.x) == edge).any():
                _absorb(run, name, end, np.flatnonzero(ended))
                run.drop(ended)


def _earn(run: Accounts, moves: Moves, rule: Rule, t: float, span: float) -> None:
    """Run each path's mode for `span`, with the factors and the regime held still."""
    paths, left = run.everyone, np.full(run.mode.size, span)
    for _ in range(_LEGS):
        choice, rate, pay = _running(run, moves, rule, paths, t)
        if not moves.flows:
            run.pay(paths, pay * span)
            return
        x = run.x[:, paths]
        level = moves.level(x)
        # The rate and the pay are read at one place, so that what is sold is what leaves the stock.
        halfway = moves.at_level(
            x, level + rate * np.minimum(left, _arrival(moves, level, rate)) / 2
        )
        its_rate, its_pay = moves.running(t, halfway, run.mode[paths], choice)
        usable = (its_pay > -np.inf) & (its_rate * rate > 0)
        rate, pay = np.where(usable, its_rate, rate), np.where(usable, its_pay, pay)
        moving = np.minimum(left, _arrival(moves, level, rate))
        run.pay(paths, pay * moving)
        run.x[moves.axis, paths] = level = moves.inside(level + rate * moving)
        goes_on = (moving < left) & ~np.isin(level, moves.levels[[0, -1]][moves.absorbs])
        paths, left = paths[goes_on], (left - moving)[goes_on]
        if not paths.size:
            break
    absorb_stock(run, moves)


def _arrival(moves: Moves, level: Array, rate: Array) -> Array:
    """How long the stock takes to reach a bound at this rate."""
    distance = np.where(rate > 0, moves.levels[-1], moves.levels[0]) - level
    return np.divide(distance, rate, out=np.full(rate.shape, np.inf), where=rate != 0)


def _running(
    run: Accounts, moves: Moves, rule: Rule, paths: Paths, t: float
) -> tuple[Paths, Array, Array]:
    """The choice, rate and pay of these paths, once each is in a mode that is allowed.

    A path whose own choice is not allowed takes the one that pays most, with the stock at its
    water value.
    """
    x, choice = run.x[:, paths], np.zeros_like(paths)
    if moves.count("rates") > 1:
        choice = rule.chosen("rates", run.mode[paths], rule.nodes(x))
    rate, pay = moves.running(t, x, run.mode[paths], choice)
    if (lost := np.flatnonzero(pay == -np.inf)).size:
        leave_forbidden(run, moves, rule, paths[lost], t)
        x, mode, best = x[:, lost], run.mode[paths[lost]], np.full(lost.size, -np.inf)
        _, slope = rule.along_stock(mode, rule.nodes(x), moves.level(x))
        for k in range(moves.count("rates")):
            its_rate, its_pay = moves.running(t, x, mode, np.full(lost.size, k))
            better = its_pay + slope * its_rate > best
            best = np.maximum(best, its_pay + slope * its_rate)
            choice[lost[better]] = k
            rate[lost[better]], pay[lost[better]] = its_rate[better], its_pay[better]
    return choice, rate, pay


def _meet_edges(run: Accounts, spread: Array) -> NDArray[np.bool_]:
    """End paths at the factors' Dirichlet edges, reflect them at Neumann ones. Says which ended."""
    ended = np.zeros(run.mode.size, dtype=bool)
    for name in run.problem.boundaries:
        if (axis := run.grid.names.index(name)) >= len(spread):
            continue
        edges = run.grid.axes[name][[0, -1]]
        for end, outward, edge in zip(run.problem.ends(name), (-1, 1), edges, strict=True):
            if isinstance(end, str):
                continue
            past, absorbs = run.x[axis] - edge, isinstance(end, Dirichlet)
            hit = np.flatnonzero((outward * past > -absorbs * _OVERSHOOT * spread[axis]) & ~ended)
            run.x[axis, hit] = edge
            if isinstance(end, Dirichlet):
                ended[hit] = True
                _absorb(run, name, end, hit)
            else:
                slope = run.own(f"boundaries[{name!r}]", _by_mode(run, end), run.t, hit)
                run.pay(hit, 2 * past[hit] * slope)
                run.x[axis, hit] -= past[hit]
    return ended


def _absorb(run: Accounts, axis: str, end: Dirichlet, paths: Paths) -> None:
    worth = run.all_modes(f"boundaries[{axis!r}]", _by_mode(run, end), paths)
    run.settle(paths, worth, None if run.problem.decision_times is None else 0)


def _by_mode(run: Accounts, end: Dirichlet | Neumann) -> Mapping[Any, Coefficient]:
    given = end.value
    return given if isinstance(given, Mapping) else dict.fromkeys(run.problem.modes, given)
