"""Stamps that count from 1970, put on the clock of the place that they are from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError
from fdswitch.io.tables.json_replies import numbers


def central_european(values: Iterable[Any], name: str, source: str, per_second: int) -> list[str]:
    """ISO stamps with their offsets from UTC."""
    seconds = numbers(values, name, source) / per_second
    if (odd := ~((seconds > -5e9) & (seconds < 7e9))).any():
        raise InputError(
            f"{source}: {name} number {odd.argmax() + 1} is not a time between the years 1812 and "
            "2191. Correct it, or download the file again."
        )
    utc = pd.DatetimeIndex(seconds.astype(np.int64).astype("datetime64[s]"))
    wall = utc.tz_localize("UTC").tz_convert("Europe/Stockholm").tz_localize(None)
    hours = np.where(wall - utc > pd.Timedelta(minutes=90), 2, 1)
    stamps = np.datetime_as_string(utc.to_numpy() + hours.astype("timedelta64[h]"), "s")
    return [f"{stamp}+0{ahead}:00" for stamp, ahead in zip(stamps, hours, strict=True)]
