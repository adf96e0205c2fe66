"""The CAMELS collections of catchments, and Caravan, which joins them."""

import re

from fdswitch.hydro.records.agencies.agency import Agency, by_heading
from fdswitch.hydro.records.columns import units
from fdswitch.io.tables import Column, Table
from fdswitch.io.tables.choices import chose


def _flow_unit(table: Table, column: Column) -> tuple[str, str] | None:
    if column.name == "streamflow" and "total_precipitation_sum" in by_heading(table):
        return units.DEPTH, "the layout of Caravan"
    if column.name == "discharge_spec":
        return units.DEPTH, "the layout of CAMELS"
    if [(each.position, each.name) for each in table.columns] == [(1, ""), (5, ""), (6, "")]:
        gauge, _, flags = table.columns
        if all(re.fullmatch("[0-9]{7,9}", cell) for cell in gauge.distinct) and all(
            re.fullmatch("[AMP](:.*)?", cell) for cell in flags.distinct
        ):
            return "ft3/s", "the layout of USGS records in CAMELS"
    return None


def _one_column(columns: list[Column]) -> Column | None:
    if sorted(each.name for each in columns) != ["discharge_spec", "discharge_vol"]:
        return None
    chose(
        "The column 'discharge_vol' was taken and 'discharge_spec' left out, since that is the "
        "same flow as a depth over the catchment."
    )
    return next(each for each in columns if each.name == "discharge_vol")


AGENCY = Agency("CAMELS", flow_unit=_flow_unit, one_column=_one_column)
