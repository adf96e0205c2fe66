"""The right to give one share for another, at any time within a year. (Margrabe, 1978)

There are two factors, the logarithms of the two prices over 100, so each coefficient takes both.
The share that is received pays a dividend of 5 %, which is the reason to exchange early.

Counted in units of that share, this is an American put with an interest rate of 5 % and a
volatility of 20 %. So the answer is that of american_put.py, although the solver is not told so.
"""

import numpy as np

import fdswitch as fs

rate, dividend, volatility = 0.03, 0.05, 0.2
growth = rate - volatility**2 / 2


def gain(t, received, given):
    return 100 * (np.exp(received) - np.exp(given))


problem = fs.SwitchingProblem(
    process=fs.Diffusion([growth - dividend, growth], [volatility, volatility], correlation=0.5),
    payoffs={"waiting": 0.0, "exchanged": 0.0},
    costs={("waiting", "exchanged"): lambda t, *prices: -gain(t, *prices)},
    horizon=1.0,
    discount=rate,
    terminal={"waiting": lambda t, *prices: np.maximum(gain(t, *prices), 0)},
)
# Each axis reaches five standard deviations to either side. Even spacing in proportion to the
# volatilities keeps the scheme monotone in spite of the correlation.
axis = np.linspace(-1, 1, 41)
grid = fs.Grid(received=axis, given=axis)
steps = 10
at = {"mode": "waiting", "received": 0.0, "given": 0.0}

# From QuantLib 1.44's QdFpAmericanEngine, and how near this coarse grid comes to it.
expected = 6.0903706
accuracy = 0.1
