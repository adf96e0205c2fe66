"""From solved levels to the dataset of a refinement study."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fdswitch.analysis.refinement import richardson
from fdswitch.analysis.refinement.display import Study
from fdswitch.analysis.refinement.levels import Level
from fdswitch.analysis.stored import Point, nearest
from fdswitch.analysis.thresholds import locate
from fdswitch.base.checks import Array
from fdswitch.base.version import stamp
from fdswitch.core.problem.coefficients import Coefficient, tabulate
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.sampling import mesh
from fdswitch.core.time.schemes import SCHEMES

Judge = Callable[..., richardson.Trend]

# Changes below this share of the values are rounding error, and have no order.
_NOISE = 1e-12
_MEANINGS = {
    "nodes": "nodes of the grid",
    "steps": "time steps",
    "value": "value",
    "change": "change from the level before",
    "order": "order observed in the changes",
    "mean_order": "mean of the orders up to this level",
    "extrapolated": "Richardson extrapolation",
    "error_estimate": "estimate of this level's error",
    "asymptotic": "whether the changes have settled to an order",
    "iterations": "iterations in all steps",
    "seconds": "time to solve, without compiling",
    "error": "error against the exact solution",
    "error_order": "order observed in the errors",
    "lower": "first node of the axis",
    "upper": "last node of the axis",
}
_SUBJECTS = {
    "averaged": "mean over shifted grids",
    "max": "max norm",
    "l2": "L2 norm",
    "threshold": "switching threshold",
}


@dataclass(frozen=True)
class Question:
    """What a study measures: the value at `point`, and norms and thresholds inside `window`."""

    modes: tuple[Any, ...]
    kind: str
    point: Point
    window: Mapping[str, tuple[float, float]]
    exact: float | Mapping[Any, Coefficient] | None
    wary: bool = False  # whether a steady order may be chance

    def exact_at_point(self) -> float | None:
        if not isinstance(self.exact, Mapping):
            return self.exact
        axes = {name: np.array([x]) for name, x in self.point.state.items()}
        return self.exact_on(axes)[self.point.mode].item()

    def exact_on(self, axes: Mapping[str, Array]) -> Array:
        assert isinstance(self.exact, Mapping)
        times, points = np.array([self.point.time]), mesh(axes)
        if self.point.regime is not None:
            points["regime"] = np.full(tuple(map(len, axes.values())), self.point.regime)
        return np.concatenate(
            [tabulate(f"exact[{mode!r}]", self.exact[mode], times, points) for mode in self.modes]
        )

    def inside(self, grid: Grid) -> dict[str, Array]:
        """The nodes of each axis that lie in the window."""
        return {
            name: x[(x >= self.window[name][0]) & (x <= self.window[name][1])]
            for name, x in grid.axes.items()
        }


def study_dataset(question: Question, levels: Sequence[Level]) -> xr.Dataset:
    """Every measure of these levels, labelled."""
    point, declared = question.point, _declared_order(question.kind, levels[0].scheme)
    found = _thresholds(question, levels)
    # The error at a boundary that stands still depends on where in its cell it lies, so a steady
    # order is then mere chance.
    judge = functools.partial(
        richardson.trend,
        declared=declared,
        wary=question.wary or (bool(found) and not levels[0].steps),
    )
    at_point = np.array([level.at_point for level in levels])
    value = at_point[:, 0]
    largest = np.abs(_on(levels[0], question.inside(levels[0].grid))).max()
    # A value far below the largest has a rounding error far below that one's, but not without end.
    noise = _NOISE * max(np.abs(value).max(), 1e-3 * largest)
    columns: dict[str, Any] = {
        "nodes": [level.grid.size for level in levels],
        "steps": [level.steps for level in levels],
        **_sequence(value, judge, noise),
        "iterations": [level.iterations for level in levels],
        "seconds": [level.seconds for level in levels],
    }
    if (exact := question.exact_at_point()) is not None:
        columns |= {"error": value - exact, "error_order": richardson.orders(value - exact, noise)}
    if at_point.shape[1] > 1:
        columns |= _named("averaged", _sequence(at_point.mean(axis=1), judge, noise))
    if declared is not None:
        # A single change may be small by chance, and there is no other to hold it against.
        around = _change_around(question, *levels[:2])
        for name in {"error_estimate", "averaged_error_estimate"} & set(columns):
            columns[name][1] = max(columns[name][1], around)
    columns |= _norm_columns(question, levels, judge, _NOISE * largest)
    variables = {name: _variable(name, ("level",), column) for name, column in columns.items()}

    names = levels[0].grid.names
    coords: dict[str, Any] = {"level": np.arange(len(levels)), "axis": list(names)}
    for name, end in (("lower", 0), ("upper", -1)):
        edges = [[x[end] for x in level.grid.axes.values()] for level in levels]
        variables[name] = _variable(name, ("level", "axis"), edges)
    if found:
        coords["boundary"] = list(found)
        places = np.column_stack(list(found.values()))
        tables = _sequence(places, judge, _NOISE * np.nanmax(np.abs(places)))
        for name, table in _named("threshold", tables).items():
            variables[name] = _variable(name, ("level", "boundary"), table)

    attrs = stamp("Refinement study") | {"refined": question.kind}
    attrs["at_mode"] = question.modes[point.mode]
    if levels[0].steps:
        attrs["at_time"] = point.time
    if levels[0].scheme:
        attrs["scheme"] = levels[0].scheme
    attrs |= {f"at_{name}": x for name, x in point.state.items()}
    if at_point.shape[1] > 1:
        attrs["shifts"] = at_point.shape[1]
    if declared is not None:
        attrs["declared_order"] = declared
    return Study(variables, coords, attrs)


def _declared_order(kind: str, scheme: str | None) -> int | None:
    if kind == "domain":
        return None
    return 2 if kind in ("space", "stock") or scheme is None else SCHEMES[scheme].order


def _variable(name: str, dims: tuple[str, ...], values: Any) -> xr.Variable:
    subject, _, measure = name.partition("_")
    meaning = _MEANINGS.get(name) or f"{_SUBJECTS[subject]}: {_MEANINGS[measure or 'value']}"
    return xr.Variable(
        dims, values, {"long_name": meaning, "units": "s" if name == "seconds" else "1"}
    )


def _sequence(values: Array, judge: Judge, noise: float) -> dict[str, np.ndarray]:
    change = richardson.changes(values)
    trend = judge(change, noise=noise)
    return {
        "value": values,
        "change": change,
        "order": trend.order,
        "mean_order": richardson.running_mean(trend.order),
        "extrapolated": values + trend.correction,
        "error_estimate": trend.error_estimate,
        "asymptotic": trend.asymptotic,
    }


def _named(subject: str, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {f"{subject}_{name}".removesuffix("_value"): each for name, each in columns.items()}


def _change_around(question: Question, coarse: Level, fine: Level) -> float:
    """The largest change in any mode, within a tenth of each axis's nodes from the point."""
    axes = {}
    for name, x in coarse.grid.axes.items():
        node, reach = nearest(x, question.point.state[name]), max(x.size // 10, 1)
        axes[name] = x[max(node - reach, 0) : node + reach + 1]
    return float(np.abs(_on(fine, axes) - _on(coarse, axes)).max())


def _norm_columns(
    question: Question, levels: Sequence[Level], judge: Judge, noise: float
) -> dict[str, Array]:
    """Changes on the nodes that two levels share, and errors on each level's own."""
    changes, errors = [(np.nan, np.nan)], []
    for level, finer in zip(levels, [*levels[1:], None], strict=True):
        axes = question.inside(level.grid)
        if finer is not None:
            changes.append(_norms(_on(finer, axes) - _on(level, axes), axes))
        if isinstance(question.exact, Mapping):
            errors.append(_norms(_on(level, axes) - question.exact_on(axes), axes))
    columns = {}
    for k, norm in enumerate(("max", "l2")):
        change = np.array(changes)[:, k]
        trend = judge(change, noise=noise)
        columns[f"{norm}_change"], columns[f"{norm}_order"] = change, trend.order
        columns[f"{norm}_mean_order"] = richardson.running_mean(trend.order)
        columns[f"{norm}_error_estimate"] = trend.error_estimate
        if errors:
            error = columns[f"{norm}_error"] = np.array(errors)[:, k]
            columns[f"{norm}_error_order"] = richardson.orders(error, noise)
    return columns


def _on(level: Level, axes: Mapping[str, Array]) -> Array:
    """A level's values at some of its nodes."""
    nodes = (nearest(level.grid.axes[name], x) for name, x in axes.items())
    return level.value[(slice(None), *np.ix_(*nodes))]


def _norms(difference: Array, axes: Mapping[str, Array]) -> tuple[float, float]:
    """The largest size, and the root of the mean square over modes and volume."""
    widths = (np.convolve(np.diff(x), [1, 1]) for x in axes.values())
    weights = functools.reduce(np.multiply.outer, widths)
    square = np.average((difference**2).mean(axis=0), weights=weights)
    return float(np.abs(difference).max()), float(np.sqrt(square))


def _thresholds(question: Question, levels: Sequence[Level]) -> dict[str, Array]:
    """Each threshold of the finest level, with its counterpart on every level, along axis 0."""
    first, *others = levels[0].grid.names
    # The line is one that all levels share: through the first level's node nearest the point.
    line = {n: (x := levels[0].grid.axes[n])[nearest(x, question.point.state[n])] for n in others}
    low, high = question.window[first]
    tables = []
    for level in levels:
        pick = (None, ..., *(nearest(level.grid.axes[name], x) for name, x in line.items()))
        ends = locate(level.grid.axes[first], level.value[pick], level.strategy[pick])[:, 0]
        tables.append(np.where((ends >= low) & (ends <= high), ends, np.nan).transpose(1, 2, 3, 0))
    found = {}
    for mode, to, interval, side in np.argwhere(np.isfinite(tables[-1])):
        name = f"{question.modes[mode]} to {question.modes[to]}, {('lower', 'upper')[side]}"
        finest = tables[-1][mode, to, interval, side]
        candidates = (table[mode, to, :, side] for table in tables)
        found[f"{name} {interval + 1}" if interval else name] = np.array(
            [x[np.nan_to_num(np.abs(x - finest), nan=np.inf).argmin()] for x in candidates]
        )
    return found
