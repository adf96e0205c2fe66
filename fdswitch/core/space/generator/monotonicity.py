"""Where the stencil of the mixed derivatives is not monotone, and what spacing would mend it.

Drift aside, it is monotone where s_k >= sum over l of |correlation_kl| s_l for every factor k,
with s_k = |volatility_k| / spacing_k.
"""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import place
from fdswitch.core.problem.processes import Diffusion
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.dynamics import Dynamics

_ROUNDING = 1e-9


def spacing_advice(discrete: DiscreteProblem, t: float) -> str | None:
    """Where the mixed stencil is not monotone at time `t`, and what spacing would be; or None."""
    return next(filter(None, (_advice(discrete, each, t) for each in discrete.dynamics)), None)


def is_monotone(discrete: DiscreteProblem, t: float) -> bool:
    """Whether `spacing_advice` has nothing to say."""
    return discrete.factors == 1 or all(
        np.max(_shortfall(discrete, each, t)) <= _ROUNDING for each in discrete.dynamics
    )


def _advice(discrete: DiscreteProblem, dynamics: Dynamics, t: float) -> str | None:
    short = _shortfall(discrete, dynamics, t)
    if np.max(short) <= _ROUNDING:
        return None
    variance = [dynamics.variance(np.array([t]), k)[0] for k in range(discrete.factors)]
    volatility = np.sqrt(variance).reshape(-1, *discrete.grid.shape)
    return _in_words(discrete, dynamics.process, t, volatility, np.asarray(short))


def _shortfall(discrete: DiscreteProblem, dynamics: Dynamics, t: float) -> Array | float:
    """How far the corners overdraw the weight of each node's neighbours, as a share of the draw."""
    times, drawn = np.array([t]), dict[tuple[int, int], Array]()
    for moves, weight in dynamics.corners(times).items():
        for move in moves:
            drawn[move] = drawn.get(move, 0.0) + weight[0]
    if not drawn:
        return 0.0
    left = np.ones((len(drawn), discrete.grid.size))
    for row, ((axis, side), draw) in zip(left, drawn.items(), strict=True):
        np.divide(dynamics.rates(times, axis)[side > 0][0], draw, out=row, where=draw > 0)
    short = np.maximum(1 - left.min(axis=0), 0)
    short[discrete.edge_nodes(("dirichlet",))] = 0
    return short.reshape(discrete.grid.shape)


def _in_words(
    discrete: DiscreteProblem, process: Diffusion, t: float, volatility: Array, short: Array
) -> str:
    """The advice for nodes whose weights fall `short` by these shares."""
    count = int((short > _ROUNDING).sum())
    grid = discrete.grid
    correlation = np.asarray(process.correlation)
    links = np.abs(correlation - np.eye(len(correlation)))
    # By factor and failing node. A factor has no mixed term on its own edges.
    failing = np.flatnonzero(short > _ROUNDING)
    where = np.unravel_index(failing, grid.shape)
    factors = list(zip(grid.axes.values(), where, strict=True))[: len(links)]
    spacings = np.array([np.gradient(x)[k] for x, k in factors])
    inside = [(k > 0) & (k < x.size - 1) for x, k in factors]
    s = volatility.reshape(len(links), -1)[:, failing] * inside / spacings
    overdrawn = np.divide(links @ s, s, out=np.zeros_like(s), where=s > 0).max(axis=0)
    # A wrong ratio is told first, since no refinement mends it.
    suits = overdrawn.max() <= 1 + _ROUNDING
    worst = (short.ravel()[failing] if suits else overdrawn).argmax()
    node = tuple(k[worst] for k in where)
    fact = (
        f"The stencil of the mixed derivatives is not monotone at {count:,} of {grid.size:,} "
        f"nodes, such as {place(t, discrete.nodes, node)}. It is still consistent and stable."
    )
    live = s[:, worst] > 0
    axes = np.flatnonzero(live & links[live].any(axis=0))
    names, links = [grid.names[k] for k in axes], links[np.ix_(axes, axes)]
    cells = spacings[axes, worst]
    sigma = s[axes, worst] * cells

    radii, vectors = np.linalg.eigh(links)
    if radii[-1] > 1 + _ROUNDING:
        return (
            f"{fact} No spacing makes it monotone, as the three correlations are too strong "
            "together. Choose coordinates in which the factors are less correlated."
        )
    if suits:
        return (
            f"{fact} The ratio of the spacings suits the correlation, but the drift or a "
            "change in spacing uses up the margin. Make the spacing finer and smoother on "
            f"{' and '.join(names)} alike."
        )
    if axes.size == 2:
        best, r = sigma[0] / sigma[1], links[0, 1]
        fix = (
            f"the spacing of {names[0]} between {best * r:.3g} and {best / r:.3g} times that of "
            f"{names[1]}; it is {cells[0] / cells[1]:.3g} times"
        )
    else:
        fix = (
            f"spacings of {' : '.join(names)} near {_ratio(sigma / np.abs(vectors[:, -1]))}; "
            f"they are {_ratio(cells)}"
        )
    text = f"{fact} To be monotone there it needs {fix}."
    inner = volatility[np.ix_(axes, *(np.arange(n > 2, n - 1) for n in grid.shape))].reshape(
        axes.size, -1
    )
    if not np.allclose(inner * sigma[0], inner[0] * sigma[:, None], rtol=1e-6, atol=0):
        text += (
            " The ratio of the volatilities varies over the grid, and the spacing has to follow "
            "it: use uneven axes, or coordinates such as logarithms in which it is constant."
        )
    return text


def _ratio(values: Array) -> str:
    return " : ".join(f"{each:.3g}" for each in values / values[0])
