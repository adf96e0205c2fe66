"""Invented replies in the shapes of the agencies' own. Rows are pairs of a day and a value."""

ROWS = [("2021-03-15", 5.25), ("2021-03-13", 4.125), ("2021-03-14", None), ("2021-03-16", 6.0)]
MIDNIGHT = 1615590000  # as 13 March 2021 begins in Berlin


def _features(properties, link=None, **more):
    links = [{"rel": "next", "href": link}] if link else []
    features = [{"type": "Feature", "properties": each} for each in properties]
    return {"type": "FeatureCollection", "features": features, "links": links, **more}


def usgs(rows=ROWS, link=None, series="aa"):
    fixed = {
        "time_series_id": series,
        "monitoring_location_id": "USGS-01000001",
        "parameter_code": "00060",
        "statistic_id": "00003",
        "unit_of_measure": "ft^3/s",
        "approval_status": "Approved",
    }
    return _features(({**fixed, "time": d, "value": q and str(q)} for d, q in rows), link)


def wsc(rows=ROWS, total=None):
    fixed = {"STATION_NUMBER": "01AA001", "LEVEL": 3.5, "DISCHARGE_SYMBOL_EN": "Ice Conditions"}
    properties = [{**fixed, "DATE": day, "DISCHARGE": flow} for day, flow in rows]
    return _features(properties, numberMatched=total or len(rows))


def nve(rows=ROWS, parameter=1001):
    observations = [{"time": f"{d}T11:00:00Z", "value": q, "quality": 3} for d, q in rows]
    series = {"stationId": "1.2.0", "parameter": parameter, "method": "Mean", "unit": "m³/s"}
    series |= {"observationCount": len(rows), "observations": observations}
    return {"itemCount": 1, "data": [series]}


def hubeau(rows=ROWS, link=None, total=None, station="A123456701"):
    fixed = {"code_site": "A1234567", "code_station": station, "grandeur_hydro_elab": "QmnJ"}
    fixed |= {"date_prod": "2026-01-01T07:00:00Z", "libelle_statut": "Donnée validée"}
    data = [{**fixed, "date_obs_elab": day, "resultat_obs_elab": flow} for day, flow in rows]
    return {"count": total or len(rows), "next": link, "data": data}


def environment_agency(rows=ROWS, measure="flow-m-86400-m3s", limit=100):
    named = {"@id": f"measures/0a1b-cafe-22-{measure}-qualified"}
    items = [
        {"measure": named, "date": d, "dateTime": f"{d}T09:00:00", "value": q} for d, q in rows
    ]
    return {"meta": {"publisher": "Environment Agency", "limit": limit}, "items": items}


def smhi_json(rows=ROWS):
    values = [{"date": 1000 * (MIDNIGHT + 86400 * (int(d[-2:]) - 13)), "value": q} for d, q in rows]
    parameter = {"key": "1", "name": "Vattenföring (Dygn)", "unit": "m³/s"}
    return {"value": values, "parameter": parameter, "station": {"key": "2236"}}


def smhi(rows=ROWS):
    head = (
        "\ufeffStationsnamn;StationsId\nÄLVEN;2236\n\nParameternamn;Enhet\n"
        "Vattenföring (Dygn);m³/s\n\nDatum (svensk sommartid);Vattenföring (Dygn);Kvalitet;;\n"
    )
    return head + "".join(f"{day};{flow};G\n" for day, flow in sorted(rows) if flow)


def energy_charts(prices=(40.0,) * 24 + (-8.0,) * 24, seconds=None):
    return {
        "license_info": 'CC BY 4.0, from "Someone" | Somewhere',
        "unix_seconds": seconds or [MIDNIGHT + 3600 * k for k in range(len(prices))],
        "price": list(prices),
        "unit": "EUR / MWh",
    }
