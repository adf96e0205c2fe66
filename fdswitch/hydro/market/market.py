"""Electricity prices, and what a plan may know of them."""

import functools
import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, collected_warnings, warn
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import CALENDAR_DAYS, HOURS_A_DAY, month_of, weekday_of
from fdswitch.hydro.market.price_model import PriceModel
from fdswitch.hydro.market.tariff import Rate, tariff_table
from fdswitch.hydro.records.series import Daily, Series
from fdswitch.hydro.records.stepped import Stepped, TrueClock
from fdswitch.hydro.years import FIRST_YEAR, LAST_YEAR, Years

PRICE_MODELS = ("known", "seasonal", "random", "day-ahead")
_MOST_PER_KWH = {
    **dict.fromkeys(("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "\u20ac", "$", "\xa3"), 3.0),
    **dict.fromkeys(("SEK", "NOK", "DKK", "KR", "PLN", "BRL", "RON", "CNY", ""), 20.0),
}


@dataclass(frozen=True, eq=False)
class Market:
    """What electricity sells for, per kWh: a number, what `read_prices` returns, or a tariff.

    Args:
        model: What plans know of later prices. ``"known"``: all of them, as under a contract.
            ``"seasonal"``: today's price, and then the seasonal level. ``"random"``: today's price,
            which then reverts to that level as a second random factor. ``"day-ahead"``: today's
            prices, and tomorrow's once they are published.
        published_at: The hour on the wall clock from which tomorrow's prices are known.
        tariff: Rates that take the place of the one `price` at their times.
        lay_over: In a backtest, lay the years of prices over the tested years of flow, in turn.
        calibration_years: The years that the price model is fitted to; by default all.
        kappa, sigma: The price's reversion per day and its volatility, in place of fitted ones.
    """

    price: float | Series | Daily = defaults.PRICE
    _: KW_ONLY
    model: str = "known"
    calibration_years: Years | None = None
    kappa: float | None = None
    sigma: float | None = None
    currency: str = ""
    published_at: float = 13
    tariff: Sequence[Rate] = ()
    lay_over: bool = False
    series: Stepped | None = field(default=None, init=False, repr=False)
    warned: tuple[str, ...] = field(default=(), init=False, repr=False)

    def __post_init__(self) -> None:
        with collected_warnings() as noted:
            self._check()
        object.__setattr__(self, "warned", tuple(noted))

    def _check(self) -> None:
        checks.one_of("model", self.model, PRICE_MODELS)
        if self.kappa is not None:
            checks.number("kappa", self.kappa, above=0)
        if self.sigma is not None:
            checks.number("sigma", self.sigma, at_least=0)
        if self.model != "random" and (self.kappa, self.sigma) != (None, None):
            raise InputError(
                f"model is {self.model!r}, but kappa and sigma are for a random price. "
                "Set model to 'random', or leave them out."
            )
        if checks.number("published_at", self.published_at, at_least=0) > HOURS_A_DAY:
            raise InputError(f"published_at is {self.published_at:g}. Give an hour from 0 to 24.")
        self._check_tariff()
        if self.lay_over and (isinstance(self.price, numbers.Real) or self.calibration_years):
            raise InputError(
                "lay_over is for a record of prices, all of whose whole years it uses. Give a "
                "record and no calibration_years, or leave it out."
            )
        if isinstance(self.price, numbers.Real):
            checks.number("price", self.price)
            if self.model == "random" and (self.kappa is None or self.sigma is None):
                raise InputError(
                    "model is 'random' with one price. Give kappa and sigma, or a file."
                )
        elif isinstance(self.price, Daily):
            object.__setattr__(self, "series", Stepped.of_days(self.price))
        else:
            stated = getattr(self.price, "attrs", {}).get("currency", "")
            if stated and re.fullmatch("[A-Z]{3}", self.currency) and self.currency != stated:
                message = (
                    f"The prices are in {stated}, but currency is {self.currency}. Nothing is "
                    f"converted: give the plant's costs in {stated}, and leave currency out."
                )
                warn(message, stacklevel=4)
            object.__setattr__(self, "currency", self.currency or stated)
            object.__setattr__(self, "series", series := Stepped.of("price", self.price))
            object.__setattr__(self, "price", series.daily)
        usual = self.constant if self.record is None else float(np.nanmedian(self.record.values))
        usual = float(self.rates.max()) if self.tariff else usual
        warn_of_price_unit("The price", usual, self.currency)

    @classmethod
    def of(cls, price: "float | Series | Market") -> "Market":
        return price if isinstance(price, Market) else cls(price)

    @functools.cached_property
    def record(self) -> Daily | None:
        """The mean price of each day, unless that never changes."""
        if self.tariff:
            dates = np.arange(f"{FIRST_YEAR}", f"{LAST_YEAR + 2}", dtype="M8[D]")
            means = self.rates.mean(axis=2)[month_of(dates), weekday_of(dates)]
            return Daily("price", dates[0], means)
        return self.price if isinstance(self.price, Daily) else None

    @functools.cached_property
    def rates(self) -> Array:
        """Without a `series`, the prices over (month, weekday, quarter of an hour)."""
        # A tariff that leaves hours to the default price of 1 has forgotten them.
        forgotten = self.tariff and self.price is defaults.PRICE
        return tariff_table(math.nan if forgotten else self.constant, self.tariff)

    def on(self, clock: TrueClock) -> Array:
        """The price in each step, or NaN."""
        if self.series is not None:
            return self.series.on(clock)
        means = (
            self.rates.reshape(12, 7, round(HOURS_A_DAY / clock.hours), -1).mean(axis=3).round(14)
        )
        step = (clock.hour / clock.hours + 1e-9).astype(int)
        return means[month_of(clock.dates), weekday_of(clock.dates), step]

    def _check_tariff(self) -> None:
        if not (
            isinstance(self.tariff, Sequence) and all(isinstance(r, Rate) for r in self.tariff)
        ):
            raise InputError(f"tariff is {self.tariff!r}. Give a list of Rate.")
        if self.tariff and not isinstance(self.price, numbers.Real):
            raise InputError("tariff is given beside a record of prices. Keep one of them.")
        if self.tariff and self.model != "known":
            raise InputError(
                f"model is {self.model!r}, but a tariff is known in advance. Leave model out."
            )

    @property
    def constant(self) -> float:
        """The price, or NaN where there is a `record` in its place."""
        return float(self.price) if isinstance(self.price, numbers.Real) else math.nan

    def years(self, start_month: int = defaults.START_MONTH) -> list[int]:
        """The planning years that the price model is fitted to; none if nothing is fitted."""
        if self.record is None or self.model == "known":
            return []
        return self.record.years("market.calibration_years", self.calibration_years, start_month)

    def fit(self, years: list[int], start_month: int = defaults.START_MONTH) -> PriceModel:
        """The model of later prices, from these planning years."""
        if self.record is None:
            return PriceModel(
                np.full(CALENDAR_DAYS, self.constant), self.kappa or 1.0, self.sigma or 0.0
            )
        # A plan that sees only the level needs no randomness, so none is estimated for it.
        kappa, sigma = (self.kappa, self.sigma) if self.model == "random" else (1.0, 0.0)
        return PriceModel.fit(self.record.only(years, start_month), kappa, sigma)


def warn_of_price_unit(name: str, price: float, currency: str) -> None:
    """Markets quote per MWh and bills in cents, and either is easily typed for a price per kWh."""
    if price > _MOST_PER_KWH.get(currency.upper(), math.inf):
        message = (
            f"{name} is {f'{price:g} {currency}'.strip()} per kWh. If that is per MWh, divide it "
            "by 1000, and if it is in cents, by 100."
        )
        warn(message, stacklevel=4)
