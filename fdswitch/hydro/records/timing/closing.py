"""Whether a file's stamps open their intervals or close them."""

import re
from dataclasses import replace

import numpy as np

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.timing.holds import DAY, HOUR, usual_step
from fdswitch.hydro.records.timing.readings import START, Readings, is_utc, says_end
from fdswitch.io.tables import words as names
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import fold, has, shown

# The Australian market's name for the end of an interval.
_ENDS = ("SETTLEMENTDATE",)
# A note that speaks of the stamps, of an end and of an interval, in any order.
_END_IN_NOTE = re.compile(
    r"(?=.*(?:stamp|stempel|horodat|\btimes?\b(?! series)|\bhours?\b|zeit|\btid|heure))"
    r"(?=.*(?:\bend(?:ing|s)?\b|ende\b|\bslut|\bfin\b|\bclose of\b))"
    r"(?=.*(?:interval|period|\bhours?\b|stunde|timme|\bstep\b))"
    r"|.*(?:mean|average|total)s?\b.* "
    r"(?:(?:preceding|previous) (?:hour|interval|[0-9]+ min)|(?:hour|interval|minutes) before)"
)
# It settles the matter only if it says what the stamps stand for.
_DEFINES = re.compile(
    r"\b(?:mark|denot|refer|indi[cq]|represent|stamped|label+ed|correspond|bezeichn|bezieh|anger"
    r"|avser|angir|mean|average)|(?:[:=]|\bis|\bare)(?: at| for)?(?: the)?"
    r"(?: \w+[ -])? ?end|hours?[ -]ending"
)
_DAY_BEFORE = re.compile(r"(?:last|past|previous|preceding) 24 ?h")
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
        return _closes_days(first)
    hours = [each for each in first.table.columns if has(each.name, names.HOUR)]
    clocks = hours if first.clock_is_apart else [first.dates]
    taken = "Each time was taken for the end of its interval, and not the start"
    if clocks and all(says_end(each) or each.name in _ENDS for each in clocks):
        chose(f"{taken}, because of the heading {shown(clocks[0].label)}.")
        return True

    notes = [] if first.table.has_bounds or has(first.dates.name, START) else first.table.notes
    for note in notes[:500] if len(first.table.dates) == 1 else ():
        is_plain = len(note) < 200 and not has(note, START) and not re.search("[0-9]{4}", note)
        if is_plain and _END_IN_NOTE.match(fold(note)):
            if not _DEFINES.search(fold(note)):
                warn(
                    f"{first.table.source}: the note {shown(note)} may mean that times end their "
                    'intervals, but was not acted on. To be sure, set stamps to "end" or "start".'
                )
                continue
            chose(f"{taken}, because of the note {shown(note)}.")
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


def _closes_days(part: Readings) -> bool:
    """A day that ends at 00:00 on the 6th is the 5th. One that ends on a bare 6th is the 6th."""
    if part.table.has_bounds or part.stamps.seconds.any():
        return False
    is_ending = says_end(part.dates) and "00:00" in str(part.dates.cells[0])
    if not is_ending and not _DAY_BEFORE.search(fold(part.column.heading)):
        return False
    # Programs also write a bare "End date" with 00:00, so that alone does not move the days.
    closes = not is_ending or not has(part.dates.name, names.DATE - names.HOUR)
    heading = part.dates.heading if is_ending else part.column.heading
    warn(
        f"{part.table.source}: going by {shown(heading)}, each value may be for the day before its "
        f'stamp, and it was {"" if closes else "not "}read so. To be sure, set stamps to "end" '
        'for the day before, or to "start".'
    )
    return closes


def _times(part: Readings) -> np.ndarray:
    dated = ~np.isnat(part.stamps.days)
    return part.stamps.days[dated].astype(np.int64) * DAY + part.stamps.seconds[dated]
