"""The plant's own log, scored beside the strategies, and how well the plant's model matches it."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.attributes import FLOW, label
from fdswitch.hydro.backtesting.dataset import clock_of
from fdswitch.hydro.backtesting.log.replay import replay_log
from fdswitch.hydro.backtesting.scoring import gaps
from fdswitch.hydro.clock import HOURS_A_DAY, planning_year
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.records.series import bridged
from fdswitch.hydro.records.stepped import Stepped, TrueClock, span
from fdswitch.hydro.strategies.table import ACTUAL
from fdswitch.hydro.years import format_years

# The model is said to miss when its energy is off, or its water is short, by this share.
MISFIT = 0.05
# A gauge reads this far beyond the reservoir's limits in a flood or a drought.
_MARGIN = 0.05


def check_log(log: object) -> None:
    if not (isinstance(log, xr.Dataset) and {"power", "release"} & set(log.data_vars)):
        raise InputError(
            "log has neither power nor release. Give a Dataset over time with one or both, in kW "
            "and m3/s, as read_log returns."
        )


def with_actual(backtest: xr.Dataset, log: xr.Dataset, plant: Plant) -> xr.Dataset:
    """`backtest` with one more strategy. A year that the log does not cover has NaN."""
    attrs, clock = backtest.attrs, clock_of(backtest)
    years = np.searchsorted(backtest["year"], planning_year(clock.dates, attrs["start_month"]))
    logged = _logged(log, plant, clock, attrs["max_gap_days"])
    lacking = np.isnan(logged.get("power", logged.get("release", np.nan)))
    covered = np.bincount(years, lacking) == 0
    _check_coverage(log, backtest, covered, clock)
    ran = replay_log(plant, clock, backtest["water"].to_numpy(), logged, covered[years])
    costs, mode = backtest["switching_cost"].to_numpy(), ran.pop("schedule").astype(np.int8)
    before = np.append(attrs["initial_mode"], mode[:-1])
    hourly = backtest["price"].to_numpy() * ran["power"] - _running_costs(plant)[mode]
    earned = (clock.hours * hourly - np.nan_to_num(costs, posinf=0)[:, before, mode]).T
    left = np.zeros(covered.size)
    if "end_value" in backtest:
        last = np.searchsorted(years, np.arange(covered.size), "right") - 1
        left = np.nan_to_num(backtest["end_value"].to_numpy() * ran["after"][last])
        earned[last] += left[:, None]

    def yearly(values: NDArray[Any]) -> Array:
        return np.where(covered, np.bincount(years, values), np.nan)

    payoff = np.column_stack([yearly(each) for each in earned.T])
    best = backtest["hindsight_payoff"].to_numpy()
    gap = gaps(payoff[covered], best[covered], attrs["seed"])
    found: dict[str, Any] = {
        **{name: ("time", ran[name]) for name in ("release", "spill", "pumped", "volume", "power")},
        **{
            name: ("cost_ratio", each)
            for name, each in zip(("gap", "gap_low", "gap_high"), gap, strict=True)
        },
        "schedule": ("time", mode),
        "earned": (("time", "cost_ratio"), earned),
        "payoff": (("year", "cost_ratio"), payoff),
        "gamma": (("year", "cost_ratio"), payoff / attrs["full_year"]),
        "switches": ("year", np.bincount(years, before != mode)),
        "starts": (
            "year",
            np.bincount(years, (~plant.active[before] & plant.active[mode]).sum(axis=1)),
        ),
        "energy": ("year", yearly(clock.hours * np.maximum(ran["power"], 0))),
        "bought": ("year", yearly(clock.hours * np.maximum(-ran["power"], 0))),
        "spilled": ("year", yearly(3600 * clock.hours * ran["spill"])),
        "water_left": ("year", left),
    }
    row = backtest.isel(strategy=[0]).assign_coords(strategy=[ACTUAL])
    for name in [name for name in row.data_vars if "strategy" in row[name].dims]:
        values = xr.Variable(*found.get(str(name), ((), 0))).set_dims(dict(row[name].sizes))
        row[name] = row[name].copy(data=values.transpose(*row[name].dims).astype(row[name].dtype))
    both = xr.concat(
        [backtest, row],
        "strategy",
        data_vars="minimal",
        coords="minimal",
        compat="override",
        join="exact",
    )
    both = both.assign(
        log_power=("time", ran["power"], label("power in the log, or else from its flow", "kW")),
        model_power=(
            "time",
            ran["model_power"],
            label("power that the plant's model gives for the log's flow", "kW"),
        ),
        model_volume=(
            "time",
            ran["model_volume"],
            label("stored water that the log's flow leaves in the plant's model", "m3"),
        ),
        missing_water=(
            "time",
            ran["missing"],
            label("flow in the log that the river and the reservoir could not supply", FLOW),
        ),
    ).assign_attrs(log_has=" ".join(logged))
    _warn_of_misfit(both, ran["release"])
    return both


def log_fit(backtest: xr.Dataset) -> dict[str, float]:
    """How well the model reproduces the log, as far as the log allows a comparison.

    `energy_error` is the model's energy over the log's, less 1, and `power_rms` is in kW.
    `volume_rms` is a share of the reservoir, and `missing_water` is in m3 over all the years.
    """
    has, seconds = backtest.attrs["log_has"].split(), 3600 * clock_of(backtest).hours
    fit = {"missing_water": float(backtest["missing_water"].sum()) * seconds}
    if "power" in has and "release" in has:
        made = (backtest["log_power"] >= 0) & backtest["model_power"].notnull()
        logged, model = (backtest[name].where(made) for name in ("log_power", "model_power"))
        if logged.sum():
            fit["energy_error"] = float(model.sum() / logged.sum() - 1)
            fit["power_rms"] = float(np.sqrt(((model - logged) ** 2).mean()))
    if "volume" in has:
        volume = backtest["volume"].sel(strategy=ACTUAL)[:, 0, 0]
        rms = np.sqrt(((backtest["model_volume"] - volume) ** 2).mean())
        fit["volume_rms"] = float(rms) / backtest.attrs["reservoir_volume"]
    return fit


def _logged(log: xr.Dataset, plant: Plant, clock: TrueClock, max_gap_days: int) -> dict[str, Array]:
    """The power, the release and the volume in each step, as far as the log has them."""
    found, store = {}, plant.store
    for name in ("power", "release", *(("level", "share", "volume") if store.volume else ())):
        if name in log:
            values = Stepped.of(f"log's {name}", log[name].assign_attrs(log.attrs)).on(clock)
            whole = bridged(values, max_gap_days * HOURS_A_DAY / clock.hours)
            if name in ("power", "release") and (
                count := np.sum(np.isnan(values) & ~np.isnan(whole))
            ):
                message = (
                    f"The log lacks the {name} of {count * clock.hours:g} hours, which were "
                    "filled with a straight line."
                )
                warn(message, stacklevel=4)
            found[name] = whole
    if "level" in found and not {"share", "volume"} & set(found):
        found["volume"] = store.volume_at(found["level"], "A level in the log", margin=_MARGIN)
    if "share" in found and "volume" not in found:
        found["volume"] = found["share"] * store.volume
    if (
        "volume" in found
        and (outside := np.abs(found["volume"] / store.volume - 0.5) > 0.5 + _MARGIN).any()
    ):
        raise InputError(
            f"The log has {found['volume'][outside][0]:,.0f} m3 on {clock.dates[outside][0]}, "
            f"outside the reservoir of {store.volume:,.0f} m3. Check the reservoir's volume, and "
            "that the log counts only water that may be used."
        )
    return {name: found[name] for name in ("power", "release", "volume") if name in found}


def _check_coverage(
    log: xr.Dataset, backtest: xr.Dataset, covered: NDArray[np.bool_], clock: TrueClock
) -> None:
    years = backtest["year"].to_numpy()
    first, last = log["time"].to_numpy()[[0, -1]].astype("M8[D]")
    if not covered.any():
        raise InputError(
            f"The log runs from {first} to {last}, and covers none of the tested years "
            f"({format_years(years)}) whole. It can be scored only in years that also have flows "
            "and prices. Test those, or leave it out."
        )
    if not covered.all():
        message = (
            f"The log does not cover {format_years(years[~covered])}. The means of 'actual' are "
            "over the other years, so compare it by its gap and not by its money."
        )
        warn(message, stacklevel=4)
    step = log.attrs.get("source_step_hours") or np.median(np.diff(log["time"]) / span(1))
    if step > clock.hours and np.ptp(backtest["price"].to_numpy()):
        message = (
            f"The log has a value every {step:g} hours, so it does not show which hours the plant "
            "ran in. If it ran in the dear ones, it earned more than 'actual' says."
        )
        warn(message, stacklevel=4)


def _running_costs(plant: Plant) -> Array:
    return plant.active @ np.array([each.running_cost for each in plant.machines], dtype=float)


def _warn_of_misfit(backtest: xr.Dataset, release: Array) -> None:
    fit = log_fit(backtest)
    if abs(error := fit.get("energy_error", 0.0)) > MISFIT:
        message = (
            f"For the log's flows, the plant's model makes {abs(error):.0%} "
            f"{'more' if error > 0 else 'less'} energy than the log shows. The strategies' lead "
            "over 'actual' is off by as much: check the head and the efficiency."
        )
        warn(message, stacklevel=4)
    if (short := float(backtest["missing_water"].sum()) / (np.nansum(release) or 1)) > MISFIT:
        message = (
            f"The river and the reservoir cannot supply {short:.0%} of the water that the log "
            "used. Check the river's scale, the environmental flow and the log's units."
        )
        warn(message, stacklevel=4)
