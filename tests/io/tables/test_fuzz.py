"""However a file is damaged, each reader soon gives a result or an InputError.

For a longer run: python -m tests.io.tables.test_fuzz CASES [more files to damage]
"""

import collections
import faulthandler
import functools
import random
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

from fdswitch.base.errors import InputError, quietly
from fdswitch.hydro.records import read_flow, read_forecasts, read_log, read_prices


def _hours(form, count=24):
    return "".join(form.format(n) for n in range(1, count + 1))


def _days(form, first=13):
    return "".join(form.format(day) + "\n" for day in range(first, first + 5))


SAMPLES = [
    text.encode(encoding)
    for text, encoding in (
        ("Date,Flow (m3/s),Power (kW),Price\n" + _days("2021-03-{0},{0}.5,70,3"), "utf-8"),
        ("Site: 1 A\n" + _days("{}.03.2021;4,5") + "Site: 2 B\n" + _days("{}.03.2021;7"), "utf-8"),
        ("A\nDay,Q\n" + _days("2021-03-{},4") + "\nB\nDay,Q\n" + _days("2021-04-{},7"), "utf-16"),
        ("Date,Q\n" + _days("2021-03-{},4") + "\nExported,Rows\n2021-04-02,5\n", "utf-8"),
        ("gültig seit: Höhe:\n01.01.1980 4.0\nWerte:\n" + _days("{}.03.2021 00:00 4.5"), "cp1252"),
        ("2021-03-12,4,,Area,120\n" + _days("2021-03-{},4,,,"), "utf-8"),
        (_days("15001,Most,Wisła,2021,01,{},,4.5,,11"), "cp1250"),
        (f"Power (kW)\n{_hours(',{}時,')}\n" + _days("2021/03/{}" + ",4.5,*" * 24), "cp932"),
        (f"Date{_hours(',{}', 25)}\n" + _days("2021-10-{}" + ",4.5" * 24, 27), "utf-8"),
        (f"観測所\n{_hours(',{}日', 31)}\n2021年\n1月{',4' * 31}\n2月{',5' * 28}\n", "cp932"),
        (f"Issued 04/03/2021;05/03/2021\n{_hours(';{}')}\nPrice{_hours(';{},5')}\n", "utf-8"),
        (":cfs\n" + _days(".A X 202103{} PS DH00/QR 4") + ".E X 210319 DH0/QR/DIH1/4/5", "utf-8"),
        ("issued,lead_hours,member,flow\n" + _days("2020-05-{}T12:00Z,24,1,3.5"), "utf-8"),
    )
]
READERS = [
    read_flow,
    functools.partial(read_flow, unit="m3/s", step="1h"),
    functools.partial(read_prices, unit="MWh"),
    functools.partial(read_prices, unit="MWh", step="15min"),
    read_forecasts,
    read_log,
]
PIECES = [
    *(each.encode() for each in "\n\t,;\"' .:-/#0²\x00"),
    *b"24:00 25 99 1e400 -1 2290-01-01 2021-02-30 00.00.00 1700-01-01 Date hour 3B Jan".split(),
    *(b"", b"9" * 30, b"Station: 3", b"Exported", b"Water year", b"2021-03-28 02:30"),
]


def damaged(data, rng):
    """The bytes, lines or cells of a file, with a few dropped, doubled, swapped or replaced."""
    for _ in range(rng.randint(1, 4)):
        parts = re.split(rng.choice([b"(?s)(?<=.)", b"(?<=\n)", b"([,; \n])"]), data)
        one, other = rng.randrange(len(parts)), rng.randrange(len(parts))
        match rng.randrange(6):
            case 0:
                del parts[one : one + rng.choice([1, 1, 2, 1000])]
            case 1:
                parts.insert(one, parts[other])
            case 2:
                parts[one], parts[other] = parts[other], parts[one]
            case 3:
                parts[one] = rng.randbytes(1)
            case _:
                parts[one] = rng.choice(PIECES)
        data = b"".join(parts)
    return data


def fuzz(path, samples, seeds):
    outcomes = collections.Counter()
    for seed in seeds:
        rng = random.Random(seed)
        path.write_bytes(damaged(samples[seed % len(samples)], rng))
        for reader in rng.sample(READERS, 2):
            # A hang ends the run, and shows where it was.
            faulthandler.dump_traceback_later(60, exit=True, file=sys.__stderr__)
            try:
                with quietly():
                    result = reader(path)
                values = result.to_dataarray() if reader is read_log else result
                assert np.isfinite(values).any() and not np.isinf(values).any()
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except Exception as error:
                error.add_note(f"Seed {seed}, {reader}: {path.read_bytes()[:2000]!r}")
                raise
            finally:
                faulthandler.cancel_dump_traceback_later()
    return outcomes


def test_a_damaged_file_gives_a_result_or_our_own_error(tmp_path):
    outcomes = fuzz(tmp_path / "damaged", SAMPLES, range(130))
    assert outcomes["read"] > 40 and outcomes["refused"] > 40


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(name).read_bytes() for name in sys.argv[2:]]
        print(fuzz(Path(folder) / "damaged", SAMPLES + files, range(int(sys.argv[1]))))
