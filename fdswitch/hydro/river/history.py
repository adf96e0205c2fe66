"""The part of a flow record that a plan may learn from."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import dates_by_year, year_dates
from fdswitch.hydro.records.series import Daily, Series, flow_record
from fdswitch.hydro.river.estimators import Sample, by_year
from fdswitch.hydro.river.flow_model import FlowModel, fitted
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.years import Years

FOLDS = 5


@dataclass(frozen=True, eq=False)
class History:
    """A record, and the planning years of it that are for calibration."""

    record: Daily
    years: list[int]
    start_month: int
    max_lag: int
    max_gap_days: int
    _fitted: dict[str, FlowModel] = field(default_factory=dict, init=False, repr=False)
    _parts: dict[tuple[int, ...], "History"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls,
        flow: Series | Daily,
        years: Years | None,
        start_month: int = defaults.START_MONTH,
        max_lag: int = defaults.MAX_LAG,
        max_gap_days: int = defaults.MAX_GAP_DAYS,
    ) -> "History":
        year_dates(2001, start_month)
        checks.whole("max_gap_days", max_gap_days, at_least=0)
        record = flow_record(flow)
        wanted = record.years("calibration_years", years, start_month)
        return cls(record, wanted, start_month, max_lag, max_gap_days)

    @property
    def seen(self) -> Daily:
        """The record, blank outside the calibration years."""
        return self.record.only(self.years, self.start_month)

    def without(self, years: list[int]) -> "History":
        """The same object each time, so that all costs and strategies share its models."""
        left = [year for year in self.years if year not in years]
        return self._parts.setdefault(tuple(left), replace(self, years=left))

    def fit(self, model: str | RiverModel) -> RiverModel:
        """The flow model of that name; one that is already made is returned as it is."""
        if not isinstance(model, str):
            return model
        return self.flow_model(model)

    def flow_model(self, name: str) -> FlowModel:
        if name not in self._fitted:
            self._fitted[name] = fitted(self._sample, name, self.max_lag)
        return self._fitted[name]

    def whole_years(self) -> dict[int, Array]:
        """The flows of each calibration year that has no gap once the short ones are filled."""
        return dict(self._whole_years)

    @cached_property
    def _sample(self) -> Sample:
        return Sample(by_year(self.seen))

    @cached_property
    def _whole_years(self) -> dict[int, Array]:
        flows = self.seen.filled(self.max_gap_days).on(dates_by_year(self.years, self.start_month))
        each = zip(self.years, flows, strict=True)
        return {year: flow for year, flow in each if not np.isnan(flow).any()}


def folds(years: list[int]) -> list[list[int]]:
    """Up to five blocks of consecutive years, since neighbouring years resemble each other."""
    return [block.tolist() for block in np.array_split(years, FOLDS) if block.size]
