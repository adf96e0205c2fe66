"""Water that runs backwards past a gauge, as it does with the tide."""

import numpy as np
import xarray as xr

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.columns.missing_codes import drop_negative
from fdswitch.hydro.records.timing.readings import Readings
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import shown


def without_daily_reverse(part: Readings) -> Readings:
    """Reverse flows stay if they are to be averaged: without them the mean would be too high."""
    negative = part.values < 0
    if negative.any() and part.is_finer_than_daily:
        # Otherwise the means themselves are negative, and that has a warning of its own.
        if negative.sum() > 9 * np.sum(part.values >= 0) and np.nansum(part.values) >= 0:
            warn(
                f"{part.table.place()}: nearly all values of {shown(part.column.label)} are "
                "negative, and a few large ones lift the mean. Is this a flow?"
            )
        chose(
            f"The negative values of {shown(part.column.label)} were averaged in as reverse flow, "
            "and not left out as codes, because they vary as measurements do."
        )
    else:
        drop_negative(part.table, part.values, negative)
    return part


def without_negative_means(flow: xr.DataArray, steps: str) -> xr.DataArray:
    """No plant can use a negative flow, so such a step is missing."""
    negative = flow.to_numpy() < 0
    if not negative.any():
        return flow
    source, kept = flow.attrs["source"], np.flatnonzero(flow.to_numpy() >= 0)
    if not len(kept):
        raise InputError(f"{source}: every mean flow is negative. Is the sign reversed?")
    warn(
        f"{source}: the mean flow is negative in {negative.sum()} of the {steps}, first on "
        f"{str(flow['time'].to_numpy()[negative][0])[:10]}. They were taken as missing, so the "
        "mean of the rest is above the river's net flow."
    )
    return flow.copy(data=np.where(negative, np.nan, flow))[kept[0] : kept[-1] + 1]
