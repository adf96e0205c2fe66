"""The expected change of the value in one jump, along the first axis.

The value is linear between nodes, and its integral against the distribution is exact:

    E u(x_k + Y) - u_k = sum over cells j of C_kj (u_{j+1} - u_j),

where C_kj is the expected share of cell j that a jump from x_k crosses, negative below x_k. This is
monotone and second order for any distribution. Past an edge u is constant, or continues its slope
if the edge is "linear"; `past_edge.py` adds what else is known there.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from scipy import linalg, sparse

from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled
from fdswitch.core.space.generator.jump_sizes import JumpSizes
from fdswitch.core.space.grid import is_even

# On an even axis with more nodes than this, a product by FFT is faster than a dense one.
_DENSE = 300
_OUTER_POINTS = 256
_FIX = "Use fewer nodes on the first axis."


class JumpOperator:
    """E u(x + Y) - u(x) on the axis `x`, whose edges are of these kinds.

    `geometric` is (a, q) if C_kj = a q^(j - k) for j >= k and 0 below, as for upward exponential
    jumps on an even axis. Then a product, or a whole one-factor solve, is a recursion.

    With `wide`, values span many orders of magnitude. An FFT would spread the rounding errors of
    the large ones over the small ones, so none is used.
    """

    def __init__(self, size: Any, x: Array, edges: Sequence[str], *, wide: bool = False) -> None:
        n, span = x.size, x[-1] - x[0]
        self.x, self.sizes, self._wide = x, JumpSizes(size, span), wide
        self.geometric: tuple[float, float] | None = None
        # By side: the weight that a linear edge adds to its own cell.
        self._slopes = {
            side: self.landings(side) @ (self.outer_points(side) - x[-side]) / np.diff(x)[-side]
            for side in (0, 1)
            if edges[side] == "linear" and self.sizes.reach[side]
        }
        # On an even axis C_kj is entry j - k + n - 1 of this.
        self._band: Array | None = None
        if is_even(x):
            means = self.sizes.means(np.arange(1 - n, n) * (span / (n - 1)))
            self._band = (np.arange(1 - n, n - 1) >= 0) - means
            if not self._slopes:
                self._look_for_geometric(self._band)

    def change(self, value: Array) -> Array:
        """The product with `value`, of the shape (mode, node), the first axis varying slowest."""
        n = self.x.size
        lines = value.reshape(len(value), n, -1)
        if self.geometric:
            return _recur(*self.geometric, lines).reshape(value.shape)
        rises = lines[:, 1:] - lines[:, :-1]
        if self._band is None or n <= _DENSE:
            return (self._dense @ rises).reshape(value.shape)
        if self._wide:
            reach = np.abs(np.flatnonzero(self._band) - (n - 1)).max(initial=0)
            weights = np.append(self._band, 0)[n - 1 - reach : n + reach]
            padded = np.pad(rises, ((0, 0), (0, 1), (0, 0)))
            result = _correlate(weights, padded)
        else:
            fft, (length, spectrum) = scipy.fft, self._spectrum
            result = fft.irfft(fft.rfft(rises, length, axis=1) * spectrum[:, None], length, axis=1)
            result = result[:, n - 2 : 2 * n - 2]
        for side, weight in self._slopes.items():
            result += weight[:, None] * rises[:, -side, None]
        return result.reshape(value.shape)

    @functools.cached_property
    def leaving(self) -> Array:
        """Minus the diagonal, but for linear edges: the share of jumps that leave their node."""
        n = self.x.size
        if self._band is not None:
            above, below = np.full(n - 1, self._band[n - 1]), np.full(n - 1, self._band[n - 2])
        else:
            above, below = self._dense.diagonal(), self._dense.diagonal(-1)
        return np.maximum(np.append(above, 0) - np.append(0, below), 0)

    def matrix(self, intensity: Array) -> sparse.csr_array:
        """The jumps' part of L, for an intensity at each node of the whole grid."""
        n = self.x.size
        limits.check_memory(f"The jumps as a matrix on {n:,} nodes", 48.0 * n * n, _FIX)
        line = sparse.csr_array(-np.diff(self._dense, axis=1, prepend=0, append=0))
        lines = intensity.size // n
        limits.check_memory(
            f"The jumps as a matrix on {intensity.size:,} nodes", 64.0 * line.nnz * lines, _FIX
        )
        whole = sparse.kron(line, sparse.eye_array(lines), format="csr")
        return sparse.diags_array(intensity.ravel(), format="csr") @ whole

    def outer_points(self, side: int) -> Array:
        """Points past the lower (0) or upper (1) edge, moving away, as far as jumps go."""
        count = min(max(self.x.size, 32), _OUTER_POINTS)
        distances = np.sinh(np.linspace(0, 4, count + 1)[1:]) / np.sinh(4)
        reach = max(self.sizes.reach[side], np.diff(self.x)[-side])
        return self.x[-side] + (1 if side else -1) * reach * distances

    def landings(self, side: int, nodes: slice = slice(None)) -> Array:
        """The weights of the `outer_points` in a jump from each node: (node, point)."""
        starts = self.x[nodes, None]
        limits.check_memory("The jumps off the grid", 40.0 * starts.size * _OUTER_POINTS, _FIX)
        points = np.append(self.x[-side], self.outer_points(side))
        if side:
            passing = 1 - self.sizes.means(points - starts)
        else:
            passing = self.sizes.means(points[::-1] - starts)[:, ::-1]
        return -np.diff(passing, axis=1, append=0)

    def overshoot(self, side: int, node: int) -> float:
        """The mean distance by which a jump from this node passes the edge, 0 if it falls short."""
        distances = np.abs(self.outer_points(side) - self.x[-side])
        return float(self.landings(side, slice(node, node + 1))[0] @ distances)

    def _look_for_geometric(self, band: Array) -> None:
        below, above = np.split(band, 2)
        if not above[0]:
            return
        counted = np.flatnonzero(above[:-1] > 1e-3 * above[0])
        ratio = above[counted + 1].sum() / above[counted].sum()
        fitted = above[0] * ratio ** np.arange(above.size)
        if max(np.abs(below).max(), np.abs(above - fitted).max()) < 1e-10:
            below[:], above[:] = 0, fitted
            self.geometric = (float(above[0]), float(ratio))

    @functools.cached_property
    def _dense(self) -> Array:
        x, n = self.x, self.x.size
        fix = "Give the first axis fewer nodes, or space it evenly and through its breakpoints."
        limits.check_memory(f"The weights of jumps between {n:,} nodes", 40.0 * n * n, fix)
        if self._band is not None:
            shares = linalg.toeplitz(self._band[n - 1 :: -1], self._band[n - 1 :])
        else:
            shares = (x[:-1] >= x[:, None]) - self.sizes.means(x - x[:, None])
        for side, weight in self._slopes.items():
            shares[:, -side] += weight
        return shares

    @functools.cached_property
    def _spectrum(self) -> tuple[int, Array]:
        band = np.asarray(self._band)
        length = scipy.fft.next_fast_len(band.size, real=True)
        return length, scipy.fft.rfft(band[::-1], length)


@compiled
def _recur(a: float, q: float, u: Array) -> Array:
    """s_k = a (u_{k+1} - u_k) + q s_{k+1} along the middle dimension, from 0 at its end."""
    s = np.zeros_like(u)
    for i in range(u.shape[0]):
        for k in range(u.shape[1] - 2, -1, -1):
            for j in range(u.shape[2]):
                s[i, k, j] = a * (u[i, k + 1, j] - u[i, k, j]) + q * s[i, k + 1, j]
    return s


def _correlate(weights: Array, lines: Array) -> Array:
    """Sums along the middle dimension, with an odd number of weights centred on each node."""
    reach, size = weights.size // 2, lines.shape[1]
    return np.apply_along_axis(
        lambda line: np.convolve(line, weights[::-1])[reach : reach + size], 1, lines
    )
