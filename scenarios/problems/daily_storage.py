"""A store for 50 units of a commodity, of which one may be bought or sold each day for a year.

The problem is that of testSimpleExtOUStorageEngine in QuantLib's test suite. Trading is free of
fees, so it needs no modes: the one mode chooses among three pairs of a change in the stock and a
payoff. A change that would leave the grid is not allowed, which keeps the stock within its bounds.
"""

import numpy as np

import fdswitch as fs

days = np.cumsum([1 / 365] * 14 + [1 / 366] * 352)  # the year runs into a leap year

hold = (0.0, 0.0)
buy = (1.0, lambda t, x, stock: -np.exp(x))
sell = (-1.0, lambda t, x, stock: np.exp(x))

problem = fs.SwitchingProblem(
    # The log price is an Ornstein-Uhlenbeck process around 3.
    process=fs.Diffusion(drift=lambda t, x, stock: 3 - x, volatility=0.5),
    payoffs={"trading": 0.0},
    costs={},
    horizon=days[-1],
    discount=0.1,
    terminal={"trading": lambda t, x, stock: stock * np.exp(x)},
    decision_times=days,
    stock=fs.Stock(changes={"trading": [hold, buy, sell]}),
)
# The stock is the last axis. Every trade ends on one of its nodes, so it adds no error.
grid = fs.Grid(log_price=np.linspace(1, 5, 641), stock=np.arange(51))
steps = 732  # two a day
at = {"log_price": 3.0, "stock": 0.0}

# From an independent solver on fine grids, and how near this grid comes to it.
expected = 69.7593
accuracy = 6e-3
