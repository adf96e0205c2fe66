"""When should a firm enter a market, and when should it leave? (Dixit, 1989)

An active firm earns the price less its running cost of 1. Entering costs 4, and leaving is free.
The closed form enters at a price of 1.4667 and leaves at 0.7657. Between the two, a firm does best
to stay as it is.
"""

import math

import numpy as np

import fdswitch as fs

problem = fs.SwitchingProblem(
    # The price is a geometric Brownian motion without drift.
    process=fs.Diffusion(drift=0.0, volatility=lambda t, price: 0.1 * price),
    payoffs={"idle": 0.0, "active": lambda t, price: price - 1},
    costs={("idle", "active"): 4.0, ("active", "idle"): 0.0},
    horizon=math.inf,  # so the problem is stationary, and the file needs no steps
    discount=0.025,
)
# The price moves in proportion to itself, so the nodes are spaced that way too.
grid = fs.Grid(price=np.geomspace(0.005, 200, 801))
at = {"mode": "idle", "price": 1.0}

# The closed form at that point, and how near this grid comes to it.
expected = 6.3637765312
accuracy = 2e-3
