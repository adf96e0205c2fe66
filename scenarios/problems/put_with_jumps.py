"""An American put on a share that may crash, in Merton's jump diffusion.

Jumps are added to the state, so the state is the logarithm x = log(price / 100). A crash comes
about once in ten years, and takes more than half of the price.
"""

import numpy as np
from scipy import stats

import fdswitch as fs

rate, volatility, intensity = 0.05, 0.15, 0.1
size = stats.norm(-0.9, 0.45)
# The share must earn the interest rate on average, so the drift makes up for the jumps.
drift = rate - volatility**2 / 2 - intensity * np.expm1(size.mean() + size.var() / 2)

problem = fs.SwitchingProblem(
    process=fs.Diffusion(drift, volatility, jumps=fs.Jumps(intensity, size)),
    payoffs={"alive": 0.0, "exercised": 0.0},
    costs={("alive", "exercised"): lambda t, x: 100 * np.expm1(x)},
    horizon=0.25,
    discount=rate,
    terminal={"alive": lambda t, x: np.maximum(-100 * np.expm1(x), 0)},
    breakpoints={"x": [0.0]},
)
# The grid reaches far down, to where the jumps land. Even spacing makes them quick to compute.
grid = fs.Grid(x=np.linspace(-3, 1, 401))
steps = 25
at = {"mode": "alive", "x": 0.0}

# The value published by d'Halluin, Forsyth and co-authors, and how near this grid comes to it.
expected = 3.241251
accuracy = 5e-3
