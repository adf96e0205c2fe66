"""Direct solves of (own - L) u = rhs, for stages without switches and an L of simple structure.

One factor with geometric jumps, or none, takes one pass down the axis and one up. Two factors that
ignore each other make L a Kronecker sum, which the eigenvectors of the second factor's matrix split
into one such problem for each of its nodes. One factor with a stock takes the same two passes, for
all levels of the stock side by side.
"""

import functools

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled
from fdswitch.base.threads import in_parts
from fdswitch.core.problem.processes import correlations
from fdswitch.core.solvers.several_factors.stencil import Stencil
from fdswitch.core.space.discrete import DiscreteProblem

# Past these, the eigenvectors cost more time, or more digits, than they save.
_MAX_WIDTH, _MAX_CONDITION = 64, 1e10


def suits(discrete: DiscreteProblem) -> bool:
    """Whether `solve` may be tried on this problem."""
    shape, kinds = discrete.grid.shape, {kind for pair in discrete.edge_kinds for kind in pair}
    first, *others = discrete.dynamics
    if "linear" in kinds or discrete.past_edges or discrete.regimes > 1:
        return False
    if len(first.axes) == 1 and not discrete.has_jumps:
        return True
    if (
        others
        or discrete.stock is not None
        or not isinstance(discrete.problem.discount, float)
        or (first.jumps and not first.jumps.geometric)
    ):
        return False
    coupled = correlations(first.process) or "dirichlet" in kinds
    return len(shape) == 1 or (len(shape) == 2 and shape[1] <= _MAX_WIDTH and not coupled)


def solve(stencil: Stencil, own: Array, rhs: Array) -> Array | None:
    """u, or None if this stencil does not split. For two factors it may lack a few digits."""
    if len(stencil.offsets) == 1 and not stencil.jumps:
        width, result = stencil.offsets[0], np.empty(rhs.shape)
        tables = [
            each.reshape(len(each), -1, width)
            for each in (own, stencil.lower, stencil.upper, rhs, result)
        ]
        in_parts(lambda part: _solve_levels(*tables, part.start, part.stop), width, rhs.size)
        return result
    operator, intensity = stencil.jumps[0][:2] if stencil.jumps else (None, 0 * own[0])
    a, q = (operator and operator.geometric) or (0.0, 0.0)
    along = (own[0], stencil.lower[0, 0], stencil.upper[0, 0], intensity)
    if len(stencil.offsets) == 1:
        return _solve_lines(a, q, *along, np.zeros(1), rhs[None])[0]
    width = stencil.offsets[0]
    first = [_common_row(table.reshape(-1, width).T) for table in along]
    down, up = (
        _common_row(table[0, 1].reshape(-1, width)) for table in (stencil.lower, stencil.upper)
    )
    if down is None or up is None or any(row is None for row in first):
        return None
    basis = _eigenvectors(tuple(down.tolist()), tuple(up.tolist()))
    if basis is None:
        return None
    values, vectors, inverse = basis
    split = (inverse @ rhs.reshape(-1, width).T).reshape(width, len(rhs), -1)
    lines = _solve_lines(a, q, *first, values, split)
    return (lines.reshape(width, -1).T @ vectors.T).reshape(rhs.shape)


def _common_row(table: Array) -> Array | None:
    row = table[0].copy()
    return row if np.abs(table - row).max() <= 1e-13 * np.abs(row).max() else None


@functools.lru_cache(maxsize=512)
def _eigenvectors(down: tuple[float, ...], up: tuple[float, ...]) -> tuple[Array, ...] | None:
    """The eigenvalues, eigenvectors and their inverse, of the generator with these weights."""
    matrix = np.diag(down[1:], -1) + np.diag(up[:-1], 1) - np.diag(np.add(down, up))
    values, vectors = np.linalg.eig(matrix)
    # Newer numpy returns real results as complex numbers too.
    if np.imag(values).any() or np.linalg.cond(vectors, 1) > _MAX_CONDITION:
        return None
    return values.real.copy(), vectors.real.copy(), np.linalg.inv(vectors.real)


@compiled
def _solve_lines(
    a: float,
    q: float,
    own: Array,
    down: Array,
    up: Array,
    intensity: Array,
    shifts: Array,
    rhs: Array,
) -> Array:
    """Solve (own - shifts[j] - L) u[j] = rhs[j] for one factor. `rhs` is (j, mode, node).

    From the top, u_k = alpha_k u_{k-1} + y_k, and the expected change in a jump is
    s_k = a (u_{k+1} - u_k) + q s_{k+1} = gamma u_k + w.
    """
    lines, modes, n = rhs.shape
    result, alpha, w = np.zeros_like(rhs), np.zeros(n), np.zeros(modes)
    for j in range(lines):
        u, gamma, w[:] = result[j], 0.0, 0.0
        scale = 1 / (own[n - 1] - shifts[j] + down[n - 1])
        alpha[n - 1] = down[n - 1] * scale
        for i in range(modes):
            u[i, n - 1] = rhs[j, i, n - 1] * scale
        for k in range(n - 2, -1, -1):
            carried = a + q * gamma
            gamma = carried * alpha[k + 1] - a
            passed = up[k] * (1 - alpha[k + 1]) - intensity[k] * gamma
            scale = 1 / (own[k] - shifts[j] + down[k] + passed)
            alpha[k] = down[k] * scale
            for i in range(modes):
                w[i] = carried * u[i, k + 1] + q * w[i]
                u[i, k] = (rhs[j, i, k] + up[k] * u[i, k + 1] + intensity[k] * w[i]) * scale
        for k in range(1, n):
            for i in range(modes):
                u[i, k] += alpha[k] * u[i, k - 1]
    return result


@compiled
def _solve_levels(
    own: Array, down: Array, up: Array, rhs: Array, u: Array, first: int, stop: int
) -> None:
    """Thomas's algorithm down the middle dimension of (mode, node, level), for some of the levels.

    The inner loops run over the levels, which wait for nothing of each other's, and so take vector
    instructions. A table with one mode holds for all.
    """
    modes, n = rhs.shape[:2]
    onward, none = np.empty((n, stop - first)), np.zeros(stop - first)
    for i in range(modes):
        w, o = min(i, len(down) - 1), min(i, len(own) - 1)
        for k in range(n):
            a, c, b, r = (
                down[w, k, first:stop],
                up[w, k, first:stop],
                own[o, k, first:stop],
                rhs[i, k, first:stop],
            )
            here, ahead = u[i, k, first:stop], onward[k]
            before, passed = (u[i, k - 1, first:stop], onward[k - 1]) if k else (none, none)
            for j in range(stop - first):
                scale = 1 / (b[j] + c[j] + a[j] * (1 - passed[j]))
                ahead[j], here[j] = c[j] * scale, (r[j] + a[j] * before[j]) * scale
        for k in range(n - 2, -1, -1):
            here, after, ahead = u[i, k, first:stop], u[i, k + 1, first:stop], onward[k]
            for j in range(stop - first):
                here[j] += ahead[j] * after[j]
