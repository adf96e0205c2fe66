"""The forecasts that a backtest's strategies are shown."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.backtesting.folds import Fold
from fdswitch.hydro.backtesting.past_years import PastYears
from fdswitch.hydro.clock import Dates
from fdswitch.hydro.records.series import Daily
from fdswitch.hydro.river.forecasts import Archive, Outlook, simulated
from fdswitch.hydro.river.protocol import RiverModel


class Forecasts(NamedTuple):
    """An archive of real forecasts, or else the truth plus a random walk with the steps `error`."""

    archive: Archive | None
    error: float
    seed: int

    def by_year(
        self, past: PastYears, folds: list[Fold], model: str | RiverModel, days: int
    ) -> dict[int, Outlook]:
        """The forecasts of each tested year, by its index. `model` gives floor and noise."""
        days, outlooks = min(days, past.flow.shape[1] - 1), {}
        for fold in folds:
            river, record = fold.history.fit(model), fold.history.record
            for k in fold.members:
                outlooks[k] = self.of_year(
                    past.years[k], past.dates[k], past.flow[k], river, record, days
                )
        self.check_coverage(outlooks.values(), days)
        return outlooks

    def of_year(
        self, year: int, dates: Dates, flows: Array, river: RiverModel, record: Daily, days: int
    ) -> Outlook:
        if self.archive is None:
            return simulated(river.log(flows), days, self.error, (self.seed, year))
        prior = self.error or float(river.volatility.mean())
        return self.archive.outlook(dates, days, river, record, prior)

    def check_coverage(self, outlooks: Iterable[Outlook], days: int) -> None:
        if self.archive is not None and days:
            _check_coverage(self.archive, np.concatenate([each.length for each in outlooks]), days)


def _check_coverage(archive: Archive, lengths: NDArray[np.int64], days: int) -> None:
    period = f"{archive.issued[0]} to {archive.issued[-1]}"
    if not lengths.any():
        raise InputError(
            f"The forecasts were issued from {period}, and none reaches into the years tested. "
            "Test years that they cover."
        )
    if lengths.max() < days or np.mean(lengths > 0) < 0.95:
        warn(
            f"The forecasts ({period}) cover {np.mean(lengths > 0):.0%} of the days tested, up to "
            f"{lengths.max()} days ahead. Beyond that, plans use the flow model alone.",
            stacklevel=5,
        )
