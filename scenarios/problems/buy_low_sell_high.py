"""When should a trader buy and sell an asset whose price returns to a mean?

The trader holds one share or none, and loses 1 % of the price in each trade. Nothing is earned
while waiting, so all the money is in the switching costs; a negative cost is an income. The closed
form buys below a log price of 1.3109 and sells above 1.6554.
"""

import math

import numpy as np

import fdswitch as fs

problem = fs.SwitchingProblem(
    # The log price is an Ornstein-Uhlenbeck process around 2.
    process=fs.Diffusion(drift=lambda t, x: 0.8 * (2 - x), volatility=0.5),
    payoffs={"flat": 0.0, "long": 0.0},
    costs={
        ("flat", "long"): lambda t, x: 1.01 * np.exp(x),
        ("long", "flat"): lambda t, x: -0.99 * np.exp(x),
    },
    horizon=math.inf,
    discount=0.5,
)
# The drift points inward at both ends, which lie over seven standard deviations from the mean.
grid = fs.Grid(log_price=np.linspace(-1.5, 5, 651))
at = {"mode": "flat", "log_price": 1.5}

# The closed form at that point, and how near this grid comes to it.
expected = 0.1374035869
accuracy = 2e-4
