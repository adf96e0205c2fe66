"""The warnings that a solve gives, and those of a refinement study."""

from collections.abc import Mapping

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.diagnostics.added_diffusion import added_diffusion
from fdswitch.core.diagnostics.edges import (
    dropped_drift,
    edge_regions,
    growth_above_discount,
    stopped_jumps,
)
from fdswitch.core.diagnostics.probe import Probe
from fdswitch.core.diagnostics.statement import frozen_in_time, loops_that_earn, not_pointwise
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import Policy


def of_solve(discrete: DiscreteProblem, t: float, value: Array, strategy: Policy) -> list[str]:
    """From the first stored time, `t`. Errors are judged at the middle node."""
    found = _of_statement(discrete)
    for probe in _probes(discrete, t, value, strategy, None):
        found += _of_edges(probe, np.inf) + added_diffusion(probe)
    return list(dict.fromkeys(found))


def of_study(
    discrete: DiscreteProblem,
    t: float,
    value: Array,
    strategy: Policy,
    state: Mapping[str, float],
    estimate: float | None,
) -> list[str]:
    """What finer cells and steps cannot show. `estimate` is None if the study widens the domain."""
    found = _of_statement(discrete)
    for probe in _probes(discrete, t, value, strategy, state):
        found += growth_above_discount(probe) if estimate is None else _of_edges(probe, estimate)
    return list(dict.fromkeys(found))


def _of_statement(discrete: DiscreteProblem) -> list[str]:
    return loops_that_earn(discrete) + frozen_in_time(discrete) + not_pointwise(discrete)


def _of_edges(probe: Probe, notable: float) -> list[str]:
    # A value that is infinite explains all the rest.
    return growth_above_discount(probe) or (
        stopped_jumps(probe) + dropped_drift(probe, notable) + edge_regions(probe)
    )


def _probes(
    discrete: DiscreteProblem,
    t: float,
    value: Array,
    strategy: Policy,
    state: Mapping[str, float] | None,
) -> list[Probe]:
    problem = discrete.problem
    # With no discount, only an edge that ends the problem sets how far an error spreads.
    spreads = t < problem.end and (problem.horizon < np.inf or discrete.usual_discount)
    axes = range(discrete.factors if spreads else 0)
    return [
        Probe(discrete, each, axis, t, value, strategy, state)
        for each in discrete.dynamics
        for axis in axes
    ]
