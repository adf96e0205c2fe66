"""An American put on a bond, when the interest rate follows the Cox-Ingersoll-Ross model.

The bond pays 100 in five years, and may be sold for 75 within the first. The state is the interest
rate, which is also the discount.
"""

import numpy as np

import fdswitch as fs

reversion, mean, volatility, strike = 0.4, 0.06, 0.15, 75.0


def bond(t, rate):
    """The model's closed form for the price of the bond."""
    root, left = np.sqrt(reversion**2 + 2 * volatility**2), 5 - t
    divisor = (root + reversion) * np.expm1(root * left) + 2 * root
    base = 2 * root * np.exp((root + reversion) * left / 2) / divisor
    power = 2 * reversion * mean / volatility**2
    return 100 * base**power * np.exp(-2 * np.expm1(root * left) * rate / divisor)


problem = fs.SwitchingProblem(
    process=fs.Diffusion(
        drift=lambda t, rate: reversion * (mean - rate),
        volatility=lambda t, rate: volatility * np.sqrt(rate),
    ),
    payoffs={"alive": 0.0, "exercised": 0.0},
    costs={("alive", "exercised"): lambda t, rate: bond(t, rate) - strike},
    horizon=1.0,
    discount=lambda t, rate: rate,
    terminal={"alive": lambda t, rate: np.maximum(strike - bond(t, rate), 0)},
)
# At a rate of zero there is no diffusion and the drift points inward, so the default edge is exact.
grid = fs.Grid(rate=fs.clustered(0, 0.5, 801, around=0.07, width=0.05))
# The exercise boundary moves fastest just before the horizon, so the steps are shortest there.
steps = 1 - np.linspace(1, 0, 201) ** 2
at = {"mode": "alive", "rate": 0.06}

# From an independent solver on fine grids, and how near this grid comes to it.
expected = 1.216663
accuracy = 1e-4
