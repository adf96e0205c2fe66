"""Hub'Eau, which serves the records of the French gauges. Its flows are in litres a second."""

from fdswitch.hydro.records.agencies import pages
from fdswitch.hydro.records.agencies.agency import Agency, Code, Lookup, Period, Rank, Service, Web
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.json_replies import Record, count_of, labels, numbers, records, table_of
from fdswitch.io.tables.words import fold

_QUANTITIES = {
    "QmnJ": Code("daily mean flow", Rank.MEAN),
    "QmJ": Code("daily mean flow", Rank.MEAN),
    "Q": Code("flow", Rank.FLOW),
    "QmM": Code("monthly means", Rank.NOT_THE_MEAN),
    "QIXnJ": Code("daily maxima", Rank.NOT_THE_MEAN),
    "QINnJ": Code("daily minima", Rank.NOT_THE_MEAN),
    "H": Code("water level", Rank.OTHER),
    "HIXnJ": Code("highest water level", Rank.OTHER),
}
_MOST_ROWS = 20_000  # of one query, over all its pages


def _cell_codes(_: Table, column: Column) -> Lookup | None:
    is_own = fold(column.name) in ("grandeur_hydro", "grandeur_hydro_elab")
    return _QUANTITIES.get if is_own else None


def _flow_unit(_: Table, column: Column) -> tuple[str, str] | None:
    is_own = fold(column.name) in ("resultat_obs", "resultat_obs_elab")
    return ("l/s", "the layout of Hub'Eau") if is_own else None


def _table(rows: list[Record], source: str, total: int = 0, has_more: bool = False) -> Table:
    # Daily values are "elaborated", and their keys say so. Real-time ones go without.
    end = "" if rows and "resultat_obs" in rows[0] else "_elab"
    result = f"resultat_obs{end}"
    stations = zip(labels(rows, "code_station"), labels(rows, "code_site"), strict=True)
    return table_of(
        source,
        {
            f"date_obs{end}": labels(rows, f"date_obs{end}"),
            "code_station": [station or site for station, site in stations],
            f"grandeur_hydro{end}": labels(rows, f"grandeur_hydro{end}"),
            result: numbers((row.get(result) for row in rows), result, source),
            "libelle_statut": labels(rows, "libelle_statut"),
        },
        notes=[f"Note: {result} is in l/s"],
        total=total,
        has_more=has_more,
    )


def _data(document: Record, source: str = pages.REPLY) -> list[Record]:
    return records(document["data"], "data", source)


def _json(document: Record, source: str) -> Table | None:
    if not {"count", "data"} <= document.keys():
        return None
    rows = _data(document, source)
    if rows and not {"resultat_obs", "resultat_obs_elab"} & rows[0].keys():
        return None
    total = count_of(document["count"])
    return _table(rows, source, total, not total and bool(document.get("next")))


def _rows(web: Web, station: str, period: Period) -> list[Record]:
    ends = {"date_debut_obs_elab": period.start, "date_fin_obs_elab": period.end}
    query = {
        "code_entite": station,
        "grandeur_hydro_elab": "QmnJ",
        **{key: day for key, day in ends.items() if day},
        "size": 5000,
    }

    def next_page(page: Record, count: int) -> Record | None:
        link = page.get("next")
        is_done = not isinstance(link, str) or not link or 0 < total <= count
        return None if is_done else pages.document_in(web.follow(str(link)), "data")

    first = pages.document_in(web.get("/api/v2/hydrometrie/obs_elab", query), "data")
    total = count_of(first.get("count"))
    if total > _MOST_ROWS and period.halves():
        return [row for half in period.halves() for row in _rows(web, station, half)]
    return pages.all_rows(first, _data, next_page, total)


def _download(web: Web, station: str, period: Period) -> Table:
    rows = _rows(web, station.upper(), period)
    # The code of a site brings its own series, if it has one, and that of each of its stations.
    rows = [row for row in rows if not row.get("code_station")] or rows
    codes = zip(labels(rows, "code_station"), labels(rows, "code_site"), strict=True)
    stations = [each or site or station.upper() for each, site in codes]
    # A station's code is that of its site and two more digits.
    if len(set(stations)) > 1 or any(each[:-2] != station.upper() for each in stations):
        pages.check_station(stations, station)
    return _table(rows, pages.REPLY)


AGENCY = Agency(
    "Hub'Eau",
    cell_codes=_cell_codes,
    flow_unit=_flow_unit,
    json=_json,
    service=Service(
        "hubeau",
        "https://hubeau.eaufrance.fr",
        _download,
        example="Y321002101",
        licence="Licence Ouverte (Etalab)",
        website="https://hydro.eaufrance.fr",
    ),
)
