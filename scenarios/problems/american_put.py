"""An American put: the right to sell a share for 100 at any time within a year.

Optimal stopping is switching with no way back. Exercising moves from "alive" to "exercised", and
its cost is minus what it pays.
"""

import numpy as np

import fdswitch as fs

strike, rate, volatility = 100.0, 0.05, 0.2

problem = fs.SwitchingProblem(
    process=fs.Diffusion(lambda t, s: rate * s, lambda t, s: volatility * s),
    payoffs={"alive": 0.0, "exercised": 0.0},
    # The move back is not listed, so it is forbidden.
    costs={("alive", "exercised"): lambda t, s: s - strike},
    horizon=1.0,
    discount=rate,
    terminal={"alive": lambda t, s: np.maximum(strike - s, 0)},
    breakpoints={"price": [strike]},  # declaring the kink keeps the error at second order
)
grid = fs.Grid(price=fs.clustered(0, 500, 201, around=strike, width=20))
steps = 100
at = {"mode": "alive", "price": 100.0}

# From QuantLib 1.44's QdFpAmericanEngine, and how near this grid comes to it.
expected = 6.0903706
accuracy = 2e-3
