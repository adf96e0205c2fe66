"""Whether a file's stamps open their intervals or close them."""

import re
from dataclasses import replace

import numpy as np

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.timing.holds import DAY, HOUR, usual_step
from fdswitch.hydro.records.timing.readings import Readings, is_utc
from fdswitch.hydro.records.timing.times_of_day import says_end
from fdswitch.io.tables import words as names
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import has, shown

# The Australian market's name for the end of an interval.
_ENDS = ("SETTLEMENTDATE",)
_AN_HOUR_EAST = re.compile(r"\+0?1(:?00)?\b|\b(CET|MEZ|BST)\b")


def check_stamps(stamps: object) -> None:
    if stamps is not None and stamps not in ("start", "end"):
        raise InputError(f'stamps is {stamps!r}. Set it to "start" or "end", or leave it out.')


def with_closing(parts: list[Readings], stamps: str | None) -> list[Readings]:
    """The parts, marked as closing or opening if the option or the file settles that."""
    closing = (_closes(parts) or None) if stamps is None else stamps == "end"
    return [replace(part, closing=closing) for part in parts]


def _closes(parts: list[Readings]) -> bool:
    first = parts[0]
    if not any(part.is_finer_than_daily for part in parts):
        return False
    hours = [each for each in first.table.columns if has(each.name, names.HOUR)]
    clocks = hours if first.clock_is_apart else [first.dates]
    taken = "Each time was taken for the end of its interval, and not the start"
    if clocks and all(says_end(each) or each.name in _ENDS for each in clocks):
        chose(f"{taken}, because of the heading {shown(clocks[0].label)}.")
        return True

    moments = np.concatenate([_times(part) for part in parts])
    times = np.unique(moments)
    step = usual_step(times)
    ends_at_midnight = times[-1] % DAY == 0 and not any(
        (part.stamps.seconds >= DAY).any() for part in parts
    )
    if step > HOUR or times[0] % DAY != step or not ends_at_midnight:
        return False
    why = f"the times run from {step // HOUR:02}:{step % HOUR // 60:02} to midnight"
    if step == HOUR:
        # Whole days of UTC look just the same on a clock that is an hour ahead.
        zone = f"{first.dates.heading} {first.dates.cells[0]}"
        if _AN_HOUR_EAST.search(zone) or any(map(is_utc, first.table.dates)):
            return False
        warn(
            f"{first.table.source}: {why}, so each was taken to end its hour. "
            'To be sure, set stamps to "end" or "start".'
        )
    chose(f"{taken}, because {why}.")
    return True


def _times(part: Readings) -> np.ndarray:
    dated = ~np.isnat(part.stamps.days)
    return part.stamps.days[dated].astype(np.int64) * DAY + part.stamps.seconds[dated]
