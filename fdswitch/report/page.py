"""report.html, its figures as files, and thresholds.csv."""

import base64
import calendar
import contextlib
import io
import os
import re
import warnings
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import matplotlib.style
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from fdswitch.base.errors import InputError
from fdswitch.base.version import VERSION
from fdswitch.hydro.backtesting.summaries import caveats
from fdswitch.hydro.strategies.table import STRATEGIES
from fdswitch.hydro.years import format_years
from fdswitch.io.atomic import staged
from fdswitch.io.csv import write_csv
from fdswitch.report import cases, tables
from fdswitch.report.answer import answer
from fdswitch.report.inputs import require
from fdswitch.report.plots import plant, results, river, rules, style
from fdswitch.report.rule_table import flow_ranges, rule_dates, threshold_table

_MOST_PANELS = 6
_PATH, _DECIMALS = re.compile(rb'<path d="[^"]*"'), re.compile(rb"(\.\d\d)\d+")
# Text stays text, so any script shows. A fixed salt gives the same bytes every time.
_SVG: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "fdswitch",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
}


def write_report(
    folder: str | os.PathLike[str],
    *,
    backtest: xr.Dataset,
    flow_model: xr.Dataset,
    solution: xr.Dataset,
    solution_daily: xr.Dataset | None = None,
) -> None:
    """Write report.html, figures/ and thresholds.csv. Earlier ones stay whole on failure.

    The rule curve and the thresholds come from `solution_daily`, or without it from `solution`.
    """
    require(backtest, "backtest")
    require(flow_model, "flow_model")
    solutions = {"solution": solution, "solution_daily": solution_daily}
    for name, each in solutions.items():
        if each is not None or name == "solution":
            _require_same_plant(name, each, backtest)
    rule = solution if solution_daily is None else solution_daily
    ranges = flow_ranges(rule)
    cut = rules.at_price(rule, backtest.attrs["mean_price"])
    cut_ranges = ranges if cut is rule else flow_ranges(cut)
    modes = _modes_to_show(backtest)

    def figures() -> Iterator[tuple[str, Figure]]:
        yield from _figures(backtest, flow_model)
        yield "rule-curve", rules.rule_figure(cut, cut_ranges, modes, flow_model)
        if "price" in rule.dims:
            yield "flow-and-price", rules.price_figure(rule, ranges, modes)
        if rule is not solution:
            paper = rules.at_price(solution, backtest.attrs["mean_price"])
            yield (
                "any-time-regions",
                rules.rule_figure(paper, flow_ranges(paper), modes[:2], flow_model),
            )

    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        # The font only measures the text here. The reader's own fonts draw it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        drawings = {name: _svg(figure) for name, figure in figures()}
    page = _template().render(
        images={name: base64.b64encode(svg).decode() for name, svg in drawings.items()},
        rule=_rule_facts(cut, cut_ranges, modes, backtest),
        **_facts(backtest, flow_model),
    )
    with staged(folder) as staging:
        (staging / "figures").mkdir()
        for name, svg in drawings.items():
            (staging / "figures" / f"{name}.svg").write_bytes(svg)
        (staging / "report.html").write_bytes(page.encode(errors="replace"))
        write_csv(threshold_table(rule, ranges), staging / "thresholds.csv")
    drop_stale_figures(Path(folder), drawings)


def drop_stale_figures(folder: Path, drawn: Container[str]) -> None:
    """Remove the figures that an earlier report in `folder` had and this one has not."""
    for name in ("flow-and-price", "any-time-regions"):
        if name not in drawn:
            with contextlib.suppress(OSError):
                (folder / "figures" / f"{name}.svg").unlink()


def _require_same_plant(name: str, solution: Any, backtest: xr.Dataset) -> None:
    require(solution, "solution", name)
    theirs, ours = (each["mode"].values.tolist() for each in (solution, backtest))
    if theirs != ours:
        raise InputError(
            f"{name} has the modes {theirs}, and backtest has {ours}. Give results of one plant."
        )


def _modes_to_show(backtest: xr.Dataset) -> list[int]:
    """Off, and the modes that were run on the most days."""
    days = np.bincount(
        backtest["schedule"].values[..., 0].ravel(), minlength=backtest.sizes["mode"]
    )
    return [0, *sorted(1 + np.argsort(-days[1:], kind="stable")[: _MOST_PANELS - 1])]


def _figures(backtest: xr.Dataset, flow_model: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    year = int(backtest["year"][cases.typical_year(backtest)])
    drawn = {
        "gaps": results.plot_gaps(backtest),
        "hydrograph": results.plot_hydrograph(backtest),
        "gamma-by-year": results.plot_gamma_by_year(backtest),
        "gamma-by-cost": results.plot_gamma_by_cost(backtest),
        "gamma-by-cost-one-year": results.plot_gamma_by_cost(backtest, year=year),
        "seasonal-mean": river.plot_seasonal_mean(flow_model, backtest=backtest),
        "simulated-flows": river.plot_simulated_flows(flow_model, backtest=backtest),
        "autocorrelation": river.plot_autocorrelation(flow_model),
        "forecast-blend": river.plot_forecast_blend(flow_model, backtest=backtest),
        "efficiency": plant.plot_efficiency(backtest),
        "payoff": plant.plot_payoff(backtest),
    }
    return ((name, ax.figure.figure) for name, ax in drawn.items())


def _svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
    # Cutting the six decimals of each point on a path to two takes a third off the page.
    return _PATH.sub(lambda path: _DECIMALS.sub(rb"\1", path[0]), buffer.getvalue())


def _facts(backtest: xr.Dataset, flow_model: xr.Dataset) -> dict[str, Any]:
    attrs, year = backtest.attrs, cases.typical_year(backtest)
    costs = np.argsort(backtest["cost_ratio"].values).tolist()
    return {
        "title": attrs.get("scenario_title") or attrs["title"],
        "years": format_years(backtest["year"].values),
        "year_count": backtest.sizes["year"],
        "start_month": calendar.month_name[attrs["start_month"]],
        "cost": cases.cost_label(backtest, 0),
        "currency": cases.currency_of(backtest),
        "answer": answer(backtest),
        "results": tables.results(backtest, 0),
        "caveats": caveats(backtest),
        "meanings": {
            name: STRATEGIES[name].meaning
            for name in backtest["strategy"].values.tolist()
            if name in STRATEGIES
        },
        "year": cases.year_label(backtest, year),
        "switches": tables.switches(backtest, year),
        "gamma_by_year": tables.gamma_by_year(backtest),
        "gaps_by_cost": tables.gaps_by_cost(backtest),
        "other_costs": [
            (cases.cost_label(backtest, k), tables.results(backtest, k)) for k in costs if k
        ],
        "model_fit": tables.model_fit(flow_model, backtest),
        "floor": style.number(float(flow_model["floor"])),
        "dry": bool(flow_model.attrs["days_at_floor"] or (backtest["flow"] == 0).any()),
        "units": tables.units(backtest),
        "switching_costs": tables.switching_costs(backtest),
        "mode_count": backtest.sizes["mode"],
        "many_modes": backtest.sizes["mode"] > style.NAMED_MODES,
        "parameters": tables.parameters(backtest, flow_model),
        "scenario": attrs.get("scenario"),
        "checksums": attrs.get("input_sha256"),
        "version": attrs.get("fdswitch_version", VERSION),
    }


def _rule_facts(
    rule: xr.Dataset, ranges: pd.DataFrame, modes: list[int], backtest: xr.Dataset
) -> dict[str, Any]:
    dates, ratio = rule_dates(rule).tolist(), rule.attrs.get("cost_ratio")
    scale = backtest.attrs.get("river_scale", 1.0)
    return {
        "table": tables.rule(rule, ranges, modes),
        "daily": rule.attrs["decisions"] == "daily",
        "first": f"{dates[0].day} {dates[0]:%B %Y}",
        "last": f"{dates[-1].day} {dates[-1]:%B %Y}",
        "cost": "the plant's own switching costs" if ratio is None else f"C/D = {ratio:.4g}",
        "price": style.number(float(rule["price"])) if "price" in rule.coords else None,
        "known_prices": backtest.attrs["price_model"] == "known",
        "scale": None if scale == 1 else style.number(scale, 6),
        "panels": len(modes),
    }


def _template() -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("fdswitch.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template("report.html")
