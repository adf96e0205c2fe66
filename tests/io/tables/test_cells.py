import re

import numpy as np
import pytest

from fdswitch.base.errors import FdswitchWarning, InputError
from fdswitch.io.tables import read_tables
from fdswitch.io.tables.cells.dates import parse_dates
from fdswitch.io.tables.cells.numbers import parse_numbers


@pytest.fixture
def dates(tmp_path):
    def dates(*cells, date_format=None, name="date"):
        path = tmp_path / "table.txt"
        path.write_text(f"{name}\tv\n" + "".join(f"{c}\t1\n" for c in cells), encoding="utf-8")
        (table,) = read_tables(path, date_format=date_format)
        stamps = parse_dates(table, table.dates[0], date_format)
        return [str(day) for day in stamps.days], stamps.seconds.tolist()

    return dates


@pytest.fixture
def numbers(tmp_path):
    def numbers(*cells, separator=";", decimal=None):
        lines = (f'2015-03-{day:02}{separator}"{c}"\n' for day, c in enumerate(cells, start=1))
        (tmp_path / "table.txt").write_text("".join(lines), encoding="utf-8")
        (table,) = read_tables(tmp_path / "table.txt")
        return parse_numbers(table, table.columns[0], decimal).values.tolist()

    return numbers


@pytest.mark.parametrize(
    ("cell", "hour"),
    [
        ("2015/3/14", 0),
        ("20150314", 0),
        ("14.3.2015", 0),
        ("3/14/2015", 0),
        ("14-Mar-2015", 0),
        ("14MAR2015", 0),
        ("14. März 2015", 0),
        ("14 de marzo de 2015", 0),
        ("Saturday, March 14th, 2015", 0),
        ("2015. 03. 14.", 0),
        ("2015-03-14T23:00:00.000-08:00", 23),
        ("2015-03-14 07:00 EST", 7),
        ("20150314/1200", 12),
        ("2015031406", 6),
        ("201503140630", 6.5),
        ("20150314T063000Z", 6.5),
        ("3/14/2015 12:00:00 AM", 0),
        ("3/14/2015 1:30 PM", 13.5),
        ("14.03.2015 23:00 - 15.03.2015 00:00", 23),
        ("42077.25", 6),
    ],
)
def test_every_spelling_gives_the_day_that_is_written(dates, cell, hour):
    assert dates(cell) == (["2015-03-14"], [3600 * hour])


def test_one_telling_date_settles_the_order_of_all(dates):
    assert dates("03/04/2015", "13/04/2015")[0] == ["2015-04-03", "2015-04-13"]
    assert dates("03/04/2015", "03/13/2015")[0] == ["2015-03-04", "2015-03-13"]


def test_an_open_order_is_refused_until_a_format_or_the_heading_settles_it(dates):
    with pytest.raises(InputError, match="line 2: 03/04/2015 could be 3 April or 4 March"):
        dates("03/04/2015")
    assert dates("03/04/2015 06:00", date_format="%m/%d/%Y") == (["2015-03-04"], [21600])
    assert dates("03/04/2015", name="Date (dd/mm/yyyy)")[0] == ["2015-04-03"]


def test_both_orders_in_one_column_are_refused(dates):
    with pytest.raises(InputError, match="has the day first, but"):
        dates("13/04/2015", "04/14/2015")


def test_dates_that_a_spreadsheet_half_converted_are_refused(dates):
    with pytest.raises(InputError, match="swapped day and month"):
        dates("2015-11-03", "2015-12-03", "13/03/2015", "14/03/2015")


@pytest.mark.parametrize("cells", [("31/12/68", "01/01/69"), ("68-12-31", "69-01-01")])
def test_two_digit_years_lie_in_the_past(dates, cells):
    with pytest.warns(FdswitchWarning, match="1968 to 1969"):
        assert dates(*cells)[0] == ["1968-12-31", "1969-01-01"]


def test_a_format_reads_what_nothing_else_would(dates):
    assert dates("14032015", date_format="%d%m%Y")[0] == ["2015-03-14"]
    assert dates("31/12/68", date_format="%d/%m/%y")[0] == ["1968-12-31"]


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (("1,234", "12,5"), ";", [1.234, 12.5]),
        (("1,234", "2,345"), ";", [1.234, 2.345]),
        (("1.234", "987,5"), ";", [1234, 987.5]),
        (("1,234", "987"), ",", [1234, 987]),
        (("1,234.5", "1,234"), ";", [1234.5, 1234]),
        (("1.234", "2"), ",", [1.234, 2]),
        (("(1.5)", "2.5-"), ",", [-1.5, -2.5]),
        (("1\u00a0234,5", "1'234", "1,5E+02"), ";", [1234.5, 1234, 150]),
        (("\u22121.5", "\uff11\uff12", "<0.01", "3.5*", ".5"), ";", [-1.5, 12, 0.01, 3.5, 0.5]),
    ],
)
def test_the_column_as_a_whole_settles_its_decimal_mark(numbers, cells, separator, expected):
    assert numbers(*cells, separator=separator) == expected


@pytest.mark.parametrize(
    ("cells", "separator"), [(("1.234", "987"), ";"), (("1,234", "2,345"), ",")]
)
def test_a_mark_that_may_group_thousands_is_refused_until_named(numbers, cells, separator):
    with pytest.raises(InputError, match="Set decimal"):
        numbers(*cells, separator=separator)
    readings = {numbers(*cells, separator=separator, decimal=mark)[0] for mark in ".,"}
    assert readings == {1.234, 1234}


@pytest.mark.parametrize("cell", ["1.2.3", "12²", "1_000", "3-4", "1e999", "1.2k"])
def test_a_damaged_number_is_an_error_and_not_a_gap(numbers, cell):
    with pytest.raises(InputError, match=re.escape(f"line 2: {cell!r}")):
        numbers("1.5", cell)


def test_words_are_gaps(numbers):
    assert np.isnan(numbers("", "NaN", "n/a", "#DIV/0!", "--", "Lücke", "1")[:-1]).all()
