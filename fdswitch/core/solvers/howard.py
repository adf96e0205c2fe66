"""Howard's policy iteration with plain scipy.sparse matrices.

It solves, for all modes i together,

    min{(B u_i - rhs_i), min_j (u_i - u_j + c_ij)} = 0.

A policy gives each (mode, node) one of those rows: its own index for the first, j for a switch.
The matrix holds the B of all modes, as blocks on its diagonal.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError
from fdswitch.core.space.switches import BARRED, Policy, rounding, staying
from fdswitch.core.time.equations import times_values


def residuals(matrix: sparse.csr_array, rhs: Array, costs: Array, value: Array) -> Array:
    """The residual of every option, in units of the value: (mode, option, node)."""
    options = value[:, None] - value[None] + costs
    size = np.abs(matrix.diagonal()).reshape(value.shape)
    own = np.arange(len(value))
    options[own, own] = (times_values(matrix, value) - rhs) / np.where(size > 0, size, 1)
    return options


def evaluate(matrix: sparse.csr_array, rhs: Array, costs: Array, policy: Policy) -> Array:
    """The value of following `policy`: one linear solve over all modes."""
    modes, nodes = policy.shape
    stays = (policy == staying(policy.shape)).ravel()
    rows = np.arange(policy.size)
    targets = (policy.astype(int) * nodes + np.arange(nodes)).ravel()
    moves = sparse.eye_array(policy.size) - sparse.csr_array(
        (np.ones(policy.size), (rows, targets)), shape=(policy.size, policy.size)
    )
    # Rows of one size keep the pivots on the diagonal, and each row's residual at rounding error.
    size = abs(matrix).max(axis=1).toarray().ravel()
    system = sparse.diags_array(stays / size) @ matrix + moves
    right = np.where(stays, rhs.ravel() / size, -_chosen(costs, policy).ravel())
    try:
        factors = splu(system.tocsc())
    except RuntimeError:
        raise ConvergenceError("its equations have no single solution") from None
    # Exchanged rows can still spill the rounding of a huge mode into a small one. Solving again for
    # what is left mends that. Values that overflow are reported later.
    value = factors.solve(right)
    with np.errstate(all="ignore"):
        return (value + factors.solve(right - system @ value)).reshape(modes, nodes)


def improve(options: Array, value: Array, policy: Policy) -> Policy:
    """For each row the option with the lowest residual."""
    # A tie keeps the old choice; otherwise two equal options alternate for ever, and free
    # switches close into a loop whose matrix is singular.
    better = options.min(axis=1) < np.minimum(_chosen(options, policy), 0) - _slack(options, value)
    return np.where(better, options.argmin(axis=1), policy).astype(np.int8)


def iterates(
    matrix: sparse.csr_array, rhs: Array, costs: Array, policy: Policy
) -> Iterator[tuple[Array, Policy, Array]]:
    """Each value in turn, with its policy and residuals, until no row changes."""
    policy = np.where(np.isfinite(_chosen(costs, policy)), policy, staying(policy.shape))
    while True:
        value = evaluate(matrix, rhs, costs, policy)
        options = residuals(matrix, rhs, costs, value)
        yield value, policy, options
        improved = improve(options, value, policy)
        if (improved == policy).all():
            return
        policy = improved


def howard(
    matrix: sparse.csr_array, rhs: Array, costs: Array, policy: Policy, max_iterations: int
) -> tuple[Array, Policy, int, float]:
    """The value, the strategy, the number of iterations and the residual, from a first policy."""
    for count, iterate in enumerate(iterates(matrix, rhs, costs, policy), start=1):
        if count > max_iterations:
            raise ConvergenceError(f"the policy still changed after {max_iterations} iterations")
        value, policy, options = iterate
    # A row that is stuck holds a marker, whose rounding is no residual of any value.
    residual = float(np.abs(options.min(axis=1)).max(where=value > BARRED, initial=0))
    return value, stay_on_ties(options, value, policy), count, residual


def stay_on_ties(options: Array, value: Array, policy: Policy) -> Policy:
    """`policy`, but staying wherever that is as good as its switch."""
    stay = staying(policy.shape)
    return np.where(_chosen(options, stay) <= _slack(options, value), stay, policy)


def _slack(options: Array, value: Array) -> Array:
    """Of the other modes only close rivals count, so that a huge value in one spoils no other."""
    size, own = np.abs(value), np.arange(len(value))
    close = options < size[None] / 2
    close[own, own] = True
    padded = np.pad(size, ((0, 0), (1, 1)))
    around = (padded[:, :-2] + padded[:, 2:]) / 2
    return 2 * rounding(value.shape[1]) * ((close * size[None]).sum(axis=1) + around)


def _chosen(table: Array, policy: Policy) -> Array:
    return np.take_along_axis(table, policy[:, None].astype(int), axis=1)[:, 0]
