"""What a record of flows, prices, forecasts or production holds, in plain numbers and text."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.clock import DAY
from fdswitch.hydro.records.stepped import TrueClock, wall_times

RANGE = ("mean", "min", "median", "max")
_FOR_NETCDF = ("units", "standard_name")


def summarise(flow: xr.DataArray) -> dict[str, Any]:
    """How the record was read, its period, its gaps and its range. Flows are in m3/s."""
    days = flow["time"].to_numpy().astype("datetime64[D]")
    values = flow.to_numpy()
    missing = np.isnan(values)
    years, counts = np.unique(days[~missing].astype("datetime64[Y]"), return_counts=True)
    lengths = ((years + np.timedelta64(1, "Y")).astype("datetime64[D]") - years).astype(int)
    return _reading(flow) | {
        "first": str(days[0]),
        "last": str(days[-1]),
        "days": len(days),
        "missing_days": int(missing.sum()),
        "zero_days": int(np.sum(values == 0)),
        **_range(values),
        "complete_years": [int(str(year)) for year in years[counts == lengths]],
        "gaps": [
            {"first": str(days[start]), "last": str(days[stop - 1]), "days": int(stop - start)}
            for start, stop in _runs(missing)
        ],
    }


def summarise_steps(record: xr.DataArray, hours: float) -> dict[str, Any]:
    """The same for any quantity at steps of so many `hours`. Times are on the wall clock."""
    clock = _clock(record, hours)
    return _reading(record) | _period(clock) | _values(record, clock)


def summarise_prices(price: xr.DataArray, hours: float) -> dict[str, Any]:
    """Prices are in money per kWh, and again per MWh under `per_mwh`."""
    summary = summarise_steps(price, hours)
    return summary | {"per_mwh": {key: 1000 * summary[key] for key in RANGE}}


def summarise_log(log: xr.Dataset, hours: float) -> dict[str, Any]:
    """The log's period, and under `quantities` the column, gaps and range of each variable."""
    clock = _clock(log, hours)
    quantities = {
        name: {"column": each.attrs["column"], "units": each.attrs["units"]} | _values(each, clock)
        for name, each in log.items()
    }
    return _reading(log) | _period(clock) | {"quantities": quantities}


def summarise_forecasts(forecasts: xr.DataArray) -> dict[str, Any]:
    """The days of issue and the gaps between them, the leads, the members and the flows in m3/s."""
    days = forecasts["issue_time"].to_numpy().astype("datetime64[D]")
    known = forecasts.notnull()
    leads = forecasts["lead"].to_numpy()[known.any(["issue_time", "member"]).to_numpy()]
    every = np.arange(days[0], days[-1] + DAY)
    missing = ~np.isin(every, days)
    counts = {
        "first": str(days[0]),
        "last": str(days[-1]),
        "issues": len(days),
        "missing_days": int(missing.sum()),
        "gaps": [
            {"first": str(every[start]), "last": str(every[stop - 1]), "days": stop - start}
            for start, stop in _runs(missing)
        ],
        "leads": leads.tolist(),
        "members": forecasts.sizes["member"],
        "values": int(known.sum()),
        "missing_values": int((~known.sel(lead=leads)).sum()),
    }
    return _reading(forecasts) | counts | _range(forecasts.to_numpy())


def _reading(record: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    attrs = {key: each for key, each in record.attrs.items() if key not in _FOR_NETCDF}
    return attrs | {"choices": attrs.get("choices", "").splitlines()}


def _clock(record: xr.DataArray | xr.Dataset, hours: float) -> TrueClock:
    time = record["time"].to_numpy().astype("datetime64[m]")
    shift = record["clock_shift"].to_numpy() if "clock_shift" in record.coords else 0.0
    return TrueClock(time, hours, shift + np.zeros(time.size), record.attrs.get("utc_offset"))


def _moment(clock: TrueClock, step: int) -> str:
    return wall_times(clock.part(slice(step, step + 1)))[0]


def _period(clock: TrueClock) -> dict[str, Any]:
    changes = np.diff(clock.shift)
    return {
        "step_hours": clock.hours,
        "first": _moment(clock, 0),
        "last": _moment(clock, clock.time.size - 1),
        "steps": clock.time.size,
        "clock_changes": [
            {"date": str(clock.dates[step + 1]), "hours": float(changes[step])}
            for step in np.flatnonzero(changes)
        ],
    }


def _values(record: xr.DataArray, clock: TrueClock) -> dict[str, Any]:
    values = record.to_numpy()
    missing = np.isnan(values)
    return _range(values) | {
        "missing_steps": int(missing.sum()),
        "zero_steps": int(np.sum(values == 0)),
        "negative_steps": int(np.sum(values < 0)),
        "gaps": [
            {
                "first": _moment(clock, start),
                "last": _moment(clock, stop - 1),
                "steps": stop - start,
            }
            for start, stop in _runs(missing)
        ],
    }


def _range(values: Array) -> dict[str, Any]:
    known = values[~np.isnan(values)]
    return {key: float(getattr(np, key)(known)) if known.size else np.nan for key in RANGE}


def _runs(marked: NDArray[np.bool_]) -> list[list[int]]:
    """The start and the stop of each run of True."""
    return np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2).tolist()
