"""All the flow models fitted to one record, and how well each foretells years it has not seen."""

import numpy as np
import xarray as xr

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.base.threads import Progress
from fdswitch.base.version import stamp
from fdswitch.hydro import defaults
from fdswitch.hydro.attributes import FLOW, label
from fdswitch.hydro.clock import CALENDAR_DAYS, planning_year
from fdswitch.hydro.records.series import Daily, Series, flow_record
from fdswitch.hydro.river import estimators
from fdswitch.hydro.river.flow_model import MODELS, FlowModel
from fdswitch.hydro.river.history import History, folds
from fdswitch.hydro.years import Years, format_years

_LEADS = (1, 7)
_DRAWS = 200


def calibrate(
    flow: Series | Daily,
    *,
    years: Years | None = None,
    max_lag: int = defaults.MAX_LAG,
    start_month: int = defaults.START_MONTH,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The paper's `seasonal_mean`, `kappa` and `sigma`, the other models, and their fit.

    `crps` is the continuous ranked probability score of the log flow one and seven days ahead, on
    years left out; lower is better. `coverage` is the share of those days inside the model's 90 %
    interval. Both are NaN if the record is too short to leave years out.
    """
    if years is not None:
        flow_record(flow).years("years", years, start_month)  # so that an error says "years"
    history = History.of(flow, years, start_month, max_lag)
    paper, seasonal, jumps = (history.flow_model(name) for name in MODELS)
    seen = history.seen
    known = ~np.isnan(seen.values)
    deviations = paper.log(estimators.by_year(seen)) - paper.seasonal_mean
    lags = np.arange(min(2 * max_lag, CALENDAR_DAYS) + 1)

    blocks = folds(np.unique(planning_year(seen.dates[known], start_month)).tolist())
    sums = np.zeros((len(MODELS), len(_LEADS), 3))
    for done, block in enumerate(blocks, start=1):
        table = estimators.by_year(seen.only(block, start_month))
        try:
            sums += [_foretell(history.without(block).flow_model(name), table) for name in MODELS]
        except InputError:
            continue
        finally:
            if progress:
                progress(done, len(blocks))
    crps, coverage = np.moveaxis(
        sums[..., :2] / np.where(sums[..., 2:], sums[..., 2:], np.nan), 2, 0
    )

    per_root_day = "per square root of a day"
    variables = {
        "seasonal_mean": ("day", paper.seasonal_mean, label("r: mean log of the flow in m3/s")),
        "kappa": ((), paper.kappa, label("rate of reversion to the seasonal mean", "day-1")),
        "sigma": ((), paper.sigma, label(f"volatility of the log flow, {per_root_day}")),
        "floor": ((), paper.floor, label("lowest flow in the log model", FLOW)),
        "autocorrelation": (
            "lag",
            estimators.autocorrelation(deviations, int(lags[-1])),
            label("sample autocorrelation of the log flow less its seasonal mean"),
        ),
        "seasonal_kappa": ("day", seasonal.kappa, label("kappa of the other models", "day-1")),
        "seasonal_sigma": ("day", seasonal.sigma, label(f"sigma by season, {per_root_day}")),
        "jump_sigma": ("day", jumps.sigma, label(f"sigma beside the jumps, {per_root_day}")),
        "jump_rate": ("day", jumps.jump_rate, label("rate of upward jumps", "day-1")),
        "jump_size": ((), jumps.jump_size, label("mean jump of the log flow")),
        "crps": (("model", "lead"), crps, label("ranked probability score on years left out")),
        "coverage": (("model", "lead"), coverage, label("share of days in the 90 % interval")),
    }
    coords = {
        "day": ("day", np.arange(1, CALENDAR_DAYS + 1), label("day of a year without a leap day")),
        "lag": ("lag", lags, label("lag in days")),
        "lead": ("lead", list(_LEADS), label("days ahead")),
        "model": list(MODELS),
    }
    attrs = stamp("Flow models of a river") | {
        "calibration_years": format_years(year for block in blocks for year in block),
        "days": int(known.sum()),
        "days_at_floor": int((seen.values < paper.floor).sum()),
        "max_lag": max_lag,
    }
    return xr.Dataset(variables, coords, attrs)


def _foretell(model: FlowModel, flows: Array) -> Array:
    """For each lead, the summed score, the days inside the interval, and the days in all."""
    deviations = model.log(flows) - model.seasonal_mean
    rng, days = np.random.default_rng(0), np.arange(CALENDAR_DAYS)
    noise, kept, rows = np.zeros((CALENDAR_DAYS, _DRAWS)), np.ones(CALENDAR_DAYS), []
    for lead in range(1, max(_LEADS) + 1):
        today = (days + lead - 1) % CALENDAR_DAYS
        fading = np.resize(np.exp(-model.kappa), CALENDAR_DAYS)[today]
        noise, kept = fading[:, None] * noise + model.shocks(today, _DRAWS, rng), kept * fading
        if lead in _LEADS:
            missed = estimators.ahead(deviations, lead) - kept * deviations
            apart = np.abs(noise - np.roll(noise, 1, axis=1)).mean(axis=1)
            score = np.abs(missed[..., None] - noise).mean(axis=2) - apart / 2
            low, high = np.quantile(noise, [0.05, 0.95], axis=1)
            inside = (missed >= low) & (missed <= high)
            rows.append([np.nansum(score), inside.sum(), (~np.isnan(missed)).sum()])
    return np.array(rows)
