"""Hypothesis strategies. Any problem goes with any grid that has the same factors and stock."""

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.problem.processes import Diffusion
from fdswitch.core.space.grid import Grid
from fdswitch.testing.features import FeatureDraws, Features
from fdswitch.testing.shapes import Trade, Wave

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


def coefficients(
    *, factors: int = 1, size: float = 2.0, rough: bool = False, stationary: bool = False
) -> "SearchStrategy[Coefficient]":
    """Numbers, and smooth functions of time and state, whose parameters are within ``±size``.

    Args:
        rough: They may also jump, in time and in space.
        stationary: Rough ones do not change with time.
    """
    st, number = _hypothesis(), _numbers(-checks.number("size", size, above=0), size)
    if rough:
        return _rough(factors, stationary, lambda draws: draws.coefficient(size))
    each = st.tuples(*[number] * _factors(factors))
    return number | st.builds(Wave, number, each, each, _numbers(0, 5))


def grids(
    *, factors: int = 1, max_nodes: int | None = None, stock: bool = False
) -> "SearchStrategy[Grid]":
    """Grids with the axes x, y, z, even or with neighbouring cells up to ten times apart.

    `max_nodes` is for each axis: by default 40, 10 and 5 for one, two and three factors.
    `stock` adds a last axis of that name, with at most 7 levels from 0 to 1.
    """
    st, names = _hypothesis(), "xyz"[: _factors(factors)]
    most = checks.whole("max_nodes", max_nodes or (40, 10, 5)[factors - 1], at_least=3)

    @st.composite
    def axis(draw: Any, of_stock: bool = False) -> Array:
        cells = draw(st.integers(2, (min(most, 7) if of_stock else most) - 1))
        uneven = st.lists(st.integers(1, 10), min_size=cells, max_size=cells)
        ends = np.cumsum([0, *draw(st.just([1] * cells) | uneven)])
        if of_stock:
            return ends / ends[-1]
        return draw(_numbers(-3, 1)) + draw(_numbers(0.5, 6)) * ends / ends[-1]

    axes = dict.fromkeys(names, axis()) | ({"stock": axis(of_stock=True)} if stock else {})
    return st.builds(Grid, **axes)


def diffusions(
    *,
    factors: int = 1,
    correlated: bool = False,
    rough: bool = False,
    stationary: bool = False,
    jumps: bool | None = None,
) -> "SearchStrategy[Diffusion]":
    """Processes whose drift may be strong and change sign, and whose volatility may vanish.

    Correlated ones are monotone only on grids of a suitable spacing.

    Args:
        rough: The drift and the volatility may jump, and the process may be stiff, or dominated by
            its drift. The volatility stays above zero.
        stationary: Rough ones do not change with time.
        jumps: Whether a rough process has compound Poisson jumps. By default some do.
    """
    st = _hypothesis()
    if rough:
        return _rough(factors, stationary, lambda draws: draws.process(correlated, jumps))
    _only_if_rough(jumps=jumps)
    drift = coefficients(factors=factors) | coefficients(factors=factors, size=50)
    volatility = coefficients(factors=factors, size=1)
    correlation = st.none()
    if correlated and factors > 1:
        loadings = st.tuples(*[_numbers(-1, 1)] * factors).map(np.array)
        correlation = loadings.map(lambda b: np.outer(b, b) + np.diag(1 - b**2))
    if factors > 1:
        drift, volatility = st.tuples(*[drift] * factors), st.tuples(*[volatility] * factors)
    return st.builds(Diffusion, drift, volatility, correlation=correlation)


def problems(
    *,
    factors: int = 1,
    max_modes: int = 4,
    stationary: bool = False,
    decisions: bool = False,
    correlated: bool = False,
    min_fee: float = 0.0,
    rough: bool = False,
    jumps: bool | None = None,
    edges: bool | None = None,
    by_mode: bool = False,
    regimes: bool = False,
    periodic: bool = False,
    stock: str | None = None,
    forbidden: bool = False,
    min_times: bool = False,
) -> "SearchStrategy[SwitchingProblem]":
    """Well-posed problems with two modes or more.

    Moves may be forbidden, and their costs may be negative and vary with time and state.

    Args:
        stationary: With an infinite horizon. Otherwise it is finite.
        decisions: With `decision_times`, for a finite horizon.
        min_fee: Every loop of switches costs at least this much a switch. Gauss-Seidel needs more
            than 0.
        rough: Every coefficient may jump in time and in space, at breakpoints that are declared or
            not. Moves may be forbidden for a time or in a range, the process may be stiff or
            dominated by its drift, and sums of money range over many orders of magnitude.
        jumps: Whether a rough problem has compound Poisson jumps. By default some do.
        edges: Whether a rough problem has edges of every kind, or only the default one. By default
            some do.
        by_mode: Each mode has its own process and its own discount.
        regimes: With two or three regimes, on which payoffs and drifts may depend.
        periodic: With an infinite horizon and a `period`.
        stock: ``"rates"``, or with `decisions` ``"changes"``: how a stock is moved. Take the grid
            from ``grids(stock=True)``.
        forbidden: Some modes, never the first, have a payoff of -inf for a time or in a range.
        min_times: Some modes have a minimum time. It needs `decisions`.
    """
    st, process = _hypothesis(), diffusions(factors=factors, correlated=correlated)
    most = checks.whole("max_modes", max_modes, at_least=2, at_most=limits.MAX_MODES)
    least = checks.number("min_fee", min_fee, at_least=0)
    features = Features(
        by_mode=by_mode,
        regimes=regimes,
        periodic=periodic,
        stock=stock,
        forbidden=forbidden,
        min_times=min_times,
    )
    features.check(stationary=stationary, decisions=decisions)

    def rough_problem(draws: FeatureDraws) -> SwitchingProblem:
        plain = draws.problem(
            max_modes=most,
            decisions=decisions,
            correlated=correlated,
            min_fee=least,
            jumps=jumps,
            edges=edges,
        )
        return plain if features == Features() else draws.extended(plain, features, least)

    if rough:
        return _rough(factors, stationary, rough_problem)
    _only_if_rough(jumps=jumps, edges=edges)
    data, fees = coefficients(factors=factors), _numbers(0, 1).map(lambda fee: least + fee**2)

    @st.composite
    def problem(draw: Any) -> SwitchingProblem:
        modes = [f"mode {index}" for index in range(draw(st.integers(2, most)))]
        prices = draw(st.none() | st.fixed_dictionaries(dict.fromkeys(modes, data)))
        costs = {}
        for i, j in itertools.permutations(modes, 2):
            if draw(st.integers(0, 4)) < 4:
                costs[i, j] = Trade(draw(fees), prices[i], prices[j]) if prices else draw(fees)
        horizon = math.inf if stationary else draw(_numbers(0.1, 3))
        options: dict[str, Any] = {"discount": draw(_numbers(0.05 if stationary else 0, 1))}
        if not stationary:
            options["terminal"] = draw(st.dictionaries(st.sampled_from(modes), data))
        if decisions:
            eighths = draw(st.sets(st.integers(0, 8), min_size=1, max_size=4))
            options["decision_times"] = [horizon * k / 8 for k in sorted(eighths)]
        payoffs = {mode: draw(data) for mode in modes}
        return SwitchingProblem(draw(process), payoffs, costs, horizon, **options)

    def extended(plain: SwitchingProblem) -> "SearchStrategy[SwitchingProblem]":
        return _rough(
            factors, stationary, lambda d: d.extended(plain, features, least), rough=False
        )

    return problem() if features == Features() else problem().flatmap(extended)


def _rough(
    factors: int, stationary: bool, build: Callable[[FeatureDraws], Any], rough: bool = True
) -> "SearchStrategy[Any]":
    st, count = _hypothesis(), _factors(factors)

    @st.composite
    def built(draw: Any) -> Any:
        return build(
            FeatureDraws(lambda low, high: draw(st.integers(low, high)), count, stationary, rough)
        )

    return built()


def _only_if_rough(**options: bool | None) -> None:
    for name, value in options.items():
        if value:
            raise InputError(f"{name} is {value}, which is for rough draws. Add rough=True.")


def _factors(factors: int) -> int:
    return checks.whole("factors", factors, at_least=1, at_most=3)


def _numbers(low: float, high: float) -> "SearchStrategy[float]":
    """Round numbers, which tie often and read well, where floats would dwell on 1e-308."""
    step = 10.0 ** math.floor(math.log10((high - low) / 10))
    whole = _hypothesis().integers(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9))
    return whole.map(lambda count: float(f"{count * step:.6g}"))


def _hypothesis() -> Any:
    try:
        from hypothesis import strategies
    except ImportError as error:
        raise ImportError(
            "The strategies of fdswitch.testing need Hypothesis. "
            "Install it with: pip install hypothesis"
        ) from error
    return strategies
