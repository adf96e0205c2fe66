import math
from pathlib import Path

import pytest

from tests.cli.commands import as_json, fdswitch, refusal

# A dry spell ends for good at the rate 1, and only a wet one pays. The stock is worth nothing.
TEXT = """\
import math
import numpy as np
import fdswitch as fs

problem = fs.SwitchingProblem(
    fs.Diffusion(0.0, 1.0, regimes=fs.Regimes({("dry", "wet"): 1.0})),
    {"off": 0.0, "on": lambda t, x, q, k: 1.0 * k},
    {("off", "on"): 0.1},
    math.inf,
    discount=1.0,
    period=2.0,
    stock=fs.Stock(rates={"on": [(0, 0), (-1, -0.5)]}),
)
grid = fs.Grid(x=np.linspace(-1, 1, 5), q=np.linspace(0, 1, 5))
steps = 4
at = {"mode": "on", "q": 0.3}
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(more=""):
    Path("mine.py").write_text(TEXT + more)
    return "mine.py"


@pytest.mark.parametrize(
    ("more", "regime", "value"), [("", "dry", 0.5), ("at['regime'] = 'wet'", "wet", 1.0)]
)
def test_the_commands_give_the_value_in_the_regime_of_at(more, regime, value):
    solved = as_json("solve", write(more))
    assert solved["at"] == {"mode": "on", "time": 0, "regime": regime, "x": 0, "q": 0.3}
    assert math.isclose(solved["value"], value, rel_tol=1e-6)
    assert as_json("verify", "mine.py", "solution.nc")["passed"]
    study = as_json("converge", "mine.py", "--levels", 2)
    assert study["at"]["regime"] == regime
    assert math.isclose(study["levels"][-1]["value"], value, rel_tol=1e-6)


def test_solve_names_the_regimes_and_the_period_and_draws_them():
    printed = fdswitch("solve", write(), "--plot", "mine.png").stdout
    assert "2 modes in 2 regimes on 25 nodes for a period of 2 in 4 steps" in printed
    assert "regime = dry" in printed and Path("mine.png").stat().st_size


def test_an_unknown_regime_is_refused_with_the_known_ones():
    message = refusal("solve", write("at = {'regime': 'damp'}"))
    assert "mine.py, line 17" in message and "'dry', 'wet'" in message
