"""Files that `run` and `converge` wrote in format 1.

They stand for files that users already hold, so they are never written again. saved.json
describes each dataset as it was in memory before it was saved.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from fdswitch.io.netcdf.files import load

FOLDER = Path(__file__).parents[1] / "format_1"
KINDS = ("backtest", "flow_model", "solution", "solution_daily", "convergence")


def digest(*things):
    text = json.dumps(things, sort_keys=True, default=lambda each: each.tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def described(dataset):
    """A line for each variable: its type, its sizes, and a checksum of values and attributes."""
    lines = {"attributes": digest(dataset.attrs)}
    for name, each in dataset.variables.items():
        role = "coordinate" if name in dataset.coords else "data"
        sizes = ", ".join(f"{dim}: {size}" for dim, size in each.sizes.items())
        checksum = digest(np.asarray(each.values).astype(str), each.attrs)
        lines[name] = f"{role} {each.dtype.kind}{each.dtype.itemsize} ({sizes}) {checksum}"
    return lines


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_loads_as_the_dataset_that_was_saved(kind):
    saved = json.loads((FOLDER / "saved.json").read_text("utf-8"))
    assert described(load(FOLDER / f"{kind}.nc")) == saved[kind]
