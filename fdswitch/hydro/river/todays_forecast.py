"""The forecast for one morning, from flows that were typed or from an archive."""

from typing import Any

import numpy as np

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.clock import Dates
from fdswitch.hydro.river.forecasts import Archive
from fdswitch.hydro.river.history import History
from fdswitch.hydro.river.protocol import RiverModel


def todays_forecast(
    forecast: Any, error: float, dates: Dates, model: RiverModel, history: History | None
) -> tuple[Array, Array, bool]:
    """The forecast's log flows and their variances, and whether it is the truth plus noise."""
    if forecast is None:
        return np.empty(0), np.empty(0), False
    if not {"issue_time", "lead"} & set(getattr(forecast, "dims", ())):
        flows = checks.vector("forecast", forecast)[: dates.size - 1]
        checks.number("The lowest flow of forecast", flows.min(initial=0), at_least=0)
        return model.log(flows), error**2 * np.arange(1.0, flows.size + 1), True
    archive = Archive.of(forecast)
    single, ensemble = archive.issued.size == 1, archive.flows.shape[2] > 1
    prior: float | None = error or float(np.sqrt(model.daily_variance.mean()))
    if single:
        prior = None if ensemble and not error else error
    observed = history.record if history else None
    outlook = archive.outlook(dates, archive.flows.shape[1], model, observed, prior)
    if not outlook.length[0] and single and archive.issued[0] == dates[0]:
        raise InputError(
            f"The forecast has no flow for tomorrow, {dates[1]}. Add it, or check the date."
        )
    if not outlook.length[0]:
        raise InputError(
            f"No forecast issued by {dates[0]} gives a flow for the next day. They were issued "
            f"from {archive.issued[0]} to {archive.issued[-1]}. Check the date, or leave the "
            "forecast out."
        )
    if (latest := archive.issued[archive.issued <= dates[0]][-1]) < dates[0]:
        message = f"No forecast was issued on {dates[0]}, so that of {latest} is used."
        warn(message, stacklevel=3)
    if not np.isnan(outlook.log_flow[0, outlook.length[0] :]).all():
        hole = dates[outlook.length[0] + 1]
        message = f"The forecast has no flow for {hole}, so the days after it are not used."
        warn(message, stacklevel=3)
    seen = (0, slice(outlook.length[0]))
    return outlook.log_flow[seen], outlook.variance[seen], single and not ensemble
