"""Running the options of a comparison, and setting their money side by side."""

import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch.base.errors import InputError, held_back, quietly, warn
from fdswitch.hydro.backtesting.schedule import recommended
from fdswitch.hydro.backtesting.summaries import caveats
from fdswitch.hydro.clock import HOURS_A_DAY
from fdswitch.hydro.strategies.table import day_by_day
from fdswitch.hydro.years import format_years
from fdswitch.scenario.alternatives import Option, blaming
from fdswitch.scenario.gains import annuity, mean_with_range, yearly_money
from fdswitch.scenario.scenario import Scenario

# A backtest's caveats on its own ranges, gaps and last water, none of which are shown here.
_NOT_SHOWN = re.compile("95 % range|Only one year|no gap|left at the end")


@dataclass(frozen=True)
class Comparison:
    """A row of `table` for each option, the base first, with means over `years`."""

    table: pd.DataFrame
    years: list[int]
    currency: str
    notes: list[str]
    warnings: list[str]


class _Result(NamedTuple):
    """The little that is kept of a backtest."""

    yearly: pd.DataFrame
    strategy: str
    forecast_days: int
    attrs: Mapping[str, Any]
    notes: list[str]


class _CheckedError(Exception):
    pass


class _NoWork(Executor):
    """Ends a backtest at its first job, by when it has checked all its settings."""

    def submit(self, *job: Any, **options: Any) -> NoReturn:
        raise _CheckedError


def load_options(options: Sequence[Option]) -> list[Scenario]:
    """Read and check every option, so that a mistake in the last costs no run of the first."""
    scenarios = []
    for option in options:
        # The run itself warns again, and then says of which option.
        with blaming(option.name), quietly():
            scenarios.append(Scenario(option.path, option.changes))
            with suppress(_CheckedError):
                scenarios[-1].backtest(executor=_NoWork())
    _refuse_unlike(
        options,
        [each.market.currency for each in scenarios],
        "market.currency",
        "Give all prices and costs in one currency.",
    )
    return scenarios


def run_options(
    options: Sequence[Option],
    *,
    life: int,
    rate: float,
    executor: Executor | None,
    threads: int | None,
    progress: Callable[[str, int, int], None],
) -> Comparison:
    """Backtest each option. Its gain is valued over `life` years at the yearly interest `rate`."""
    results: list[_Result] = []
    warned: dict[str, list[str]] = {option.name: [] for option in options}
    try:
        for number, option in enumerate(options):
            progress("All options", number, len(options))
            with blaming(option.name), held_back(warned[option.name]):
                backtest = Scenario(option.path, option.changes).backtest(
                    executor=executor,
                    threads=threads,
                    progress=functools.partial(progress, option.name),
                )
            results.append(_result(backtest))
            years = _shared_years(options, results)
    finally:
        for message in (messages := _by_option(warned)):
            warn(message, stacklevel=2)
    base = results[0].yearly.loc[years, "money"]
    rows = [_row(*each, base, annuity(life, rate)) for each in zip(options, results, strict=True)]
    notes = {o.name: [*o.notes, *r.notes] for o, r in zip(options, results, strict=True)}
    return Comparison(
        pd.DataFrame(rows),
        years,
        results[0].attrs["currency"],
        [*_differences(options, results, years), *_by_option(notes)],
        messages,
    )


def _by_option(lines: Mapping[str, Sequence[str]]) -> list[str]:
    """Each line once, after the names of the options that it is about."""
    found = []
    for line in dict.fromkeys(line for each in lines.values() for line in each):
        names = [name for name, each in lines.items() if line in each]
        whose = "; ".join(names)
        if len(names) == len(lines):
            whose = "Every option"
        elif len(names) > 2 and names == list(lines)[1:]:
            whose = "Every option but the base"
        found.append(f"{whose}: {line}")
    return found


def _refuse_unlike(options: Sequence[Option], values: Sequence[Any], key: str, fix: str) -> None:
    for option, value in zip(options, values, strict=False):
        if value != values[0]:
            raise InputError(
                f"{option.name}: {key} is {value!r}, but the base has {values[0]!r}. {fix}"
            )


def _shared_years(options: Sequence[Option], results: Sequence[_Result]) -> list[int]:
    _refuse_unlike(
        options,
        [each.attrs["start_month"] for each in results],
        "backtest.start_month",
        "Years are compared one by one, so start them all in the same month.",
    )
    years = set.intersection(*(set(each.yearly.index) for each in results))
    if not years:
        tested = (
            f"{option.name} tested {format_years(result.yearly.index)}"
            for option, result in zip(options, results, strict=False)
        )
        raise InputError(
            f"The options have no year in common: {'; '.join(tested)}. Give them the same "
            "backtest.years."
        )
    return sorted(years)


def _result(backtest: xr.Dataset) -> _Result:
    at, attrs = recommended(backtest), backtest.attrs
    case = backtest.isel(at)
    strategy = str(case["strategy"].item())
    days = int(case["forecast_days"]) * (strategy in day_by_day())
    alone = backtest.isel({name: [k] for name, k in at.items()}).assign_coords(forecast_days=[days])
    notes = [line for line in caveats(alone) if not _NOT_SHOWN.search(line)]
    if strategy == "hindsight":
        notes.append(
            "hindsight knows the whole year in advance, so no plant can earn this. Test a "
            "strategy that can be run, such as naive."
        )
    if attrs["switching_costs"] != "plant":
        notes.append(
            f"Starts and stops cost the share C/D = {float(case['cost_ratio']):g} of a year at "
            "full power, so they grow with the plant, and cost as much for a small unit as for a "
            "large one. For an investment, remove backtest.cost_ratios and give each unit a "
            "start_cost."
        )
    yearly = {name: case[name].to_series() for name in ("energy", "starts")}
    return _Result(
        pd.DataFrame(yearly | {"money": yearly_money(case)}), strategy, days, attrs, notes
    )


def _row(option: Option, result: _Result, base: "pd.Series[float]", worth: float) -> dict[str, Any]:
    yearly = result.yearly.loc[base.index]
    gains = mean_with_range((yearly["money"] - base).to_numpy())
    percent = 100 / base.mean() if base.mean() > 0 else math.nan
    row = {
        "option": option.name,
        "strategy": result.strategy,
        "forecast_days": result.forecast_days,
        "power_kw": result.attrs["peak_power_kw"],
        "energy_mwh": yearly["energy"].mean() / 1e3,
        "starts": yearly["starts"].mean(),
        "money": yearly["money"].mean(),
    }
    for name, factor in (("gain", 1.0), ("gain_percent", percent), ("break_even", worth)):
        row |= {name + end: factor * x for end, x in zip(("", "_low", "_high"), gains, strict=True)}
    return row | {"scenario": str(option.path), "changes": option.typed}


def _differences(
    options: Sequence[Option], results: Sequence[_Result], years: list[int]
) -> Iterator[str]:
    """What a reader must know of how the options stand to each other."""
    if spare := {year for each in results for year in each.yearly.index} - set(years):
        yield f"Left out, since not every option tested them: {format_years(sorted(spare))}."
    if len(years) == 1:
        yield "One year gives no range, and another may differ much. Test more backtest.years."
    if len({each.attrs.get("step_hours", HOURS_A_DAY) for each in results}) > 1:
        yield (
            "The options are planned in steps of different lengths, which by itself changes what "
            "they earn. Give them the same backtest.step."
        )
    if len({(each.strategy, each.forecast_days) for each in results}) > 1:
        yield (
            "The options are not all run the same way, and part of a gain may come from that. "
            "--strategy gives them all one strategy."
        )
    if any(each.attrs.get("reservoir_volume") for each in results):
        yield (
            "Each year pays for the stored water that it starts with and is paid for what it "
            "leaves, so the money differs a little from the payoff of `fdswitch run`."
        )
    money = [each.yearly.loc[years, "money"] for each in results]
    for k, option in enumerate(options):
        same = (j for j in range(k) if np.allclose(money[j], money[k], rtol=1e-12, atol=0))
        if (twin := next(same, None)) is not None:
            yield (
                f"{option.name} earns exactly what {options[twin].name} earns, in every year. "
                "What differs between them has no effect on this plant and strategy."
            )
