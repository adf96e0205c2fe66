"""When is faster, riskier growth worth paying for? (After Ly Vath and Pham, 2007)

A firm earns the square root of its size. It may pay 0.25 a year to grow faster, so each mode has a
process of its own. The closed form speeds up above a size of 2.5047 and slows down below 0.5785.
"""

import math

import numpy as np

import fdswitch as fs

discount, fee = 0.1, 0.25


def growth(rate, volatility):
    return fs.Diffusion(lambda t, size: rate * size, lambda t, size: volatility * size)


def for_ever(rate, volatility, cost):
    """The value of never leaving a mode."""
    multiple = 1 / (discount - rate / 2 + volatility**2 / 8)
    return lambda t, size: multiple * np.sqrt(size) - cost / discount


problem = fs.SwitchingProblem(
    process={"slow": growth(0.0, 0.2), "fast": growth(0.06, 0.35)},
    payoffs={"slow": lambda t, size: np.sqrt(size), "fast": lambda t, size: np.sqrt(size) - fee},
    costs={("slow", "fast"): 0.5, ("fast", "slow"): 0.2},
    horizon=math.inf,
    discount=discount,
    # The default edge would stop the growth. Far from the thresholds, a firm keeps its mode.
    boundaries={
        "size": fs.Dirichlet({"slow": for_ever(0.0, 0.2, 0.0), "fast": for_ever(0.06, 0.35, fee)})
    },
)
grid = fs.Grid(size=np.geomspace(1e-3, 1e3, 1601))
at = {"mode": "slow", "size": 1.0}

# The closed form at that point, and how near this grid comes to it.
expected = 9.568352294
accuracy = 9e-4
