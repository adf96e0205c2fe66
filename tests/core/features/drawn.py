"""Numbered problems with any mix of features, on small uneven grids."""

import random
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import fdswitch as fs
from fdswitch.testing.features import FeatureDraws, Features

SCHEMES = ("tr-bdf2", "crank-nicolson", "implicit")
METHODS = ("howard", "howard-sparse")
LEVELS = np.array([0, 0.2, 0.5, 0.75, 1])


class Case(NamedTuple):
    problem: fs.SwitchingProblem
    grid: fs.Grid
    steps: int | None

    def solve(self, scheme="implicit", method="howard"):
        # Drawn problems earn warnings about their edges and breakpoints, which are not at issue.
        with warnings.catch_warnings(action="ignore", category=fs.FdswitchWarning):
            return fs.solve(*self, scheme=scheme, method=method)

    def with_levels(self, levels):
        return self._replace(grid=fs.Grid(**{**self.grid.axes, "stock": levels}))


def draw(seed, words, *, rough=True):
    """`words` names the features, the stock's kind, and the options of the plain problem."""
    chance, words = random.Random(f"{seed}/{words}"), set(words.split())
    factors, stationary = 1 + ("two" in words), "stationary" in words
    draws = FeatureDraws(chance.randint, factors, stationary, rough)
    plain = draws.problem(
        max_modes=3, decisions="decisions" in words, jumps="jumps" in words, edges="edges" in words
    )
    # A linear edge need not be monotone, and `verify` rightly says so.
    edges = {
        axis: ["monotone" if end == "linear" else end for end in ends]
        for axis, ends in plain.boundaries.items()
    }
    plain = replace(plain, boundaries=edges)
    flags = {"by_mode", "regimes", "periodic", "forbidden", "min_times"} & words
    stock = next(iter({"rates", "changes"} & words), None)
    assert words <= flags | {stock, "two", "stationary", "decisions", "jumps", "edges"}
    problem = draws.extended(plain, Features(stock=stock, **dict.fromkeys(flags, True)))
    axes = {
        name: fs.clustered(-2, 2.5, nodes, around=chance.uniform(-1, 1), width=2)
        for name, nodes in zip("xy", (7, 4) if factors == 2 else (13,), strict=False)
    }
    grid = fs.Grid(**axes, **({"stock": LEVELS} if stock else {}))
    return Case(problem, grid, None if stationary else 4)


def apart(first, second):
    """The largest difference of two arrays of values, as a share of each mode's largest value."""
    assert np.isfinite(first).all() and np.isfinite(second).all()
    assert all(first[dim].equals(second[dim]) for dim in set(first.dims) & set(second.dims))
    sizes = abs(second).max([dim for dim in second.dims if dim != "mode"])
    # A mode that is worth next to nothing is judged by the median one.
    return float((abs(first - second) / np.maximum(sizes, sizes.median() + 1e-300)).max())
