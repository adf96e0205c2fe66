"""What the strategies did and earned."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fdswitch.hydro.clock import CALENDAR_DAYS
from fdswitch.hydro.strategies.table import STRATEGIES
from fdswitch.report.answer import names
from fdswitch.report.cases import (
    Case,
    cases_in,
    currency_of,
    days_of,
    drawn_cases,
    ranked,
    switch_days,
    typical_year,
    year_label,
)
from fdswitch.report.inputs import position, require, require_daily
from fdswitch.report.plots import style
from fdswitch.report.tables import cost_label, ratio_label

# By a strategy's place in the table. Each has a marker as well as a colour, for print in grey.
_LOOKS = (
    (style.INK, "*"),
    (style.ORANGE, "s"),
    (style.PURPLE, "^"),
    (style.BLUE, "o"),
    (style.GREEN, "D"),
    (style.RED, "v"),
    (style.SKY, "P"),
    (style.GREY, "X"),
)
_GAMMA = "gamma (payoff / D)"
# The inches for a case's bar and name under the hydrograph.
_STRIP = 0.36


def plot_gaps(
    backtest: xr.Dataset, ax: Axes | None = None, *, cost_ratio: float | None = None
) -> Axes:
    """Draw how far each strategy fell short of hindsight, with its 95 % bootstrap interval."""
    require(backtest, "backtest")
    cost = position("cost_ratio", cost_ratio, backtest["cost_ratio"])
    cases = ranked(backtest, drawn_cases(backtest), cost)
    size = (style.WIDE[0], 1.1 + 0.3 * len(cases))
    ax = style.new_axes(ax, f"Short of hindsight, with {cost_label(backtest, cost)}", size)
    gap, low, high = (
        np.array([100 * float(case.of(backtest[name])[cost]) for case in cases])
        for name in ("gap", "gap_low", "gap_high")
    )
    # Where hindsight earns little, an interval can be so long that the bars would vanish.
    bars = np.nan_to_num(gap)
    reach = max(min(np.fmax(bars, high).max(), 3 * bars.max()), 0.1)
    rows, cut, high = np.arange(len(cases)), high > reach, np.minimum(high, reach)
    ax.plot(high[cut], rows[cut], ">", color=style.INK, markersize=4)
    ax.barh(rows, bars, 0.62, color=[look_of(case.strategy)[0] for case in cases])
    ax.hlines(rows, low, high, color=style.INK, linewidth=1.2)
    for row, value, end in zip(rows, gap, np.fmax(bars, high), strict=True):
        text = "hindsight earns nothing" if np.isnan(value) else f"{value:z,.2f} %"
        ax.annotate(text, (end, row), (5, 0), textcoords="offset points", va="center", fontsize=9)
    ax.set_yticks(rows, [names.label(backtest, case) for case in cases])
    ax.set(ylim=(len(cases) - 0.4, -0.6), xlabel="gap (% of hindsight's payoff)")
    ax.set_xlim(0, 1.14 * reach)
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    return ax


def plot_gamma_by_cost(
    backtest: xr.Dataset, ax: Axes | None = None, *, year: int | None = None
) -> Axes:
    """Draw gamma against C/D, for `year` or as the mean over the years."""
    require(backtest, "backtest")
    gamma = backtest["gamma"].sortby("cost_ratio")
    k = None if year is None else position("year", year, backtest["year"])
    if k is None:
        gamma, title = gamma.mean("year"), "mean of the years"
    else:
        gamma, title = gamma.isel(year=k), year_label(backtest, k)
    size = (style.HALF[0], lines_height(len(drawn_cases(backtest))))
    ax = style.new_axes(ax, f"Gamma against cost, {title}", size)
    ratios = gamma["cost_ratio"].values
    entries = _lines(ax, backtest, cases_in(backtest, k), ratios, gamma)
    ax.set(xlabel="switching cost, C/D", ylabel=_GAMMA)
    full_year, currency = backtest.attrs["full_year"], style.short(currency_of(backtest))
    if full_year > 0:
        both_ways = lambda x: x * full_year, lambda x: x / full_year
        top = ax.secondary_xaxis("top", functions=both_ways)
        top.set_xlabel(f"C ({currency})", parse_math=False)
        top.tick_params(color=style.GREY, labelsize=9)
        top.spines["top"].set_color(style.GREY)
    if ratios.size == 1:
        ax.set_xticks(ratios, [style.number(ratios[0])])
    else:
        ax.locator_params(axis="x", nbins=5)
    style.legend(ax, entries)
    return ax


def plot_gamma_by_year(
    backtest: xr.Dataset, ax: Axes | None = None, *, cost_ratio: float | None = None
) -> Axes:
    """Draw gamma for each year. The lines break at a year that was not tested."""
    require(backtest, "backtest")
    cost = position("cost_ratio", cost_ratio, backtest["cost_ratio"])
    ax = style.new_axes(ax, f"Gamma by year\nwith {ratio_label(backtest, cost)}", style.WIDE)
    years = np.arange(int(backtest["year"].min()), int(backtest["year"].max()) + 1)
    gamma = backtest["gamma"].isel(cost_ratio=cost).reindex(year=years)
    entries = _lines(ax, backtest, drawn_cases(backtest), years, gamma)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.set_xlim(years[0] - 0.6, years[-1] + 0.6)
    starts = "year" if backtest.attrs["start_month"] == 1 else "year in which the plan starts"
    ax.set(xlabel=starts, ylabel=_GAMMA)
    style.legend(ax, entries, columns=4)
    return ax


def plot_hydrograph(
    backtest: xr.Dataset,
    ax: Axes | None = None,
    *,
    year: int | None = None,
    cost_ratio: float | None = None,
) -> Axes:
    """Draw a year's flow, by default a typical one's, over the mode that each strategy ran.

    The switches of hindsight and of the recommended strategy are marked on the flow.
    """
    require_daily(backtest, "plot_hydrograph")
    cost = position("cost_ratio", cost_ratio, backtest["cost_ratio"])
    k = typical_year(backtest) if year is None else position("year", year, backtest["year"])
    days = days_of(backtest, k).isel(cost_ratio=cost)
    cases = names.in_order(backtest, cases_in(backtest, k), cost)
    title = f"Flow and switches in {year_label(backtest, k)}\nwith {cost_label(backtest, cost)}"
    ax = style.new_axes(ax, title, (style.WIDE[0], hydrograph_height(len(cases))))
    modes_named = style.mode_labels(backtest["mode"].values.tolist())
    colours = np.array(style.mode_colours(len(modes_named)))

    flow, x = days["flow"].values, np.arange(CALENDAR_DAYS) + 0.5
    high = np.nanmax(flow) if np.nanmax(flow) > 0 else 1.0
    low = max(np.nanmin(flow, where=flow > 0, initial=high), high / 1e5) / 1.5
    drawn = np.maximum(flow, low)
    spare = _STRIP * len(cases) / (2.8 + _STRIP * len(cases)) + 0.03
    style.month_axis(ax, days["time"].values)
    style.flow_axis(ax, low, 1.5 * high, spare=spare)
    ax.yaxis.label.set_y((1 + spare) / 2)
    ax.spines["left"].set_bounds(low, 1.5 * high)
    ax.spines["bottom"].set_visible(False)
    ax.plot(x, drawn, color=style.INK, linewidth=1)

    entries: list[tuple[Any, str]] = []
    if len(modes_named) <= style.NAMED_MODES:
        entries += [(Patch(color=c), name) for c, name in zip(colours, modes_named, strict=True)]
    for case in [cases[0], *(case for case in cases[1:] if case.strategy == "hindsight")]:
        modes = case.of(days["schedule"]).values
        on = switch_days(backtest, modes)
        marker, size = ("*", 70) if case.strategy == "hindsight" else ("o", 110)
        look: dict[str, Any] = {"edgecolors": style.INK, "linewidths": 0.6, "zorder": 3}
        look["clip_on"] = False
        ax.scatter(x[on], drawn[on], size, colours[modes[on]], marker=marker, **look)
        key = Line2D([], [], linestyle="", marker=marker, color=style.INK, markerfacecolor="white")
        entries.append((key, f"switch of {names.in_sentence(backtest, case.strategy)}"))
    for marked, colour, marker, label in (
        (flow < low, style.GREY, "|", "dry, or nearly"),
        (days["filled"].values == 1, style.RED, "x", "filled in"),
    ):
        if marked.any():
            (line,) = ax.plot(x[marked], drawn[marked], marker, color=colour, markersize=5)
            entries.append((line, label))
    labels = {case: names.label(backtest, case) for case in cases}
    _strips(ax, days, labels, colours, spare - 0.03)
    style.legend(ax, entries, columns=4)
    return ax


def hydrograph_height(cases: int) -> float:
    return 4.5 + _STRIP * cases


def lines_height(cases: int) -> float:
    """The inches for a figure with a line of its legend for each case."""
    return 3.8 + 0.2 * cases


def _strips(
    ax: Axes, days: xr.Dataset, cases: dict[Case, str], colours: np.ndarray, share: float
) -> None:
    """A bar for each case in the lowest `share` of the axes, coloured by its mode."""
    height = share / len(cases)
    for row, (case, label) in enumerate(reversed(cases.items())):
        modes = case.of(days["schedule"]).values
        firsts = np.flatnonzero(np.diff(modes, prepend=-1))
        ax.broken_barh(
            list(zip(firsts, np.diff(firsts, append=CALENDAR_DAYS), strict=True)),
            (height * (row + 0.05), height * 0.38),
            facecolors=colours[modes[firsts]].tolist(),
            linewidth=0,
            transform=ax.get_xaxis_transform(),
        )
        place = (0.003, height * (row + 0.46))
        ax.text(*place, label, transform=ax.transAxes, va="bottom", fontsize=9)


def _lines(
    ax: Axes, backtest: xr.Dataset, cases: list[Case], x: np.ndarray, gamma: xr.DataArray
) -> list[tuple[Any, str]]:
    """A line for each case; dashed and hollow for the shorter of two forecasts."""
    longest, entries = int(backtest["forecast_days"].max()), []
    for case in cases:
        colour, marker = look_of(case.strategy)
        shorter = bool(case.forecast) and case.days < longest
        (line,) = ax.plot(
            x,
            case.of(gamma).values,
            "--" if shorter else "-",
            color=colour,
            linewidth=1.1,
            marker=marker,
            markersize=(5 if x.size < 40 else 3) * (1.5 if marker == "*" else 1),
            markerfacecolor="white" if shorter else colour,
            zorder=3 if case.strategy == "hindsight" else 2,
        )
        entries.append((line, names.label(backtest, case)))
    return entries


def look_of(strategy: str) -> tuple[str, str]:
    """The colour and the marker of a strategy."""
    return _LOOKS[min([*STRATEGIES, strategy].index(strategy), len(_LOOKS) - 1)]
