"""Comparing names across case, accents and punctuation, and the words for dates."""

import functools
import re
import unicodedata
from collections.abc import Iterable

_PLAIN = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "\u0131": "i", "\u2212": "-", "\u2044": "/"})


def fold(text: str) -> str:
    """Lower case, without accents, and with superscripts and full-width forms made plain."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    bare = "".join(c for c in letters if not unicodedata.combining(c))
    return unicodedata.normalize("NFC", bare).translate(_PLAIN).strip()


@functools.lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words and numbers of a name: "SpotPriceEUR_2" gives spot, price, eur and 2."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:300])
    return tuple(re.findall(r"[^\W\d_]+|[0-9]+", fold(spaced)))


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


def has(name: str, known: frozenset[str]) -> bool:
    return not known.isdisjoint(words(name))


def without_brackets(name: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]", " ", unicodedata.normalize("NFKC", name)).strip()


def is_called(name: str, known: frozenset[str]) -> bool:
    """Whether the name, leaving out what is in brackets, is made only of known words."""
    parts = words(without_brackets(name))
    return bool(parts) and known.issuperset(parts)


def shown(text: object) -> str:
    """A piece of a file, quoted and cut to fit in a message."""
    text = str(text)
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listed(items: Iterable[object]) -> str:
    names = list(items)
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(map(shown, names[:8])) + more


YEAR = vocabulary("year yr yyyy yy y år jahr année an año anno jaar vuosi rok год 年")
MONTH = vocabulary(
    "month mon mnth mo mm m månad måned mnd monat mois mes mese maand kuukausi месяц 月"
)
DAY = vocabulary("day dy dd d dag tag jour día giorno päivä den dzień день 日")
DAY_OF_YEAR = vocabulary("doy yday jday julian dayofyear")
HOUR = vocabulary(
    "hour hours hr hh he time tid timme klockslag kl klokkeslett zeit uhrzeit stunde heure hora "
    "ora uur tunti period periodo interval время час"
)
MINUTE = vocabulary("minute minutes min mi mn minut")
DATE = (
    vocabulary(
        "date dates datetime timestamp issued valid datum dato data fecha tarih päivämäärä pvm "
        "aika tidspunkt tidpunkt zeitpunkt zeitstempel mtu "
        "дата 日期 日付 年月日 时间 날짜 day dag tag jour día"
    )
    | HOUR
    | (YEAR - {"y", "an"})
)

SUMMARY = vocabulary(
    "total totals totalt sum summa summe mean average avg medel mittel mittelwert moyenne media "
    "min max minimum maximum count"
)
EXPORTED = vocabulary(
    "export exported printed generated created downloaded retrieved extracted erstellt exportiert "
    "gedruckt exporterad utskriven skapad eksportert exporté imprimé généré exportado generado "
    "édité"
)

_MONTH_NAMES = (
    "january januari januar jänner janvier enero gennaio janeiro января январь",
    "february februari februar février febrero febbraio fevereiro февраля февраль",
    "march mars märz mrz maerz marts maart mrt marzo março марта",
    "april avril abril aprile апреля апрель",
    "may maj mai mei mayo maggio maio мая май",
    "june juni juin junio giugno junho июня июнь",
    "july juli juillet julio luglio julho июля июль",
    "august augusti augustus août agosto августа",
    "september septembre septiembre settembre setembro сентября сентябрь",
    "october oktober octobre octubre ottobre outubro октября октябрь",
    "november novembre noviembre novembro ноября ноябрь",
    "december desember dezember décembre diciembre dicembre dezembro декабря декабрь",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in vocabulary(names)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}


def month_number(name: str) -> int:
    """1 to 12 for a month's name or its abbreviation, else 0."""
    return _MONTHS.get(fold(name).rstrip("."), 0) if len(name) < 12 else 0
