"""A gas cavern whose rates depend on how full it is. (After Chen and Forsyth, 2007)

At every moment the operator holds, withdraws or injects, and changing costs nothing. So there is
one mode, which chooses among three pairs of a rate and a payoff. Gas that is missing from the first
1000 units after three years is charged at twice its price. Money is in thousands.
"""

import numpy as np

import fdswitch as fs

capacity, loss = 2000.0, 620.5  # the loss is the gas that injection uses up, a year


def outflow(gas):
    return 2040.41 * np.sqrt(gas)


def inflow(gas):
    return 730_000 * np.sqrt(np.maximum(1 / (gas + 500) - 1 / (capacity + 500), 0))


def purchases(t, price, gas):
    # A payoff of -inf forbids injecting where it would lose more gas than it adds.
    return np.where(inflow(gas) >= loss, -(inflow(gas) + loss) * price, -np.inf)


hold = (0.0, 0.0)
withdraw = (lambda t, price, gas: -outflow(gas), lambda t, price, gas: outflow(gas) * price)
inject = (lambda t, price, gas: inflow(gas) - loss, purchases)


def store(swing):
    """The problem when the mean price swings by this much, twice a year."""
    return fs.SwitchingProblem(
        process=fs.Diffusion(
            drift=lambda t, price, gas: 2.38 * (6 + swing * np.sin(4 * np.pi * t) - price),
            volatility=lambda t, price, gas: 0.59 * price,
        ),
        payoffs={"trading": 0.0},
        costs={},
        horizon=3.0,
        discount=0.1,
        terminal={"trading": lambda t, price, gas: -2 * price * np.maximum(1000 - gas, 0)},
        stock=fs.Stock(rates={"trading": [hold, withdraw, inject]}),
    )


problem = store(swing=0.0)
grid = fs.Grid(
    price=fs.clustered(0, 200, 81, around=6, width=2),
    # The rates fall to zero like square roots at both ends, and the charge has a kink at 1000.
    gas=fs.clustered(0, capacity, 201, around=[0, 1000, capacity], width=50),
)
# A choice holds for a whole step. Short steps near the horizon let the store end close to 1000.
steps = 3 * (1 - np.linspace(1, 0, 1001) ** 2)
at = {"price": 6.0, "gas": 1000.0}

# From an independent solver on fine grids, and how near this grid comes to it.
expected = 4526.0
accuracy = 4.5
