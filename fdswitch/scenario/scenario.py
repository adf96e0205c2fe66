"""A scenario with its inputs read, and the jobs that it can do."""

import functools
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from fdswitch import hydro
from fdswitch.base import checks
from fdswitch.base.errors import InputError, collected_warnings, warn
from fdswitch.base.threads import Progress
from fdswitch.base.version import VERSION
from fdswitch.hydro import defaults
from fdswitch.hydro.advice.request import advising_strategy
from fdswitch.hydro.backtesting.model_choice import Question, choose_model
from fdswitch.hydro.backtesting.past_years import best_covered
from fdswitch.hydro.backtesting.summaries import with_warnings
from fdswitch.hydro.market.laying import laid_over
from fdswitch.hydro.records.agencies.credits import credit_of
from fdswitch.hydro.records.stepped import stepped_flow
from fdswitch.hydro.river.history import History
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.strategies import pde, pde_daily
from fdswitch.hydro.strategies.any_year import rule_curve, usual_task
from fdswitch.hydro.strategies.dispatch.setting import (
    default_step,
    has_seasons,
    is_dispatched,
    river_of,
    step_hours,
)
from fdswitch.hydro.strategies.planning.problems import Statement, check_size
from fdswitch.hydro.strategies.planning.seasonal import mean_price
from fdswitch.hydro.strategies.table import day_by_day, river_models
from fdswitch.hydro.years import DateLike, parse_day
from fdswitch.io.atomic import checksum
from fdswitch.io.tables import read_text
from fdswitch.scenario import building, parsing


def load_scenario(path: str | os.PathLike[str]) -> "Scenario":
    """Read a scenario and the files that it names. A missing file with a `download` is fetched."""
    return Scenario(Path(path))


def named_files(path: Path) -> list[Path]:
    """The files that a scenario names, without reading them. None if it cannot be parsed."""
    try:
        tables = parsing.parse(read_text(path))
    except InputError:
        return []
    sources = building.sources(tables).values()
    return [building.resolve(each.file, path.parent) for each in sources if each.file]


def dataset_names(scenario: "Scenario") -> list[str]:
    """The datasets that a run of this kind of plant has beside its backtest."""
    if not scenario._dispatched:
        return ["flow_model", "solution", "solution_daily", "rule_curve"]
    wanted = {
        "flow_model": has_seasons(scenario._history),
        "water_values": scenario.plant.store.volume,
    }
    return [name for name, has in wanted.items() if has]


class Scenario:
    """A scenario's `flow`, `plant`, `market` and `solver`, and what the commands do with them.

    Every dataset that it returns carries its text and a checksum of each input file.
    """

    def __init__(self, path: Path, changes: Mapping[str, object] | None = None) -> None:
        self.path, self._text, self._changes = path, read_text(path), dict(changes or {})
        with collected_warnings() as noted:
            self._read()
        self._warned = noted

    def _read(self) -> None:
        path = self.path
        with self._worded({}):
            self._tables = tables = parsing.parse(self._text, self._changes)
            self.plant = building.plant(tables.plant)
            with building.worded(building.keys_of("solver", tables.solver)):
                self.solver = hydro.Solver(**tables.solver.given())
            self._files = building.files(tables, path.parent)
            self._checksums = {name: checksum(file) for name, file in self._files.items()}
            self._credits = "\n".join(filter(None, map(credit_of, self._files.values())))
            self._step = step = tables.backtest.step or default_step(self.plant)
            with building.worded(building.keys_of("backtest", tables.backtest)):
                self._dispatched = is_dispatched(self.plant, step_hours(self.plant, step))
            self.flow = building.flow(tables.river, self._files["river"], step)
            self.market = building.market(tables.market, self._files.get("market"), step)
            if not self._dispatched:
                check_size(self.plant, self.market, self.solver)
            self._archive = self._log = None
            if tables.plant.log:
                self._log = building.log(tables.plant.log, self._files["plant.log"], step)
            if "forecast" in self._files:
                self._archive = building.forecasts(tables, self._files["forecast"])
        if tables.backtest.cost_ratios and self.plant.has_costs:
            message = (
                "backtest.cost_ratios is set, so the plant's own switching costs are not used. "
                "Remove it to use start_cost and stop_cost."
            )
            warn(message, stacklevel=4)

    @property
    def inputs(self) -> list[Path]:
        """The scenario file and the files that it names."""
        return [self.path, *self._files.values()]

    @property
    def scale(self) -> float:
        """The flow at the intake over that at the gauge."""
        return self._tables.river.scale

    @property
    def fingerprint(self) -> str:
        """Changes whenever the text, an input file or the release does."""
        parts = [VERSION, self._text, *self._checksums.values(), *map(repr, self._changes.items())]
        return hashlib.sha256("\0".join(parts).encode()).hexdigest()

    def backtest(
        self,
        *,
        executor: Executor | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> xr.Dataset:
        """`hydro.backtest` with the scenario's settings."""
        tables = self._tables
        with self._worded():
            result = hydro.backtest(
                self.flow,
                self.plant,
                **tables.backtest.given(),
                **tables.river.pick("calibration_years", "max_gap_days"),
                **tables.forecast.pick("seed"),
                **tables.flow_model.pick("max_lag"),
                **self._forecast_options,
                price=self.market,
                forecast_archive=self._archive,
                models=self._models,
                solver=self.solver,
                executor=executor,
                threads=threads,
                progress=progress,
                log=self._log,
            )
        return self.stamped(with_warnings(result, self._warned))

    def calibrate(self) -> xr.Dataset:
        """`hydro.calibrate` on the scenario's calibration years."""
        with self._worded():
            past = self._history
            fit = hydro.calibrate(
                past.record, years=past.years, max_lag=past.max_lag, start_month=past.start_month
            )
        return self.stamped(fit)

    def seasonal_problem(
        self, *, daily: bool = False, cost_ratio: float | None = None, model: str | None = None
    ) -> Statement:
        """`hydro.seasonal_problem` for the first year tested, by default at the first C/D.

        With a reservoir it is the last year tested, which has learnt most of the prices.
        """
        with self._worded():
            _, river, options = self._seasonal(daily, cost_ratio, model, None)
            return hydro.seasonal_problem(self.plant, river, **options)

    def seasonal_solution(
        self,
        *,
        daily: bool = False,
        cost_ratio: float | None = None,
        model: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> xr.Dataset:
        """`seasonal_problem` solved, with the flow model of `pde`, or if `daily` of `pde_daily`."""
        with self._worded():
            kind, river, options = self._seasonal(daily, cost_ratio, model, threads)
            result = hydro.seasonal_solution(self.plant, river, progress=progress, **options)
        if isinstance(kind, str):
            result.attrs["flow_model"] = kind
        return self.stamped(result)

    def rule_curve(self, *, model: str | None = None, threads: int | None = None) -> xr.Dataset:
        """When to switch in any year, for a plant with no reservoir that decides once a day.

        It is the periodic form of ``seasonal_solution(daily=True)``, at the usual prices. If
        `deadband` is among the strategies, it also holds that one's thresholds.
        """
        with self._worded():
            if self._dispatched:
                raise InputError("This plant has no rule curve. Use advise, or seasonal_solution.")
            kind, river, options = self._seasonal(True, None, model, threads)
            year, ratio = options["start"].item().year, options["cost_ratio"]
            task = usual_task(
                self.plant, self._history, self.market, ratio, year, self.solver, river
            )
            with_deadband = "deadband" in (self._tables.backtest.strategies or ())
            rule = rule_curve(task, self.market.currency, with_deadband=with_deadband)
        rule.attrs |= {"flow_model": kind} if isinstance(kind, str) else {}
        return self.stamped(rule.assign_attrs({} if ratio is None else {"cost_ratio": ratio}))

    def advise(
        self,
        *,
        date: DateLike = defaults.TODAY,
        flow: float,
        mode: int | str,
        forecast: ArrayLike | os.PathLike[str] | None = None,
        strategy: str = defaults.ADVISING_STRATEGY,
        cost_ratio: float | None = None,
        price_today: float | None = None,
        time: str | None = None,
        volume: float | None = None,
        level: float | None = None,
        hours_in_mode: float | Sequence[float] | None = None,
    ) -> hydro.Advice | hydro.DispatchAdvice:
        """`hydro.advise`, where `forecast` may also be a file.

        River flows, given and returned, are at the gauge, like the record.
        """
        tables, scale = self._tables, self.scale
        day, flow = parse_day("date", date), checks.number("flow", flow, at_least=0)
        strategy = advising_strategy(strategy, self._dispatched).name
        self.plant.mode_index(mode)
        if isinstance(forecast, str | os.PathLike):
            forecast = building.forecasts(tables, Path(forecast), day)
            if forecast.size == forecast.sizes["lead"] and not tables.forecast.error:
                message = (
                    "The forecast is taken as certain. Set forecast.error, such as 0.1 for about "
                    "10 % a day, or give an ensemble."
                )
                warn(message, stacklevel=2)
        elif isinstance(forecast, xr.DataArray):
            forecast = forecast * scale
        elif forecast is not None:
            forecast = checks.vector("forecast", forecast) * scale
        with self._worded():
            advice = hydro.advise(
                self._history,
                self.plant,
                date=date,
                flow=flow * scale,
                mode=mode,
                forecast=forecast,
                **self._forecast_options,
                cost_ratio=self._cost_ratio(cost_ratio),
                price=self.market,
                price_today=price_today,
                strategy=strategy,
                model=self._models.get(strategy, self._models[defaults.ADVISING_STRATEGY]),
                solver=self.solver,
                step=self._step,
                time=time,
                volume=volume,
                level=level,
                hours_in_mode=hours_in_mode,
                years=tables.backtest.years,
            )
        if isinstance(advice, hydro.DispatchAdvice):
            at_gauge = advice.schedule.assign(flow=advice.schedule["flow"] / scale)
            return replace(advice, flow=flow, schedule=at_gauge)
        lower, upper = (q and q / scale for q in (advice.lower_flow, advice.upper_flow))
        return replace(advice, flow=flow, lower_flow=lower, upper_flow=upper)

    def stamped(self, dataset: xr.Dataset) -> xr.Dataset:
        """`dataset` with attributes that say what it was made from."""
        files = (f"{self._checksums[name]}  {file.name}" for name, file in self._files.items())
        return dataset.assign_attrs(
            scenario=self._text,
            scenario_title=self._tables.title or self.path.stem,
            scenario_fingerprint=self.fingerprint,
            input_sha256="\n".join(files),
            river_scale=self.scale,
            **({"input_credits": self._credits} if self._credits else {}),
        )

    @functools.cached_property
    def _history(self) -> History:
        tables = self._tables
        return History.of(
            stepped_flow(self.flow).daily,
            tables.river.calibration_years,
            **tables.backtest.pick("start_month"),
            **tables.flow_model.pick("max_lag"),
            **tables.river.pick("max_gap_days"),
        )

    @property
    def _forecast_options(self) -> dict[str, Any]:
        given = self._tables.forecast.pick("error", "return_days")
        return {key.replace("error", "forecast_error"): value for key, value in given.items()}

    @functools.cached_property
    def _models(self) -> dict[str, Any]:
        table = self._tables.flow_model
        models = river_models(table.given("max_lag", "kappa", "sigma"))
        if stated := table.pick("kappa", "sigma"):
            if models["pde"] != "paper" or self._tables.backtest.leave_out:
                raise InputError(
                    "flow_model.kappa and sigma fix the paper's model for pde, in every year. "
                    "Remove them, or remove flow_model.pde and backtest.leave_out."
                )
            with building.worded(building.keys_of("flow_model", table)):
                models["pde"] = replace(self._history.flow_model("paper"), **stated)
        return models

    def _cost_ratio(self, given: float | None) -> float | None:
        return next(iter(self._tables.backtest.cost_ratios or ()), None) if given is None else given

    def _seasonal(
        self, daily: bool, cost_ratio: float | None, model: str | None, threads: int | None
    ) -> tuple[str | RiverModel, RiverModel, dict[str, Any]]:
        """The river's model as it was asked for and as it is fitted, and the other arguments."""
        past, ratio, years = (
            self._history,
            self._cost_ratio(cost_ratio),
            self._tables.backtest.years,
        )
        market = laid_over(self.market, past, years)
        options = {
            "cost_ratio": ratio,
            "price": market,
            "solver": self.solver,
            "step": self._step,
        }
        if self._dispatched:
            kind = model or self._models[defaults.DISPATCHING_STRATEGY]
            start = best_covered(past, market, years, last=True)[0]
            return kind, river_of(past, kind), options | {"start": start}
        dates = best_covered(past, market, years)
        strategy = (pde_daily if daily else pde).STRATEGY
        kind = model or self._models[strategy.name]
        if kind == "auto":
            price = mean_price(self.plant, market, dates)
            costs = self.plant.costs(ratio, price)
            kind = choose_model(
                Question(pde_daily.STRATEGY, past, self.plant, costs, price), threads
            )
        return kind, past.fit(kind), options | {"start": dates[0], "daily": daily}

    @contextmanager
    def _worded(self, keys: dict[str, str] | None = None) -> Iterator[None]:
        if keys is None:
            keys = building.keys_of("backtest", self._tables.backtest) | _KEYS
        try:
            with building.worded(keys):
                yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


_KEYS = {
    "calibration_years": "river.calibration_years",
    "max_gap_days": "river.max_gap_days",
    "forecast_error": "forecast.error",
    "return_days": "forecast.return_days",
    "seed": "forecast.seed",
    "max_lag": "flow_model.max_lag",
    **{f"models[{name!r}]": f"flow_model.{name}" for name in day_by_day()},
}
