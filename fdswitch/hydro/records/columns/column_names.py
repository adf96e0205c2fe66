"""What the name of a column says that it holds."""

import re

from fdswitch.io.tables import Column
from fdswitch.io.tables.words import (
    DAY,
    DAY_OF_YEAR,
    HOUR,
    MINUTE,
    MONTH,
    YEAR,
    fold,
    has,
    is_called,
    vocabulary,
    without_brackets,
    words,
)

# Stems are found inside longer words, as in "Tagesabfluss"; short words must stand alone.
_FLOW_STEMS = vocabulary(
    "flow discharge runoff streamflow vattenföring vattenforing flöde tillrinning vannføring "
    "vassføring vandføring tilsig avrenning abfluss durchfluss zufluss débit caudal cabal portata "
    "vazão afvoer debiet virtaama rennsli průtok prietok przepływ pretok protok vízhozam "
    "расход приток сток витрат παροχή 流量 유량"
)
_FLOW_WORDS = vocabulary(
    "q qobs qsim qm qmj qmnj qj qd qmean qday qin qine sqin qme sqme qmm qmmd qspec debi 00060"
)
_PART_STEMS = vocabulary("turbin spill bypass baseflow overflow penstock residual environmental")
_PRICE_STEMS = vocabulary("price pris preis prix precio prezzo preço prijs hinta cena цена 价格")
_PRICE_WORDS = vocabulary("spot elspot lmp lbmp rrp pun tariff mcp smp dayahead")
_LEVEL_STEMS = vocabulary(
    "level stage height elevation depth vattenstånd vannstand vandstand wasserstand hauteur niveau "
    "nivel livello waterstand vedenkorkeus уровень 00065"
)
# These scripts put no blanks between words, and a compound is named for its last part.
_LEVEL_IN_COMPOUND = re.compile("(水位|수위)(?!.*(流量|유량))")
_OTHER_STEMS = vocabulary(
    "temperat precip rainfall snowfall evapo nederbörd nedbør niederschlag pluie velocity "
    "conductance turbidity sediment latitude longitude"
)
_OTHER_WORDS = vocabulary(
    "temp rain snow evap pet prcp tmin tmax tmean swe lat lon lvl wl log ln cumulative "
    "stg ht tair twater wtemp airtemp chuva chuvas lluvia pioggia neerslag opad opady srážky"
)
_OTHER_NAMES = vocabulary("h w p t e z cota cote area head power energy production generation")
_FLAG_STEMS = vocabulary(
    "flag quali kvalit symbol status statut approv comment remark method continuit uncertain "
    "korrigert kontrollert complete percentile"
)
_FLAG_WORDS = vocabulary("cd code qcode qc qa sym grade note notes count error std sd anomaly")
_FLAG_WORDS |= vocabulary("qual qua código codice kod")
_INDEX = vocabulary("id index idx no nr n num number row record unnamed obs fid objectid 0 1")
_GENERIC = vocabulary("value values val valeur värde verdi værdi wert messwert valor valore arvo")
_GENERIC |= vocabulary("waarde meetwaarde numeriekewaarde")

OBSERVED = vocabulary("observed observation observations obs qobs measured actual gauged truth")
MODELLED = vocabulary(
    "sim qsim simulated simulation model modelled modeled predicted prediction pred forecast "
    "forecasts forecasted fcst fc prognos prognose prévision vorhersage"
)
MEAN = vocabulary("mean avg average medel middel mittel mittelwert moyen moyenne media 00003 qmnj")
MEAN |= vocabulary("means qmean tagesmittel tagesmittelwert")
EXTREME = vocabulary(
    "min max minimum maximum minimal maximal peak low high lowest highest 00001 00002 qixnj qinnj "
    "qmin qmax minima maxima mínimo máximo massima maks maksimum tagesminimum tagesmaximum "
    "tagesminima tagesmaxima"
)
RAW = vocabulary(
    "raw unchecked unverified unvalidated uncorrected unapproved provisional preliminary working "
    "bruto brut brute provisoire roh rohdaten ungeprüft okontrollerad ukontrollert"
)
CHECKED = vocabulary(
    "checked verified validated corrected approved final revised consistido validé validée "
    "geprüft kontrollerad kontrollert"
)
STATION = vocabulary(
    "station stations nstations stationsid stationid stn site gauge gage gauging location id staid "
    "messstelle pegel stasjon estacao estación river basin catchment feature"
)
# "Flow at Peak Forest" and "Max Planck Institute", but not "Peak Daily Flow" or "Max Avon flow".
_PROPER_NAME = re.compile(
    r"(?:(?<=\bat )|(?<=\bnear ))(?:Max|Min|Peak)(?= [A-Z][a-z])"
    r"|^(?:Max|Min|Peak)(?= [A-Z][a-z]+ [A-Z][a-z]+,? [a-z]+ (?:flow|discharge))"
)
PARAMETER = vocabulary(
    "param parameter paramètre parametre variable grandeur quantity measure statistic"
)
UNIT = vocabulary("unit units uom enhet einheit unité unidad")


def _mentions(text: str, stems: frozenset[str]) -> bool:
    plain = fold(text)
    return any(stem in plain for stem in stems)


def says_flow(text: str) -> bool:
    return _mentions(text, _FLOW_STEMS) or has(text.lower(), _FLOW_WORDS) or has(text, _FLOW_WORDS)


def says_part_of_flow(text: str) -> bool:
    return _mentions(text, _PART_STEMS)


def says_price(text: str) -> bool:
    return _mentions(text, _PRICE_STEMS) or has(text, _PRICE_WORDS)


def says_level(text: str) -> bool:
    # Not within a word, or Cleveland would be a level.
    stems = tuple(_LEVEL_STEMS)
    in_words = any(word.startswith(stems) or word.endswith(stems) for word in words(text))
    return in_words or bool(_LEVEL_IN_COMPOUND.search(text[:300]))


def says_other_quantity(text: str) -> bool:
    bare = without_brackets(text)
    if says_level(text) or _mentions(bare, _OTHER_STEMS):
        return True
    return has(bare, _OTHER_WORDS) or is_called(bare, _OTHER_NAMES)


def says_measure(text: str) -> bool:
    """Whether a note such as "Parameter: water temperature" names another quantity than flow."""
    return has(text, PARAMETER) and says_other_quantity(text)


def is_generic(name: str) -> bool:
    return has(name, _GENERIC) or has(name, frozenset({"resultat", "result"}))


def is_flag(name: str) -> bool:
    bare = without_brackets(name)
    return _mentions(bare, _FLAG_STEMS) or has(bare, _FLAG_WORDS)


def is_bookkeeping(column: Column) -> bool:
    """A flag, a row number, an identifier or a part of the date."""
    name = column.name
    calendar = (
        YEAR | MONTH | DAY | DAY_OF_YEAR | HOUR | (MINUTE - {"min"}) | {"week", "of", "water"}
    )
    if (
        column.is_clock
        or is_flag(name)
        or (is_called(name, calendar) and name != "mm" and "Wh" not in name)
    ):
        return True
    if has(name, PARAMETER | UNIT) and len(words(without_brackets(name))) <= 3:
        return not (says_flow(name) or says_price(name) or is_generic(name))
    if (
        is_called(name, STATION | _INDEX | {"name"})
        and not name.isdigit()
        and not is_called(name, OBSERVED)
    ):
        return not re.search(r"[a-z] ?_?[0-9]|[(\[]", name, re.IGNORECASE)
    return not name and column.position == 1 and _counts_rows(column)


def _counts_rows(column: Column) -> bool:
    """Unnamed whole numbers before the date are row numbers or the number of a station."""
    return all(cell.isdigit() for cell in column.distinct[:100]) and (
        len(column.distinct) == len(column.cells) or len(column.distinct[0]) >= 5
    )


def is_extreme(name: str) -> bool:
    """Whether the name is that of a day's highest or lowest value. "15 min" and l/min are not."""
    name = _PROPER_NAME.sub("", name)
    return has(re.sub(r"(?i)(/|per|\b[0-9]+)[ _-]?min\b", "", name), EXTREME - {"low", "high"})


def without_extremes(columns: list[Column]) -> list[Column]:
    """Leave out the maximum and minimum of another column, but not "Flow at High Bridge"."""
    kept = [each for each in columns if not has(each.heading.replace("/min", ""), EXTREME)]
    if any(has(each.heading, MEAN) for each in kept):
        return kept
    known = EXTREME.union(*(words(each.heading) for each in kept))
    return [c for c in columns if c in kept or not known.issuperset(words(c.heading))] or columns
