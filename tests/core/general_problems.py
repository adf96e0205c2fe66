"""Known values of the gallery's problems with dynamics by mode, regimes, a period or a stock.

The problems and their grids are those of scenarios/problems/, whose files name the sources. The
tests and benchmarks/general_reference.py share this module.
"""

import runpy
import warnings
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import xarray as xr

import fdswitch as fs

GALLERY = Path(__file__).parents[2] / "scenarios" / "problems"
PRICES = Path("hourly", "quantlib_vpp_prices.json")

# By size: slow, fast.
GROWTH = {
    0.25: (4.762834273, 4.562834273),
    0.5: (6.740784813, 6.540784813),
    1: (9.568352294, 9.540430421),
    2: (13.777046788, 14.209284603),
    4: (20.498225469, 20.998225469),
    8: (30.176569801, 30.676569801),
}
# By price, with full reserves: open, closed, abandoned.
MINE = {
    0.3: (1.2628, 1.4628, 0),
    0.4: (4.1564, 4.3564, 0),
    0.5: (7.9464, 8.1147, 0),
    0.6: (12.5184, 12.5009, 0),
    0.7: (17.5624, 17.3913, 0),
    0.8: (22.8954, 22.6954, 0),
    0.9: (28.4157, 28.2157, 0),
    1.0: (34.0629, 33.8629, 0),
}
# By price: wild, calm.
PUT = {
    4.5: (4.543296, 4.511896),
    6: (3.414282, 3.35067),
    7.5: (2.584184, 2.503296),
    9: (1.971996, 1.882453),
    10.5: (1.518498, 1.427348),
    12: (1.180333, 1.092334),
}
# By time and margin: off, on.
PLANT = {
    (0, -0.5): (0.482911, 0.432911),
    (0, 0): (0.509924, 0.547536),
    (0, 0.5): (0.649396, 0.749396),
    (0.5, -0.5): (0.48762, 0.43762),
    (0.5, 0): (0.52242, 0.532293),
    (0.5, 0.5): (0.641992, 0.741992),
}
# By interest rate. The European put is a closed form, from QuantLib 1.44's discountBondOption.
BOND_PUT = {0.02: 0.060551, 0.04: 0.345473, 0.06: 1.216663, 0.08: 3.399886}
EUROPEAN_BOND_PUT = {0.02: 0.040114523, 0.04: 0.186706285, 0.06: 0.51152114, 0.08: 1.054345419}
# By stock.
STORAGE = {0: 69.7593, 25: 573.3057, 50: 1074.8647}
# By efficiency, hours on, hours off, and whether the unit may begin on without paying for a start.
# Those that may are the values of testVPPIntrinsicValue in QuantLib's test suite.
UNIT = {
    (0.35, 2, 2, True): 0.0,
    (0.4, 2, 2, True): 2056.04,
    (0.45, 2, 2, True): 11145.577778,
    (0.5, 2, 2, True): 26452.04,
    (0.55, 2, 2, True): 44512.461818,
    (0.6, 2, 2, True): 62000.626667,
    (0.9, 2, 2, True): 137591.911111,
    (0.5, 1, 1, False): 26492.84,
    (0.5, 2, 2, False): 26452.04,
    (0.5, 6, 2, False): 26418.24,
    (0.5, 8, 8, False): 26418.24,
    (0.5, 12, 12, False): 26179.6,
    (0.5, 4, 24, False): 26179.6,
}
SEASONAL_GAS_STORE = 4858.0
# The pond's slope from a volume of 22 to 26, at the start.
WATER_VALUE = 7.5009


@dataclass(frozen=True)
class Reference:
    """A file of the gallery, and what is known of its problem.

    Attributes:
        accuracy: How far the known values may themselves be off.
        values: Pairs of a point and its value, besides the file's own `at` and `expected`.
        tolerance: The error allowed, as a share of max(1, |value|).
    """

    file: str
    accuracy: float
    values: tuple[tuple[dict, float], ...] = ()
    tolerance: float = 1e-4
    needs_prices: bool = False

    def load(self) -> SimpleNamespace:
        names = runpy.run_path(str(GALLERY / f"{self.file}.py"))
        return SimpleNamespace(**{"steps": None} | names)

    def solve(self, stated: SimpleNamespace) -> xr.Dataset:
        times = sorted({0.0, *(at.get("time", 0.0) for at, _ in self.values)})
        keep = None if stated.problem.stationary else times
        return fs.solve(stated.problem, stated.grid, stated.steps, keep=keep)

    def study(self, thinned: int | tuple[int, ...], steps: int | None, **options) -> xr.Dataset:
        """`refine` from every `thinned`-th node of the file's axes, and from this many steps."""
        stated = self.load()
        strides = np.broadcast_to(thinned, len(stated.grid.axes))
        axes = zip(stated.grid.axes.items(), strides, strict=True)
        grid = fs.Grid(**{name: x[::stride] for (name, x), stride in axes})
        if np.ndim(stated.steps):  # keep their grading
            steps = stated.steps[:: (len(stated.steps) - 1) // steps]
        # Coarse levels earn warnings, which the file's own grid is tested not to.
        with warnings.catch_warnings(action="ignore", category=fs.FdswitchWarning):
            return fs.refine(
                stated.problem, grid, steps, at=stated.at, exact=stated.expected, **options
            )

    def largest_error(self, stated: SimpleNamespace, solution: xr.Dataset) -> float:
        """Over all known values, as a share of max(1, |value|)."""
        known = [(stated.at, stated.expected), *self.values]
        errors = [(value_at(solution, stated.at | at) - v) / max(1, abs(v)) for at, v in known]
        return float(np.abs(errors).max())


def value_at(solution: xr.Dataset, at: dict) -> float:
    """The value at a point, by default at time 0, with a cubic spline between nodes."""
    value = solution["value"]
    if "time" in value.dims:
        value = value.sel(time=at.get("time", 0.0))
    value = value.sel({name: at[name] for name in ("mode", "regime") if name in at}).squeeze()
    for name in value.dims:
        value = value.interp({name: at[name]}, "cubic" if value.sizes[name] > 3 else "linear")
    return value.item()


def _points(table: dict, axes: list[str], across: str, names: list[str]) -> tuple:
    return tuple(
        (dict(zip(axes, np.atleast_1d(place), strict=True)) | {across: name}, value)
        for place, row in table.items()
        for name, value in zip(names, row, strict=True)
    )


REFERENCES = {
    each.file: each
    for each in (
        Reference("growth_modes", 1e-9, _points(GROWTH, ["size"], "mode", ["slow", "fast"])),
        Reference(
            "copper_mine",
            2e-4,
            _points(MINE, ["price"], "mode", ["open", "closed", "abandoned"]),
            tolerance=1e-3,
        ),
        Reference("put_with_regimes", 2e-6, _points(PUT, ["price"], "regime", ["wild", "calm"])),
        Reference(
            "seasonal_plant", 1e-5, _points(PLANT, ["time", "margin"], "mode", ["off", "on"])
        ),
        Reference("bond_put", 5e-6, tuple(({"rate": r}, v) for r, v in BOND_PUT.items())),
        Reference("daily_storage", 1e-4, tuple(({"stock": s}, v) for s, v in STORAGE.items())),
        Reference("minimum_times", 1e-6, needs_prices=True),
        Reference("gas_store", 1.0, tolerance=1e-3),
        Reference("pond", 0.01, needs_prices=True),
    )
}

# The arguments of `Reference.study` that show an order. The growth modes' thresholds stand still,
# so the order at a point is steady only in the mean over shifted grids.
ORDER_STUDIES = {
    "growth_modes": {"thinned": 16, "steps": None, "shifts": 9},
    "put_with_regimes": {"thinned": 16, "steps": 10},
    "seasonal_plant": {"thinned": 10, "steps": 20},
}


def orders(study: xr.Dataset) -> np.ndarray:
    """The observed orders at the point, from the third level on."""
    return study["averaged_order" if "averaged_order" in study else "order"].values[2:]
