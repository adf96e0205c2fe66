"""An American put in a market that is either wild or calm. (After Khaliq and Liu, 2009)

The regime sets the volatility and the interest rate. It changes at random, and the holder sees it
but cannot move it. Each coefficient takes the regime last, as a number that counts the names in the
order in which they first appear.
"""

import numpy as np

import fdswitch as fs

strike = 9.0
rate, volatility = np.array([0.1, 0.05]), np.array([0.8, 0.3])  # wild, calm

problem = fs.SwitchingProblem(
    process=fs.Diffusion(
        drift=lambda t, s, regime: rate[regime] * s,
        volatility=lambda t, s, regime: volatility[regime] * s,
        regimes=fs.Regimes({("wild", "calm"): 6.0, ("calm", "wild"): 9.0}),  # changes a year
    ),
    payoffs={"alive": 0.0, "exercised": 0.0},
    costs={("alive", "exercised"): lambda t, s, regime: s - strike},
    horizon=1.0,
    discount=lambda t, s, regime: rate[regime],
    terminal={"alive": lambda t, s, regime: np.maximum(strike - s, 0)},
    breakpoints={"price": [strike]},
)
grid = fs.Grid(price=fs.clustered(0, 200, 801, around=strike, width=5))
# The exercise boundary moves fastest just before the horizon, so the steps are shortest there.
steps = 1 - np.linspace(1, 0, 101) ** 2
at = {"mode": "alive", "regime": "wild", "price": 9.0}

# From an independent solver on fine grids, and how near this grid comes to it.
expected = 1.971996
accuracy = 1e-4
