"""A plant that runs for ever, on a margin that follows the seasons.

The margin returns to a mean that is highest at the turn of the year. With a period there is no
terminal value: the solution covers one year, and ends as it begins.
"""

import math

import numpy as np

import fdswitch as fs

problem = fs.SwitchingProblem(
    process=fs.Diffusion(
        drift=lambda t, margin: 2 * (0.5 * np.cos(2 * np.pi * t) - margin), volatility=0.6
    ),
    payoffs={"off": 0.0, "on": lambda t, margin: margin},
    costs={("off", "on"): 0.1, ("on", "off"): 0.05},
    horizon=math.inf,
    period=1.0,
    discount=0.1,
)
grid = fs.Grid(margin=np.linspace(-2.5, 2.5, 1001))
steps = 200  # in one period
at = {"mode": "off", "margin": 0.0}

# From an independent solver on fine grids, and how near this grid comes to it.
expected = 0.509924
accuracy = 1e-4
