"""Van der Vorst's BiCGSTAB, compiled, on the equations of `multigrid.py` and with its cycle."""

from typing import Any

import numpy as np

from fdswitch.base.jit import compiled, inlined
from fdswitch.base.lanes import LANES, Lanes, lane, larger, load, spread, store
from fdswitch.base.pointers import view
from fdswitch.core.solvers.several_factors.multigrid import EQUAL, FREE, VECTORS, cycle
from fdswitch.core.solvers.several_factors.policies import DEFECT, SIZE, TOLERANCE

Array = np.ndarray
# Times its WEIGHT, a RESIDUAL is in units of its row's tolerance.
CHANGE, RESIDUAL, WEIGHT, DIRECTION, STEP, IMAGE, _SHADOW, _SECOND = range(FREE, VECTORS)


@compiled
def start(tables: Array, stop: int, vectors: Array, rows: Array) -> None:
    """Take the residual and its weights from the tables that `policies.assess` filled."""
    table, vector = view(tables, tables.shape[1:]), view(vectors, vectors.shape[1:])
    for q in range(1, stop):
        k, i = rows[q, 0], rows[q, 1]
        vector[CHANGE, q], vector[RESIDUAL, q] = 0.0, table[DEFECT, i, k]
        vector[WEIGHT, q] = 1 / (table[SIZE, i, k] * table[TOLERANCE, i, k])


@compiled
def add_change(vectors: Array, unknowns: Array, u: Array) -> None:
    """Add the change of each row's root to `u`."""
    vector, unknown = view(vectors, vectors.shape[1:]), view(unknowns, unknowns.shape[1:])
    for i in range(u.shape[0]):
        for k in range(u.shape[1]):
            u[i, k] += vector[CHANGE, unknown[EQUAL, k, i]]


@compiled
def iterate(target: float, most: int, ladder: tuple[Any, ...]) -> float:
    """Find the CHANGE that leaves no weighted residual above `target`, in at `most` so many cycles.

    `ladder` holds the later arguments of `cycle`. Returns the largest residual that is left. After
    a breakdown that is the `target`, so that the caller measures it, and starts afresh.
    """
    stop, vectors = ladder[1][1], ladder[4]
    size = vectors.shape[1]
    change, residual, weight = CHANGE * size, RESIDUAL * size, WEIGHT * size
    direction, step, shadow = DIRECTION * size, STEP * size, _SHADOW * size
    sums = spread(0.0)
    for q in range(1, stop, LANES):
        r, w = load(vectors, residual + q, stop - q), load(vectors, weight + q, stop - q)
        store(vectors, shadow + q, stop - q, r * w * w)
        store(vectors, direction + q, stop - q, r)
        sums = sums + (r * w) * (r * w)
    rho, alpha, worst = _total(sums), 0.0, np.inf
    for count in range(1, most + 1):
        # Odd cycles step along the direction, and even ones as far along the residual as helps.
        along = count % 2
        source, image = (DIRECTION, IMAGE) if along else (RESIDUAL, _SECOND)
        cycle(np.intp(source), np.intp(STEP), np.intp(image), *ladder)
        above = below = spread(0.0)
        for q in range(1, stop, LANES):
            v = load(vectors, image * size + q, stop - q)
            if along:
                below = below + v * load(vectors, shadow + q, stop - q)
            else:
                w = load(vectors, weight + q, stop - q)
                above = above + (v * w) * (load(vectors, residual + q, stop - q) * w)
                below = below + (v * w) * (v * w)
        length = (rho if along else _total(above)) / _total(below)
        if not np.isfinite(length):
            return target
        sums = largest = spread(0.0)
        for q in range(1, stop, LANES):
            x, r = load(vectors, change + q, stop - q), load(vectors, residual + q, stop - q)
            r = r - length * load(vectors, image * size + q, stop - q)
            store(vectors, change + q, stop - q, x + length * load(vectors, step + q, stop - q))
            store(vectors, residual + q, stop - q, r)
            sums = sums + r * load(vectors, shadow + q, stop - q)
            r = r * load(vectors, weight + q, stop - q)
            largest = larger(largest, larger(r, 0.0 - r))
        worst = 0.0
        for j in range(LANES):
            worst = max(worst, lane(largest, j))
        if worst <= target:
            return worst
        if along:
            alpha = length
            continue
        beta, rho = _total(sums) / rho * alpha / length, _total(sums)
        for q in range(1, stop, LANES):
            p, v = load(vectors, direction + q, stop - q), load(vectors, IMAGE * size + q, stop - q)
            p = load(vectors, residual + q, stop - q) + beta * (p - length * v)
            store(vectors, direction + q, stop - q, p)
    return worst


@inlined
def _total(lanes: Lanes) -> float:
    total = 0.0
    for j in range(LANES):
        total += lane(lanes, j)
    return total
