import os
import sys
from pathlib import Path

import netCDF4  # noqa: F401  # its import warns, which a test that allows no warning must not meet
import pytest
from hypothesis import HealthCheck, settings

from tests import loopback

sys.addaudithook(loopback.guard)
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def agency_data():
    """The folder of agency records, which are not ours to ship."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FDSWITCH_DATA", default))
    if not folder.is_dir():
        pytest.skip("the agency records are not shipped; set FDSWITCH_DATA to their folder")
    return folder


@pytest.fixture(autouse=True)
def stays_on_loopback():
    """Fails a test that tried to go further, even if the refusal was caught on the way."""
    yield
    hosts, loopback.refused[:] = loopback.refused[:], []
    assert not hosts, f"the test tried to reach {hosts}"
