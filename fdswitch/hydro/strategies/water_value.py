"""`water_value`: plan the days ahead, and value the water left after them by the periodic problem.

The days between the published prices and the water values matter most to a small pond. They know
the weekday and the recent shape of the prices, which the periodic problem does not.
"""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import calendar_day
from fdswitch.hydro.strategies.dispatch.days_ahead import THREE_POINTS
from fdswitch.hydro.strategies.dispatch.lookahead import Lookahead, Paths
from fdswitch.hydro.strategies.dispatch.task import DispatchTask
from fdswitch.hydro.strategies.strategy import Dispatch, Strategy

# The days ahead are a quarter of the time to fill the reservoir, within these limits. A record of
# prices that is known in advance always gets the most, since it says more than any typical day.
_FEWEST_DAYS, _MOST_DAYS = 5, 14


def lookahead(task: DispatchTask) -> Lookahead:
    """On a dry, a middle and a wet path, with three prices for each unpublished day."""
    table, prices = task.water_values, task.prices

    def left(paths: Paths) -> Array:
        volumes, sizes = task.tables.volumes, prices.size(paths.known)
        if table is None:
            return np.zeros((sizes.size, volumes.size))
        days, means = calendar_day(paths.dates[:, -1]), paths.prices[:, -1].mean(axis=1)
        end_values = task.end.at(sizes) if task.end else 0.0
        found = table.at(days, paths.logs[:, -1], means, sizes, end_values)
        return np.array([np.interp(volumes, table.volumes, values) for values in found])

    def flows(logs: Array, variance: Array) -> list[Array]:
        return [logs + point * np.sqrt(variance) for point in THREE_POINTS]

    known = prices.foreseen and prices.market.series
    days = _MOST_DAYS if known else int(np.clip(task.filling_days / 4, _FEWEST_DAYS, _MOST_DAYS))
    return Lookahead(task, days, flows, left, hedges=True)


STRATEGY = Strategy(
    name="water_value",
    dispatch=Dispatch(
        meaning="Plans the next days on the published prices, allowing for other flows and prices "
        "than the expected ones. It values the water left after them by the season, the flow and "
        "the level of prices.",
        lookahead=lookahead,
        values_water=True,
    ),
    model=defaults.DISPATCH_MODEL,
)
