"""A swing option: five rights to sell for 100, of which one may be used at the end of each month.

A mode counts the rights that have been used. With decision times there is one switch at each of
them and none in between, which is just the rule of the contract.
"""

import itertools

import numpy as np

import fdswitch as fs

strike, rate, volatility = 100.0, 0.05, 0.3
modes = [f"{count} used" for count in range(6)]

problem = fs.SwitchingProblem(
    process=fs.Diffusion(lambda t, s: rate * s, lambda t, s: volatility * s),
    payoffs=dict.fromkeys(modes, 0.0),
    # Each mode leads only to the next one, and the move pays the strike less the price.
    costs=dict.fromkeys(itertools.pairwise(modes), lambda t, s: s - strike),
    horizon=1.0,
    discount=rate,
    decision_times=np.arange(1, 13) / 12,
    breakpoints={"price": [strike]},
)
grid = fs.Grid(price=fs.clustered(0, 600, 401, around=strike, width=20))
steps = 96
at = {"mode": "0 used", "price": 100.0}

# From quadrature of the transition density, and how near this grid comes to it.
expected = 44.894434
accuracy = 5e-3
