"""Each day's forecast and the variance of its error, made up or from an archive."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.hydro.clock import CALENDAR_DAYS, DAY, Dates
from fdswitch.hydro.records.series import Daily
from fdswitch.hydro.river.protocol import RiverModel

# Until an archive has had many forecasts checked, the error assumed beforehand still counts as
# this many of them.
_PRIOR_WEIGHT = 5
_MOST_ERROR = 2.0  # a factor of seven in one day
_MOST_DAYS = 1000


class Outlook(NamedTuple):
    """The forecast of each day: (day, lead - 1), of which the first `length[day]` are there."""

    log_flow: Array
    variance: Array
    length: NDArray[np.int64]

    @classmethod
    def none(cls, steps: int) -> "Outlook":
        return cls(np.empty((steps, 0)), np.empty((steps, 0)), np.zeros(steps, dtype=np.int64))

    def part(self, days: slice) -> "Outlook":
        return Outlook(self.log_flow[days], self.variance[days], self.length[days])


def check_length(name: str, days: int) -> None:
    checks.whole(name, days, at_least=0, at_most=_MOST_DAYS)


def check_error(error: float) -> None:
    """Refuse a `forecast_error` that can only be a slip, such as one given in per cent."""
    if checks.number("forecast_error", error, at_least=0) > _MOST_ERROR:
        raise InputError(
            f"forecast_error is {error:g}, above the limit of {_MOST_ERROR:g}. It is in log flow: "
            "give 0.1 for about 10 % a day."
        )


def simulated(logs: Array, days: int, error: float, seed: tuple[int, int]) -> Outlook:
    """The true log flows plus, for each day's forecast, its own random walk with steps `error`.

    A shorter forecast is the start of a longer one, and none reaches past the year.
    """
    later = np.concatenate([logs, np.full(days, logs[-1])])
    forecast = sliding_window_view(later, days)[1:].copy()
    if error:
        walk = np.random.default_rng(seed).standard_normal((days, logs.size))
        # np.cumsum gives the same, and takes several times as long down the columns.
        for before, now in pairwise(walk):
            now += before
        walk *= error
        forecast += walk.T
    variance = np.broadcast_to(error**2 * np.arange(1, days + 1), forecast.shape)
    return Outlook(forecast, variance, np.minimum(np.arange(logs.size)[::-1], days))


@dataclass(frozen=True, eq=False)
class Archive:
    """Forecasts as they were issued: flows (issue, lead - 1, member), NaN where there is none."""

    issued: Dates
    flows: Array
    _last: list[Any] = field(default_factory=lambda: [(None, None)], init=False, repr=False)

    @classmethod
    def of(cls, forecasts: xr.DataArray) -> "Archive":
        """From what `read_forecasts` returns."""
        dims = set(getattr(forecasts, "dims", ()))
        if not {"issue_time", "lead"} <= dims <= {"issue_time", "lead", "member"}:
            raise InputError(
                f"The forecasts have the dimensions {sorted(map(str, dims))}. Give a DataArray "
                "over issue_time, lead (in days) and, for an ensemble, member."
            )
        if (forecasts < 0).any() or np.isinf(forecasts).any():
            raise InputError("The forecasts hold a negative or infinite flow. Use NaN for none.")
        if forecasts["lead"].dtype.kind not in "iu" or forecasts["issue_time"].dtype.kind != "M":
            raise InputError(
                "The forecasts need dates as their issue_time, and whole numbers of days as lead."
            )
        # An issue with no value must not hide the one before it.
        forecasts = forecasts.dropna("issue_time", how="all")
        if not forecasts.size:
            raise InputError("The forecasts hold no values. Give some, or leave them out.")
        if "member" not in dims:
            forecasts = forecasts.expand_dims("member")
        longest = checks.whole("The longest lead", forecasts["lead"].max().item(), at_least=1)
        table = forecasts.sortby("issue_time").reindex(
            lead=np.arange(1, min(longest, CALENDAR_DAYS) + 1)
        )
        table = table.transpose("issue_time", "lead", "member")
        return cls(table["issue_time"].to_numpy().astype("M8[D]"), table.to_numpy().astype(float))

    def outlook(
        self,
        dates: Dates,
        days: int,
        model: RiverModel,
        observed: Daily | None,
        error: float | None,
    ) -> Outlook:
        """For each of `dates`, the latest forecast issued by then, as the mean log of its members.

        The variance at a lead is the mean squared error of the forecasts whose day had come by
        then. Before any has, it is that of a random walk with steps `error`, or of the members.
        """
        # A backtest asks for one year after another, and the whole archive is judged only once.
        asked, judged = self._last[0]
        if not (asked and asked[0] is model and asked[1] is observed and asked[2] == error):
            judged = self._judged(model, observed, error)
            self._last[0] = (model, observed, error), judged
        centres, assumed, total, count = judged
        latest = np.searchsorted(self.issued, dates, side="right")[:, None] - 1
        valid = np.arange(dates.size)[:, None] + np.arange(1, days + 1)
        lead = (dates[np.minimum(valid, dates.size - 1)] - self.issued[latest]).astype(int)
        covered = (latest >= 0) & (valid < dates.size) & (lead <= centres.shape[1])
        column = np.where(covered, lead - 1, 0)
        forecast = np.where(covered, centres[latest, column], np.nan)
        checked = np.searchsorted(self.issued, dates[:, None] - (column + 1) * DAY, side="right")
        variance = total[checked, column] + _PRIOR_WEIGHT * assumed[latest, column]
        variance = np.maximum.accumulate(
            variance / (count[checked, column] + _PRIOR_WEIGHT), axis=1
        )
        return Outlook(forecast, variance, (~np.isnan(forecast)).cumprod(axis=1).sum(axis=1))

    def _judged(
        self, model: RiverModel, observed: Daily | None, error: float | None
    ) -> tuple[Array, ...]:
        """By issue and lead: the mean log flow, its assumed variance, and the sum and the count of
        the squared errors of earlier issues."""
        logs = np.ma.masked_invalid(model.log(self.flows))
        centres = logs.mean(axis=2).filled(np.nan)
        leads = np.arange(1, centres.shape[1] + 1)
        assumed = logs.var(axis=2).filled(0.0)
        if error is not None:
            assumed = np.broadcast_to(error**2 * leads, centres.shape)
        squares = np.full(centres.shape, np.nan)
        if observed is not None:
            squares = (centres - model.log(observed.on(self.issued[:, None] + leads * DAY))) ** 2
        total, count = (
            np.pad(table.cumsum(axis=0), ((1, 0), (0, 0)))
            for table in (np.nan_to_num(squares), ~np.isnan(squares))
        )
        return centres, assumed, total, count
