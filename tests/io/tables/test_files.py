import gzip
import io
import tracemalloc
import zipfile

import netCDF4
import openpyxl
import pytest

from fdswitch.base.errors import InputError
from fdswitch.io.tables import files, read_tables, read_text

TABLE = b"date,v\n2015-03-01,1\n2015-03-02,2\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            ("Vattenföring m³/s\n1\n", each)
            for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        ("Дата;Уровень воды;Расход воды\n1\n", "cp1251"),
        ("Дата;Приток\n1\n", "cp1251"),
        ("年月日,水位,流量\n1\n", "cp932"),
        ("日期,水位,流量\n1\n", "gb18030"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_comes_back_the_same_from_any_usual_encoding(tmp_path, text, encoding, line_end):
    (tmp_path / "a").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_one_stray_byte_does_not_spoil_the_rest_of_a_utf8_file(tmp_path):
    (tmp_path / "a").write_bytes("Sävarån ".encode() + "Umeå".encode("cp1252"))
    assert read_text(tmp_path / "a") == "Sävarån Umeå"


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize("data", [gzip.compress(TABLE), zipped(only=TABLE)], ids=["gzip", "zip"])
def test_a_packed_table_is_unpacked(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    assert read_tables(tmp_path / "a")[0].columns[0].distinct == ["1", "2"]


@pytest.mark.parametrize(
    ("message", "data"),
    {
        "is empty": b"",
        "no rows with a date": b"date,flow\n",
        "is a PDF": b"%PDF-1.7",
        "is JSON": b'{"flow": 1}',
        "web page": b"<!DOCTYPE html><p>Not found",
        "not a text file": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR",
        "archive of 2 files": zipped(a=TABLE, b=TABLE),
        "is damaged": zipped(a=TABLE)[:-30],
        "as a workbook": b"\xd0\xcf\x11\xe0" + bytes(600),
        "as NetCDF": b"\x89HDF\r\n\x1a\n" + bytes(100),
    }.items(),
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_is_no_table_says_what_it_is(tmp_path, message, data):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_tables(tmp_path / "a.csv")


def huge_text(path):
    with path.open("wb") as stream:
        stream.truncate(files.MAX_BYTES + 1)


def many_rows(path):
    path.write_bytes(b"\n" * (files.MAX_ROWS + 1))


def swelling_workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("[Content_Types].xml", "")
        with archive.open("xl/worksheets/sheet1.xml", "w") as member:
            for _ in range(files.MAX_BYTES // 10**6 + 1):
                member.write(bytes(10**6))


def workbook_with_a_far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def open_document_with_repeats(path):
    row = (
        '<table:table><table:table-row table:number-rows-repeated="900000"><table:table-cell '
        'table:number-columns-repeated="900" office:value="1"/></table:table-row></table:table>'
    )
    path.write_bytes(zipped(**{"content.xml": row}))


def sparse_netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 10**5)
        file.createDimension("cell", 10**5)
        file.createVariable("time", "f8", ("time",), zlib=True).units = "days since 2000-01-01"
        file.createVariable("v", "f8", ("time", "cell"), zlib=True)


@pytest.mark.parametrize(
    "write",
    [
        huge_text,
        many_rows,
        swelling_workbook,
        workbook_with_a_far_cell,
        open_document_with_repeats,
        sparse_netcdf,
    ],
)
def test_a_file_past_a_limit_is_refused_before_memory_is_taken(tmp_path, write):
    write(tmp_path / "big")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="the limit of"):
            read_tables(tmp_path / "big")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_gzip_is_unpacked_no_further_than_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10**6)
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(10**7)))
    with pytest.raises(InputError, match="unpacked, is larger than the limit of 1 MB"):
        read_tables(tmp_path / "a.gz")


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        *(
            ("cp1250", text)
            for text in (
                "Data;Przepływ [m3/s]",
                '"150","KRAKÓW-BIELANY","Wisła (2)"',
                "ŁĄKI;Dzień",
                "Żółć;Zażółć;Przepływ",
                "Datum;Průtok (m3/s)",
                "Čas;Vodní stav",
                "Stanice Děčín",
            )
        ),
        *(
            ("cp1252", text)
            for text in (
                "Vannføring (m³/s);Søgne;Røyrvik;Ærø",
                "Débit à Sèvres, où le cœur de l'Œuvre",
                "Portata più alta, lunedì;m³s-1",
                "¿Caudal? Año;ft³/s;hm³",
                "Price (£/MWh);£30;£MWh",
                "Vazão;Estações",
                "Þjórsá;Ölfusá;Mýrar",
                "Abfluß;Größe;Q¹",
            )
        ),
    ],
)
def test_central_and_western_european_text_are_told_apart(tmp_path, encoding, text):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_columns_of_one_name_stay_apart(tmp_path):
    (tmp_path / "a").write_text("date,Q,Q,Q\n2015-03-01,1,2,3\n")
    columns = read_tables(tmp_path / "a")[0].columns
    assert [(each.name, *each.cells) for each in columns] == [("Q", "1"), ("Q", "2"), ("Q", "3")]
