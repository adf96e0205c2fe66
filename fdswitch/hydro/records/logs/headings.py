"""Which columns of a log hold the power, the release, the level and the volume."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.records.columns import column_names
from fdswitch.hydro.records.columns.choice import (
    describe,
    means_first,
    named,
    preferred,
    preferring,
)
from fdswitch.hydro.records.columns.passed_over import is_unexplained
from fdswitch.hydro.records.columns.units import flow_units_in, price_unit_in
from fdswitch.hydro.records.logs.units import power_unit_in, volume_unit_in
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.words import fold, has, is_called, vocabulary, without_brackets, words

# A column's name or number, several to add up, False for none, or None to go by the headings.
Choice: TypeAlias = str | int | Sequence[str | int] | None

# Stems, which are found inside longer words.
_POWER = vocabulary(
    "power generat produc produk produz output effekt leistung erzeugung puissance potencia "
    "potenza generac geracao gerada vermogen teho tuotanto мощность выработка"
)
_ENERGY = vocabulary("energ")
_NOT_POWER = vocabulary(
    "stored storage reactive reaktiv blind factor demand consum forbruk forbrukning verbrauch "
    "capacity rated availab income revenue payoff efficiency equivalent inflow loss temp volt "
    "speed frequen"
)
_DRAWN = vocabulary("import bezug uttag uttak purchas bought auxiliar eigenbedarf soutir")
_DELIVERED = vocabulary("export einspeis innmat inmat inject sold")
_TURBINE = vocabulary("turbin penstock driftsv drivv triebwasser maskin koneisto турбин")
_TURBINED = vocabulary("turbined turbinad turbinat turbiniert driftsvann drivvatten triebwasser")
_RELEASE = vocabulary("release")
_NOT_RELEASE = vocabulary(
    "inflow influent afflu aflu tilsig tillrinning zufluss spill poured vertid bypass overflow "
    "environment residual ecolog pump speed efficiency opening"
)
_WHOLE_RIVER = vocabulary("total outflow effluent deflu river natural gate")
_LEVEL = vocabulary("pegel cota cote kote headwater forebay oberwasser")
_NOT_LEVEL = vocabulary(
    "tail downstream underv nedstr unterwasser jusante aval lower target oil price"
)
_VOLUME = vocabulary(
    "volum volym storage stored content magasin fyllingsgrad fyllnadsgrad inhalt speicher "
    "fullung remplissage invaso tilavuus объем"
)
_MACHINE = vocabulary("unit generator turbine machine aggregat plant station id no name")
_PUMP = vocabulary("pump pomp bombe")
_METER = vocabulary("cumul accum acumul kumul akkumul ackumul counter zahler compteur lifetime")
_METER_WORDS = vocabulary("ytd mtd totalizer totaliser målerstand mätarställning")
# These must begin a word, or "generated" would be a rated power and "aggregate" a gate.
_WORD_STARTS = vocabulary("temp rated gate aval tail oil loss cota cote kote river lower")
_PLANNED = column_names.MODELLED | vocabulary("plan planned setpoint scheduled target")


def _mentions(column: Column, stems: frozenset[str]) -> bool:
    plain, starts = fold(column.heading), tuple(stems & _WORD_STARTS)
    if any(word.startswith(starts) for word in words(column.heading)):
        return True
    return any(stem in plain for stem in stems - _WORD_STARTS)


def is_schedule(table: Table) -> bool:
    """Whether fdswitch wrote the table, so that its units are known and its flow is the river's."""
    return {"flow", "mode", "power_kw", "payoff"} <= {each.name for each in table.columns}


def says_pumping(column: Column) -> bool:
    return _mentions(column, _PUMP) and not _mentions(column, _POWER - {"power", "leistung"})


def says_meter(column: Column) -> bool:
    is_read = has(column.name, frozenset({"meter"})) and has(column.name, frozenset({"reading"}))
    return is_read or _mentions(column, _METER) or has(column.heading, _METER_WORDS)


def names_units(column: Column) -> bool:
    """Whether the column says which of several machines or plants each row is from."""
    return is_called(column.name, _MACHINE) and len(column.distinct) > 1


def may_be_release(column: Column) -> bool:
    """A flow whose heading does not say whose it is."""
    return _is_flow(column) and not _mentions(column, _NOT_RELEASE | _WHOLE_RIVER)


def _is_flow(column: Column) -> bool:
    return bool(flow_units_in(column.heading)) or column_names.says_flow(column.name)


def _is_money(column: Column) -> bool:
    return column_names.says_price(column.name) or price_unit_in(column.heading).worth is not None


def _power(columns: list[Column]) -> list[Column]:
    columns = [c for c in columns if not (_mentions(c, _NOT_POWER) or _is_money(c) or _is_flow(c))]
    columns = [c for c in columns if not _mentions(c, _DRAWN) or _mentions(c, _DELIVERED)]
    sure = [each for each in columns if power_unit_in(each.heading)]
    sure += [c for c in columns if _mentions(c, _POWER) and c not in sure and "%" not in c.heading]
    return sure or [each for each in columns if _mentions(each, _ENERGY | _DELIVERED)]


def _release(columns: list[Column]) -> list[Column]:
    columns = [c for c in columns if not (_mentions(c, _NOT_RELEASE) or power_unit_in(c.heading))]
    columns = [c for c in columns if _is_flow(c) or not _mentions(c, _POWER | _ENERGY | _VOLUME)]
    turbined = [
        each
        for each in columns
        if _mentions(each, _TURBINED) or (_mentions(each, _TURBINE) and _is_flow(each))
    ]
    released = [c for c in columns if _mentions(c, _RELEASE) and not _mentions(c, _WHOLE_RIVER)]
    generating = [c for c in columns if _is_flow(c) and _mentions(c, frozenset({"generat"}))]
    released = preferring(released, lambda c: _mentions(c, _TURBINE)) or generating[:1] * (
        len(generating) == 1
    )
    return preferring(turbined, _is_flow) or released


def _says_level(column: Column) -> bool:
    is_level = column_names.says_level(column.heading) or _mentions(column, _LEVEL)
    return is_level and not (_mentions(column, _NOT_LEVEL) or _is_flow(column))


def _level(columns: list[Column]) -> list[Column]:
    columns = [c for c in columns if not (volume_unit_in(c.heading) or power_unit_in(c.heading))]
    return [each for each in columns if _says_level(each)]


def _volume(columns: list[Column]) -> list[Column]:
    others = _NOT_RELEASE | _TURBINE | _RELEASE | _WHOLE_RIVER - {"total"} | _ENERGY | _POWER
    columns = [c for c in columns if not (_mentions(c, others) or _is_flow(c))]
    return [
        each
        for each in columns
        if not power_unit_in(each.heading)
        and (
            (_says_level(each) or _mentions(each, _VOLUME | {"reservoir", "fill"}))
            if volume_unit_in(each.heading)
            else _mentions(each, _VOLUME) and not _says_level(each)
        )
    ]


_FINDERS: dict[str, Callable[[list[Column]], list[Column]]] = {
    "power": _power,
    "flow": _release,
    "level": _level,
    "volume": _volume,
}


# What a reader might have expected to be taken instead, and what was looked for.
_RIVALS: dict[str, Callable[[Column], object]] = {
    "power": lambda column: power_unit_in(column.heading) or _mentions(column, _POWER | _ENERGY),
    "flow": _is_flow,
    "level": lambda column: column_names.says_level(column.heading),
    "volume": lambda column: _mentions(column, _VOLUME),
}
_MEANINGS = {
    "power": "what the plant really produced",
    "flow": "the flow through the turbines",
    "level": "the level above the plant",
    "volume": "the stored water",
}


def choose(table: Table, choices: dict[str, Choice]) -> dict[str, list[Column]]:
    """For each option, the columns of this table to add up. There may be none."""
    chosen = {
        option: _named(table, option, wanted)
        for option, wanted in choices.items()
        if wanted is not None
    }
    taken = [column for columns in chosen.values() for column in columns]
    free = [
        each
        for each in table.columns
        if each.is_numeric and each.distinct and each not in taken
        if not (column_names.is_flag(each.name) or has(each.heading, _PLANNED))
    ]
    for option in (each for each in choices if each not in chosen):
        found = means_first(_FINDERS[option](free))
        if len(found) > 1:
            adding = " To add up several units, give a list." * (option in ("power", "flow"))
            raise InputError(
                f"{table.place()}: {len(found)} columns could be the {option}: {describe(found)}. "
                f"Set {option} to one of them, or to False to leave it out.{adding}"
            )
        rivals = [each for each in table.columns if each.is_numeric and _RIVALS[option](each)]
        rivals = [each for each in rivals if each not in (*taken, *_FINDERS[option](free))]
        chosen[option] = preferred(found, rivals, f"its heading names {_MEANINGS[option]}")
    if choices.get("power") is None and chosen.get("power"):
        _warn_if_only_the_unit_decides(table, chosen, free)
    return chosen


def _warn_if_only_the_unit_decides(
    table: Table, chosen: dict[str, list[Column]], free: list[Column]
) -> None:
    power, taken = chosen["power"][0], [c for columns in chosen.values() for c in columns]
    rivals = [c for c in free if c not in taken and is_unexplained(c) and not _is_money(c)]
    known = _NOT_POWER | _DRAWN | _NOT_RELEASE | _VOLUME
    rivals = [each for each in rivals if not (_is_flow(each) or _mentions(each, known))]
    # "G1 (kW)" and "Unit 2 (kW)" name nothing else that the power could be.
    says_more = any(len(w) > 3 and w not in _MACHINE for w in words(without_brackets(power.name)))
    if rivals and says_more and not _mentions(power, _POWER | _ENERGY | _DELIVERED):
        warn(
            f"{table.place()}: {describe([power])} was taken for the plant's output only because "
            f"of its unit, and {describe(rivals)} was left out. Set power to be sure."
        )


def _named(table: Table, option: str, wanted: Choice) -> list[Column]:
    if wanted is False:
        return []
    names = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    if not names or (len(names) > 1 and option == "level"):
        raise InputError(f"{option} is {wanted!r}. Set it to the name or number of one column.")
    matches = [named(table, str(name)) for name in names]
    if not any(matches):
        return []
    for name, found in zip(names, matches, strict=True):
        if len(found) != 1:
            raise no_column(table, option, name, found)
    columns = [found[0] for found in matches]
    if len(set(columns)) < len(columns):
        raise InputError(f"{option} is {wanted!r}, which names a column twice. Name each once.")
    return columns


def no_column(table: Table, option: str, name: object, found: list[Column]) -> InputError:
    problem = f"{len(found)} columns that match" if found else "no column"
    return InputError(
        f"{table.place()} has {problem} {name!r}. "
        f"Set {option} to one of {describe(found or table.columns)}."
    )
