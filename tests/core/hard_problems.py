"""Problems with jumps, huge values or stiffness, each with an answer that is known."""

import math

import numpy as np
from scipy import stats

import fdswitch as fs

STOCK = fs.Diffusion(lambda t, s: 0.05 * s, lambda t, s: 0.2 * s)
PUT_FOR_HALF_A_YEAR = 4.655684  # QuantLib
SOLVERS = [("howard", scheme) for scheme in ("tr-bdf2", "crank-nicolson", "implicit")] + [
    ("howard-sparse", "tr-bdf2"),
    ("gauss-seidel", "tr-bdf2"),
]


def bounty(cost, factors=1, **options):
    """One switch, whose cost depends on time alone."""
    process = fs.Diffusion([0.0] * factors, [1.0] * factors)
    return fs.SwitchingProblem(
        process, {"a": 0.0, "b": 0.0}, {("a", "b"): lambda t, *x: cost(t)}, 1.0, **options
    )


WINDOW_PUT = fs.SwitchingProblem(
    STOCK,
    {"a": 0.0, "b": 0.0},
    {("a", "b"): lambda t, s: s - 100 if t < 0.5 else np.inf},
    1.0,
    discount=0.05,
    breakpoints={"s": [100], "time": [0.5]},
)
# A claim that pays 0 or 1. Giving it up costs money, so that option is worthless.
STIFF_CLAIM = fs.SwitchingProblem(
    fs.Diffusion(lambda t, x: -50 * x, 10.0),
    {"hold": 0.0, "quit": 0.0},
    {("hold", "quit"): 0.05},
    1.0,
    terminal={"hold": lambda t, x: 1.0 * (x > 2)},
    breakpoints={"x": [2]},
)


def with_outage(penalty, factors=2):
    """A plant with a third mode that cannot be reached."""
    drifts = [lambda t, *x: -x[0], lambda t, *x: -x[-1]][:factors]
    return fs.SwitchingProblem(
        fs.Diffusion(drifts, [0.5] * factors),
        {"off": 0.0, "on": lambda t, *x: x[0], "outage": -penalty},
        {("off", "on"): 0.3, ("on", "off"): 0.1},
        2.0,
    )


def one_touch(level):
    """The value at 100 of 1, paid when STOCK first reaches `level` within a year."""
    m, lam = 0.75, math.sqrt(0.75**2 + 2.5)
    z, ratio = math.log(level / 100) / 0.2 + lam * 0.2, level / 100
    return ratio ** (m + lam) * stats.norm.cdf(-z) + ratio ** (m - lam) * stats.norm.cdf(
        0.4 * lam - z
    )


def digital(s, strike, years=1.0):
    d = (math.log(s / strike) + 0.03 * years) / (0.2 * math.sqrt(years))
    return math.exp(-0.05 * years) * stats.norm.cdf(d)


def investment(growth, discount=0.06, **options):
    """Pay 50 for a flow x for ever, and the value of that right at x = 1."""
    problem = fs.SwitchingProblem(
        fs.Diffusion(lambda t, x: growth * x, lambda t, x: 0.2 * x),
        {"wait": 0.0, "built": lambda t, x: x},
        {("wait", "built"): 50.0},
        math.inf,
        discount=discount,
        **options,
    )
    power = np.roots([0.02, growth - 0.02, -discount]).max()
    threshold = power / (power - 1) * (discount - growth) * 50
    return problem, (threshold / (discount - growth) - 50) / threshold**power


LINE = fs.Grid(x=np.linspace(-5, 5, 101))
PLANE = fs.Grid(x=np.linspace(-3, 3, 31), y=np.linspace(-2, 2, 5))
# The first release solved these wrongly. Its solutions are in tests/analysis/verification/wrong/.
ONCE_WRONG = {
    "bounty": (bounty(lambda t: -1.0 * (t < 0.5), breakpoints={"time": [0.5]}), LINE, 10),
    "window": (WINDOW_PUT, fs.Grid(s=np.linspace(0, 400, 101)), 80),
    "huge": (with_outage(1e12), PLANE, 10),
    "overshoot": (STIFF_CLAIM, LINE, 10),
}
