"""Energinet, whose Energi Data Service has the prices of the Nordic areas."""

import re

from fdswitch.hydro.records.agencies.agency import Agency, by_heading
from fdswitch.io.tables import Column, Table


def _energy_unit(table: Table, column: Column) -> str | None:
    """It documents its prices as per MWh, and names its columns unlike anyone else."""
    is_price = re.fullmatch("(?i)(Spot|DayAhead)Price(EUR|DKK)", column.name)
    return "MWh" if is_price and "pricearea" in by_heading(table) else None


AGENCY = Agency("Energinet", energy_unit=_energy_unit)
