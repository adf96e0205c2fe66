"""A seasonal solution as ranges of flow, each with the mode to run in it."""

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch.analysis.thresholds import locate
from fdswitch.base.checks import Array
from fdswitch.hydro.clock import CALENDAR_DAYS, Dates, days_from
from fdswitch.hydro.years import parse_date

_LINES_AT_ONCE = 128


def rule_dates(solution: xr.Dataset) -> Dates:
    return days_from(parse_date("start_date", solution.attrs["start_date"]))


def flow_ranges(solution: xr.Dataset) -> pd.DataFrame:
    """Rows (day, price, mode, to, lower, upper): from `mode`, run `to` if lower <= flow < upper.

    Days, prices and modes are positions. The ranges of each cover all flows from 0 to infinity.
    """
    days = solution.isel(time=slice(CALENDAR_DAYS))
    x, modes, prices = days["log_flow"].values, days.sizes["mode"], days.sizes.get("price", 1)
    value, strategy = (
        days[name].transpose("time", ..., "mode", "log_flow").values.reshape(-1, modes, x.size)
        for name in ("value", "strategy")
    )
    least = np.repeat(days["least_flow"].transpose("time", "mode").values, prices, axis=0)
    least[:, 0] = 0  # off needs no water, so its payoff has no jump
    reach = 1 if solution.attrs["decisions"] == "daily" else 2
    parts = []
    for first in range(0, len(value), _LINES_AT_ONCE):
        lines = slice(first, first + _LINES_AT_ONCE)
        parts.append(_ranges(x, value[lines], strategy[lines], least[lines], reach))
        parts[-1]["line"] += first
    table = pd.concat(parts, ignore_index=True)
    table["day"], table["price"] = np.divmod(table.pop("line").to_numpy(), prices)
    return table


def threshold_table(solution: xr.Dataset, ranges: pd.DataFrame) -> pd.DataFrame:
    """The rows of thresholds.csv: each range of flows in which the plant changes its mode."""
    moves, names = ranges[ranges["mode"] != ranges["to"]], solution["mode"].values
    columns = {"date": rule_dates(solution)[moves["day"]]}
    if "price" in solution.dims:
        columns["price"] = rounded(solution["price"].values, 6)[moves["price"]]
    columns |= {"from_mode": names[moves["mode"]], "to_mode": names[moves["to"]]}
    columns |= {f"{end}_flow": moves[end].to_numpy() for end in ("lower", "upper")}
    return pd.DataFrame(columns)


def rounded(values: Array, digits: int) -> Array:
    """`values` to that many significant digits, such that they print short."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([float(f"{each:.{digits}g}") for each in distinct.tolist()])[places]


def _ranges(x: Array, value: Array, strategy: np.ndarray, least: Array, reach: int) -> pd.DataFrame:
    """`flow_ranges` for arrays over (line, mode, node), with `least` over (line, mode).

    A cut moves onto a jump that lies within `reach` nodes on either side of it.
    """
    opens = np.ones(strategy.shape, dtype=bool)
    opens[..., 1:] = strategy[..., 1:] != strategy[..., :-1]
    line, mode, node = np.nonzero(opens)
    to = strategy[line, mode, node].astype(np.intp)

    # Both ends of each range in which the mode changes. They come ordered by target.
    ends, moves = np.full((2, to.size), np.nan), np.flatnonzero(to != mode)
    moves = moves[np.lexsort((to[moves], mode[moves], line[moves]))]
    found = locate(x, value, strategy)
    ends[:, moves] = found[:, ~np.isnan(found[0])]

    inner = np.flatnonzero(node)
    cell = x[node[inner] - 1], x[node[inner]]
    cut = np.clip(np.nanmean([ends[0, inner], ends[1, inner - 1]], axis=0), *cell)
    lower = np.zeros(to.size)
    lower[inner] = _on_jumps(
        rounded(np.exp(cut), 4),
        np.exp(x[np.clip([node[inner] - reach, node[inner] + reach - 1], 0, x.size - 1)]),
        rounded(least, 12)[line[inner]],
        to[inner - 1],
        to[inner],
    )

    table = pd.DataFrame({"line": line, "mode": mode, "to": to, "lower": lower})
    table["lower"] = table.groupby(["line", "mode"])["lower"].cummax()
    # Moving the cuts may have emptied a range, and so joined its neighbours.
    table = table.drop_duplicates(["line", "mode", "lower"], keep="last")
    table = table[(table["lower"] == 0) | (table["to"].diff() != 0)]
    following = table["lower"].shift(-1, fill_value=0.0)
    return table.assign(upper=following.where(following > 0, np.inf))


def _on_jumps(
    flow: Array, reach: Array, least: Array, below: np.ndarray, above: np.ndarray
) -> Array:
    """Move each cut between the modes `below` and `above` onto a jump of a payoff within `reach`.

    The grid knows a jump only to its cell, and when switching at any time also averages payoffs at
    the nodes on both sides. A cut there may stand under the flow that the units need.
    """
    rows = np.arange(flow.size)
    # A mode's payoff jumps at its own least flow and at those of the modes that it contains.
    highest = np.fmax(least[rows, below], least[rows, above])
    near = (least > reach[0, :, None]) & (least < reach[1, :, None]) & (least <= highest[:, None])
    nearest = np.where(near, np.abs(least - flow[:, None]), np.inf).argmin(axis=1)
    chosen = np.where(near[rows, above], above, nearest)
    return np.where(near[rows, chosen], least[rows, chosen], flow)
