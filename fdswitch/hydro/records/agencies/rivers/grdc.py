"""The Global Runoff Data Centre."""

from fdswitch.hydro.records.agencies.agency import Agency
from fdswitch.io.tables import Column
from fdswitch.io.tables.choices import chose
from fdswitch.io.tables.words import shown, words


def _one_column(columns: list[Column]) -> Column | None:
    """Older files give the owner's values and, where it has revised them, GRDC's own."""
    if [words(each.name) for each in columns] != [("original",), ("calculated",)]:
        return None
    revised = any(not cell.startswith("-") for cell in columns[1].distinct)
    chose(
        f"The column {shown(columns[revised].name)} was taken and "
        f"{shown(columns[not revised].name)} left out, since GRDC has "
        f"{'' if revised else 'not '}revised the owner's values."
    )
    return columns[revised]


AGENCY = Agency("GRDC", one_column=_one_column)
