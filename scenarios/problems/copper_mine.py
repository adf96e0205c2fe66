"""When should a mine open, close or be abandoned? (After Brennan and Schwartz, 1985)

The reserves are a stock that falls by 10 million pounds a year while the mine is open. Money is in
millions of dollars. With full reserves, a closed mine opens above a price of 0.755 dollars a pound,
and is abandoned below 0.191.
"""

import math

import numpy as np

import fdswitch as fs

interest, convenience_yield, property_tax, volatility = 0.02, 0.01, 0.02, math.sqrt(0.08)
output, unit_cost, income_tax, upkeep = 10.0, 0.5, 0.5, 0.5


def after_tax(t, price, reserves):
    profit = output * (price - unit_cost)
    return profit - income_tax * np.maximum(profit, 0)


def slope(t, price, reserves):
    """The value's slope at a price so high that the mine runs until it is exhausted."""
    rate = convenience_yield + property_tax
    return output * (1 - income_tax) * -np.expm1(-rate * reserves / output) / rate


problem = fs.SwitchingProblem(
    process=fs.Diffusion(
        drift=lambda t, price, reserves: (interest - convenience_yield) * price,
        volatility=lambda t, price, reserves: volatility * price,
    ),
    payoffs={"open": after_tax, "closed": -upkeep, "abandoned": 0.0},
    costs={
        ("open", "closed"): 0.2,
        ("closed", "open"): 0.2,
        ("open", "abandoned"): 0.0,
        ("closed", "abandoned"): 0.0,
    },
    horizon=math.inf,
    discount=interest + property_tax,
    stock=fs.Stock(rates={"open": -output}),
    boundaries={
        "price": ("monotone", fs.Neumann({"open": slope, "closed": slope, "abandoned": 0.0})),
        "reserves": (fs.Dirichlet(0.0), "monotone"),  # an exhausted mine is worth nothing
    },
)
grid = fs.Grid(price=np.geomspace(0.1, 20, 401), reserves=np.linspace(0, 150, 31))
at = {"mode": "open", "price": 0.6, "reserves": 150.0}

# From an independent solver on fine grids, and how near this grid comes to it.
expected = 12.5184
accuracy = 1e-3
