"""The California Nevada River Forecast Center of the US National Weather Service."""

import re

from fdswitch.hydro.records.agencies.agency import Agency
from fdswitch.io.tables import Column, Table

# A forecast point, such as FOLC1, over the code of an instantaneous or a mean flow.
_HEADING = re.compile(r"[A-Z]{3}[A-Z0-9]{1,5} (QINE|SQIN|QME|SQME)")


def _flow_unit(table: Table, column: Column) -> tuple[str, str] | None:
    if table.dates[0].heading == "GMT" and _HEADING.fullmatch(column.heading):
        return "kcfs", "the layout of CNRFC's forecasts"
    return None


AGENCY = Agency("CNRFC", flow_unit=_flow_unit)
