"""Exponential jumps between decision times take the tridiagonal kernel."""

import numpy as np
import pytest
from scipy import stats

import fdswitch as fs
from fdswitch.base.errors import quietly
from fdswitch.core.solvers.tridiagonal.marcher import takes_jumps
from fdswitch.core.space.discrete import DiscreteProblem

GRID = fs.Grid(x=np.linspace(-2, 4, 41))
INTENSITIES = {"constant": 0.8, "by time and place": lambda t, x: (1 + t) * (x < 1)}


def plant(intensity, size=None, **options):
    jumps = fs.Jumps(intensity, size or stats.expon(scale=0.4))
    return fs.SwitchingProblem(
        fs.Diffusion(lambda t, x: -x, 0.5, jumps=jumps),
        {"off": 0.0, "on": lambda t, x: np.tanh(x)},
        {("off", "on"): 0.2, ("on", "off"): 0.1},
        2.0,
        **{"decision_times": [0.0, 0.5, 1.5], "discount": 0.1} | options,
    )


@pytest.mark.parametrize("scheme", ["tr-bdf2", "crank-nicolson", "implicit"])
@pytest.mark.parametrize("intensity", INTENSITIES.values(), ids=INTENSITIES)
def test_the_kernel_equals_the_sparse_solver(intensity, scheme):
    problem = plant(intensity, decision_payoffs={"on": lambda t, x: 0.3 * np.sign(x - 0.05)})
    assert takes_jumps(DiscreteProblem(problem, GRID))
    with quietly():
        quick, plain = (
            fs.solve(problem, GRID, 12, scheme=scheme, method=method)
            for method in ("howard", "howard-sparse")
        )
    assert quick["value"].values == pytest.approx(plain["value"].values, abs=1e-11)
    assert (quick["strategy"] == plain["strategy"]).all()
    assert quick["residual"].max() < 1e-13


def test_other_jumps_are_left_to_the_general_solver():
    others = plant(0.8, stats.norm(0, 0.3)), plant(0.8, decision_times=None)
    assert not any(takes_jumps(DiscreteProblem(each, GRID)) for each in others)
