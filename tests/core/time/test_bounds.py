"""Second-order steps stay within what the data allow."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fdswitch as fs
from fdswitch.core.solvers.plain import SparseMarcher
from tests.core.hard_problems import SOLVERS, STIFF_CLAIM, STOCK, digital

pytestmark = pytest.mark.filterwarnings("ignore::fdswitch.FdswitchWarning")
GRID = fs.Grid(x=np.linspace(-5, 5, 201))


@pytest.mark.parametrize(("method", "scheme"), SOLVERS)
@pytest.mark.parametrize("costs", [STIFF_CLAIM.costs, {("hold", "quit"): 0.0}, {}])
def test_a_worthless_option_adds_nothing_under_stiff_reversion(costs, method, scheme):
    solution = fs.solve(replace(STIFF_CLAIM, costs=costs), GRID, 10, method=method, scheme=scheme)
    assert solution["value"][0, 0, 100] == pytest.approx(stats.norm.sf(2), abs=1e-4)
    assert solution["value"].min() > -1e-10 and solution["value"].max() < 1 + 1e-10


@pytest.mark.parametrize("extra", [{}, {"y": [-1, 0, 1]}], ids=["one factor", "two"])
@pytest.mark.parametrize("discount", [0.0, 0.3])
def test_a_probability_under_strong_drift_stays_a_probability(discount, extra):
    factors = 1 + len(extra)
    problem = replace(
        STIFF_CLAIM,
        process=fs.Diffusion([1.0] * factors, [0.02] * factors),
        terminal={"hold": lambda t, x, *y: 1.0 * (x < 1.5)},
        breakpoints={"x": [1.5]},
        discount=discount,
    )
    solution = fs.solve(problem, fs.Grid(x=np.linspace(0, 2, 2001), **extra), 40)
    value = solution["value"].sel(mode="hold") * np.exp(discount * (1 - solution["time"]))
    assert value.min() > -1e-8 and value.max() < 1 + 1e-5 * discount + 1e-8
    assert not solution["switching_region"].any()


@pytest.mark.parametrize("trend", [0.0, 0.1])
def test_an_option_to_throw_a_digital_away_is_worthless_on_top_of_a_trend_too(trend):
    problem = fs.SwitchingProblem(
        STOCK,
        {"hold": 0.0, "quit": 0.0},
        {("hold", "quit"): 0.0},
        1.0,
        discount=0.05,
        terminal={"hold": lambda t, s: (s > 110) + trend * s, "quit": lambda t, s: trend * s},
        breakpoints={"s": [110]},
    )
    value = fs.solve(problem, fs.Grid(s=np.linspace(0, 400, 1601)), 25)["value"][0].sel(s=100)
    assert value[0] - value[1] == pytest.approx(digital(100, 110), abs=5e-5)


def test_a_step_much_longer_than_the_discount_keeps_the_sign():
    problem = fs.SwitchingProblem(
        fs.Diffusion(0, 1), {"a": 0}, {}, 1, discount=20, terminal={"a": 1}
    )
    assert fs.solve(problem, GRID, 2)["value"].min() > 0


def test_a_smooth_problem_takes_every_step_whole():
    problem = replace(
        STIFF_CLAIM,
        process=fs.Diffusion(lambda t, x: -x, 0.5),
        costs={},
        terminal={"hold": lambda t, x: np.cos(x)},
    )
    assert (fs.solve(problem, GRID, 20)["iterations"][:-1] == 2).all()


@pytest.mark.parametrize(("error", "halved"), [(1e-14, False), (1e-8, True)])
def test_noise_in_a_mode_that_is_worth_nothing_halves_no_step(error, halved, monkeypatch):
    process = fs.Diffusion([0.0, 0.0], [1.0, 1.0])
    problem = fs.SwitchingProblem(process, {"idle": 0.0, "paid": 1.0}, {}, 1.0)
    grid, take = fs.Grid(x=[-1, 0, 1], y=[-1, 0, 1]), SparseMarcher.take

    def noisy(self, *arguments):
        result = take(self, *arguments)
        self.value[0, 4] -= error
        return result

    monkeypatch.setattr(SparseMarcher, "take", noisy)
    stages = fs.solve(problem, grid, 1, method="howard-sparse")["iterations"].sum()
    assert (stages > 2) == halved
