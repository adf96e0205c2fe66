"""The schedule for the hours ahead, for a plant with stored water, short steps or minimum times."""

import itertools
import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.advice.bids import bid_prices
from fdswitch.hydro.advice.request import Request
from fdswitch.hydro.clock import DAY, HOURS_A_DAY, planning_year, year_starts
from fdswitch.hydro.market.price_outlook import PriceOutlook
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.plant.tables import energy_of_water, mode_curves
from fdswitch.hydro.records.stepped import clock_over, wall_times
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.strategies.dispatch.accounts import accounts
from fdswitch.hydro.strategies.dispatch.certain.backward import value_before
from fdswitch.hydro.strategies.dispatch.certain.forward import Aims, follow
from fdswitch.hydro.strategies.dispatch.certain.step import PRICE, Course
from fdswitch.hydro.strategies.dispatch.lookahead import FLOW_STEP, Seen
from fdswitch.hydro.strategies.dispatch.setting import (
    costs_of,
    is_short,
    model_name,
    river_of,
    warn_of_short_record,
)
from fdswitch.hydro.strategies.dispatch.task import DispatchTask, Stretch
from fdswitch.hydro.strategies.dispatch.water_values.table import slopes
from fdswitch.hydro.strategies.solved import Solved
from fdswitch.hydro.years import Years, parse_years


@dataclass(frozen=True, kw_only=True, eq=False)
class DispatchAdvice:
    """What to run now and in the hours ahead. Flows are in m3/s, and modes are given by name.

    Attributes:
        time: The start of the present step, on the wall clock.
        action: ``"stay"`` or ``"switch"``, from `mode` to `choice`.
        split: The water through each running unit.
        water_value, water_value_per_kwh: The money that a further m3 is worth, and the same for
            each kWh that it would make. None where no water is stored.
        schedule: A row for each step to the end of today, or of tomorrow once its prices are
            known. `run_above` is the price per kWh above which to generate in that step, and
            `pump_below` the one below which to pump. They are infinite where there is no choice.
    """

    time: str
    flow: float
    mode: str
    volume: float
    action: str
    choice: str
    release: float
    pumped: float
    split: dict[str, float]
    power_kw: float
    water_value: float | None
    water_value_per_kwh: float | None
    schedule: pd.DataFrame
    strategy: str
    model: str
    forecast_days: int
    currency: str


def dispatch_advice(
    request: Request,
    hours: float,
    time: str | None,
    state: PlantState,
    years: Years | None,
    start_month: int,
) -> DispatchAdvice:
    plant, market, today = request.plant, request.market, request.date
    river = _river(request)
    logs, variance, noisy = request.outlook(river)
    stretch, now = _days_ahead(request, hours, time)
    task = DispatchTask(
        plant, np.empty(0), hours, request.solver, state, PriceOutlook(market), river, noisy
    )
    task = _prepared(request, task, years, start_month)
    assert request.strategy.dispatch and request.strategy.dispatch.lookahead
    lookahead = request.strategy.dispatch.lookahead(task)
    if task.end:
        stretch = stretch.part(0, int((task.end.date - today) / DAY))
    tomorrow = _tomorrow(task.prices, stretch, now)
    level = int(lookahead.flow_steps(request.flow)) * FLOW_STEP
    seen = Seen(today, level, logs, variance, tomorrow)

    starts, flow = stretch.clock.day_starts, stretch.flow.copy()
    flow[starts[1] :] = np.exp(lookahead.expected([seen], 1)[0][0, 0])
    stretch = Stretch.of(plant, stretch.clock, flow, stretch.steps.table[:, PRICE])
    edges = [now, *starts[1 : 2 if tomorrow is None else 3].tolist()]
    course, after = task.course(edges[-1]), []
    for day, (first, stop) in enumerate(itertools.pairwise(edges)):
        end = lookahead.values([seen], skipped=day)[0]
        aims = Aims(np.zeros(stop - first, np.int32), np.array([stop], np.int32), end[None])
        follow(task.tables, stretch.steps, first, aims, False, course)
        after += [
            value_before(task.tables, stretch.steps, end, t + 1, stop) for t in range(first, stop)
        ]

    table = _schedule(task, stretch, course, now, after)
    choice, release, worth = course.mode[now], float(table["release"][0]), table["water_value"][0]
    stores = bool(plant.store.volume)
    if course.forced[now:].any():
        message = "There is too little water to keep a minimum time, so the schedule breaks one."
        warn(message, stacklevel=4)
    return DispatchAdvice(
        time=table["time"][0],
        flow=request.flow,
        mode=plant.modes[state.mode],
        volume=state.stored,
        action="stay" if choice == state.mode else "switch",
        choice=plant.modes[choice],
        release=release,
        pumped=float(table["pumped"][0]),
        split=mode_curves(plant).split(int(course.fed[now]), release),
        power_kw=float(table["power_kw"][0]),
        water_value=float(worth) if stores else None,
        water_value_per_kwh=float(worth / energy_of_water(plant, state.stored)) if stores else None,
        schedule=table.drop(
            columns=["pump_below"] * (not plant.pumps) + ["water_value"] * (not stores)
        ),
        strategy=request.strategy.name,
        model=model_name(request.model),
        forecast_days=logs.size,
        currency=market.currency,
    )


def _river(request: Request) -> RiverModel:
    kind = request.model
    if not isinstance(kind, str):
        return kind
    assert request.history
    if is_short(request.history):
        warn_of_short_record()
    return river_of(request.history, kind)


def _days_ahead(request: Request, hours: float, time: str | None) -> tuple[Stretch, int]:
    """From today's midnight until any minimum time is over, and the present step."""
    market, today = request.market, request.date
    days = 3 + math.ceil(max(each.min_up_hours for each in request.plant.machines) / HOURS_A_DAY)
    clock = clock_over(today, today + days * DAY, hours, [market.series] if market.series else [])
    begun = clock.hour[: clock.day_starts[1]] + hours > _hour_of(time)
    now, price = int(np.argmax(begun)), market.on(clock)
    if (lacking := np.isnan(price[now : clock.day_starts[1]])).any():
        assert market.record is not None
        raise InputError(
            f"The prices have none for {wall_times(clock)[now + int(lacking.argmax())]}. They run "
            f"from {market.record.first} to {market.record.dates[-1]}. Add today's to the file."
        )
    return Stretch.of(request.plant, clock, np.full(price.size, request.flow), price), now


def _hour_of(time: str | None) -> float:
    match = re.fullmatch(r"\s*([01]?\d|2[0-3])(?:[:.]([0-5]\d)(?::[0-5]\d)?)?\s*", str(time or 0))
    if not match:
        raise InputError(f'time is {time!r}. Give the time of day as HH:MM, such as "13:00".')
    return int(match[1]) + int(match[2] or 0) / 60


def _prepared(
    request: Request, task: DispatchTask, years: Years | None, start_month: int
) -> DispatchTask:
    """With the costs, the lesson of the prices, the end and the water values of a backtest."""
    today, prices, store = request.date, task.prices, task.plant.store
    year = int(planning_year(np.array([today]), start_month)[0])
    tested = parse_years("years", years) if years is not None else []
    first = next(each for each in itertools.count(year, -1) if each - 1 not in tested)
    begun, start, end = year_starts(
        [first if year in tested else year, year, year + 1], start_month
    )
    costs = costs_of(task.plant, request.cost_ratio, prices, begun)
    task = replace(task, costs=costs, price_year=prices.year(prices.lesson_day(start, today)))
    # A year that the record has not reached the end of cannot have been tested.
    over = request.history is None or request.history.record.dates[-1] >= end - DAY
    if year in tested and year + 1 not in tested and over:
        if store.volume:
            message = (
                f"{today} is in the last year of the backtest, so the plan is made as it was "
                f"there: for a plant that stops after {end - DAY}."
            )
            warn(message, stacklevel=5)
        task = replace(task, end=Solved(None).ends([(task, start)], end)[0])
    return Solved(None).tasks([(request.strategy, task, start)])[0]


def _tomorrow(prices: PriceOutlook, stretch: Stretch, now: int) -> Array | None:
    if stretch.clock.day[-1] == 0 or not prices.knows_tomorrow(stretch.clock.hour[now]):
        return None
    found = stretch.part(1, 2).steps.table[:, PRICE]
    if np.isnan(found).any():
        message = (
            f"The prices lack some or all of tomorrow, {stretch.clock.dates[0] + DAY}, though they "
            "should be known by now. The plan goes by expected prices for those."
        )
        warn(message, stacklevel=5)
        return None
    return found


def _schedule(
    task: DispatchTask, stretch: Stretch, course: Course, now: int, after: list[Array]
) -> pd.DataFrame:
    """`after` holds the values after each step from `now` on."""
    own, steps = slice(now, course.mode.size), range(now, course.mode.size)
    ran = accounts(task, stretch.steps.rows(own), Course._make(each[now:] for each in course), 0.0)
    bids = [
        bid_prices(task.tables, stretch.steps, t, int(course.state[t]), course.volume[t], values)
        for t, values in zip(steps, after, strict=True)
    ]
    worth = [
        float(
            slopes(
                task.tables,
                task.hours,
                task.tables.volumes,
                values[course.state[t + 1]],
                course.volume[t + 1],
            )
        )
        for t, values in zip(steps, after, strict=True)
    ]
    return pd.DataFrame(
        {
            "time": wall_times(stretch.clock)[own],
            "flow": stretch.flow[own],
            "price": stretch.steps.table[own, PRICE],
            "mode": np.array(task.plant.modes)[ran.schedule],
            "power_kw": ran.power,
            "payoff": ran.earned,
            **{name: getattr(ran, name) for name in ("release", "spill", "pumped", "volume")},
            **_levels(task.plant, ran.volume),
            "water_value": worth,
            **dict(zip(("run_above", "pump_below"), np.transpose(bids), strict=True)),
        }
    )


def _levels(plant: Plant, volume: Array) -> dict[str, Array]:
    """The level on the reservoir's gauge, where its heads tell that."""
    rises = np.ptp(plant.head_curve[1]) > 0
    return {"level": plant.head_at(volume) + (plant.store.tailwater or 0.0)} if rises else {}
