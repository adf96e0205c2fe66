"""Geometric jumps in stages without switches, where they cost one more recursion.

The expected change in a jump from node k is s_k = a (u_{k+1} - u_k) + q s_{k+1}, and 0 at the last
node. `shape` is (a, q), and `rates` is the intensity at each node, numbered from 0.
"""

from fdswitch.base.kernels.jit import inlined
from fdswitch.base.kernels.pointers import View
from fdswitch.core.solvers.tridiagonal.system import (
    CARRIED,
    LEFT,
    PIVOT,
    RIGHT,
    SCALE,
    B,
    System,
    mode_count,
)


@inlined
def add_jumps(s: System, shape: tuple[float, float], rates: View, weight: float) -> None:
    """Add so much of the jumps' part of L u to the right-hand side."""
    (a, q), u, change = shape, s.u, s.x
    for i in range(mode_count(s)):
        change[0, i] = 0.0
    for k in range(s.n - 1, 0, -1):
        rate = weight * rates[k - 1] * s.bands[SCALE, k]
        for i in range(mode_count(s)):
            change[0, i] = q * change[0, i] + a * (u[i, k + 1] - u[i, k])
            s.r[i, k] += rate * change[0, i]


@inlined
def solve_with_jumps(
    s: System, shape: tuple[float, float], rates: View, weight: float, factor: bool
) -> None:
    """Eliminate from the top, where u_k = alpha u_{k-1} + y and s_k = gamma u_k + w."""
    (a, q), u, bands, x, n = shape, s.u, s.bands, s.x, s.n
    gamma = 0.0
    bands[PIVOT, n] = 1 / bands[B, n]
    for i in range(mode_count(s)):
        u[i, n] = s.r[i, n] * bands[PIVOT, n]
        x[0, i], x[1, i] = u[i, n], 0.0
    for k in range(n - 1, 0, -1):
        rate = weight * rates[k - 1] * bands[SCALE, k]
        if factor:
            alpha, bands[CARRIED, k] = bands[LEFT, k + 1] * bands[PIVOT, k + 1], a + q * gamma
            gamma = bands[CARRIED, k] * alpha - a
            bands[PIVOT, k] = 1 / (bands[B, k] - bands[RIGHT, k] * alpha - rate * gamma)
        pivot, carried = bands[PIVOT, k], bands[CARRIED, k]
        onward = pivot * (bands[RIGHT, k] + rate * carried)
        for i in range(mode_count(s)):
            y, w = x[0, i], q * x[1, i]
            x[0, i], x[1, i] = onward * y + pivot * (s.r[i, k] + rate * w), carried * y + w
            u[i, k] = x[0, i]
    for k in range(2, n + 1):
        for i in range(mode_count(s)):
            x[0, i] = (bands[LEFT, k] * bands[PIVOT, k]) * x[0, i] + u[i, k]
            u[i, k] = x[0, i]
