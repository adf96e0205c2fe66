"""Which plants are dispatched, and what their plans are made from."""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import HOURS_A_DAY
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.market.price_outlook import PriceOutlook
from fdswitch.hydro.plant.machine import longest_minimum
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.records.timing.steps import step_seconds
from fdswitch.hydro.river import estimators
from fdswitch.hydro.river.flow_model import LEAST_DAYS, FlowModel
from fdswitch.hydro.river.history import History
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.strategies.planning.task import full_year

_DRY = 1e-6


def step_hours(plant: Plant, step: str | None) -> float:
    """The length of a step: by default an hour with a reservoir, and else a day."""
    return step_seconds(default_step(plant) if step is None else step) / 3600


def default_step(plant: Plant) -> str:
    return "1h" if plant.reservoir else "1d"


def is_dispatched(plant: Plant, hours: float) -> bool:
    """Whether the plant has more to decide or to remember than one mode a day."""
    return (
        plant.reservoir is not None
        or hours < HOURS_A_DAY
        or longest_minimum(plant.machines) > hours
    )


def check_market(market: Market, dispatched: bool, hours: float) -> None:
    if dispatched and market.model in ("seasonal", "random"):
        raise InputError(
            f"market.model is {market.model!r}, which is for a plant with no reservoir, at daily "
            "steps. For this plant, choose 'day-ahead' or 'known'."
        )
    if not dispatched and market.model == "day-ahead":
        raise InputError(
            "market.model is 'day-ahead', which needs a reservoir or a step shorter than a day. "
            "Set step to \"1h\", or choose the model 'seasonal', which also knows only today's "
            "price."
        )
    if hours < HOURS_A_DAY and market.series and market.series.is_daily:
        message = (
            "The prices have one value a day, so planning the hours gains nothing. If the file has "
            'hourly ones, read it with step="1h". If not, daily steps are quicker.'
        )
        warn(message, stacklevel=3)
    if dispatched and market.calibration_years is not None:
        message = (
            "market.calibration_years is not used for this plant. Its plans learn from all the "
            "prices that are published by then."
        )
        warn(message, stacklevel=4)


def model_name(kind: str | RiverModel) -> str:
    """The name of the river's model that a dispatched plant gets when `kind` is asked for."""
    if not isinstance(kind, str):
        return "given"
    return defaults.DISPATCH_MODEL if kind == "auto" else kind


def river_of(history: History, kind: str | RiverModel) -> RiverModel:
    """The model of that name. A short or constant record gets one with no seasons."""
    if not isinstance(kind, str):
        return kind
    flows = history.seen.values[~np.isnan(history.seen.values)]
    if not flows.size:
        raise InputError("The calibration years have no flows. Give years that have.")
    if flows.min() == flows.max():
        # Such as the dry river of a store that only pumps.
        return FlowModel(np.log([max(flows[0], _DRY)]), 1.0, 0.0, floor=_DRY)
    if has_seasons(history):
        return history.fit(model_name(kind))
    floor = float(flows.mean()) / 1000
    logs = np.log(np.maximum(estimators.by_year(history.seen), floor))
    mean = np.array([np.nanmean(logs)])
    return FlowModel(mean, *estimators.reversion("flow", logs - mean, history.max_lag), floor=floor)


def is_short(history: History) -> bool:
    """Whether a river that varies is on record for too few days to show its seasons."""
    return not has_seasons(history) and bool(np.nanstd(history.seen.values) > 1e-12)


def has_seasons(history: History) -> bool:
    flows = history.seen.values[~np.isnan(history.seen.values)]
    return flows.size >= LEAST_DAYS and flows.min() < flows.max()


def first_state(plant: Plant, mode: int) -> PlantState:
    return PlantState(mode, stored=plant.store.initial * plant.store.volume)


def costs_of(
    plant: Plant, ratio: float | None, prices: PriceOutlook, first: np.datetime64
) -> Array:
    """The switching costs. A ratio C/D goes by the prices that plans expect from `first` on."""
    if ratio is None:
        return plant.costs()
    level = prices.year(prices.lesson_day(first, first)).level
    return plant.costs(ratio, full_year(plant, [np.array([level])])[0])


def warn_of_short_record() -> None:
    message = (
        f"The calibration years have under {LEAST_DAYS} days of flow, so the flow model has no "
        "seasons. A large reservoir is planned poorly without them: give a longer record."
    )
    warn(message, stacklevel=4)
