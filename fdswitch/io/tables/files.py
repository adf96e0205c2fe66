"""From a path to bytes, and from bytes to text, within the size limits."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path

from fdswitch.base.errors import InputError
from fdswitch.io.tables.words import DATE, fold, vocabulary

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 12_000_000

ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CODE_PAGES = ["cp1251", "koi8_r", "cp1253", "cp932", "gb18030", "cp949", "big5"]
_COMMON_WORDS = DATE | vocabulary("観測所 流量 水位 расход уровень")
# Bytes that are letters in Windows-1250, in places where Windows-1252 would make no sense of them.
_CENTRAL = re.compile(
    r"[ŤŹźťĄŻĽ][^\W\d_]{2}|Ł(?![MkKG][Ww]|per)[^\W\d_]{2}|(?<=[^\W\d_]{2})[ążźťľ]"
    r"|(?<=[^\W\d_mM])(?<![fF]t)ł|Ś[^\W\d_uUiI]|ś(?![ui])|[ůě][^\W\d_]|ř[íá]|[íá]ř|čí"
    r"|(?i:\b(?:čas|řek[ay]|dzień|węg|prę))"
)
# And the other way round. Windows-1250 has no superscripts.
_WESTERN = re.compile(r"[åÅàÀþ²]|[mM]³(?![a-z]{2})|ão")


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file in any usual encoding, with no byte-order mark and with \\n line ends."""
    return decode(_read_bytes(path), os.fspath(path))[0]


def read_unpacked(path: str | os.PathLike[str]) -> bytes:
    """The bytes of a file, or of the one file that a gzip or zip archive holds."""
    data = _read_bytes(path)
    source = os.fspath(path)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
            check_bytes(len(data), f"{source}, unpacked,")
        elif data.startswith(b"PK\x03\x04"):
            return _only_member(data, source)
    except InputError:
        raise
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{source} is damaged or locked ({error}). Save it again.") from error
    return data


def check_bytes(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB. "
            "Export one station, or daily values."
        )


def check_cells(rows: int, cells: int, source: str) -> None:
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")):
        if count > limit:
            raise InputError(
                f"{source} spans {count:,} {what}, above the limit of {limit:,}. "
                "Keep only the rows and columns that are needed."
            )


def decode(data: bytes, source: str) -> tuple[str, str]:
    """The text, and the name of the encoding that it was in."""
    encoding = _encoding(data)
    try:
        if encoding == "utf-8":
            text = _STRAY_BYTE.sub(_as_western, data.decode(encoding, "surrogateescape"))
        else:
            text = data.decode(encoding, "strict" if encoding.startswith("utf") else "replace")
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source} is not valid {encoding} at byte {error.start}. Save it again as UTF-8."
        ) from error
    # Loggers pad with NUL and DOS ends with Ctrl-Z. Files joined end to end keep their marks.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{source} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    source = os.fspath(path)
    try:
        file = Path(path).expanduser()
        if file.is_dir():
            raise IsADirectoryError
        size = file.stat().st_size
        if size <= MAX_BYTES:
            with file.open("rb") as stream:
                # A pipe reports no size, so the read itself is bounded too.
                data = stream.read() if size else stream.read(MAX_BYTES + 1)
            size = len(data)
    except FileNotFoundError:
        raise InputError(f"{source}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{source} is a folder. Name a file in it.") from None
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{source} cannot be read: {reason}.") from error
    check_bytes(size, source)
    return data


def _only_member(data: bytes, source: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(each.file_size for each in archive.infolist()), f"{source}, unpacked,")
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if {"[Content_Types].xml", "content.xml"} & set(names):
            return data
        if len(names) != 1:
            raise InputError(
                f"{source} is an archive of {len(names)} files. Unpack it and name one of them."
            )
        with archive.open(names[0]) as member:
            return member.read(MAX_BYTES)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    if data.isascii():
        return "utf-8"
    # A UTF-8 file that was edited once in another code page is still UTF-8.
    text = data.decode("utf-8", "ignore")
    stray = len(data) - len(text.encode())
    accented = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if 2 * stray <= accented else _code_page(data)


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _code_page(data: bytes) -> str:
    # Statistical detection goes astray on a page of digits with three accents in it. Accents that
    # stand alone among ASCII letters mean a Western page; whole words of high bytes do not.
    sample = data[:100_000]
    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    central = len(_CENTRAL.findall(lines.decode("cp1250", "replace")))
    western = len(_WESTERN.findall(lines.decode("cp1252", "replace")))
    latin = "cp1250" if central > western else "cp1252"
    if not re.search(rb"[\x80-\xff]{4}", lines):
        return latin
    # A header is too short for statistics as well, but it has a word for the date.
    for page in _CODE_PAGES:
        text = fold(lines[:5000].decode(page, errors="replace"))
        if any(len(word) > 1 and not word.isascii() and word in text for word in _COMMON_WORDS):
            return page
    # Polish and Czech may have four accents in a row, but within a word of plain letters.
    within_words = re.search(rb"[a-z]{2}[\x80-\xff]+[a-z]{2}", lines)
    if central > western and within_words and not re.search(rb"[\x80-\xff]{5}", lines):
        return latin
    from charset_normalizer import from_bytes

    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
