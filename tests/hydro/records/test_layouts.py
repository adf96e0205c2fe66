"""One fortnight of flow, written as agencies, programs and people write it."""

import warnings

import numpy as np
import pandas as pd
import pytest

from fdswitch.hydro.records import read_flow

DAYS = pd.date_range("2015-03-08", periods=14)
FLOW = np.array([4.5, 12.25, 30, 8.75, 6.5, 5.25, 5, 4.75, 4.5, 7.25, 9.5, 8, 6.25, 5.5])
CFS = 35.3146667

# The text above the rows, one row, and the text below. A row may use the day (d), its number (i),
# and the flow in m3/s (q), with a decimal comma (c), or in another unit.
AGENCIES = {
    "grdc": (
        "# Title: GRDC STATION DATA\n# Field delimiter: ;\n# file generation date: 2024-05-29\n"
        "# Catchment area (km²): 42.0\n# Unit of measure: m?/s\n#   hh:mm - Time\n# DATA\n"
        "YYYY-MM-DD;hh:mm; Value\n",
        "{d:%Y-%m-%d};--:--;{q:11.3f}",
        "2015-03-22;--:--;   -999.000\n",
    ),
    "grdc, older": (
        "# Unit: m³/s\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag\n",
        "{d:%Y-%m-%d};--:--;{q:11.3f};   -999.000; -999",
    ),
    "nrfa": (
        "file,timestamp,2024-03-05T18:11:35\nstation,id,1\nstation,descriptionGeneral,Weir. Flows "
        "above 900 l/s bypass it.\ndataType,name,Gauged Daily Flow\ndataType,units,m3/s\n"
        "data,first,2015-03-08\ndata,last,2015-03-21\n",
        "{d:%Y-%m-%d},{q}",
        "2015-03-22,,M\n",
    ),
    "environment agency": (
        "measure,dateTime,date,value,completeness,quality,qcode\n",
        "measures/ab12-flow-m-86400-m3s-qualified,{d:%Y-%m-%d}T09:00:00,{d:%Y-%m-%d},{q},,Good,",
    ),
    "hydroportail": (
        '"Date (TU)","Valeur (en l/s)","Statut","Qualification","Méthode","Continuité"\n',
        '"{d:%Y-%m-%d}T00:00:00.000Z","{litres}","16","20","8","0"',
    ),
    "hubeau": (
        "code_site;code_station;date_obs_elab;resultat_obs_elab;date_prod;code_statut;"
        "libelle_statut;longitude;latitude;grandeur_hydro_elab\n",
        "J1;J101;{d:%Y-%m-%d};{litres};2020-01-0{odd}T10:00:00Z;16;validée;-1.5;48.1;QmnJ",
    ),
    "smhi": (
        "Stationsnamn;StationsId\nÄLVEN;1\n\nParameternamn;Enhet\nVattenföring (Dygn);m³/s\n\n"
        "Datum (svensk sommartid);Vattenföring (Dygn);Kvalitet;;\n",
        "{d:%Y-%m-%d};{q};G;;Tidsperiod (fr.o.m.) = 1946-11-0{odd}",
    ),
    "smhi, with a span": (
        "Från Datum Tid (UTC);Till Datum Tid (UTC);Representativt dygn;Vattenföring [m³/s]\n",
        "{eve:%Y-%m-%d} 23:00:01;{d:%Y-%m-%d} 23:00:00;{d:%Y-%m-%d};{q}",
    ),
    "usgs rdb": (
        "# 00065 Gage height, feet\nagency_cd\tsite_no\tdatetime\t7_00065_00003\t7_00065_00003_cd\t"
        "8_00060_00001\t8_00060_00003\t8_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\t14n\t14n\t10s\n",
        "USGS\t01234567\t{d:%Y-%m-%d}\t3.1\tA\t9000\t{cfs}\tA:e",
        "USGS\t01234567\t2015-03-22\t3.1\tA\tIce\tIce\tP\n",
    ),
    "usgs csv": (
        "x,y,id,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value,"
        "unit_of_measure,approval_status,qualifier,last_modified\n",
        "-77.1,38.9,a{i},t1,USGS-01234567,00060,00003,{d:%Y-%m-%d},{cfs},ft^3/s,Approved,,"
        "2025-03-10 22:11:0{odd}.5+00:00\n"
        "-77.1,38.9,b{i},t2,USGS-01234567,00065,00003,{d:%Y-%m-%d},3.3,ft,Approved,,"
        "2025-03-10 22:11:0{odd}.5+00:00",
    ),
    "usgs from r": (
        '"","agency_cd","site_no","Date","X_00060_00003","X_00060_00003_cd"\n',
        '"{i}","USGS","01234567",{d:%Y-%m-%d},{cfs},"A"',
    ),
    "camels": ("", "01234567 {d:%Y %m %d} {cfs:9.4f} A", "01234567 2015 03 22  -999.00 M\n"),
    "camels gb": (
        "date,precipitation,pet,temperature,discharge_spec,discharge_vol,peti,humidity\n",
        "{d:%Y-%m-%d},1.5,0.3,4.1,{litres},{q},0.4,5.5",
    ),
    "lamah": ("YYYY;MM;DD;qobs;ckhs;qceq;qcol\n", "{d:%Y;%m;%d};{q};1;0;0"),
    "canada": (
        "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n"
        " ID,PARAM,Date,Value,SYM\n",
        "01AA001,1,{d:%Y/%m/%d},{q},B\n01AA001,2,{d:%Y/%m/%d},1.2,",
        '\nDISCLAIMER\n"NOTICE: as is,\nand no more"\n',
    ),
    "canada, web service": (
        " ID,Date,Parameter/Paramètre,Value/Valeur,Symbol/Symbole\n",
        "01AA001,{d:%Y-%m-%d},water level/niveau,1.1,\n01AA001,{d:%Y-%m-%d},discharge/débit,{q},",
    ),
    "canada, real time": (
        " ID,Date,Water Level / Niveau d'eau (m),Grade,Symbol / Symbole,QA/QC,"
        "Discharge / Débit (cms),Grade,Symbol / Symbole,QA/QC\n",
        "01AA001,{d:%Y-%m-%d}T22:00:00-07:00,1.2,,,1,{q},,,1",
    ),
    "nve": ("#RTIM 20160217/0808\n", "{d:%Y%m%d}/1200 {q}", "20150322/1200 -9999.000\n"),
    "nve sildre": (
        "Vannføring, versjon 1\nTidspunkt;Vannføring (m³/s);Korrigert;Kontrollert\n",
        "{d:%Y-%m-%d} 11:00:00Z;{c};0;2",
    ),
    "ehyd": (
        "Messstelle: ;Ort\nPegelnullpunkt:\n gültig seit: ;Höhe [m ü.A.]:\n 01.01.1952 ;140,48\n"
        " 22.01.2004 ;139,48\nEinheit: ;l/s\nWerteformat: ;2 Nachkommast.\nWerte:\n",
        "{d:%d.%m.%Y} 00:00:00   ;  {litres}",
        "22.03.2015 00:00:00   ;Lücke\n",
    ),
    "foen": (
        "Stationsname;Stationsnummer;Parameter;Zeitreihe;Parametereinheit;Gewässer;Zeitstempel;"
        "Zeitpunkt_des_Auftretens;Wert;Freigabestatus\n",
        "Ort;2112;Abfluss;Tagesmittel;l/s;Bach;{d:%Y-%m-%d} 00:00:00;;{litres};Freigegeben",
    ),
    "bavaria": (
        'Quelle:;"Landesamt"\nDatenbankabfrage:;"01.02.2020 10:00"\nMessstellen-Nr.:;16005701\n\n'
        '"Tageswerte Abfluss [m³/s]"\nDatum;Mittelwert;Maximum;Minimum;Prüfstatus\n',
        "{d:%Y-%m-%d};{c};99,1;0,5;Geprueft",
    ),
    "bom": ('#,"Daily streamflow (ML/day)"\nDate,Flow (ML),Bureau QCode\n', "{d:%Y-%m-%d},{ml},A"),
    "bom online": (
        "#Station Name,CREEK\n#Parameter Type Name,Water Course Discharge\n#Unit Symbol,cumec\n"
        "#Timestamp,Value,Quality Code,Interpolation Type\n",
        "{d:%Y-%m-%d}T00:00:00.000+10:00,{q},10,603",
    ),
    "zrxp": ("#SANR1|*|CNAMEQ|*|CUNITl/s|*|RINVAL-777|*|\n", "{d:%Y%m%d}000000 {litres}"),
    "cdec": (
        "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n",
        "ABC,D,41,M FLOW,{d:%Y%m%d} 0000,{d:%Y%m%d} 0000,{cfs}, ,CFS",
    ),
    "hydstra": (
        "Time,410730,\nand,141.00,\nDate,Discharge (ML/day),\n,Mean,Qual\n",
        "00:00:00 {d:%d/%m/%Y},{ml},9",
    ),
    "cedex": ("indroea;fecha;altura;caudal\n", "1080;{d:%d/%m/%Y};0.5;{q}"),
    "logger": (
        '"TOA5","Site","CR1000","1234"\n"TIMESTAMP","RECORD","Lvl","Q_Avg"\n"TS","RN","m","L/s"\n'
        '"","","Avg","Avg"\n',
        '"{d:%Y-%m-%d} 00:00:00",{i},0.4,{litres}',
    ),
}

PEOPLE = {
    "no header": ("", "{d:%Y-%m-%d},{q}"),
    "value first": ("Q,Date\n", "{q},{d:%Y-%m-%d}"),
    "pandas index": (",date,x1\n", "{i},{d:%Y-%m-%d},{q}"),
    "pandas series": (",0\n", "{d:%Y-%m-%d},{q}"),
    "row numbers": ("No,Date,Torrent\n", "{i},{d:%Y-%m-%d},{q}"),
    "r table": ('"date" "stage" "flow"\n', '"{i}" {d:%Y-%m-%d} 1.5 {q}'),
    "r table, dates as row names": ('"flow" "stage"\n', '"{d:%Y-%m-%d}" {q} 1.5'),
    "numpy": (
        "# year month day stage flow\n",
        "{d.year:.6e} {d.month:.6e} {d.day:.6e} 1.5 {q:.6e}",
    ),
    "stage beside flow": ("Date,Stage (m),Flow (l/s),Flow flag\n", "{d:%Y-%m-%d},1.5,{litres},1"),
    "unit in the name": ("date,level_m,q_cfs\n", "{d:%Y-%m-%d},1.5,{cfs}"),
    "unit glued to the name": ("date,H,Qcfs\n", "{d:%Y-%m-%d},1.5,{cfs}"),
    "unit in the title": ("Creek, daily mean flow in cfs\n\nDate,Value\n", "{d:%Y-%m-%d},{cfs}"),
    "unit in the footer": ("Date,Flow\n", "{d:%Y-%m-%d},{litres}", "\nAll flows in l/s\n"),
    "unit in each cell": ("Date,Flow\n", "{d:%Y-%m-%d},{litres} l/s"),
    "unit row": ("Date;W;Q\n;cm;l/s\n", "{d:%d.%m.%Y};55;{litres}"),
    "group row": (",Level,,Flow (l/s),\nDate,mean,max,mean,max\n", "{d:%F},1,2,{litres},90000"),
    "two units": ("Date,Q (mm/d),Q (cfs),Q (m3/s)\n", "{d:%Y-%m-%d},{ml},{cfs},{q}"),
    "observed and simulated": ("date,qsim,qobs\n", "{d:%Y-%m-%d},3.3,{q}"),
    "mean and extremes": ("Date,Flow,Max flow,Min flow\n", "{d:%Y-%m-%d},{q},99,0"),
    "long": ("Date,Type,Value\n", "{d:%Y-%m-%d},Level,1.5\n{d:%Y-%m-%d},Flow,{q}"),
    "names mangled by r": ("Date,Q..l.s.\n", "{d:%Y-%m-%d},{litres}"),
    "dated title": ("2020-01-05,export\nDate,Flow\n", "{d:%Y-%m-%d},{q}"),
    "total": ("Date,Flow\n", "{d:%Y-%m-%d},{q}", "Total,118\nMean 2015,8.4\n"),
    "markdown": ("| Date | Flow |\n|---|--:|\n", "| {d:%Y-%m-%d} | {q} |"),
    "html": ("<table><tr><th>Date<th>Flow", "<tr><td>{d:%F}</td><td>{q}</td></tr>", "</table>"),
    "lines quoted whole": ('"Date,Flow"\n', '"{d:%Y-%m-%d},{q}"'),
    "quoted decimal comma": ("Date,Flow\n", '{d:%Y-%m-%d},"{c}"'),
    "stray quote": ("Date,Flow,Note\n", '{d:%Y-%m-%d},{q},"6 inch'),
    "note over two lines": ("Date,Note,Flow\n", '{d:%Y-%m-%d},"ice,\nthen thaw",{q}'),
    "spaces": ("Date  Water level (m)  Mean flow (l/s)\n", "{d:%d %b %Y}  1.5  {litres}"),
    "spaces and a clock": ("Date Stage Flow\n", "{d:%Y-%m-%d %H:%M} 1.5 {q}"),
    "spaces and a decimal comma": ("Datum Q\n", "{d:%d.%m.%Y} {c}"),
    "spaces and a unit row": ("Date Stage Flow\n     m     l/s\n", "{d:%Y-%m-%d} 1.5 {litres}"),
    "tabs to line up": ("Date\t\tFlow\n", "{d:%Y-%m-%d}\t{q}"),
    "day, month, year": ("Dag;Månad;År;Flöde\n", "{d.day};{d.month};{d.year};{c}"),
    "month by name": ("Year,Month,Day,Flow\n", "{d:%Y,%B,%d},{q}"),
    "unnamed day, month, year": ("", "{d:%d %m %Y} {q}"),
    "unnamed hour": ("", "{d:%Y %m %d} 0 {q}\n{d:%Y %m %d} 12 {q}"),
    "day of the year": ("year,doy,flow\n", "{d:%Y,%j},{q}"),
    "date and its parts": ("Date,Year,Month,Day,Torrent\n", "{d:%Y-%m-%d,%Y,%m,%d},{q}"),
    "clock column": ("Date,Time,Flow\n", "{d:%m/%d/%Y},1:00 AM,0\n{d:%m/%d/%Y},1:00 PM,{twice}"),
    "day numbers": ("Date,Flow\n", "{serial},{q}"),
    "seconds since 1970": ("timestamp,flow\n", "{epoch:.0f},{q}"),
    "russian": ("Дата;Уровень, см;Расход воды, л/\u0441\n", "{d:%d.%m.%Y};120;{litres}"),
    "chinese": ("日期,水位,流量\n", "{d.year}年{d.month}月{d.day}日,1.5,{q}"),
    "station column": ("Station,Date,Reading\n", "2236,{d:%Y-%m-%d},{q}"),
}


def written(head, row, foot=""):
    rows = (
        row.format(
            d=day,
            eve=day - pd.Timedelta(days=1),
            i=index,
            odd=1 + index % 2,
            q=q,
            c=str(q).replace(".", ","),
            twice=2 * q,
            litres=round(1000 * q),
            cfs=round(q * CFS, 4),
            ml=round(q * 86.4, 3),
            serial=42070 + index,
            epoch=day.timestamp(),
        )
        for index, (day, q) in enumerate(zip(DAYS, FLOW.tolist(), strict=True), start=1)
    )
    return head + "\n".join(rows) + "\n" + foot


@pytest.mark.parametrize("name", AGENCIES | PEOPLE)
def test_each_layout_reads_to_the_same_flow_without_an_option(name, tmp_path):
    path = tmp_path / "flow.txt"
    path.write_text(written(*(AGENCIES | PEOPLE)[name]), encoding="utf-8")
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", message=".*names no unit")
        flow = read_flow(path)
    np.testing.assert_array_equal(flow["time"], DAYS)
    np.testing.assert_allclose(flow, FLOW, rtol=1e-5)


YEAR = pd.date_range("2015-01-01", "2016-12-31")
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def cell(year, month, day):
    exists = day <= pd.Timestamp(year, month, 1).days_in_month
    return f"{month}.{day:02}" if exists else ""


def months_across():
    yield " ID,PARAM,YEAR,DD," + ",".join(f"{month},SYM" for month in MONTHS)
    for parameter in (1, 2):
        for year in (2015, 2016):
            for day in range(1, 32):
                cells = (cell(year, m, day) if parameter == 1 else "77" for m in range(1, 13))
                yield f"01AA001,{parameter},{year},{day}," + ",".join(f"{c},B" for c in cells)


def yearbook():
    for year in (2015, 2016):
        yield f"Mean daily flow in m3/s, {year}"
        yield "Day;" + ";".join(MONTHS)
        for day in range(1, 32):
            yield f"{day};" + ";".join(cell(year, month, day) or "-" for month in range(1, 13))
        yield "Mean;" + ";".join(["2000"] * 12)


def days_across():
    days = range(1, 32)
    yield "STATION_NUMBER,YEAR,MONTH,NO_DAYS,MAX," + ",".join(f"FLOW{d},SYMBOL{d}" for d in days)
    for first in YEAR[YEAR.day == 1]:
        cells = ",".join(f"{cell(first.year, first.month, day)}," for day in days)
        yield f"01AA001,{first.year},{first.month},31,99,{cells}"


def days_across_from_a_date():
    days = range(1, 32)
    yield "EstacaoCodigo;Data;Maxima;" + ";".join(f"Vazao{day:02}" for day in days)
    for first in YEAR[YEAR.day == 1]:
        cells = ";".join(cell(first.year, first.month, day).replace(".", ",") for day in days)
        yield f"123;{first:%d/%m/%Y};99;{cells}"


@pytest.mark.filterwarnings("ignore:.*names no unit")
@pytest.mark.parametrize("lines", [months_across, yearbook, days_across, days_across_from_a_date])
def test_a_calendar_is_unfolded_to_a_row_a_day(lines, tmp_path):
    path = tmp_path / "flow.csv"
    path.write_text("\n".join(lines()))
    flow = read_flow(path)
    np.testing.assert_array_equal(flow["time"], YEAR)
    np.testing.assert_allclose(flow, YEAR.month + YEAR.day / 100)


@pytest.mark.filterwarnings("ignore::fdswitch.base.errors.FdswitchWarning")
@pytest.mark.parametrize(
    ("name", "first", "last", "missing", "mean"),
    [
        ("rivers/wsc_05AA008_crowsnest.csv", "1910-07-29", "2013-12-31", 12525, 5.17),
        ("rivers/wsc_04JD005_pagwachuan.csv", "1968-01-01", "2016-12-31", 0, 23.0),
        ("rivers/usgs_13331500_minam.txt", "1980-01-01", "2010-12-31", 0, 12.5),
        ("rivers/nve_2.279_krakfoss.dat", "1971-01-01", "2015-05-12", 124, 8.14),
        ("rivers/usgs_09512280_cave_creek.txt", "1980-10-01", "2014-12-31", 0, 0.18),
        ("rivers/bom_410730_cotter.csv", "1963-07-05", "2014-12-31", 0, 1.35),
        ("formats/smhi_1456_kaalasjarvi_excerpt.csv", "1946-11-03", "1946-12-31", 0, 11.9),
        ("formats/usgs_03335000_wildcat.rdb", "1954-06-01", "2020-03-12", 60, 23.3),
        ("formats/usgs_iv_03335500_wabash.rdb", "2015-03-17", "2016-03-24", 0, 311),
        ("formats/nve_22.22.0_sogne.txt", "1973-12-14", "2015-12-31", 326, 8.19),
        ("formats/foen_2112_sitter.csv", "1981-01-01", "2020-12-31", 0, 3.40),
        ("formats/ehyd_207373_donau_daily.csv", "1996-01-01", "2012-12-31", 0, 1900),
        ("formats/foen_sihl_sheet_per_year.xlsx", "2000-01-01", "2004-01-05", 0, 6.98),
        ("formats/wsc_08KC001_salmon.nc", "1954-01-01", "2010-07-09", 1522, 29.3),
        ("formats/caravan_lamah_1145_rottum.nc", "1981-01-02", "2018-01-01", 0, 1.45),
    ],
)
def test_an_agency_record_reads_to_its_period_and_mean(
    agency_data, name, first, last, missing, mean
):
    flow = read_flow(agency_data / name, area_km2=131.72 if "caravan" in name else None)
    np.testing.assert_array_equal(flow["time"], pd.date_range(first, last))
    assert flow.isnull().sum() == missing
    assert float(flow.mean()) == pytest.approx(mean, rel=0.005)
