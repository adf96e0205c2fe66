"""Units of power, energy, level and volume, as logs spell them."""

import re

from fdswitch.base.errors import InputError
from fdswitch.io.tables.words import fold

# kW in one unit of power, and kWh in one unit of energy.
POWERS = {"kW": 1.0, "MW": 1e3, "GW": 1e6, "W": 1e-3}
ENERGIES = {"kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "Wh": 1e-3}
POWERS |= {f"{name}/day": size / 24 for name, size in ENERGIES.items()}
SHARE = "%"
VOLUMES = {"m3": 1.0, "1000 m3": 1e3, "hm3": 1e6, "acre-ft": 1233.48183754752}
VOLUME_UNITS = ", ".join([*VOLUMES, SHARE])

_POWER = re.compile(
    r"(?<![a-z/])(?:(?P<size>[kmg]|kilo|mega|giga) ?w|(?<=[(\[ ])w(?=h?[)\]]|h?$|h/))"
    r"(?P<energy> ?h)?(?:e|el|med)?(?: ?(?:/|per) ?(?P<per>[a-z0-9]+))?(?![a-z])"
)
_CUBIC = r"m ?\^?3(?![0-9]| ?/| ?s\b|s| per)"
_VOLUMES = (
    (SHARE, r"%|\b(?:per ?cent(?:age)?|pct|prosent|procent|prozent)\b"),
    # Mm3 is a million cubic metres to hydrologists, as no reservoir is measured in millimetres.
    ("hm3", rf"(?:\b[hm]|\b(?:million|mill|mio|milj|10\^?6|1e6)\.? ?){_CUBIC}|\bmcm\b"),
    ("1000 m3", rf"(?:\bda|\b(?:1000|thousand|10\^?3|1e3) ?){_CUBIC}"),
    ("acre-ft", r"\bacre[- ]?f(?:ee|oo)?t\b"),
    ("m3", rf"(?:^|[(\[]|[a-z]{{5}},? | in ){_CUBIC}(?! ?[x*\u00d7])"),
)
SPELLINGS = re.compile(rf"{_POWER.pattern}|(?<![a-z]){_CUBIC}")
_LEVELS = (
    (0.01, "cm"),
    (0.001, "mm"),
    (0.3048, "ft|feet"),
    (1.0, r"m|met(?:er|re)s?|m\.?a\.?s\.?l|m\.?o\.?h|mum|msnm|mslm|mngf|maod"),
)


def _plain(text: str) -> str:
    return fold(re.sub(r"(?<=[a-z]{3})(?=[kMG]W)", " ", text)).replace("_", " ")


def power_unit_in(text: str) -> str | None:
    match = _POWER.search(_plain(text))
    if match is None:
        return None
    power = {"k": "kW", "m": "MW", "g": "GW", "": "W"}[(match["size"] or "")[:1]]
    if not match["per"]:
        return power + "h" * bool(match["energy"])
    if match["energy"] and match["per"] in ("h", "hr", "hour"):
        return power
    if match["energy"] and match["per"] in ("d", "day", "dag", "tag", "jour", "dia"):
        return f"{power}h/day"
    return None


def volume_unit_in(text: str) -> str | None:
    plain = _plain(text)
    return next((name for name, spelling in _VOLUMES if re.search(spelling, plain)), None)


def metres_in(heading: str) -> float | None:
    """Metres in one unit of a level: 1 if the heading names none, and None if it is unknown."""
    plain = _plain(heading)
    for metres, spelling in _LEVELS:
        if re.search(rf"(?<![a-z])(?:{spelling})(?![a-z0-9/])", plain):
            return metres
    return None if re.search(r"[(\[].*[)\]]|%|\binch", plain) else 1.0


def power_unit(option: object) -> str | None:
    if option is None:
        return None
    if (unit := power_unit_in(f"({option})")) is None:
        raise InputError(
            f'power_unit is {option!r}. Set it to "kW" or "MW", or for the energy of each row to '
            '"kWh", "MWh" or "GWh".'
        )
    return unit


def volume_unit(option: object) -> str | None:
    if option is None:
        return None
    if (unit := volume_unit_in(str(option))) is None:
        raise InputError(f"volume_unit is {option!r}. Set it to one of {VOLUME_UNITS}.")
    return unit
