"""Any solution: its values, its switching regions and their free boundaries."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from fdswitch.analysis.thresholds import locate
from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.report.plots import style
from fdswitch.report.plots.section import Section, section, where

_MAPS = 4
_IN_LEGEND = 16
_STAY = "#EEF0F2"


def plot_solution(
    solution: xr.Dataset,
    *,
    time: float | None = None,
    at: Mapping[str, float | str] | None = None,
    along: str | Sequence[str] | None = None,
    within: Mapping[str, tuple[float, float]] | None = None,
    modes: Sequence[str | int] | None = None,
) -> Figure:
    """Draw the values, switching regions and free boundaries, on a figure unknown to pyplot.

    The top shows each mode's value along one axis. Below come maps of the value and of the
    switching regions over two dimensions, or bands of the regions if there is only one. A stock
    adds its water values, and the choice among its moves if there is one.

    Args:
        time: The nearest stored time is shown. By default, the first.
        at: Where to cut each other dimension: the nearest node to a number, or a label. The
            defaults are the middle node and the first label.
        along: The axis of the curves, or that and the second dimension of the maps. By default the
            first two axes of the state, or else the only one and ``"time"``.
        within: By dimension, the (lower, upper) range to show. By default, all of it.
        modes: The modes to show, by name. By default all have a curve, and up to four have maps.
    """
    cut = section(solution, time, at, along, within)
    names = solution["mode"].values.tolist()
    shown = list(range(len(names))) if modes is None else _indices(modes, names)
    mapped = _worth_a_map(cut, shown)[:_MAPS] if modes is None else shown
    switches = bool(_leaves(cut.line if cut.plane is None else cut.plane)[..., shown, :].any())

    maps: dict[str, Callable[[Axes, Section, int], None]] = {"Value": _value_map}
    if water := "water_value" in cut.line:
        maps["Water value"] = functools.partial(_value_map, name="water_value")
    if switches:
        maps["Switching regions"] = _region_map
    if "choice" in cut.line:
        maps["Choice among the stock's moves"] = _choice_map

    heights = [3.2, 2.6] if water else [3.2]
    if cut.plane is not None:
        heights += [2.9] * len(maps)
    elif switches:
        heights.append(1.0 + 0.24 * len(shown))
    width = max(9.0, 2.9 * len(mapped)) if cut.plane is not None else 9.0
    entries = _legend_entries(cut, names, shown, mapped, switches)
    columns = 3 if max(len(label) for _, label in entries) > 23 else 4
    heights.append(0.35 + 0.22 * math.ceil(len(entries) / columns))
    figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    top, *rows, foot = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]

    _curves(top, cut, shown)
    if water:
        _water_curves(rows.pop(0), cut, shown)
    if cut.plane is not None:
        labels = _labels(names)
        part = f" ({len(mapped)} of {len(names)} modes)" if len(mapped) < len(names) else ""
        for row, (title, draw) in zip(rows, maps.items(), strict=True):
            _title(row, title + where(cut.plane) + part)
            for ax, mode in zip(
                row.subplots(1, len(mapped), sharey=True, squeeze=False)[0], mapped, strict=True
            ):
                style.new_axes(ax, "").grid(False)
                ax.set_title(
                    f"mode {labels[mode]}",
                    loc="left",
                    fontsize=10,
                    fontweight="normal",
                    parse_math=False,
                )
                draw(ax, cut, mode)
                _frame_map(ax, cut)
    elif switches:
        _title(rows[0], f"Switching regions{where(cut.line)}")
        _bands(style.new_axes(rows[0].subplots(), ""), cut, shown)
    # Labels are set afterwards, so that none is read as a formula or as hidden.
    handles = [handle for handle, _ in entries]
    box = foot.legend(
        handles, ["-"] * len(entries), loc="center", ncols=columns, frameon=False, fontsize=9
    )
    if switches:
        box.set_title("A region has the colour of the mode to move to.", {"size": 9})
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)
    return figure


def _indices(modes: Sequence[str | int], names: list[Any]) -> list[int]:
    wanted = [modes] if np.isscalar(modes) else list(modes)
    if not wanted:
        raise InputError("modes is empty. Name at least one, or leave it out.")
    for mode in wanted:
        checks.one_of("A name in modes", mode, names)
    return [names.index(mode) for mode in dict.fromkeys(wanted)]


def _labels(names: list[Any]) -> list[str]:
    """Numbered only if shortening made two alike, since the names may be numbers themselves."""
    labels = [style.short(name) for name in names]
    return labels if len(set(labels)) == len(labels) else style.mode_labels(names)


def _leaves(data: xr.Dataset) -> np.ndarray:
    return data["strategy"].values != np.arange(data.sizes["mode"])[:, None]


def _worth_a_map(cut: Section, shown: list[int]) -> list[int]:
    """Those that switch come first. One that stays for ever at a single value shows nothing."""
    if cut.plane is None:
        return shown
    leaves, value = _leaves(cut.plane).max(axis=(0, 2)), cut.plane["value"].values
    varied = [k for k in shown if leaves[k] or (value[:, k] != value[0, k, 0]).any()]
    return sorted(varied or shown, key=lambda mode: not leaves[mode])


def _ends(data: xr.Dataset, axis: str) -> Array:
    """(lower or upper, line, mode, to, interval), infinite at the edge of what is shown."""
    shape = (-1, data.sizes["mode"], data.sizes[axis])
    value, strategy = (data[name].values.reshape(shape) for name in ("value", "strategy"))
    with np.errstate(all="ignore"):
        return locate(data[axis].values.astype(float), value, strategy)


def _curves(row: SubFigure, cut: Section, shown: list[int]) -> None:
    """Each mode's value along the line, and again closer up if the boundaries crowd together."""
    x, ends = cut.line[cut.first].values, _ends(cut.line, cut.first)[:, 0]
    value = np.ma.masked_invalid(cut.line["value"].values).filled(np.nan)
    colours = style.mode_colours(len(value))
    spans = [slice(None)]
    if (found := ends[:, shown][np.isfinite(ends[:, shown])]).size:
        low, high = np.searchsorted(x, [found.min(), found.max()])
        margin = max((high - low) // 2, x.size // 10 if high - low < 3 else x.size // 30, 3)
        if high - low + 2 * margin < x.size / 2:
            spans.append(slice(max(low - margin, 0), high + margin))
    _title(row, f"Value{where(cut.line)}")
    for ax, span in zip(row.subplots(1, len(spans), squeeze=False)[0], spans, strict=True):
        style.new_axes(ax, "")
        near = x[span]
        for mode in shown:
            points = ends[:, mode][(ends[:, mode] >= near[0]) & (ends[:, mode] <= near[-1])]
            # The boundaries join the nodes, so that the solid part ends just where they lie.
            knots, colour = np.union1d(near, points), colours[mode]
            y, heights = (np.interp(each, x, value[mode]) for each in (knots, points))
            lower, upper = ends[:, mode].reshape(2, -1, 1)
            middles = (knots[1:] + knots[:-1]) / 2
            stays = ~((lower < middles) & (middles < upper)).any(axis=0)
            # A gap follows each knot from which the mode is left, however narrow that region is.
            gaps = 1 + np.flatnonzero(~stays)
            ax.plot(near, value[mode, span], color=colour, linewidth=1.2, linestyle=(0, (2, 2)))
            solid = (np.insert(each.astype(float), gaps, np.nan) for each in (knots, y))
            ax.plot(*solid, color=colour, linewidth=2)
            ax.plot(points, heights, "o", color=colour, mec=style.INK, markersize=5, zorder=3)
        _scale(ax, "x", cut.line[cut.first][span])
        ax.set_ylabel("value" if span is spans[0] else "")
        if span is not spans[0]:
            ax.set_title("near the free boundaries", loc="left", fontsize=10, fontweight="normal")


def _water_curves(row: SubFigure, cut: Section, shown: list[int]) -> None:
    """Along the stock if the maps run over it, and else along the line."""
    data, axis = cut.line, cut.first
    if cut.plane is not None and cut.second == cut.stock:
        data, axis = cut.plane.sel({cut.first: cut.crossing}), str(cut.second)
    _title(row, f"Water value{where(data)}")
    ax, colours = style.new_axes(row.subplots(), ""), style.mode_colours(data.sizes["mode"])
    for mode in shown:
        ax.plot(data[axis], data["water_value"].isel(mode=mode), color=colours[mode], linewidth=2)
    _scale(ax, "x", data[axis])
    ax.set_ylabel("value of a further unit")


def _bands(ax: Axes, cut: Section, shown: list[int]) -> None:
    """A band for each mode, in the colour of the mode that it moves to."""
    x, ends = cut.line[cut.first].values, _ends(cut.line, cut.first)[:, 0]
    labels = _labels(cut.line["mode"].values.tolist())
    colours = style.mode_colours(len(labels))
    for row, mode in enumerate(shown):
        ax.barh(row, x[-1] - x[0], 0.7, x[0], color=_STAY)
        for to, interval in np.argwhere(~np.isnan(ends[0, mode])):
            both = ends[:, mode, to, interval]
            low, high = both.clip(x[0], x[-1])
            ax.barh(row, high - low, 0.7, low, color=colours[to])
            ax.vlines(both[np.isfinite(both)], row - 0.35, row + 0.35, color=style.INK, lw=1.2)
    ax.set_yticks(range(len(shown)), [f"mode {labels[mode]}" for mode in shown], parse_math=False)
    ax.set_ylim(len(shown) - 0.5, -0.5)
    ax.grid(False)
    _scale(ax, "x", cut.line[cut.first])


def _oriented(cut: Section, along: Any, across: Any) -> tuple[Any, Any]:
    """(horizontal, vertical), from what belongs to the first dimension and to the second."""
    return (across, along) if cut.second == "time" else (along, across)


def _table(cut: Section, name: str, mode: int) -> tuple[Array, Array, np.ndarray]:
    assert cut.plane is not None
    x, y = _oriented(cut, cut.first, cut.second)
    return (
        cut.plane[x].values,
        cut.plane[y].values,
        cut.plane[name].isel(mode=mode).transpose(y, x).values,
    )


def _cells(x: Array) -> Array:
    return np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])


def _value_map(ax: Axes, cut: Section, mode: int, name: str = "value") -> None:
    x, y, value = _table(cut, name, mode)
    mesh = ax.pcolormesh(
        _cells(x), _cells(y), np.ma.masked_invalid(value), cmap="cividis", rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, pad=0.02).ax.tick_params(labelsize=8)


def _choice_map(ax: Axes, cut: Section, mode: int) -> None:
    """Grey where the mode is left, since its choice does not count there."""
    assert cut.plane is not None
    x, y, choice = _table(cut, "choice", mode)
    count = int(cut.plane["choice"].max()) + 1
    mesh = ax.pcolormesh(
        _cells(x),
        _cells(y),
        np.ma.masked_where(_table(cut, "strategy", mode)[2] != mode, choice),
        cmap=colormaps["viridis"].resampled(count).with_extremes(bad=_STAY),
        vmin=-0.5,
        vmax=count - 0.5,
        rasterized=True,
    )
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    ax.figure.colorbar(mesh, ax=ax, pad=0.02, ticks=ticks).ax.tick_params(labelsize=8)


def _region_map(ax: Axes, cut: Section, mode: int) -> None:
    assert cut.plane is not None
    x, y, strategy = _table(cut, "strategy", mode)
    colours = style.mode_colours(cut.plane.sizes["mode"])
    palette = ListedColormap([_STAY if to == mode else each for to, each in enumerate(colours)])
    limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(colours) - 0.5}
    if cut.second != "time":
        ax.pcolormesh(_cells(x), _cells(y), strategy, cmap=palette, rasterized=True, **limits)
        for to in np.unique(strategy):
            if to != mode and (strategy != to).any():
                ax.contour(x, y, strategy == to, [0.5], colors=style.INK, linewidths=0.9)
        return

    # A decision time is one instant among many steps, so its cell may be too thin to see.
    acts = np.pad(_leaves(cut.plane).any(axis=(1, 2)), 1)
    alone = acts[1:-1] & ~acts[:-2] & ~acts[2:]
    cells = np.where(alone, mode, strategy)
    ax.pcolormesh(_cells(x), _cells(y), cells, cmap=palette, rasterized=True, **limits)
    # The other modes are taken to stay, so that only this one's boundaries are sought.
    own = xr.DataArray(np.arange(len(colours)), dims="mode")
    only = cut.plane.assign(strategy=cut.plane["strategy"].where(own == mode, own))
    ends = _ends(only, cut.first)[:, :, mode]
    width = float(np.clip(100 / max(alone.sum(), 1), 0.8, 5))
    for to, interval in np.argwhere(~np.isnan(ends[0]).all(axis=0)):
        both = ends[:, :, to, interval]
        low, high = both[:, alone].clip(y[0], y[-1])
        ax.vlines(x[alone], low, high, color=colours[to], linewidth=width, clip_on=False)
        # Intervals are numbered anew at each time, so a line must not run across a change in count.
        count = (~np.isnan(ends[0, :, to])).sum(axis=1)
        breaks = 1 + np.flatnonzero(np.diff(count))
        for end in np.where(np.isfinite(both), both, np.nan):
            joined = np.insert(np.where(alone, np.nan, end), breaks, np.nan)
            ax.plot(
                np.insert(x.astype(float), breaks, np.nan), joined, color=style.INK, linewidth=0.9
            )
            ax.plot(x[alone], end[alone], "_", color=style.INK, markersize=width + 1)


def _frame_map(ax: Axes, cut: Section) -> None:
    assert cut.plane is not None
    for side, name in zip("xy", _oriented(cut, cut.first, cut.second), strict=True):
        _scale(ax, side, cut.plane[name])
    ax.label_outer()


def _scale(ax: Axes, side: str, nodes: xr.DataArray) -> None:
    """Label an axis and fit it to the nodes, by their logarithm if they are spaced that way."""
    x, axis = nodes.values, ax.xaxis if side == "x" else ax.yaxis
    if x[0] > 0 and x[-1] > 20 * x[0] and x[x.size // 2] < 2 * np.sqrt(x[0] * x[-1]):
        ax.set(**{f"{side}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1,) if x[-1] > 300 * x[0] else (1, 3)))
        axis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}"))
        axis.set_minor_formatter(NullFormatter())
    ax.set(**{f"{side}lim": (x[0], x[-1])})
    units = nodes.attrs.get("units", "1")
    unit = "" if units == "1" else f" ({style.short(units)})"
    axis.set_label_text(style.short(nodes.name) + unit, parse_math=False)


def _title(row: SubFigure, text: str) -> None:
    row.suptitle(
        text, x=0.01, ha="left", fontsize=11, fontweight="bold", color=style.INK, parse_math=False
    )


def _legend_entries(
    cut: Section, names: list[Any], shown: list[int], mapped: list[int], switches: bool
) -> list[tuple[Any, str]]:
    """The colours of the modes, or of an even choice of them if they are many, and the marks."""
    labels, colours = _labels(names), style.mode_colours(len(names))
    data = cut.line if cut.plane is None else cut.plane
    used = np.union1d(shown, data["strategy"].values[..., mapped, :]).astype(int)
    picked = used[np.unique(np.linspace(0, used.size - 1, _IN_LEGEND).round().astype(int))]
    entries: list[tuple[Any, str]] = [(Patch(color=colours[mode]), labels[mode]) for mode in picked]
    if switches:
        entries += [
            (Patch(color=_STAY), "stay"),
            (Line2D([], [], color=style.GREY, linestyle=(0, (2, 2))), "value where it switches"),
            (
                Line2D([], [], color=style.INK, marker="o", mfc="w", markersize=5, lw=0.9),
                "free boundary",
            ),
        ]
    return entries
