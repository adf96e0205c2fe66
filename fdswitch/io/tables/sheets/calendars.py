"""Layouts with a column for each year, month or day, unfolded to a row a day."""

import itertools
import re
from collections import defaultdict
from dataclasses import replace

from fdswitch.base.errors import InputError
from fdswitch.io.tables.cells.dates import is_date
from fdswitch.io.tables.files import check_cells
from fdswitch.io.tables.sheets.hours import day_periods, day_reports
from fdswitch.io.tables.sheets.stacked import may_be_label
from fdswitch.io.tables.table import Sheet
from fdswitch.io.tables.words import DAY, MONTH, YEAR, is_called, month_number, words

_FIRST_OF_MONTH = re.compile(r"(?P<y>[0-9]{4})[-/](?P<m>[0-9]{1,2})(?:[-/]0?1)?")
_MONTH_THEN_YEAR = re.compile(r"(?:0?1[/.])?(?P<m>[0-9]{1,2})[/.](?P<y>[0-9]{4})")
_A_YEAR = re.compile(r"(?<![0-9.,])(?:1[89]|20)[0-9]{2}(?![0-9]|[.,][0-9])")
_TWO_YEARS = re.compile(r"(?<![0-9])((?:1[89]|20)[0-9]{2}) ?[-/\u2013] ?([0-9]{2})(?![-/0-9])")
_ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]


def unfold(sheet: Sheet) -> Sheet:
    """The sheet with one row a day, or the same sheet if it is not laid out as a calendar."""
    for index, row in enumerate(sheet.rows[:200]):
        wide = (_months_across, _days_across, day_reports) if len(row) > 12 else ()
        for layout in (*wide, _dates_across, _years_across):
            if unfolded := layout(sheet, index):
                return unfolded
    return sheet


def _find(header: list[str], known: frozenset[str]) -> int | None:
    return next((index for index, name in enumerate(header) if is_called(name, known)), None)


def _month(name: str) -> int:
    if numbered := re.fullmatch("(0?[1-9]|1[0-2]) ?[月월]", name):
        return int(numbered[1])
    return _ROMAN.index(name) + 1 if name in _ROMAN else month_number(name)


def _years_in(text: str) -> set[int]:
    """The years that a title names. 2015/16 names two."""
    years = set(map(int, _A_YEAR.findall(text)))
    pairs = ((int(one), int(other)) for one, other in _TWO_YEARS.findall(text))
    return years | {one + 1 for one, other in pairs if (one + 1) % 100 == other}


def _months_across(sheet: Sheet, start: int) -> Sheet | None:
    header = sheet.rows[start]
    months = {index: _month(name) for index, name in enumerate(header) if _month(name)}
    first = next(iter(months.values()), 1)
    if list(months.values()) != [(first + step - 1) % 12 + 1 for step in range(12)]:
        return None
    day, year = _find(header, DAY), _find(header, YEAR | {"water", "hydrological"})
    if day is None and words(header[0]) == ("day", "month"):
        day = 0
    if day is None:
        return None
    kept = [index for index in range(min(months)) if index not in (day, year)]
    records = []
    titles = _years_in(sheet.name)
    for index, row in enumerate(sheet.rows):
        if index <= start or len(row) <= day or not re.fullmatch("[0-9]{1,2}", row[day]):
            # With no year column, each block of a yearbook has its year in a title.
            if len(list(filter(None, row))) < 12:
                titles = _years_in(" ".join(row)) or titles
            continue
        row_years = titles if year is None else _years_in("".join(row[year : year + 1]))
        if first > 1 and (len(row_years) != 2 or max(row_years) - min(row_years) != 1):
            # Some agencies name a water year by the year of its start, and some by that of its end.
            raise InputError(
                f"{sheet.place(index)}: the months run from {header[min(months)]} into the next "
                "year, but the two years are not clear. Write both, as in 2015/16, in the title "
                "or in a column named year."
            )
        if first == 1 and year is None and len(titles) != 1:
            raise InputError(
                f"{sheet.place(index)}: the months stand side by side, but the year is not clear. "
                "Add a column named year."
            )
        if sheet.separator == " " and len(row) != len(header):
            raise InputError(
                f"{sheet.place(index)}: blanks hide which months have no value. Save it as CSV."
            )
        row = row + [""] * (len(header) - len(row))
        for position, month in months.items():
            stem = min(row_years) + (month < first) if first > 1 or year is None else row[year]
            date = f"{stem}-{month}-{row[day]}"
            records.append((index, [*(row[k] for k in kept), date, row[position]]))
    return _rebuilt(sheet, start, [*(header[k] for k in kept), "date", "value"], records)


def _days_across(sheet: Sheet, start: int) -> Sheet | None:
    header = sheet.rows[start]
    runs: dict[tuple[str, str | None], dict[int, int]] = defaultdict(dict)
    for index, name in enumerate(header):
        if match := re.fullmatch(r"(\D*)([0-9]{1,2})(?:st|nd|rd|th|\.|([日일]))?", name):
            runs[match[1], match[3]][index] = int(match[2])
    found = next((each for each in runs.items() if list(each[1].values()) == [*range(1, 32)]), None)
    if found is None:
        return None
    (stem, _), days = found
    year, month = _find(header, YEAR), _find(header, MONTH)
    # Summaries of the month, such as its highest flow, stand after the keys and are left behind.
    keys = range(min(days)) if year is None or month is None else range(max(year, month))
    titled = _titled_months(sheet, start, min(days)) if year is None else {}
    records, kept = [], None
    for index, row in enumerate(sheet.rows[start + 1 :], start + 1):
        if len(row) <= min(days) or row == header or not any(row):
            continue
        if titled:
            if index not in titled:
                continue
            at, prefix = titled[index]
            kept = list(range(at))
        elif year is not None and month is not None and max(year, month) < len(row):
            prefix = f"{row[year]}-{_month(row[month]) or row[month]}"
            kept = [k for k in keys if k not in (year, month)]
        else:
            dated = (_FIRST_OF_MONTH.fullmatch(c) or _MONTH_THEN_YEAR.fullmatch(c) for c in row)
            at, first = next(((k, m) for k, m in zip(keys, dated, strict=False) if m), (0, None))
            if first is None:
                return None  # 31 numbered columns beside daily dates are not days
            prefix, kept = f"{first['y']}-{first['m']}", list(range(at))
        row = row + [""] * (len(header) - len(row))
        for position, day in days.items():
            records.append((index, [*(row[k] for k in kept), f"{prefix}-{day}", row[position]]))
    name = stem.strip(" _") if stem and not is_called(stem, DAY) else "value"
    return _rebuilt(sheet, start, [*(header[k] for k in kept or ()), "date", name], records)


def _titled_months(sheet: Sheet, start: int, keys: int) -> dict[int, tuple[int, str]]:
    """For each row that names only its month: that cell's place, and the year and the month.

    The year stands in a title, above the header or between the rows.
    """
    header = sheet.rows[start]
    numbered = _find(header[:keys], MONTH)
    found: dict[int, tuple[int, str]] = {}
    years, latest, turns = _years_in(sheet.name), 0, 0
    for index, row in enumerate(sheet.rows):
        months = [_month(cell) for cell in row[:keys]]
        if numbered is not None and re.fullmatch("0?[1-9]|1[0-2]", "".join(row[numbered:][:1])):
            months[numbered] = int(row[numbered])
        if index <= start or not any(months) or not any(row[keys:]):
            if sum(map(bool, row)) < 12 and (named := _years_in(" ".join(row))):
                years, latest, turns = named, 0, 0
            continue
        if any(map(_A_YEAR.search, row[:keys])) or any(map(is_date, row[:keys])):
            return {}
        at, month = next((at, month) for at, month in enumerate(months) if month)
        turns, latest = turns + (month < latest), month
        if not years or turns >= len(years) or max(years) - min(years) > 1:
            raise InputError(
                f"{sheet.place(index)}: the year of {row[at]} is not clear. Add a column named "
                "year, or write each year on a line of its own above its months."
            )
        if len(years) == 2 and not turns and month < 7:
            raise InputError(
                f"{sheet.place(index)}: {row[at]} could be in {min(years)} or {max(years)}. "
                "Add a column named year."
            )
        if sheet.separator == " " and len(row) - keys < 28:
            raise InputError(
                f"{sheet.place(index)}: blanks hide which days have no value. Save it as CSV."
            )
        found[index] = at, f"{min(years) + turns}-{month}"
    return found


def _years_across(sheet: Sheet, start: int) -> Sheet | None:
    """A row for each day of the calendar, as 14-Mar or as a month and a day."""
    header = sheet.rows[start]
    years = {index: name for index, name in enumerate(header) if _A_YEAR.fullmatch(name)}
    if len(years) < 2 or min(years) not in (1, 2) or len(sheet.rows) > start + 500:
        return None
    month, day = _find(header[:2], MONTH), _find(header[:2], DAY)
    records, order = [], []
    for index, row in enumerate(sheet.rows[start + 1 :], start + 1):
        row = row + [""] * (len(header) - len(row))
        if month is not None and day is not None:
            parts = [row[month], row[day]]
            number = int(parts[0]) if re.fullmatch("[0-9]{1,2}", parts[0]) else _month(parts[0])
        else:
            parts = sorted(re.split(r"[-/. ]+", row[0].rstrip(".")), key=str.isdigit)
            number = _month(parts[0])
        if number and len(parts) == 2 and re.fullmatch("[0-9]{1,2}", parts[1]):
            order.append(number)
            records += [(index, [f"{y}-{number}-{parts[1]}", row[at]]) for at, y in years.items()]
        elif order and row[min(years) - 1] and re.match("[0-9]|$", row[0]):
            raise InputError(f"{sheet.place(index)}: the day is not clear. Write it like 14-Mar.")
    if order != sorted(order):
        raise InputError(
            f"{sheet.place(start)}: the years stand side by side, but the rows do not run from "
            "January to December, so they may be water years. Give each row its full date."
        )
    records.sort(key=lambda record: record[1][0][:4])
    return _rebuilt(sheet, start, ["date", "value"], records)


def _dates_across(sheet: Sheet, start: int) -> Sheet | None:
    """A table on its side: the dates in one row, and each quantity in a row below."""
    header = sheet.rows[start]
    dates = header[2:12]
    if not dates or not all(map(is_date, dates)) or len(set(dates)) < len(dates):
        return None
    # A few dates may be a title's, unless the hours of a day run down the side.
    side = ["".join(row[:1]) for row in sheet.rows[start + 1 : start + 110]]
    if len(header) <= 12 and not day_periods(side):
        return None
    below = list(enumerate(sheet.rows[start + 1 :], start + 1))
    series = [(index, row) for index, row in below if any(row[1:])]
    if not series or any(is_date(cell) for _, row in series for cell in row[:3]):
        return None
    check_cells(len(header), len(header) * (len(series) + 1), sheet.source)
    rows = [header, *(row for _, row in series)]
    turned = [list(cells) for cells in itertools.zip_longest(*rows, fillvalue="")]
    labels = next(at for at, cell in enumerate(header) if is_date(cell))
    names = [" ".join(filter(None, row[:labels])) for _, row in series]
    records = [(series[0][0], row) for row in turned[labels:]]
    records += [(index, row[:1]) for index, row in below if not any(row[1:])]
    return _rebuilt(sheet, start, ["date", *names], records)


def _rebuilt(
    sheet: Sheet, start: int, header: list[str], records: list[tuple[int, list[str]]]
) -> Sheet | None:
    if not records:
        return None
    check_cells(len(records), len(records) * len(header), sheet.source)
    used = [index for index, _ in records]
    if used == sorted(used):
        # A yearbook may go on to another gauge.
        between = ((at, sheet.rows[at]) for at in set(range(start + 1, used[-1])).difference(used))
        labels = [
            (at, [f"# {row[0]}", *row[1:]])
            for at, row in between
            if may_be_label(row) and row != sheet.rows[start]
        ]
        records = sorted(records + labels, key=lambda record: record[0])
    return replace(
        sheet,
        rows=[*sheet.rows[:start], header, *(row for _, row in records)],
        lines=[*sheet.lines[: start + 1], *(sheet.lines[index] for index, _ in records)],
        format=f"{sheet.format}, laid out as a calendar",
        text=[],
    )
