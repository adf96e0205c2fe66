"""Small problems with dynamics by mode, regimes, a period, a stock or minimum times."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

import fdswitch as fs

X = np.linspace(-2.5, 2.5, 51)
LEVELS = np.linspace(0, 2, 21)
LINE, STORE = fs.Grid(x=X), fs.Grid(x=X, q=LEVELS)
DAYS = np.arange(10) / 5
CYCLE = fs.Regimes({("slump", "boom"): 2.0, ("boom", "slump"): 1.0})


def pull(t, x, *_):
    return -x


def price(t, x, *_):
    return x + 0.5


def bought(t, x, *_):
    return -x - 0.6


def by_regime(t, x, *rest):
    return np.array([-0.5, 0.8])[rest[-1]] - x


def lumps(scale, f):
    return lambda t, *state: scale * f(t, *state)


PLAIN = fs.SwitchingProblem(
    fs.Diffusion(pull, 0.5),
    {"off": 0.0, "on": price},
    {("off", "on"): 0.1, ("on", "off"): 0.05},
    2.0,
    discount=0.1,
)
WITH_REGIMES = replace(PLAIN, process=fs.Diffusion(by_regime, 0.5, regimes=CYCLE))
SEASONS = replace(
    PLAIN,
    process=fs.Diffusion(lambda t, x, *_: 2 * np.cos(2 * np.pi * t) - x, 0.5),
    horizon=math.inf,
    period=1.0,
    discount=1.5,
)
DRAINED = replace(PLAIN, stock=fs.Stock(rates={"on": -1.0}))
TRADED = fs.SwitchingProblem(
    PLAIN.process,
    {"store": 0.0},
    {},
    2.0,
    terminal={"store": lambda t, x, q: 0.4 * q},
    stock=fs.Stock(rates={"store": [(0, 0), (-1, price), (1, bought)]}),
)
# The changes are no multiples of a cell, so paths land between the levels.
RELEASED = replace(
    PLAIN,
    payoffs={"off": 0.0, "on": 0.0},
    decision_times=[*DAYS, 2.0],
    stock=fs.Stock(changes={"on": [(-0.13, lumps(0.13, price)), (-0.37, lumps(0.33, price))]}),
)
EVERYTHING = fs.SwitchingProblem(
    {
        "off": fs.Diffusion([by_regime, lambda t, x, y, q, k: -y], [0.5, 0.3], regimes=CYCLE),
        "on": fs.Diffusion(
            [pull, lambda t, x, y, q, k: 0.3 - y],
            [0.3, 0.3],
            correlation=0.4,
            jumps=fs.Jumps(1.0, stats.norm(0.2, 0.1)),
        ),
    },
    {"off": 0.0, "on": lambda t, x, y, q, k: y},
    PLAIN.costs,
    math.inf,
    period=1.0,
    discount={"off": 1.5, "on": lambda t, x, y, q, k: 1.5 + k},
    decision_times=DAYS[:5],
    min_times={"on": 0.5},
    stock=fs.Stock(
        changes={
            "off": lambda t, x, y, q, k: np.minimum(0.25, 1 - q),
            "on": [(0, 0), (-0.25, lumps(0.5, price))],
        }
    ),
)
WIDE = fs.Grid(x=X[::2], y=np.linspace(-1, 1.2, 9), q=np.linspace(0, 1, 5))
