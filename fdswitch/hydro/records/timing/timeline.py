"""The rows of a file, placed on a clock that never jumps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.timing.clocks import Fit, WallClock, find_clock, stated_clock
from fdswitch.hydro.records.timing.daily_means import no_values
from fdswitch.hydro.records.timing.holds import DAY, HOUR, are_closing, spacings, usual_step
from fdswitch.hydro.records.timing.readings import Readings
from fdswitch.hydro.records.timing.repeats import checked_first, one_value_each
from fdswitch.hydro.records.timing.times_of_day import TimesOfDay, times_of_day
from fdswitch.hydro.records.timing.zones import stated_offsets, winter_offset
from fdswitch.io.tables.words import shown


@dataclass(frozen=True, eq=False)
class Timeline:
    """`rows` has the columns part, row, day (its midnight as written) and time, sorted by time.

    With `closing`, a row's time ends its interval. Otherwise it opens it.
    """

    rows: pd.DataFrame
    clock: WallClock
    closing: bool

    def values(
        self, parts: list[Readings], option: str | None, repeats: str | None
    ) -> pd.DataFrame:
        """One row for each time, with the value that these parts give it, or NaN."""
        starts = np.cumsum([0, *(len(part.values) for part in parts)])
        values = np.concatenate([part.values for part in parts])
        rows = self.rows.assign(value=values[starts[self.rows["part"]] + self.rows["row"]])
        filled = checked_first(rows.dropna(subset="value"), ["time"], parts)
        filled = one_value_each(filled, ["time"], parts, option, repeats)
        return pd.concat([filled, rows]).drop_duplicates("time").sort_values("time")


def timeline(parts: list[Readings], date_format: str | None) -> Timeline:
    times = [times_of_day(part) for part in parts]
    rows = _rows(parts, times, date_format)
    if not rows["filled"].any():
        raise no_values(parts[0])
    numbered = bool(rows["period"].any())
    closing = parts[0].closing
    if numbered and closing is False:
        warn(
            f'{parts[0].table.source}: stamps is "start", but the periods are numbered from 1, so '
            "period 1 was read as the first after midnight. Leave stamps out."
        )
    if closing:
        midnight = DAY * (rows["second"] == 0)
        rows = rows.assign(day=rows["day"] - midnight, second=rows["second"] + midnight)
    elif closing is None or numbered:
        closing = numbered or times[0].named_end or are_closing(rows["second"].to_numpy())
    wall = (rows["day"] + rows["second"]).to_numpy()
    offsets, filled = rows["offset"].to_numpy(), rows["filled"].to_numpy()
    stated = np.unique(offsets[filled & ~np.isnan(offsets)])
    all_stated = not np.isnan(offsets[filled]).any()

    fit = None if all_stated and (len(stated) > 1 or stated[0] == 0) else _fit(rows, wall, closing)
    if fit and all_stated and not fit.repeats:
        warn(
            f"{parts[0].table.source}: an hour is missing on the night that the clocks go forward, "
            f"but every stamp is marked as UTC{stated[0] / HOUR:+g}, and was read so. If they "
            "follow summer time, correct the zone or remove it."
        )
        fit = None
    if fit:
        named = stated[0] / HOUR if len(stated) == 2 or all_stated else None
        offset = winter_offset(parts[0].dates.heading) if named is None else named
        clock = replace(fit.clock, utc_offset=offset)
        rows = rows.assign(time=fit.times)[fit.real]
        _warn_of_lost_hours(parts[0], fit)
    elif all_stated:
        _check_offsets(parts, rows, stated)
        rows = rows.assign(time=wall - offsets + stated[0]).dropna(subset="time")
        rows = rows.astype({"time": np.int64})
        sure = rows[rows["filled"]]
        clock = stated_clock(sure["time"].to_numpy() - int(stated[0]), sure["offset"].to_numpy())
    else:
        _check_partly_stated(parts, rows, stated)
        rows, clock = rows.assign(time=wall), WallClock()
    _check_long_days(parts, rows, clock)
    return Timeline(rows.sort_values("time", kind="stable"), clock, closing)


def _rows(parts: list[Readings], times: list[TimesOfDay], date_format: str | None) -> pd.DataFrame:
    """The dated rows, in the order in which they were recorded."""
    frames = []
    for index, (part, time) in enumerate(zip(parts, times, strict=True)):
        filled = ~np.isnan(part.values)
        frame = pd.DataFrame(
            {
                "part": index,
                "row": np.arange(len(filled)),
                "day": part.stamps.days.astype(np.int64) * DAY,
                "second": time.seconds,
                "period": 0 if time.periods is None else time.periods,
                "offset": stated_offsets(part, time.column, date_format),
                "filled": filled,
            }
        )
        frame = frame[~np.isnat(part.stamps.days) & (time.seconds >= 0)]
        moves = np.sign(np.diff(frame["day"] + frame["second"]))
        frames.append(frame[::-1] if moves.sum() < 0 else frame)
    return pd.concat(frames, ignore_index=True)


def _fit(rows: pd.DataFrame, wall: np.ndarray, closing: bool) -> Fit | None:
    filled, distinct = rows["filled"].to_numpy(), np.unique(wall)
    if not (spacings(distinct) <= HOUR).any():
        return None
    if not closing:
        return find_clock(wall, filled, None)
    # "Hour ending 02:00" names the hour from 01:00, whatever the clock shows when it ends.
    periods = rows["period"].to_numpy()
    lengths = np.where(periods > 0, periods, min(usual_step(distinct), HOUR))
    fit = find_clock(wall - lengths, filled, rows["day"].to_numpy())
    return replace(fit, times=fit.times + lengths) if fit else find_clock(wall, filled, None)


def _stamp(parts: list[Readings], rows: pd.DataFrame, which: np.ndarray) -> str:
    at = int(np.argmax(which))
    part, row = parts[rows["part"].iloc[at]], int(rows["row"].iloc[at])
    return f"{part.table.place(row)}: {shown(part.dates.cells[row])}"


def _check_offsets(parts: list[Readings], rows: pd.DataFrame, stated: np.ndarray) -> None:
    odd = rows["filled"] & ~rows["offset"].isin([stated[0], stated[0] + HOUR])
    if odd.any():
        hours = rows["offset"][odd].iloc[0] / HOUR
        raise InputError(
            f"{_stamp(parts, rows, odd.to_numpy())} is at UTC{hours:+g}, but other rows are at "
            f"UTC{stated[0] / HOUR:+g}, and summer time does not explain that. "
            "Write all stamps in one time zone."
        )


def _check_partly_stated(parts: list[Readings], rows: pd.DataFrame, stated: np.ndarray) -> None:
    # A spreadsheet may write midnight as a bare date.
    bare = (rows["filled"] & rows["offset"].isna() & (rows["second"] > 0)).to_numpy()
    if len(stated) > 1 or (len(stated) and bare.any()):
        raise InputError(
            f"{_stamp(parts, rows, (rows['filled'] & rows['offset'].isna()).to_numpy())} has no "
            "known time zone, but other rows have one. Give it on every row or on none."
        )


def _check_long_days(parts: list[Readings], rows: pd.DataFrame, clock: WallClock) -> None:
    midnight = clock.standard(rows["day"].to_numpy() + DAY)
    late = (rows["filled"] & (rows["second"] > DAY) & (rows["time"] > midnight)).to_numpy()
    if late.any():
        raise InputError(
            f"{_stamp(parts, rows, late)} has more than 24 hours, but the file shows no clocks "
            "going back on that day. Correct the date or the hour."
        )


def _warn_of_lost_hours(part: Readings, fit: Fit) -> None:
    if fit.unrepeated:
        warn(
            f"{part.table.source}: the stamps follow summer time, but the hour that came twice on "
            f"{np.datetime64(fit.unrepeated[0] // DAY, 'D')} is given once, so its second coming "
            "has no value. Add that row, or give the stamps their time zone."
        )
