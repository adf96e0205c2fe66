"""The dataset of a dispatched plant's backtest."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fdswitch.base.errors import warn
from fdswitch.hydro.attributes import FLOW, label, money_attrs
from fdswitch.hydro.backtesting.dataset import SWEEP, Tested, labelled
from fdswitch.hydro.backtesting.dispatched.courses import Outcome
from fdswitch.hydro.backtesting.dispatched.runs import Run
from fdswitch.hydro.backtesting.dispatched.study import Study
from fdswitch.hydro.backtesting.scoring import Scores
from fdswitch.hydro.strategies.dispatch.accounts import Accounts
from fdswitch.hydro.strategies.dispatch.certain.step import LEAST, MOST, PRICE, WATER
from fdswitch.hydro.strategies.dispatch.setting import model_name

_STEPWISE = {
    "release": label("flow through the turbines", FLOW),
    "spill": label("flow over the spillway, beside the environmental flow", FLOW),
    "pumped": label("flow through the pumps", FLOW),
    "volume": label("stored water at the start of the step", "m3"),
    "power": label("power made; negative while pumping", "kW"),
}


def study_dataset(study: Study, outcomes: list[Outcome], settings: Mapping[str, Any]) -> xr.Dataset:
    plant, sweep, runs, hours = study.plant, study.sweep, study.runs, study.tasks[0].hours
    offsets = np.cumsum([0, *(run.filled.size for run in runs)])
    starts = np.concatenate([run.first_steps + k for run, k in zip(runs, offsets, strict=False)])

    def joined(cases: Iterable[Sequence[Accounts]], shape: tuple[int, ...]) -> Accounts:
        """From each case's accounts of each run, to arrays over (time, *shape)."""
        whole = [map(np.concatenate, zip(*case, strict=True)) for case in cases]
        columns = (np.stack(each, axis=1).reshape(-1, *shape) for each in zip(*whole, strict=True))
        return Accounts(*columns)

    def yearly(values: NDArray[Any]) -> NDArray[Any]:
        return np.add.reduceat(
            values, starts, dtype=float if values.dtype.kind == "f" else np.int32
        )

    def money(text: str) -> dict[str, str]:
        return money_attrs(text, settings["currency"])

    def over_runs(part: Callable[[Run], NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate([part(run) for run in runs])

    ran = joined(
        ([o.accounts[s, f, c] for o in outcomes] for s, f, c in np.ndindex(sweep.shape)),
        sweep.shape,
    )
    best = joined(zip(*(o.hindsight for o in outcomes), strict=True), (1, 1, len(study.tasks)))
    bare = joined(zip(*(o.no_reservoir for o in outcomes), strict=True), (len(study.tasks),))
    table = over_runs(lambda run: run.stretch.steps.table)
    tested = Tested(
        study.years,
        study.left_out,
        study.calibrated_on,
        over_runs(lambda run: run.stretch.clock.time),
        over_runs(lambda run: run.stretch.flow),
        table[:, WATER],
        table[:, PRICE],
        over_runs(lambda run: run.filled),
    )
    totals = (
        ran.earned,
        ran.switches,
        ran.starts,
        hours * np.maximum(ran.power, 0),
        3600 * hours * ran.spill,
    )
    costs = np.array([task.costs for task in study.tasks])
    dataset = labelled(
        plant,
        sweep,
        costs,
        tested,
        ran.schedule,
        Scores(*map(yearly, totals)),
        yearly(best.earned),
        _models(study),
        float(tested.price.mean()),
        settings,
    )
    stepwise, by_year = ("time", *SWEEP), ("year", *SWEEP)
    error = np.sum([each.hindsight_error for each in outcomes], axis=0) / len(study.years)
    end_values = dict.fromkeys(study.years, np.nan)
    end_values |= {run.years[-1]: each.end_value for run, each in zip(runs, outcomes, strict=True)}
    volumes = np.unique([0, plant.store.volume, *plant.head_curve[0]]).clip(max=plant.store.volume)
    dataset = dataset.assign(
        {name: (stepwise, getattr(ran, name), attrs) for name, attrs in _STEPWISE.items()}
    ).assign(
        earned=(
            stepwise,
            ran.earned,
            money("payoff of the step less switching costs, and in a last step with water_left"),
        ),
        water_left=(
            by_year,
            yearly(ran.water_left),
            money("part of the payoff that is for water left at the end"),
        ),
        bought=(
            by_year,
            yearly(hours * np.maximum(-ran.power, 0)),
            label("electricity used by the pumps", "kW h"),
        ),
        forced_stops=(
            by_year,
            yearly(ran.forced),
            label("stops for lack of water within a minimum time"),
        ),
        hindsight_error=(
            "cost_ratio",
            error,
            money(
                "estimate of how much more than hindsight the exact optimum earns in a mean year"
            ),
        ),
        payoff_without_reservoir=(
            ("year", "cost_ratio"),
            yearly(bare.earned),
            money("payoff of hindsight with no stored water and no pumps"),
        ),
        end_value=(
            "year",
            list(end_values.values()),
            money("value of a m3 that is left when the year ends a run of years"),
        ),
        least_volume=(
            "time",
            table[:, LEAST],
            label("volume that turbines may not draw below", "m3"),
        ),
        most_volume=("time", table[:, MOST], label("volume above which water is spilled", "m3")),
        clock_shift=(
            "time",
            over_runs(lambda run: run.stretch.clock.shift),
            label("hours that the wall clock is ahead of time"),
        ),
        curve_volume=("curve_volume", np.unique(volumes), label("stored water", "m3")),
        head=("curve_volume", plant.head_at(np.unique(volumes)), label("gross head", "m")),
    )
    facts = {
        "step_hours": hours,
        "reservoir_volume": float(plant.store.volume),
        "pumps": len(plant.pumps),
        "utc_offset": runs[0].stretch.clock.utc_offset,
        "tailwater": plant.store.tailwater,
        "end_value_from": "model" if plant.store.end_value is None else "plant",
    }
    _warn_of_forced_stops(dataset)
    return dataset.assign_attrs({name: fact for name, fact in facts.items() if fact is not None})


def _models(study: Study) -> np.ndarray:
    names = np.array(
        [model_name(study.models.get(each.name, "none")) for each in study.sweep.strategies]
    )
    return np.broadcast_to(names[:, None], (len(study.years), names.size, len(study.tasks)))


def _warn_of_forced_stops(dataset: xr.Dataset) -> None:
    counts = dataset["forced_stops"].sum("year").max(["forecast_days", "cost_ratio"]).to_series()
    if counts.any():
        whose = ", ".join(f"{name} {count}" for name, count in counts[counts > 0].items())
        message = (
            "For lack of water, units had to break a minimum time or make a forbidden move "
            f"({whose} times). The plant stores too little to sit out a fall of the inflow. "
            "hindsight never does so, and may earn less for that reason."
        )
        warn(message, stacklevel=4)
