"""The equations of one stage, as scipy.sparse matrices and arrays over (mode, node)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.boundaries import Dirichlet, Neumann
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.dynamics import Dynamics
from fdswitch.core.space.stock_tables import stock_moves
from fdswitch.core.space.switches import BARRED, Policy
from fdswitch.core.time.schemes import Stages
from fdswitch.core.time.sums import weighted_sum
from fdswitch.core.time.transport import carried, upwind_error


def operator(discrete: DiscreteProblem, t: float) -> sparse.csr_array:
    """L for all rows together. Values are flattened, a row after another."""
    blocks = {
        row: block
        for each in discrete.dynamics
        for block in [each.operator(t)]
        for row in each.rows
    }
    kept = discrete.blocks
    if kept is None or any(one is not kept[0][row] for row, one in blocks.items()):
        whole = sparse.block_diag([blocks[row] for row in range(len(blocks))], format="csr")
        kept = discrete.blocks = blocks, whole
    return kept[1]


def times_values(matrix: sparse.csr_array, value: Array) -> Array:
    return (matrix @ value.ravel()).reshape(value.shape)


def stage_matrix(discrete: DiscreteProblem, stage: np.void) -> sparse.csr_array:
    """B = (start + last) I - implicit (L - discount), with identity rows on Dirichlet edges."""
    free = np.ones(discrete.shape)
    free[:, discrete.edge_nodes(("dirichlet",))] = 0
    own = (
        stage["start"]
        + stage["last"]
        + stage["implicit"] * discrete.discount(np.array([stage["frozen"]]))[0]
    )
    coupling = sparse.diags_array(stage["implicit"] * free.ravel()) @ operator(
        discrete, stage["frozen"]
    )
    return (sparse.diags_array(np.where(free, own, 1).ravel()) - coupling).tocsr()


def stage_rhs(
    discrete: DiscreteProblem,
    stage: np.void,
    start: Array,
    last: Array,
    value: Array | None = None,
    added: Array | float = 0.0,
) -> tuple[Array, Policy | None]:
    """The right-hand side, from the value at the start of the step and after the last stage.

    What jumps find past an edge depends on the stage's own result, `value`. Without that, `last`
    stands in for it. `added` is what the obstacles added to the last stage. Also returns the choice
    among the stock's rates, if it has any.
    """
    frozen = np.array([stage["frozen"]])
    moved = times_values(operator(discrete, frozen[0]), last) if stage["explicit"] else None
    rhs, choice = known_terms(
        discrete, stage, start, last, moved, np.asarray(added), discrete.payoffs(frozen)[0], False
    )
    if discrete.past_edges:
        found = discrete.found_past_edges(
            frozen[0], stage["time"], last if value is None else value
        )
        rhs += stage["implicit"] * found
    rhs[:, discrete.edge_nodes(("dirichlet",))] = 0
    rhs[:, discrete.edge_nodes()] += edge_terms(discrete, np.array([stage]))[0]
    return rhs, choice


def known_terms(
    discrete: DiscreteProblem,
    stage: np.void,
    start: Array,
    last: Array,
    moved: Array | None,
    added: Array,
    payoffs: Array,
    fast: bool,
) -> tuple[Array, Policy | None]:
    """`stage_rhs` but for its edges. `moved` is L `last`, for a stage with an explicit part."""
    problem, explicit = discrete.problem, stage["explicit"]
    terms = [(stage["last"], last), (-stage["withheld"], added)]
    if moved is not None:
        if discrete.past_edges:
            moved = moved + discrete.found_past_edges(stage["frozen"], stage["since"], last)
        if isinstance(problem.discount, float):
            terms[0] = stage["last"] - explicit * problem.discount, last
        else:
            moved = moved - discrete.discount(np.array([stage["frozen"]]))[0] * last
        terms.append((explicit, moved))
    has_rates = problem.stock and problem.stock.rates
    if has_rates and not problem.stationary:
        total = weighted_sum(terms, fast)
        if stage["source"]:
            return carried(discrete, stage, start, last, total, payoffs, fast)
        return total, None
    total = weighted_sum([*terms, (stage["source"], payoffs), (stage["start"], start)], fast)
    if has_rates:
        total += stock_moves(discrete, "rates", 0.0)[1][0]
        if not stage["opens"]:
            total -= upwind_error(discrete, last)
    return total, None


def stage_costs(
    discrete: DiscreteProblem, stage: np.void, barred: NDArray[np.bool_] | None = None
) -> Array:
    """The costs of the switches that this stage allows.

    Between decision times it allows only those out of rows that are `barred`.
    """
    rows, nodes = discrete.shape
    if discrete.problem.decision_times is None or stage["decides"]:
        return discrete.costs(np.array([stage["time"]]))[0]
    if barred is None or not barred.any():
        return np.broadcast_to(np.inf, (rows, rows, nodes))
    return np.where(barred[:, None], discrete.costs(np.array([stage["time"]]))[0], np.inf)


def barred_rows(discrete: DiscreteProblem, rhs: Array) -> NDArray[np.bool_] | None:
    """The rows of a right-hand side that may not stay, if there are any.

    Locked rows that are stuck do not count. They only carry their value back to a decision.
    """
    modes = len(discrete.locked)
    if rhs[:modes].min() > BARRED:
        return None
    if len(rhs) > modes:
        raise InputError(
            "min_times is not supported together with a running payoff of -inf, which would "
            "force a switch between decision times. Put the -inf in decision_payoffs."
        )
    return rhs < BARRED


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
        now = discrete.by_row(discrete.by_mode(name, given, stages["time"], points))
        columns = np.searchsorted(nodes, face)
        if fixed:
            terms[:, :, columns] = now
            continue
        before = discrete.by_row(discrete.by_mode(name, given, stages["since"], points))
        x = discrete.grid.axes[discrete.grid.names[axis]]
        outward = x[-1] - x[-2] if side else x[0] - x[1]
        slope = (stages["implicit"] * now.T + stages["explicit"] * before.T).T
        for each in discrete.dynamics:
            drift, variance = (
                f(stages["frozen"], axis)[:, face] for f in (each.drift, each.variance)
            )
            own = slope[:, each.rows]
            mixed = _mixed_at_edge(discrete, each, stages["frozen"], axis, face, own)
            terms[:, each.rows[:, None], columns] += (drift + variance / outward)[
                :, None
            ] * own + mixed
    return terms


def _mixed_at_edge(
    discrete: DiscreteProblem,
    dynamics: Dynamics,
    times: Array,
    axis: int,
    face: NDArray[np.intp],
    slope: Array,
) -> Array:
    """The mixed terms on a Neumann edge, from how its slope, (time, mode, face), varies."""
    total = np.zeros(slope.shape)
    on_face = slope.reshape(
        *slope.shape[:2], *np.where(np.arange(len(discrete.ends)) == axis, 1, discrete.grid.shape)
    )
    for pair, covariance in dynamics.covariances(times).items():
        if axis in pair:
            other = sum(pair) - axis
            along = np.gradient(
                on_face, discrete.grid.axes[discrete.grid.names[other]], axis=2 + other
            )
            total += covariance[:, None, face] * along.reshape(slope.shape)
    return total
