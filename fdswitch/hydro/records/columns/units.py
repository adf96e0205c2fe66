"""Units of flow and of price, as files and people spell them."""

import math
import numbers
import re
from dataclasses import dataclass

from fdswitch.base.errors import InputError
from fdswitch.io.tables.words import fold, vocabulary, words

_FOOT = 0.3048
_DAY = 86400.0
DEPTH = "mm/day"

_CUBED = r" ?(?:\^|\*\*)?3"
_M3 = rf"(?:m{_CUBED}|cubic[ _]met(?:er|re)s?|cu\.? ?m|metres? cubes?|м3|куб\.? ?м|mc)"
_FT3 = rf"(?:ft{_CUBED}|cubic[ _]f(?:ee|oo)t|cu\.? ?ft)"


def _per(period: str) -> str:
    inverse = r"(?: ?(?:\^|\*\*)?\(?-1\)?)"
    return (
        rf"(?:(?: ?/ ?|[ _]?(?:per|par|pro)[ _]?|[_.])?(?:{period})|[ .*·_]?(?:{period}){inverse})"
    )


_S = _per("s|sec|sek|seconde?|\u0441")
_H = _per("h|hr|hour")
_D = _per("d|day|j|jour|dag|dygn|dogn|tag|dia|сут(?:ки)?")
# A prefix that has come apart from its unit, as in "k cfs".
_KILO = "(?<![a-z])k[ _-]"

# The name, cubic metres a second in one unit, and the spellings.
_FLOW_UNITS = [
    # The superscript is often lost to a wrong code page: m?/s.
    ("m3/s", 1.0, rf"{_M3}{_S}|cumecs?|cms|m(?:[?\ufffd]|a3|_3)/?s"),
    ("l/s", 1e-3, rf"(?:l|lit(?:er|re)s?|dm3|л){_S}|lps"),
    ("ft3/s", _FOOT**3, rf"(?<!{_KILO})(?:{_FT3}{_S}|cfs|c\.f\.s|cusecs?|ft[?\ufffd]/s)"),
    ("kcfs", 1e3 * _FOOT**3, rf"kcfs|{_KILO}(?:cfs|{_FT3}{_S})"),
    ("ML/day", 1e3 / _DAY, rf"(?:ml|megalit(?:er|re)s?){_D}"),
    ("m3/h", 1 / 3600, rf"{_M3}{_H}"),
    ("m3/day", 1 / _DAY, rf"{_M3}{_D}"),
    ("l/min", 1e-3 / 60, rf"l{_per('min')}"),
    ("l/h", 1e-3 / 3600, rf"l{_H}|lph"),
    ("m3/min", 1 / 60, rf"{_M3}{_per('min')}"),
    ("ft3/min", _FOOT**3 / 60, rf"{_FT3}{_per('min(?:ute)?')}|cfm"),
    (DEPTH, math.nan, rf"(?<![-/.:])mm{_D}"),
]
_PATTERNS = [
    (name, re.compile(rf"(?<![^\W\d_])(?:{spelling})(?![^\W_]| ?/ ?(?:km|ha|mi)|[ .]km)"))
    for name, _, spelling in _FLOW_UNITS
]
FLOW_SPELLINGS = re.compile("|".join(pattern.pattern for _, pattern in _PATTERNS))
_FACTORS = {name: factor for name, factor, _ in _FLOW_UNITS}
# The amount of each row is read as that amount a day, and then set right by the row's length.
_AMOUNTS = {"ml": "ML/day", "mm": DEPTH}
_AMOUNT_OPTIONS = _AMOUNTS | {"ml/step": "ML/day", "mm/step": DEPTH, "m3/step": "m3/day"}
_MULTIPLE = re.compile(
    r"(?:(?<![0-9])10+|10 ?(?:\^|\*\*|e)?-?[0-9]|thousands?|millions?|mio\.?) ?$"
)
_GLUED = re.compile(r"(\bq|qobs|flow|discharge|\bcunit)(?=cf[sm]|cms|cumec|m3|l[/p]?s\b|mm|ml\b)")
FLOW_UNITS = ", ".join(_FACTORS)


def flow_units_in(text: str) -> list[str]:
    """The units of flow that a text mentions. A multiple, as in 1000 m3/day, is not one of them."""
    plain = _GLUED.sub(r"\1 ", fold(text))
    return [
        name
        for name, pattern in _PATTERNS
        if any(not _MULTIPLE.search(plain[: m.start()][-12:]) for m in pattern.finditer(plain))
    ]


def heading_unit(text: str) -> str | None:
    found = flow_units_in(text)
    if len(found) == 1:
        return found[0]
    amount = re.search(
        r"(?:^|[(\[_ .])(ml|mm)(?:[)\]_.](?!per|h\b|hr)|$)", _GLUED.sub(r"\1 ", fold(text))
    )
    return _AMOUNTS[amount[1]] if amount and not found else None


def is_amount(text: object) -> bool:
    """Whether a heading or the unit option gives a volume or a depth, with no time to it."""
    if fold(str(text)).strip("()[]") in _AMOUNT_OPTIONS:
        return True
    return not flow_units_in(str(text)) and heading_unit(str(text)) is not None


def multiple_in(text: str) -> str | None:
    """A factor in a heading, as in "cfs x 1000". Thousand Springs is a place."""
    place = (
        r"(?<![(\[])(?:Thousand|Million|Hundred) (?!Cu|Acre|Gal|Lit|Meg|Kilo|Euro)[A-Z][a-z]{3,}"
    )
    text = re.sub(rf"{place}(?=.*(?:/s|cfs))", "", text)
    match = re.search(
        r"(?:(?<![a-z])x|(?<!\*)[*\u00d7]) ?(?:10+[0-9]?|1e-?[0-9]|0[.,]0*1)\b|\b10+ ?(?=cfs)"
        r"|thousand|million|hundred|tenths|(?<![0-9,.])000s|(?<=/s|fs) ?/ ?10+\b"
        r"|(?<=[(\[])(?:0[.,]0*1|1/10+|10+|10 ?(?:\^|\*\*|e)-?[0-9]) ?(?:m3|l|ft3|cfs)[^)\]]*",
        fold(text),
    )
    return match[0] if match else None


def unknown_unit(text: str) -> str | None:
    """Something in a heading that is written like a unit, given that none was recognised."""
    plain = fold(text)
    like_a_unit = (
        r"[^\s(\[]*[^\W_] ?/ ?(?:s|sec|min|h|hr|d|day|month|y|yr|year|km2)\b[^\s)\]]*"
        r"|\b(?:[hkdm]?m3|ft3|gl|mgd|gpm|mcm|taf|af|acre[- ]?f(?:ee)?t|kg m-2 s-1|m s-1)\b"
        r"|(?<=[(\[])(?:c?m|ft|feet|in|inches|l|%|[kmg]wh?|m ?a[os][dl])(?=[)\]])"
        # Any ratio, any temperature, and initials such as gpd, which have no vowel.
        r"|(?<=[(\[])[a-z0-9^]{1,5} ?/ ?[a-z]{1,6}[23]?(?=[)\]])|\u00b0 ?[cf]\b|\bdeg ?[cf]\b"
        r"|\b[kmti]{0,2}(?:c[fm]|[gl]p|m[gl])[smhd]\b|\b(?:[km]?gal|gallons?|bbl|kaf|afd)\b"
        r"|\b(?:mm|ml) (?:per \w+|hr?)\b|\b[a-z]+ [sdh](?:\^|\*\*)?-1\b"
    )
    match = re.search(like_a_unit, plain.replace("_", " "))
    return match[0] if match and plain != "m3" else None  # beside m1 and m2, it is a member


def flow_unit(option: object, called: str = "unit") -> str | None:
    """The standard spelling of the unit that the user gave."""
    if option is None:
        return None
    plain = fold(str(option)).strip("()[]")
    name = next((name for name, pattern in _PATTERNS if pattern.fullmatch(plain)), None)
    if name is None and plain not in _AMOUNT_OPTIONS:
        raise InputError(
            f"{called} is {option!r}, which is no unit of flow. Use one of {FLOW_UNITS}."
        )
    return name or _AMOUNT_OPTIONS[plain]


def check_area(area_km2: object) -> None:
    if area_km2 is None:
        return
    is_real = isinstance(area_km2, numbers.Real) and not isinstance(area_km2, bool)
    if not is_real or not 0 < float(area_km2) < 1e8:  # type: ignore[arg-type]
        raise InputError(f"area_km2 is {area_km2!r}. Give the catchment's area in km2, above 0.")


def to_cubic_metres(unit: str, area_km2: float | None, place: str) -> float:
    """Cubic metres a second in one `unit`."""
    if unit != DEPTH:
        return _FACTORS[unit]
    if area_km2 is None:
        raise InputError(f"{place}: the flow is in mm/day. Set area_km2 to the catchment's area.")
    return area_km2 * 1e3 / _DAY


_CURRENCIES = (
    "EUR SEK NOK DKK ISK GBP CHF USD CAD AUD NZD PLN CZK HUF RON BGN RSD UAH RUB BRL MXN CLP INR "
    "JPY CNY KRW ZAR"
)
# A word for money: its currency, where the word tells, and its worth in that currency.
_MONEY = {code.lower(): (code, 1.0) for code in _CURRENCIES.split()} | {
    "euro": ("EUR", 1.0),
    "euros": ("EUR", 1.0),
    "kr": ("", 1.0),
    "dollar": ("", 1.0),
    "dollars": ("", 1.0),
    "ore": ("", 0.01),
    "oere": ("", 0.01),
    "ct": ("", 0.01),
    "cent": ("", 0.01),
    "cents": ("", 0.01),
    "eurocent": ("EUR", 0.01),
    "snt": ("EUR", 0.01),
    "pence": ("GBP", 0.01),
    "rp": ("CHF", 0.01),
    "rappen": ("CHF", 0.01),
}
# Too short or too common to be looked for anywhere but straight before "per kWh".
_HUNDREDTHS = re.compile(
    r"(?<![^\W\d_])(?:gr|grosz[ey]?|pais[ae]|bani|hal[eé][rř]\w?|kuru[sş]|sentt?i[a]?|sen|коп"
    r"|c[eé]nt(?:avo|ime|imo)s?|centesimi|cts)\.?(?= ?(?:/|per) ?kwh)",
    re.IGNORECASE,
)
_WHOLE_MONEY = vocabulary(
    "ft zł rs tl lei leu kč kn lv yen yuan won rmb rand kronor kroner krone francs fr rupees "
    "pounds pesos reais грн 円 元 원 money cost rate value"
)
_SIGNS = {"€": " eur ", "£": " gbp ", "$": " dollar ", "¢": " cent "}
_KILOWATT_HOURS = {"kWh": 1.0, "MWh": 1e3, "GWh": 1e6}


@dataclass(frozen=True)
class PriceUnit:
    """Any part may be unknown. `worth` is 0.01 for cents, and None where no money is named."""

    currency: str = ""
    worth: float | None = None
    energy: str = ""

    def completed_by(self, other: "PriceUnit") -> "PriceUnit":
        return PriceUnit(
            self.currency or other.currency, self.worth or other.worth, self.energy or other.energy
        )

    @property
    def to_money_per_kwh(self) -> float:
        return (self.worth or 1.0) / _KILOWATT_HOURS[self.energy]

    def __str__(self) -> str:
        money = f"{self.currency} cent" if self.worth == 0.01 else self.currency
        return f"{money.strip() or 'money'}/{self.energy}"


def price_unit_in(text: str) -> PriceUnit:
    """What a text says about a price's unit. A part that it says two things about stays unknown."""
    for sign, word in _SIGNS.items():
        text = text.replace(sign, word)
    text = re.sub(r"(?i)(k)ilowatt[ _-]?hours?|(m)egawatt[ _-]?hours?", r" \1\2wh", text)
    text = _HUNDREDTHS.sub(" cent ", text)
    text = re.sub(r"(?i)(?<![a-z])c(?= ?(?:eur *)?/ ?kwh)", " cent ", text)
    text = re.sub(r"(?i)(?<![a-z])p(?= ?/ ?kwh)", " pence ", text)
    energies = [each for each in _KILOWATT_HOURS if each.lower() in fold(text)]
    money = _money_in(text if energies else re.sub(r"\bCT\b|\b[Kk]r\.(?=[a-z]{3})", " ", text))
    currencies = {currency for currency, _ in money if currency}
    # What stands beside money per MWh is a name: in "CT (USD/MWh)" it is Connecticut, not cents.
    units = re.findall(r"(?i)[(\[]([^()\[\]]{0,40}[mg]wh)", text)
    money = _money_in(" ".join(units)) or money
    if "öre" in text.lower():
        currencies.add("SEK")
    return PriceUnit(
        currencies.pop() if len(currencies) == 1 else "",
        min((worth for _, worth in money), default=None),
        energies[0] if len(energies) == 1 else "",
    )


def _money_in(text: str) -> list[tuple[str, float]]:
    lines = re.sub("(?i)[kmg]wh|price", " ", text).splitlines()
    return [_MONEY[word] for line in lines for word in words(line) if word in _MONEY]


def unknown_money(text: str) -> str | None:
    """The word before "per kWh", if it is not known money. It could be a hundredth of some."""
    match = re.search(r"(?i)([^\W\d_]+)\.?(?:(?: ?/ ?| per )kwh|[ .]kwh\^?-1)", text)
    if match is None or price_unit_in(match[0]).worth or re.fullmatch("[A-Z]{3}", match[1]):
        return None
    return None if fold(match[1]) in _WHOLE_MONEY else match[1]


def price_multiple_in(text: str) -> str | None:
    """A factor in a price's unit, as in EUR/100 kWh or kEUR/MWh."""
    scaled = (
        r"/ ?10+ ?[km]wh|\b(?:10+|0[.,]0*1) ?[a-z€$£]{1,3} ?/|\b(?:[kmt](?:eur|sek|nok)|mills)\b"
    )
    match = re.search(scaled, fold(text))
    return match[0] if match else multiple_in(text)


def price_unit(option: object) -> PriceUnit:
    if option is None:
        return PriceUnit()
    unit = price_unit_in(str(option))
    money = re.sub(r"(?i)[kmg]wh|\bper\b|/", "", str(option)).strip()
    if unit.worth is None and re.fullmatch("[A-Z]{3}", money):
        return PriceUnit(money, 1.0, unit.energy)
    if unit == PriceUnit() or (money and unit.worth is None):
        raise InputError(
            f'unit is {option!r}, which is no unit of price. Write it like "EUR/MWh", "öre/kWh" '
            'or just "kWh".'
        )
    return unit
