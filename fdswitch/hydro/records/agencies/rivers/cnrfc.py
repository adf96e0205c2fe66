"""The California Nevada River Forecast Center of the US National Weather Service."""

import re

from fdswitch.hydro.records.agencies.agency import Agency, Code, Rank
from fdswitch.io.tables import Column, Table

# A forecast point, such as FOLC1, over the code of an instantaneous or a mean flow.
_HEADING = re.compile(r"[A-Z]{3}[A-Z0-9]{1,5} (QINE|SQIN|QME|SQME)")
_ANY_HEADING = re.compile(r"[A-Z]{3}[A-Z0-9]{1,5} ([A-Z]{3,4})")


def _heading_code(table: Table, column: Column) -> Code | None:
    """Every code for a flow has a Q in it. SSTG, for one, is a stage."""
    match = _ANY_HEADING.fullmatch(column.heading) if table.dates[0].heading == "GMT" else None
    is_other = match and match[1] not in ("CFS", "KCFS", "CMS", "FLOW") and "Q" not in match[1]
    return Code("another quantity", Rank.OTHER) if is_other else None


def _flow_unit(table: Table, column: Column) -> tuple[str, str] | None:
    if table.dates[0].heading == "GMT" and _HEADING.fullmatch(column.heading):
        return "kcfs", "the layout of CNRFC's forecasts"
    return None


AGENCY = Agency("CNRFC", heading_code=_heading_code, flow_unit=_flow_unit)
