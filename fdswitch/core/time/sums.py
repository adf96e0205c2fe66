"""Weighted sums of tables of one shape, of which a stage's right-hand side is made."""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.borrowing import compiled
from fdswitch.base.kernels.lanes import LANES, load, spread, store
from fdswitch.base.threads import in_parts

Terms = list[tuple[float, Array]]
# Shorter sums are padded to this many terms, so that one compiled version serves all.
_MOST = 5


def weighted_sum(terms: Terms, fast: bool) -> Array:
    """A new table. `fast` takes one compiled pass, on several threads if the tables are large."""
    total, terms = np.empty(terms[0][1].shape), [each for each in terms if each[0]]
    if not fast:
        total[:] = sum(weight * table for weight, table in terms)
        return total
    spare = _MOST - len(terms)
    weights = (*(float(weight) for weight, _ in terms), *[0.0] * spare)
    tables = (*(np.ascontiguousarray(table) for _, table in terms), *[total] * spare)
    size = total.size
    in_parts(lambda part: _add(weights, tables, total, part.start, part.stop), size, size)
    return total


@compiled
def _add(
    weights: tuple[float, ...], tables: tuple[Array, ...], total: Array, first: int, stop: int
) -> None:
    for k in range(first, stop, LANES):
        lanes = spread(0.0)
        for term in range(_MOST):
            if weights[term]:
                lanes = lanes + weights[term] * load(tables[term], k, stop - k)
        store(total, k, stop - k, lanes)
