"""Whether an infinite horizon has a finite value where nothing is discounted."""

import numpy as np
from scipy.sparse import csgraph

from fdswitch.base.errors import InputError
from fdswitch.core.problem.inventory import sample_times
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import BARRED


def check_finite_value(discrete: DiscreteProblem) -> None:
    """Refuse a state that reaches neither a discount nor a Dirichlet edge if its mode stays."""
    problem = discrete.problem
    if problem.horizon < np.inf or (isinstance(problem.discount, float) and problem.discount > 0):
        return
    times = sample_times(problem, "discount")
    table = np.broadcast_to(discrete.discount(times), (len(times), *discrete.shape))
    if table.min() < 0:
        k, row, node = np.unravel_index(table.argmin(), table.shape)
        raise InputError(
            f"discount is {table.min():g} in mode {problem.modes[discrete.owners[row]]!r}"
            f"{discrete.placer(times[k])(int(node))}. A negative discount is not supported on an "
            "infinite horizon. Keep it at 0 or above, or give a finite horizon."
        )
    ends = table.max(axis=0) > 0
    ends[:, discrete.edge_nodes(("dirichlet",))] = True
    # A mode that is not allowed must be left, and a stock is moved outside L.
    ends |= (discrete.payoffs(times) < BARRED).any(axis=0)
    if ends.all() or (
        problem.stock and problem.period and "dirichlet" in discrete.edge_kinds[discrete.factors]
    ):
        return
    for each in discrete.dynamics:
        links = abs(each.operator(times[0])).T > 0
        for t in times[1 :: times.size // 5 + 1]:
            links += abs(each.operator(t)).T > 0
        for row in each.rows:
            starts = np.flatnonzero(ends[row])
            reached = ends[row]
            if starts.size:
                reached = np.isfinite(
                    csgraph.dijkstra(links, indices=starts, unweighted=True, min_only=True)
                )
            if not reached.all():
                raise InputError(
                    f"In mode {problem.modes[discrete.owners[row]]!r}"
                    f"{discrete.placer(0.0)(int(reached.argmin()))}, the state never reaches a "
                    "discount above 0 or a Dirichlet edge, so an infinite horizon does not fix its "
                    "value. Give that mode a discount, or give that edge a Dirichlet condition."
                )
