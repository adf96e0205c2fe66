"""Days from their years, months and days, within the years that a file may hold."""

import datetime

import numpy as np

FIRST_YEAR, LAST_YEAR = 1700, 2200


def compose(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Dates from their parts, NaT where the calendar has no such day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)
    real &= days.astype("datetime64[M]") == months
    return np.where(real, days, np.datetime64("NaT", "D"))


def with_century(year: np.ndarray) -> np.ndarray:
    return year + np.where(year + 2000 > datetime.date.today().year + 1, 1900, 2000)
