"""What a page is made of, and the parts that the pages of all plants share."""

import calendar
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from fdswitch.base.version import VERSION
from fdswitch.hydro.backtesting.summaries import concerns, is_dispatch
from fdswitch.hydro.strategies.table import meaning_of
from fdswitch.hydro.years import format_years
from fdswitch.report import cases, log, tables
from fdswitch.report.answer import names
from fdswitch.report.answer import tables as results
from fdswitch.report.answer.words import answer
from fdswitch.report.dispatched.caveats import own_caveats
from fdswitch.report.plots import plant, river, style
from fdswitch.report.plots.earnings import plot_earnings
from fdswitch.report.plots.log import log_figures

MOST_PANELS = 6
_INPUTS = {
    "flow": "The flow record",
    "price": "The prices",
    "forecast": "The forecasts",
    "log": "The plant's log",
}


def panel_name(name: str, panel: int) -> str:
    """Each panel is a figure of its own, so that a phone can show one under the other."""
    return f"{name}-{panel + 1}" if panel else name


# Every figure that any report may have.
FIGURES = (
    *(
        "seasonal-mean",
        "simulated-flows",
        "autocorrelation",
        "efficiency",
        "log-power",
        "log-level",
    ),
    *("gaps", "hydrograph", "gamma-by-year", "gamma-by-cost", "gamma-by-cost-one-year", "payoff"),
    "forecast-blend",
    *(
        panel_name(name, panel)
        for name in ("rule-curve", "flow-and-price", "any-time-regions")
        for panel in range(MOST_PANELS)
    ),
    *("what-adds", "typical-period", "telling-period", "levels", "water-values", "head"),
    "earnings-by-year",
)


class Contents(NamedTuple):
    """The figures are drawn only when they are asked for, so the writer can set their style."""

    template: str
    figures: Iterator[tuple[str, Figure]]
    facts: dict[str, Any]
    thresholds: pd.DataFrame | None = None


def shared_figures(
    backtest: xr.Dataset, flow_model: xr.Dataset | None
) -> Iterator[tuple[str, Figure]]:
    drawn = {
        "efficiency": plant.plot_efficiency(backtest),
        "earnings-by-year": plot_earnings(backtest),
    }
    if flow_model is not None:
        drawn |= {
            "seasonal-mean": river.plot_seasonal_mean(flow_model, backtest=backtest),
            "simulated-flows": river.plot_simulated_flows(flow_model, backtest=backtest),
            "autocorrelation": river.plot_autocorrelation(flow_model),
        }
    if cases.logged_years(backtest).any():
        drawn |= log_figures(backtest)
    return ((name, ax.figure.figure) for name, ax in drawn.items())


def all_concerns(backtest: xr.Dataset) -> tuple[list[str], list[str]]:
    """The run's warnings, and the other things that a reader has to know."""
    warnings, caveats = concerns(backtest)
    stored = own_caveats(backtest) if is_dispatch(backtest) else []
    logged = log.log_caveats(backtest) if cases.logged_years(backtest).any() else []
    return warnings, [*stored, *caveats, *logged]


def shared_facts(
    backtest: xr.Dataset, flow_model: xr.Dataset | None, rule: xr.Dataset | None = None
) -> dict[str, Any]:
    attrs, logged = backtest.attrs, cases.logged_years(backtest)
    warnings, caveats = all_concerns(backtest)
    meanings = {
        names.with_key(backtest, name): meaning_of(name, is_dispatch(backtest))
        for name in backtest["strategy"].values.tolist()
    }
    facts = {
        "title": attrs.get("scenario_title") or attrs["title"],
        "years": format_years(backtest["year"].values),
        "year_count": backtest.sizes["year"],
        "start_month": calendar.month_name[attrs["start_month"]],
        "currency": cases.currency_of(backtest),
        "cost": tables.cost_label(backtest, 0),
        "answer": answer(backtest, rule),
        "warnings": warnings,
        "caveats": caveats,
        "results": results.results(backtest, 0),
        "running": results.running(backtest),
        "other_costs": [
            (tables.cost_label(backtest, k), results.results(backtest, k))
            for k in backtest["cost_ratio"].values.argsort().tolist()
            if k
        ],
        "by_year": results.by_year(backtest),
        "part_logged": logged.any() and not logged.all(),
        "meanings": {name: meaning for name, meaning in meanings.items() if meaning},
        "log": log.fit_in_words(backtest) if logged.any() else None,
        "model_fit": None,
        "units": tables.units(backtest),
        "units_assumed": attrs.get("units_assumed", "").splitlines(),
        "switching_costs": tables.switching_costs(backtest),
        "mode_count": backtest.sizes["mode"],
        "many_modes": backtest.sizes["mode"] > style.NAMED_MODES,
        "choices": {
            title: attrs[f"{name}_choices"].splitlines()
            for name, title in _INPUTS.items()
            if attrs.get(f"{name}_choices")
        },
        "scenario": attrs.get("scenario"),
        "credits": attrs.get("input_credits", "").splitlines(),
        "checksums": attrs.get("input_sha256"),
        "version": attrs.get("fdswitch_version", VERSION),
    }
    if flow_model is None:
        return facts
    return facts | {
        "model_fit": tables.model_fit(flow_model, backtest),
        "floor": style.number(float(flow_model["floor"])),
        "dry": bool(flow_model.attrs["days_at_floor"] or (backtest["flow"] == 0).any()),
    }
