"""The arrays that the kernel works in, and a stage's rows in them.

Rows are scaled to b u_k - a u_{k-1} - c u_{k+1} = r. Nodes are numbered from 1, between two cells
of zeros.
"""

from typing import Any, NamedTuple

import numpy as np

from fdswitch.base.kernels.jit import inlined
from fdswitch.base.kernels.pointers import View
from fdswitch.core.space.generator.rates import DIRICHLET
from fdswitch.core.time.bounds import new_box

LEFT, RIGHT = 0, 1
# Rows of `bands`. The first two, indexed by side, are a and c; DOWN and UP are their rates in L.
B, DOWN, UP, SCALE, PIVOT = range(2, 7)
CARRIED = 7  # see `jumps.py`
# Columns of `gaps`. Eliminated away from the kept node p, node k and the first of its gap are
#   u_k = y + ONWARD u_next + BACK u_p,   u_first = Y + FIRST_ONWARD u_next + FIRST_BACK u_p,
# and the y and Y of each mode follow.
ONWARD, BACK, FIRST_ONWARD, FIRST_BACK = range(4)
# Columns of `ports`: what the gap on one side brings to a kept node's row. Each mode's term of the
# right-hand side follows.
ACROSS, OWN = range(2)
ORIGIN = 2  # the row of `links` that says from which side the gap after a node was eliminated


def workspace(modes: int, nodes: int, discount: float) -> tuple[np.ndarray, ...]:
    """The arrays that `march` works in. The first holds the value, the second the policy."""
    cells = nodes + 2
    return (
        np.zeros((3, modes, cells)),
        np.zeros((modes + 1, cells), dtype=np.int8),
        np.zeros((8, cells)),
        np.zeros((3, cells), dtype=np.int64),
        np.zeros((cells, 4 + 2 * modes)),
        np.zeros((cells, 2, 2 + modes)),
        np.zeros((cells, 2, modes + 1, modes)),
        np.zeros((2 * modes + 2, modes)),
        new_box(modes, discount),
    )


class System(NamedTuple):
    modes: tuple[int, ...]  # as in `march`
    mode_count: int
    n: int
    rounding: float
    u: View  # (mode, node)
    r: View  # (mode, node)
    costs: View  # (from, to, node - 1)
    policy: View  # (mode, node); one more row marks the nodes that the cursor must look at
    bands: View
    links: View  # (side, node): the next kept node on that side
    gaps: View
    ports: View  # (node, side, column)
    blocks: View  # (node, side): eliminated from that side, u = y + W u_beyond. Rows of W, then y
    x: View  # scratch: m rows of a matrix, m of its inverse, and two vectors


@inlined
def mode_count(s: System) -> int:
    return len(s.modes) if len(s.modes) else s.mode_count


@inlined
def fill_matrix(s: System, own: float, weight: float, edges: tuple[int, int]) -> None:
    """The scaled rows of own I - weight L."""
    bands = s.bands
    for k in range(1, s.n + 1):
        down, up = weight * bands[DOWN, k], weight * bands[UP, k]
        size = abs(own) + abs(down) + abs(up)
        scale = 1 / (size + (size == 0))  # as at a Dirichlet edge without a discount
        bands[LEFT, k], bands[RIGHT, k] = down * scale, up * scale
        bands[B, k], bands[SCALE, k] = (own + down + up) * scale, scale
    for side in range(2):
        k = 1 + side * (s.n - 1)
        if edges[side] == DIRICHLET:
            bands[B, k] = 1.0
        # Outward drift at a linear edge can cancel the diagonal, which is the first pivot.
        elif abs(bands[B, k]) < 1e-8:
            bands[B, k] = 1e-8


@inlined
def fill_rhs(
    s: System,
    stage: Any,
    discount: float,
    start: View,
    payoffs: View,
    terms: View,
    edges: tuple[int, int],
) -> None:
    first, last, explicit, source = (
        stage["start"],
        stage["last"],
        stage["explicit"],
        stage["source"],
    )
    u, r, bands, withheld = s.u, s.r, s.bands, stage["withheld"]
    for i in range(mode_count(s)):
        # The matrix is still the last stage's, so its residual is what the obstacle added.
        for k in range(1, s.n + 1 if withheld else 0):
            r[i, k] = stay_residual(s, i, k) if s.policy[i, k] != i else 0.0
        for k in range(1, s.n + 1):
            here = u[i, k]
            moved = bands[DOWN, k] * (u[i, k - 1] - here) + bands[UP, k] * (u[i, k + 1] - here)
            total = first * start[i, k] + last * here + source * payoffs[i, k - 1]
            kept_back = withheld * r[i, k] if withheld else 0.0
            r[i, k] = bands[SCALE, k] * (total + explicit * (moved - discount * here)) - kept_back
        for side in range(2):
            k, term = 1 + side * (s.n - 1), terms[i, side]
            r[i, k] = term if edges[side] == DIRICHLET else r[i, k] + bands[SCALE, k] * term


@inlined
def stay_residual(s: System, i: int, k: int) -> float:
    near = s.bands[LEFT, k] * s.u[i, k - 1] + s.bands[RIGHT, k] * s.u[i, k + 1]
    return s.bands[B, k] * s.u[i, k] - near - s.r[i, k]
