"""Every file in scenarios/problems/ states its own `expected` value and its `accuracy`.

Those in `REFERENCES` have grids too fine to refine here. tests/core/test_general_reference.py
solves each of them once.
"""

import json
import runpy

import pytest

from tests.cli.commands import fdswitch
from tests.core.general_problems import GALLERY, REFERENCES

each_file = pytest.mark.parametrize(
    "path",
    [path for path in sorted(GALLERY.glob("*.py")) if path.stem not in REFERENCES],
    ids=lambda path: path.stem,
)


def quietly(*arguments):
    result = fdswitch(*arguments, "--json")
    assert (result.exit_code, result.stderr) == (0, "")
    return json.loads(result.stdout)


@each_file
def test_solve_gives_the_known_answer_and_verify_accepts_the_file(path, tmp_path):
    stated = runpy.run_path(path)
    found = quietly("solve", path, "-o", tmp_path / "a.nc")["value"]
    assert found == pytest.approx(stated["expected"], abs=stated["accuracy"], rel=0)
    assert quietly("verify", path, tmp_path / "a.nc")["passed"]


@each_file
def test_converge_comes_within_three_error_estimates_of_the_known_answer(path, tmp_path):
    stated = runpy.run_path(path)
    finest = quietly("converge", path, "-o", tmp_path)["levels"][-1]
    error = abs(finest["value"] - stated["expected"])
    assert error <= min(3 * finest["error_estimate"], stated["accuracy"])
