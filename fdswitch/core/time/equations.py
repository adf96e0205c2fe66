"""The equations of one stage, as scipy.sparse matrices and arrays over (mode, node)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fdswitch.base.checks import Array
from fdswitch.core.problem.boundaries import Dirichlet, Neumann
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.time.schemes import Stages


def stage_matrix(discrete: DiscreteProblem, stage: np.void) -> sparse.csr_array:
    """B = (start + last) I - implicit (L - discount), with identity rows on Dirichlet edges."""
    free = np.ones(discrete.grid.size)
    free[discrete.edge_nodes(("dirichlet",))] = 0
    own = stage["start"] + stage["last"] + stage["implicit"] * discrete.problem.discount
    coupling = sparse.diags_array(stage["implicit"] * free) @ discrete.operator(stage["frozen"])
    return (sparse.diags_array(np.where(free, own, 1)) - coupling).tocsr()


def stage_rhs(
    discrete: DiscreteProblem,
    stage: np.void,
    start: Array,
    last: Array,
    value: Array | None = None,
    added: Array | float = 0.0,
) -> Array:
    """The right-hand side, from the value at the start of the step and after the last stage.

    What jumps find past an edge (`discrete.past_edges`) depends on the stage's own result, `value`.
    Without that, `last` stands in for it. `added` is what the obstacles added to the last stage.
    """
    payoffs = discrete.payoffs(np.array([stage["frozen"]]))[0]
    rhs = stage["start"] * start + stage["last"] * last + stage["source"] * payoffs
    rhs -= stage["withheld"] * added
    if stage["explicit"]:
        moved = (discrete.operator(stage["frozen"]) @ last.T).T
        rhs += stage["explicit"] * (moved - discrete.problem.discount * last)
    for side in discrete.past_edges:
        gain = stage["implicit"] * side.gain(stage["time"], last if value is None else value)[0]
        if stage["explicit"]:
            gain += stage["explicit"] * side.gain(stage["since"], last)[0]
        rhs += discrete.intensity(np.array([stage["frozen"]])) * gain
    rhs[:, discrete.edge_nodes(("dirichlet",))] = 0
    rhs[:, discrete.edge_nodes()] += edge_terms(discrete, np.array([stage]))[0]
    return rhs


def stage_costs(discrete: DiscreteProblem, stage: np.void) -> Array:
    """The costs of the switches that this stage allows."""
    if discrete.problem.decision_times is not None and not stage["decides"]:
        modes, nodes = discrete.shape
        return np.broadcast_to(np.inf, (modes, modes, nodes))
    return discrete.costs(np.array([stage["time"]]))[0]


def edge_terms(discrete: DiscreteProblem, stages: Stages) -> Array:
    """What edges bring to each stage: (stage, mode, `edge_nodes`).

    On a Dirichlet edge it is the value; on a Neumann edge, a term of the right-hand side.
    Unlike payoffs, these follow the stages in time: frozen, they would cost half an order.
    """
    nodes = discrete.edge_nodes()
    terms = np.zeros((stages.size, discrete.shape[0], nodes.size))
    faces = [
        (isinstance(end, Dirichlet), axis, side, end)
        for axis, ends in enumerate(discrete.ends)
        for side, end in enumerate(ends)
        if isinstance(end, Dirichlet | Neumann)
    ]
    # Dirichlet edges come last, so that they win the corners.
    for fixed, axis, side, end in sorted(faces, key=lambda face: face[:3]):
        face = np.arange(discrete.grid.size).reshape(discrete.grid.shape).take(-side, axis).ravel()
        points = {name: x.ravel()[face] for name, x in discrete.nodes.items()}
        name, given = f"boundaries[{discrete.grid.names[axis]!r}]", end.value
        if not isinstance(given, Mapping):
            given = dict.fromkeys(discrete.problem.modes, given)
        now = discrete.by_mode(name, given, stages["time"], points)
        columns = np.searchsorted(nodes, face)
        if fixed:
            terms[:, :, columns] = now
            continue
        before = discrete.by_mode(name, given, stages["since"], points)
        x = discrete.grid.axes[discrete.grid.names[axis]]
        outward = x[-1] - x[-2] if side else x[0] - x[1]
        drift, variance = (
            f(stages["frozen"], axis)[:, face] for f in (discrete.drift, discrete.variance)
        )
        slope = stages["implicit"] * now.T + stages["explicit"] * before.T
        terms[:, :, columns] += (drift + variance / outward)[:, None] * slope.T
        terms[:, :, columns] += _mixed_at_edge(discrete, stages["frozen"], axis, face, slope.T)
    return terms


def _mixed_at_edge(
    discrete: DiscreteProblem, times: Array, axis: int, face: NDArray[np.intp], slope: Array
) -> Array:
    """The mixed terms on a Neumann edge, from how its slope, (time, mode, face), varies."""
    total = np.zeros(slope.shape)
    on_face = slope.reshape(
        *slope.shape[:2], *np.where(np.arange(len(discrete.ends)) == axis, 1, discrete.grid.shape)
    )
    for pair, covariance in discrete.covariances(times).items():
        if axis in pair:
            other = sum(pair) - axis
            along = np.gradient(
                on_face, discrete.grid.axes[discrete.grid.names[other]], axis=2 + other
            )
            total += covariance[:, None, face] * along.reshape(slope.shape)
    return total
