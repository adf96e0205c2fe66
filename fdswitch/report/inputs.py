"""Checks on the datasets and options that figures and pages are given."""

from typing import Any

import numpy as np
import xarray as xr

from fdswitch.base.errors import InputError

# For each kind of dataset: the function that makes it, its variables and its attributes.
_KINDS = {
    "backtest": (
        "backtest",
        "schedule payoff gamma switches starts energy spilled gap gap_low gap_high flow_model "
        "calibrated_on flow filled switching_cost efficiency payoff_curve",
        "start_month initial_mode return_days mean_price full_year",
    ),
    "flow_model": (
        "calibrate",
        "seasonal_mean kappa sigma floor autocorrelation crps coverage",
        "max_lag calibration_years",
    ),
    "solution": ("seasonal_solution", "value strategy least_flow", "start_date decisions"),
}
_WHOLE = {
    "backtest": ("time", "year", "strategy", "forecast_days", "cost_ratio", "mode", "unit"),
    "flow_model": ("day", "lag"),
    "solution": ("time", "mode", "log_flow"),
}


def require(dataset: Any, kind: str, name: str = "") -> None:
    """Refuse anything but a dataset of this kind. `name` is what the message calls it."""
    maker, variables, attrs = _KINDS[kind]
    if not isinstance(dataset, xr.Dataset):
        fault = f"is a {type(dataset).__name__}"
    elif lacking := [
        *(each for each in variables.split() if each not in dataset.data_vars),
        *(f"the attribute {each}" for each in attrs.split() if each not in dataset.attrs),
        *(f"the dimension {each}" for each in _WHOLE[kind] if not dataset.sizes.get(each)),
    ]:
        fault = f"lacks {lacking[0]}"
    elif not _whole_years(dataset, kind):
        fault = "has been cut to part of its days"
    else:
        return
    raise InputError(
        f"{name or kind} {fault}. Give the dataset that hydro.{maker} returned, "
        "or load its file with fdswitch.load."
    )


def position(name: str, wanted: Any, labels: xr.DataArray) -> int:
    """Where `wanted` stands in a coordinate. None is the first."""
    known = labels.values.tolist()
    if wanted is None:
        return 0
    if np.ndim(wanted) or wanted not in known:
        raise InputError(f"{name} is {wanted!r}. Give one of {', '.join(map(repr, known))}.")
    return known.index(wanted)


def _whole_years(dataset: xr.Dataset, kind: str) -> bool:
    if kind == "backtest":
        return dataset.sizes["time"] == 365 * dataset.sizes["year"]
    return dataset.sizes["day"] == 365 if kind == "flow_model" else dataset.sizes["time"] == 366
