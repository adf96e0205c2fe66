"""Real rivers that come with the package."""

from pathlib import Path

import xarray as xr

from fdswitch.base import checks
from fdswitch.hydro.records import read_flow

EXAMPLES = {"flat-brook": Path(__file__).parent / "data" / "flat-brook.csv"}


def example_flow(name: str = "flat-brook") -> xr.DataArray:
    """Flat Brook, New Jersey, 1980 to 2018: gauge 01440000 of the U.S. Geological Survey."""
    checks.one_of("example", name, EXAMPLES)
    return read_flow(EXAMPLES[name])
