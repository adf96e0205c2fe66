"""Units as UDUNITS writes them, in the spelling that the readers know."""

import math
import re

_NUMBER = r"10(?:\^|\*\*|(?=[-+]))[-+]?[0-9]{1,2}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TEN = r"10(?:\^|\*\*|(?=[-+]))[-+]?[0-9]{1,2}|1(?:\.0*)?[eE][-+]?[0-9]+|10+|0?\.0*1"
# "2020 EUR/MWh" names the money of a year, and "24 hour mean" a span.
_LEADING = re.compile(
    rf"(?!(?:19|20)[0-9][0-9] )(?P<number>{_NUMBER})(?![eE][-+0-9]) ?[*.·]? ?"
    r"(?!(?:h|hr|hour|d|day|min|minute)s?\b.)(?P<unit>(?:[^\W\d]|[(€£$]).*)"
)
_TRAILING = re.compile(rf"(?P<unit>.*[^\s*/x])(?: ?(?P<over>/) ?| ?\* ?| )(?P<number>{_TEN})")
# A multiple that has a name of its own keeps its numbers, so that the option `unit` agrees with it.
_NAMED = {
    ("m3/s", 1e-3): "l/s",
    ("m3/d", 1e3): "ML/day",
    ("m3/day", 1e3): "ML/day",
    ("ft3/s", 1e3): "kcfs",
    ("cfs", 1e3): "kcfs",
    ("m3", 1e3): "1000 m3",
    ("m3", 1e6): "hm3",
    ("W", 1e3): "kW",
    ("W", 1e6): "MW",
    ("kW", 1e3): "MW",
    ("kWh", 1e3): "MWh",
}


def split_factor(unit: str) -> tuple[float, str]:
    """What to multiply the numbers by, and the unit that they are then in."""
    unit = re.sub(r"\b([kMG]?W)[ .*]h\b(?!\^?-)", r"\1h", unit.strip())
    unit = re.sub(r"[ .]([kMG]W)\^?-1[ .]h\^?-1", r"/\1h", unit)
    factor = 1.0
    for pattern in (_LEADING, _TRAILING):
        if match := pattern.fullmatch(unit):
            number = float(re.sub(r"^10(?:\^|\*\*|(?=[-+]))", "1e", match["number"]))
            if not 0 < number < math.inf:
                raise ValueError(f"the unit {unit!r} has the factor {number:g}")
            factor *= 1 / number if match.groupdict().get("over") else number
            unit = match["unit"]
    plain = re.sub(r"[ .](\w+)-1$", r"/\1", re.sub(r"\^|\*\*", "", unit))
    return (1.0, _NAMED[plain, factor]) if (plain, factor) in _NAMED else (factor, unit)
