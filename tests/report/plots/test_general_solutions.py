import io
from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch.report import plot_solution
from tests.analysis.general_problems import DRAINED, LINE, PLAIN, STORE, TRADED, by_regime


def panels(figure):
    """By the title of each row, its first axes."""
    return {row.get_suptitle(): row.axes[0] for row in figure.subfigs if row.axes}


@pytest.mark.parametrize("names", [("slump", "boom"), (7, 3)])
def test_a_regime_is_a_label_and_no_axis(names):
    process = fs.Diffusion(by_regime, 0.8, regimes=fs.Regimes({names: 1.0}))
    solution = fs.solve(replace(PLAIN, process=process), LINE, 4)
    for name, at in zip(names, ({}, {"regime": names[1]}), strict=True):
        rows = panels(plot_solution(solution, at=at))
        drawn = rows[f"Value at time = 0, regime = {name}"].lines[0].get_ydata()
        assert np.array_equal(drawn, solution["value"].sel(time=0, mode="off", regime=name))
        assert rows[f"Value at regime = {name}"].get_xlabel() == "time"


def test_a_stock_shows_its_water_values_along_the_stock():
    solution = fs.solve(DRAINED, STORE, 4)
    rows = panels(plot_solution(solution, at={"x": 1.0}))
    wanted = solution["water_value"].sel(time=0, mode="off")
    curve = rows["Water value at time = 0, x = 1"].lines[0]
    assert np.array_equal(curve.get_ydata(), wanted.sel(x=1, method="nearest"))
    assert np.array_equal(rows["Water value at time = 0"].collections[0].get_array(), wanted.T)


def test_a_free_choice_has_a_map():
    solution = fs.solve(TRADED, STORE, 4)
    figure = plot_solution(solution)
    drawn = panels(figure)["Choice among the stock's moves at time = 0"].collections[0]
    assert np.array_equal(drawn.get_array(), solution["choice"][0, 0].T)
    figure.savefig(io.BytesIO(), dpi=20)
    at_one_level = panels(plot_solution(solution.isel(time=0, drop=True).isel(q=3)))
    assert at_one_level["Water value at q = 0.3"].get_xlabel() == "x"
