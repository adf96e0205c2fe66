"""Policy iteration for the chain of `tests.markov_chain`, by banded elimination."""

import numba
import numpy as np


@numba.njit(cache=True, error_model="numpy")
def settle(strides, down, up, diagonal, right, costs, policy):
    """Solve u = max(stay, best switch), where diagonal stay = right + the weighted neighbours.

    `down` and `up` are (axis, node), `right` and `policy` (mode, node), and `costs` (from, to,
    node). The policy is improved in place. The value is NaN if it never settles.
    """
    modes, nodes = right.shape
    width, size = strides.max() * modes, modes * nodes
    band, u = np.empty((size, 2 * width + 1)), np.empty(size)
    for _ in range(2 * nodes + 50):
        band[:] = 0.0
        for k in range(nodes):
            for i in range(modes):
                row, j = k * modes + i, policy[i, k]
                if j != i and costs[i, j, k] < np.inf:
                    band[row, width], band[row, width + j - i] = 1.0, -1.0
                    u[row] = -costs[i, j, k]
                    continue
                policy[i, k], band[row, width], u[row] = i, diagonal[k], right[i, k]
                for axis in range(strides.size):
                    band[row, width - strides[axis] * modes] = -down[axis, k]
                    band[row, width + strides[axis] * modes] = -up[axis, k]
        _eliminate(band, u, width)

        changed = False
        for k in range(nodes):
            for i in range(modes):
                row, old = k * modes + i, policy[i, k]
                stay = right[i, k]
                for axis in range(strides.size):
                    if down[axis, k] != 0:
                        stay += down[axis, k] * u[row - strides[axis] * modes]
                    if up[axis, k] != 0:
                        stay += up[axis, k] * u[row + strides[axis] * modes]
                best, choice = u[row] + 1e-13 * abs(u[row]) + 1e-200, old
                # A linear edge can make the diagonal negative, so the residual's sign decides.
                stay = u[row] + (stay - diagonal[k] * u[row]) / abs(diagonal[k])
                if old != i and stay > best + 1e-13 * abs(costs[i, old, k]):
                    best, choice = stay, i
                for j in range(modes):
                    offer = u[k * modes + j] - costs[i, j, k] - 1e-13 * abs(costs[i, j, k])
                    if j != old and offer > best:
                        # Rounding must not close a free loop, whose system would be singular.
                        end = j
                        while end != i and policy[end, k] != end:
                            end = policy[end, k]
                        if end != i:
                            best, choice = offer, j
                if choice != old:
                    policy[i, k], changed = choice, True
        if not changed:
            return u.reshape(nodes, modes).T.copy()
    return np.full((modes, nodes), np.nan)


@numba.njit(cache=True, error_model="numpy")
def _eliminate(band, u, width):
    """Solve in place. Without pivoting, modes that do not reach each other never mix."""
    size = u.size
    for row in range(size):
        reach, inverse = min(width, size - 1 - row), 1.0 / band[row, width]
        band[row, width] = inverse
        for below in range(1, reach + 1):
            factor = band[row + below, width - below] * inverse
            if factor != 0:
                for column in range(width + 1, width + reach + 1):
                    band[row + below, column - below] -= factor * band[row, column]
                u[row + below] -= factor * u[row]
    for row in range(size - 1, -1, -1):
        total = u[row]
        for ahead in range(1, min(width, size - 1 - row) + 1):
            total -= band[row, width + ahead] * u[row + ahead]
        u[row] = total * band[row, width]


def after_switches(value, costs):
    """The value after the best chain of switches at one instant."""
    for _ in range(len(value) - 1):
        value = np.maximum(value, (value[None] - costs).max(axis=1))
    return value
