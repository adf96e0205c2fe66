"""One turbine with its generator."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.hydro.clock import Dates
from fdswitch.hydro.years import parse_date


@dataclass(frozen=True)
class Unit:
    """A turbine that runs on flows Q from `min_flow` to `max_flow`, in m3/s.

    Its efficiency is peak_efficiency - efficiency_curvature (Q / design_flow - 1)^2, the alpha and
    beta of Lundström, Olofsson and Önskog, unless a table gives it.

    Args:
        running_cost: Money for each hour that the unit is on.
        low_flow_cost: Further money for each hour that it is on with less than `min_flow`.
        start_cost, stop_cost: Money for each start and stop.
        efficiency_table: Measured (flow, efficiency) pairs, joined by straight lines.
        outages: (first day, last day) pairs: dates, or "MM-DD" for every year.
    """

    min_flow: float
    design_flow: float
    max_flow: float
    _: KW_ONLY
    peak_efficiency: float = 0.92
    efficiency_curvature: float = 0.45
    running_cost: float = 0.0
    low_flow_cost: float = 0.0
    start_cost: float | None = None
    stop_cost: float | None = None
    efficiency_table: Sequence[Sequence[float]] | None = None
    outages: Sequence[Sequence[str | datetime.date]] = ()
    name: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name in ("min_flow", "design_flow", "max_flow"):
            checks.number(name, getattr(self, name), above=0)
        for name in ("efficiency_curvature", "running_cost", "low_flow_cost"):
            checks.number(name, getattr(self, name), at_least=0)
        for name in ("start_cost", "stop_cost"):
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name))
        if self.min_flow > self.max_flow:
            raise InputError(
                f"min_flow is {self.min_flow:g}, above max_flow ({self.max_flow:g}). "
                "Were the two swapped?"
            )
        if not self.min_flow <= self.design_flow <= self.max_flow:
            raise InputError(
                f"design_flow is {self.design_flow:g}. It must lie between min_flow "
                f"({self.min_flow:g}) and max_flow ({self.max_flow:g})."
            )
        self._check_efficiency()
        outages = tuple(_outage(f"outages[{k}]", pair) for k, pair in enumerate(self.outages))
        object.__setattr__(self, "outages", outages)

    def efficiency(self, flow: ArrayLike) -> Array:
        """The share of the water's power that becomes electricity, at flows in the unit's range."""
        flow = np.asarray(flow, dtype=float)
        if self.efficiency_table is not None:
            return np.interp(flow, *np.transpose(self.efficiency_table))
        return self.peak_efficiency - self.efficiency_curvature * (flow / self.design_flow - 1) ** 2

    def out_on(self, dates: Dates) -> NDArray[np.bool_]:
        """Which of these dates fall in an outage."""
        out = np.zeros(dates.shape, dtype=bool)
        for first, last in self.outages:
            if isinstance(first, str):
                # A leap year's calendar, in which 29 February has a place of its own.
                start, end = np.array([f"2000-{first}", f"2000-{last}"], dtype="M8[D]")
                months = dates.astype("M8[M]")
                day = (np.datetime64("2000-01") + (months.astype(int) % 12).astype("m8[M]")) + (
                    dates - months
                )
                after, before = day >= start, day <= end
                out |= after & before if start <= end else after | before
            else:
                out |= (dates >= np.datetime64(first)) & (dates <= np.datetime64(last))
        return out

    def _check_efficiency(self) -> None:
        _share("peak_efficiency", self.peak_efficiency)
        if self.efficiency_table is not None:
            table = _table(self.efficiency_table)
            if (repeated := table[1:, 0][np.diff(table[:, 0]) == 0]).size:
                raise InputError(
                    f"efficiency_table has the flow {repeated[0]:g} twice. Keep one of the pairs."
                )
            if table[0, 0] > self.min_flow or table[-1, 0] < self.max_flow:
                raise InputError(
                    f"efficiency_table covers {table[0, 0]:g} to {table[-1, 0]:g} m3/s, but the "
                    f"unit runs from {self.min_flow:g} to {self.max_flow:g}. Extend the table, or "
                    "fit the curve to it."
                )
            object.__setattr__(self, "efficiency_table", tuple(map(tuple, table.tolist())))
        for flow in (self.min_flow, self.max_flow):
            if self.efficiency(flow) < 0:
                raise InputError(
                    f"efficiency_curvature is {self.efficiency_curvature:g}, which makes the "
                    f"efficiency negative at {flow:g} m3/s. Lower it."
                )


def fit_efficiency(table: ArrayLike, design_flow: float) -> tuple[float, float]:
    """Least-squares `peak_efficiency` and `efficiency_curvature` from (flow, efficiency) pairs."""
    flows, measured = _table(table).T
    offsets = (flows / checks.number("design_flow", design_flow, above=0) - 1) ** 2
    basis = np.column_stack([np.ones(flows.size), -offsets])
    (peak, curvature), _, rank, _ = np.linalg.lstsq(basis, measured)
    if rank < 2 or curvature < -1e-12:
        raise InputError(
            f"efficiency_table does not fall away on either side of design_flow ({design_flow:g}), "
            "so the curve does not fit it. Check design_flow, or use the table as it is."
        )
    return float(peak), max(float(curvature), 0.0)


def _share(name: str, value: float) -> None:
    if checks.number(name, value, at_least=0) > 1:
        raise InputError(f"{name} is {value:g}. Give a share of at most 1, such as 0.92 for 92 %.")


def _table(pairs: Any) -> Array:
    try:
        table = np.array(pairs, dtype=float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2 or not np.isfinite(table).all():
        raise InputError(
            f"efficiency_table is {pairs!r}. Give two or more [flow, efficiency] pairs."
        )
    for row, efficiency in enumerate(table[:, 1]):
        _share(f"efficiency_table[{row}][1]", efficiency)
    return table[np.argsort(table[:, 0], kind="stable")]


def _outage(name: str, pair: Any) -> tuple[Any, Any]:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(
            f"{name} is {pair!r}. Give each outage a first and a last day in brackets of its own: "
            '[["07-01", "07-14"]].'
        )
    if any(isinstance(day, str) and len(day) <= len("MM-DD") for day in pair):
        if not all(re.fullmatch(r"\d\d-\d\d", str(day)) for day in pair):
            raise InputError(
                f"{name} is {list(map(str, pair))}. Give both days as MM-DD, for every year, "
                "or both as YYYY-MM-DD."
            )
        for day in pair:
            try:
                datetime.date.fromisoformat(f"2000-{day}")
            except ValueError:
                raise InputError(f"{name} holds {day!r}. Give the month first: MM-DD.") from None
        return pair[0], pair[1]
    first, last = (parse_date(f"{name}[{k}]", day) for k, day in enumerate(pair))
    if first > last:
        raise InputError(f"{name} starts on {first}, after its end ({last}). Were the two swapped?")
    return first.item(), last.item()
