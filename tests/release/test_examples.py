"""Each example scenario of a release still gives that release's schedules and values."""

from pathlib import Path

import numpy as np
import pytest

from tests.release import examples

SAVED = sorted(Path(__file__).parent.glob("*/*.npz"))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_an_example_gives_its_released_numbers(path, tmp_path):
    with np.load(path) as file:
        released = dict(file)
    found = examples.numbers(released.pop("scenario").item(), tmp_path)
    for name, old in released.items():
        if old.dtype.kind == "f":
            rounding = 1e-9 * np.nanmax(np.abs(old))
            np.testing.assert_allclose(found[name], old, rtol=0, atol=rounding, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], old, err_msg=name)
