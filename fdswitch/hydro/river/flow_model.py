"""The random model of a river."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from fdswitch import Diffusion, Grid, Jumps, generator
from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.stepping import Coefficient, OverTime
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import CALENDAR_DAYS, calendar_day, day_of, year_dates
from fdswitch.hydro.records.series import Daily, Series, flow_record
from fdswitch.hydro.river import estimators
from fdswitch.hydro.river.forecast_filter import filtered
from fdswitch.hydro.river.steering import steer
from fdswitch.hydro.years import DateLike, Years, parse_date, parse_years

MODELS = ("paper", "seasonal", "jumps")
# With one year, the seasonal mean is that year, and no randomness is left to measure.
LEAST_DAYS = 548


@dataclass(frozen=True, eq=False)
class FlowModel:
    """log Q = r + S, with dS = -kappa S dt + sigma dW, time in days and Q in m3/s.

    Args:
        seasonal_mean: r, the mean log flow of each of the 365 calendar days.
        kappa, sigma: One number, or one for each calendar day.
        jump_rate: Upward jumps of S a day, likewise. The drift offsets their mean.
        jump_size: The mean of their exponential sizes.
        floor: Lower flows, dry days included, count as this one in the model. Not in payoffs.
    """

    seasonal_mean: Array
    kappa: float | Array
    sigma: float | Array
    _: KW_ONLY
    jump_rate: float | Array = 0.0
    jump_size: float = 0.0
    floor: float = 1e-6

    def __post_init__(self) -> None:
        for name in ("seasonal_mean", "kappa", "sigma", "jump_rate"):
            values = checks.vector(name, getattr(self, name))
            if values.size not in (1, CALENDAR_DAYS):
                raise InputError(f"{name} has {values.size} values. Give one, or {CALENDAR_DAYS}.")
            if name == "seasonal_mean":
                values = np.full(CALENDAR_DAYS, values)
            elif name == "kappa":
                checks.number(name, values.min(), above=0)
            else:
                checks.number(name, values.min(), at_least=0)
            object.__setattr__(self, name, values if values.size > 1 else float(values[0]))
        checks.number("jump_size", self.jump_size, at_least=0)
        checks.number("floor", self.floor, above=0)

    @classmethod
    def fit(
        cls,
        flow: Series | Daily,
        *,
        years: Years | None = None,
        model: str = "paper",
        max_lag: int = defaults.MAX_LAG,
    ) -> "FlowModel":
        """Calibrate on the days that a daily record has. The floor is a thousandth of their mean.

        Args:
            model: ``"paper"`` has one kappa and sigma, from the autocorrelation up to `max_lag`.
                ``"seasonal"`` lets them vary over the year, and ``"jumps"`` adds sudden rises.
        """
        record = flow_record(flow)
        table = estimators.by_year(record.only(record.years("years", years)))
        return fitted(estimators.Sample(table), model, max_lag)

    @cached_property
    def has_jumps(self) -> bool:
        return bool(self.jump_size and np.any(self.jump_rate))

    @property
    def volatility(self) -> Array:
        """sigma on each calendar day."""
        return np.full(CALENDAR_DAYS, self.sigma)

    @property
    def daily_variance(self) -> Array:
        """The variance that each calendar day adds to S, jumps included."""
        return np.full(CALENDAR_DAYS, self.sigma**2 + 2 * self.jump_rate * self.jump_size**2)

    def log(self, flow: ArrayLike) -> Array:
        """The log of flows in m3/s, no lower than that of the floor."""
        return np.log(np.maximum(flow, self.floor))

    def spread(self) -> Array:
        """The standard deviation of S on each calendar day, in the long run."""
        kept = np.full(CALENDAR_DAYS, np.exp(-2 * self.kappa))
        added = self.daily_variance * (1 - kept) / (2 * self.kappa)
        days = zip(kept.tolist(), added.tolist(), strict=True)
        variance = np.array([now := 0.0, *[now := share * now + more for share, more in days]])
        carried = np.append(1, kept.cumprod())
        return np.sqrt(variance + carried * variance[-1] / (1 - carried[-1]))[:CALENDAR_DAYS]

    def simulate(self, years: Years, *, paths: int | None = None, seed: int = 0) -> xr.DataArray:
        """Flows in m3/s over `time`, and `path` if given, by the exact daily transition."""
        wanted = parse_years("years", years)
        dates = np.concatenate([year_dates(year) for year in wanted])
        count = 1 if paths is None else checks.whole("paths", paths, at_least=1)
        limits.check_memory("The simulation", 40.0 * dates.size * count, "Ask for fewer paths.")
        rng = np.random.default_rng(checks.whole("seed", seed, at_least=0))
        # A year of run-in gives S its long-run shape, which jumps make other than normal.
        days = np.arange(CALENDAR_DAYS + dates.size) % CALENDAR_DAYS
        state = self.shocks(days, count, rng)
        kept = np.resize(np.exp(-self.kappa), days.size)
        now = self.spread()[0] * rng.standard_normal(count)
        for day in range(days.size):
            state[day], now = now, kept[day] * now + state[day]
        flow = xr.DataArray(
            np.exp(state + self.seasonal_mean[days, None])[CALENDAR_DAYS:],
            coords={"time": dates.astype("M8[ns]")},
            dims=("time", "path"),
            name="flow",
            attrs={"units": "m3 s-1"},
        )
        return flow.isel(path=0) if paths is None else flow

    def shocks(self, days: np.ndarray, count: int, rng: np.random.Generator) -> Array:
        """Draws (day, count) of S tomorrow less exp(-kappa) S today, on these calendar days."""
        kappa, sigma, rate = (
            np.resize(value, CALENDAR_DAYS)[days]
            for value in (self.kappa, self.sigma, self.jump_rate)
        )
        scale = sigma * np.sqrt(-np.expm1(-2 * kappa) / (2 * kappa))
        shocks = scale[:, None] * rng.standard_normal((days.size, count))
        if self.has_jumps:
            owner = np.repeat(np.arange(shocks.size), rng.poisson(np.repeat(rate, count)))
            faded = np.exp(-kappa[owner // count] * rng.random(owner.size))
            np.add.at(shocks.ravel(), owner, faded * rng.exponential(self.jump_size, owner.size))
            shocks += (rate * self.jump_size * np.expm1(-kappa) / kappa)[:, None]
        return shocks

    def blend(
        self,
        date: DateLike,
        flow: float,
        forecast: ArrayLike = (),
        return_days: int = defaults.RETURN_DAYS,
    ) -> Array:
        """g_k, daily from `date` on: the log of today's flow and the forecast, then a line to r."""
        known = checks.vector("forecast", forecast)
        checks.number("flow", flow, at_least=0)
        checks.number("The lowest flow of forecast", known.min(initial=0), at_least=0)
        day = int(calendar_day(np.array([parse_date("date", date)]))[0])
        check_return_days(return_days)
        return self.returning(day, self.log(np.append(flow, known)), return_days)

    def returning(self, day: int, logs: Array, return_days: int) -> Array:
        """`blend` from a calendar day and log flows, unchecked."""
        target = self.seasonal_mean[(day + logs.size - 1 + return_days) % CALENDAR_DAYS]
        slope = (target - logs[-1]) / return_days
        return np.concatenate([logs, logs[-1] + slope * np.arange(1, return_days + 1)])

    def operator(
        self,
        grid: Grid,
        date: DateLike,
        flow: float,
        forecast: ArrayLike = (),
        *,
        return_days: int = defaults.RETURN_DAYS,
        lead: float = 0.0,
    ) -> sparse.csr_array:
        """L^k on a grid of log flows, as it is known on `date`, for the time `lead` days later."""
        checks.number("lead", lead, at_least=0)
        level = self.blend(date, flow, forecast, return_days)
        day = int(calendar_day(np.array([parse_date("date", date)]))[0])
        return generator(self.process(day, level), grid, lead)

    def process(self, first_day: int = 0, level: ArrayLike = (), *, since: int = 0) -> Diffusion:
        """log Q, with drift g' - kappa (x - g), from a calendar day (0 is 1 January) as time 0.

        g is the seasonal mean, but for the daily values `level` from the time `since` on.
        """
        given = checks.vector("level", level)

        def drift(t: Any, x: Array, *_: Array) -> Array:
            at_zero, kappa = coefficients(self, first_day, t, given, since)[:2]
            table = -kappa * x
            table += at_zero
            return table

        jumps = None
        if self.has_jumps:
            jumps = Jumps(_by_day(self.jump_rate, first_day), _Exponential(self.jump_size))
        return Diffusion(OverTime(drift, smooth=True), _by_day(self.sigma, first_day), jumps=jumps)

    def steered(self, day: int, logs: Array, return_days: int, t: Array, x: Array) -> Array:
        """The drift (t, x), t days after a calendar day, with g as `returning` gives it."""
        drift = np.empty((t.size, x.size))
        steer(self._by_calendar, float(self.jump_size), int(day), logs, return_days, t, x, drift)
        return drift

    def median(self, day: int, log_flow: float, days: int) -> Array:
        """The log flow without noise, on so many days after a calendar day."""
        ahead = (day + np.arange(days + 1)) % CALENDAR_DAYS
        mean, kept = self.seasonal_mean[ahead], np.exp(-self._by_calendar[1, ahead[:-1]].cumsum())
        return mean[1:] + (log_flow - mean[0]) * kept

    def weigh(
        self, day: int, log_flow: float, forecast: Array, variance: Array
    ) -> tuple[Array, Array]:
        """The means and variances of the log flows, given both a noisy forecast and the model.

        Each daily change of the forecast is the river's own plus noise. A model with jumps can tell
        a real rise from a wiggle. One without would only damp both alike, which earns no more, so
        it takes the forecast as it is.
        """
        if not (self.has_jumps and variance.size and variance[-1]):
            return forecast, variance
        seen = np.array([forecast, variance], dtype=float)
        found = filtered(self._by_calendar, float(self.jump_size), int(day), float(log_flow), seen)
        return found[0], found[1]

    @cached_property
    def _by_calendar(self) -> Array:
        """Rows of r, kappa, sigma and the rate of jumps."""
        parts = self.seasonal_mean, self.kappa, self.sigma, self.jump_rate
        return np.array([np.full(CALENDAR_DAYS, part) for part in parts])


def fitted(sample: estimators.Sample, model: str, max_lag: int) -> FlowModel:
    """`FlowModel.fit` on a sample, which may serve several models."""
    checks.one_of("model", model, MODELS)
    checks.whole("max_lag", max_lag, at_least=1, at_most=CALENDAR_DAYS)
    days, wet = np.count_nonzero(~np.isnan(sample.flows)), np.count_nonzero(sample.flows > 0)
    if days < LEAST_DAYS or not wet:
        raise InputError(
            f"The calibration years have {days} days with a value, {wet} of "
            f"them with water. The flow model needs at least {LEAST_DAYS}: give more years."
        )
    floor, mean, deviations = sample.centred
    if model == "paper":
        return FlowModel(mean, *estimators.reversion("flow", deviations, max_lag), floor=floor)
    kappa, sigma = sample.seasonal_reversion
    if model == "seasonal":
        return FlowModel(mean, kappa, sigma, floor=floor)
    sigma, rate, size = estimators.split_off_jumps(deviations, kappa, sigma)
    return FlowModel(mean, kappa, sigma, jump_rate=rate, jump_size=size, floor=floor)


def coefficients(
    model: FlowModel, first_day: int, t: Array, level: ArrayLike = (), since: int = 0
) -> tuple[Array, Array, Array, Array]:
    """At the times `t` of `FlowModel.process`: its drift at x = 0, kappa, sigma and jump rate."""
    day, given = day_of(t), np.asarray(level, dtype=float)
    _, kappa, sigma, rate = model._by_calendar.take(first_day + day, axis=1, mode="wrap")
    days = np.array([day, day + 1])
    g = model.seasonal_mean.take(first_day + days, mode="wrap")
    if given.size:
        inside = (days >= since) & (days < since + given.size)
        g = np.where(inside, given.take(days - since, mode="clip"), g)
    return pull(g[0], g[1], t - day, kappa) - rate * model.jump_size, kappa, sigma, rate


def check_return_days(days: int) -> None:
    checks.whole("return_days", days, at_least=1, at_most=CALENDAR_DAYS)


def pull(today: Array, tomorrow: Array, elapsed: Array, kappa: float | Array) -> Array:
    """g' + kappa g, for g linear between two days: the drift at x = 0."""
    slope = tomorrow - today
    return slope + kappa * (today + slope * elapsed)


def _by_day(values: float | Array, first_day: int) -> Coefficient:
    if isinstance(values, float):
        return values
    table = np.asarray(values)
    return OverTime(lambda t, *_: table[(first_day + day_of(t)) % CALENDAR_DAYS])


@dataclass(frozen=True)
class _Exponential:
    """Stands in for scipy.stats.expon, whose import takes longer than a backtest."""

    mean: float

    def cdf(self, size: ArrayLike) -> Array:
        return -np.expm1(-np.maximum(size, 0) / self.mean)
