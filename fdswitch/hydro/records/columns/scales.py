"""Words beside a unit, and notes, that may mean that the numbers are scaled.

A word that is known to scale is an error. Any other that is not known to be harmless is warned of.
"""

import re
from typing import NamedTuple

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.columns import column_names
from fdswitch.io.tables import Table
from fdswitch.io.tables.words import DATE, fold, has, shown, vocabulary, words

_SCALES = vocabulary(
    "thousand thousands million millions billion billions hundreds tenths hundredths tausend tsd "
    "millionen mio mia mrd tusen tusental tusind miljoner millioner milj mln mld tys tis milliers "
    "millones milhares milhões migliaia milioni duizend miljoen tuhat lakh lakhs crore тыс млн "
    "log ln 000"
)
# These scale only when abbreviated, followed by "de", or set apart with a unit such as m3/day.
_ALSO_NAMES = vocabulary("mil mill miles th thous")
_HARMLESS = (
    vocabulary(
        "in i en em w v as of at the unit units daily hourly instantaneous inst total net gross "
        "value values rate data est estimated si metric ac el electric active dygn døgn täglich "
        "journalier diario medio per only water river upper lower"
    )
    | column_names.MEAN
    | column_names.EXTREME
    | column_names.OBSERVED
    | column_names.MODELLED
    | column_names.RAW
    | column_names.CHECKED
    | column_names.UNIT
    | DATE
)
_IN_NOTE = re.compile(
    r"\b(?:scal(?:e|ing)[ _-]?factor|multiplier|multiplikator|divisor|skal\w*faktor|^\W*fa[ck]tor"
    r"|(?:multipl(?:y|ied)|divided?|scaled)(?: \w+){0,2} by|values? ?[x*\u00d7])"
    r"[\s:=]*([0-9]+(?:[.,][0-9]+)?(?:e-?[0-9]+)?)"
)
_IN_SCALE = re.compile(r"(.*?)\b(?:in|en|i|em|w|в) (\w+)\W*(?:of (\S+))?$")
_THE_VALUES = vocabulary(
    "all values value figures numbers data are is given expressed shown note flows werte angaben "
    "alle värden verdier valeurs valores"
)


class _Beside(NamedTuple):
    before: str
    after: str  # up to the end of the unit's bracket
    is_apart: bool  # whether a bracket or a comma sets these off from the rest, with the unit
    is_large: bool  # whether the unit counts in numbers that invite a multiple, as m3/day does


def _beside(text: str, unit: re.Pattern[str]) -> _Beside | None:
    plain = fold(text[:300]).replace("_", " ")
    if (match := unit.search(plain)) is None:
        return None
    head, tail = plain[: match.start()], re.sub(r"^[\^*]*-1", "", plain[match.end() :])
    *rest, before = re.split(r"[(\[,;:]", head)
    in_brackets = bool(re.search(r"[(\[][^)\]]*$", head))
    is_apart = in_brackets or (bool(rest) and len(words(before)) <= 2 and ")" not in before)
    is_large = bool(re.match(r"(?:m3|м3|l)(?: ?/ ?| per )?(?:[dhjt]|сут)", match[0]))
    after = re.split(r"[)\](\[]" if is_large else r"[)\](\[,;:]", tail)[0] * in_brackets
    prefix = re.match(r"[)\]]? ?[(\[](k|000s?)[)\]]", tail)
    return _Beside(before, f"{after} {prefix[1]}" if prefix else after, is_apart, is_large)


def scale_beside(text: str, unit: re.Pattern[str]) -> str | None:
    """A word such as "tys." that is known to scale the unit that it stands beside."""
    if (found := _beside(text, unit)) is None:
        return None
    near = [each for each in words(found.before) if each not in ("de", "of", "di")][-1:]
    scales = _SCALES | _ALSO_NAMES if found.is_large and found.is_apart else _SCALES
    for word in (*near, *words(found.after)[:2]):
        if word in scales and (found.is_apart or word not in ("log", "ln", "000", "mia", "tis")):
            return word
    is_short = near and near[0] in _ALSO_NAMES and re.search(r"(?:\.| de)\s*$", found.before)
    return near[0] if is_short else None


def warn_of_word_beside(table: Table, text: str, unit: re.Pattern[str]) -> None:
    if (found := _beside(text, unit)) is None:
        return
    is_short = re.search(r"\s\w{2,5}\.\s*$", found.before)
    if found.is_apart:
        # "Upper gauge" and "site 12" say where, and "15 min" says how often.
        before = "" if has(found.before, column_names.STATION) else found.before
        near = re.sub(r"[0-9]+[ -]?(?:min|h|hr|hour|d|day)s?\b", "", f"{before} {found.after}")
        left = () if unit.search(near) else words(near)
    else:
        # The first word of a heading is its subject.
        left = words(found.before)[1:][-1:] if is_short or found.is_large else ()
        left += words(found.after)
    if odd := [word for word in left if word not in _HARMLESS and not column_names.says_flow(word)]:
        warn(
            f"{table.place()}: {odd[0]!r} beside the unit in {shown(text)} was not understood, and "
            "was passed over. If it is a multiple, such as thousands, convert the values. "
            "Otherwise set the unit to be sure."
        )


def check_scaling_notes(table: Table, *, refuse: bool) -> None:
    """With `refuse`, a note that plainly says that the values are in thousands is an error."""
    for note in table.notes[:500] if table.format != "NetCDF" else ():
        plain = fold(note[:200])
        factor, scale = _IN_NOTE.search(plain), _IN_SCALE.match(plain)
        scale = scale if scale and scale[2] in _SCALES else None
        is_scaled = scale or (factor and float(factor[1].replace(",", ".")) != 1)
        is_of_flow = column_names.says_flow(note)
        if not is_scaled or (column_names.says_other_quantity(note) and not is_of_flow):
            continue
        problem = f"{table.place()}: going by the note {shown(note)}, the values are scaled."
        if refuse and scale and not scale[3] and _THE_VALUES.issuperset(words(scale[1])):
            raise InputError(f"{problem} Convert them, or set unit if they are in the plain unit.")
        if not scale or not words(scale[1]) or has(scale[1], _THE_VALUES) or is_of_flow:
            warn(f"{problem} They were read as they stand. Convert them if that is still to do.")
