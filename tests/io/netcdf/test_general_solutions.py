from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import fdswitch as fs
from tests.analysis.general_problems import RELEASED, SEASONS, STORE, by_regime


@pytest.mark.parametrize("layout", ["cf", "plain"])
@pytest.mark.parametrize("names", [("très sec", "wet"), (7, 3)])
def test_regimes_water_values_choices_and_a_period_survive_a_file(tmp_path, layout, names):
    problem = replace(
        SEASONS,
        process=fs.Diffusion(by_regime, 0.8, regimes=fs.Regimes({names: 1.0})),
        decision_times=[0, 0.5],
        stock=RELEASED.stock,
    )
    solution, path = fs.solve(problem, STORE, 2), tmp_path / "solution.nc"
    solution["allowed"] = solution["value"].where(solution["switching_region"] == 0, -np.inf)
    for dataset in (fs.thresholds(solution), solution):
        fs.save(dataset, path, layout=layout)
        xr.testing.assert_identical(fs.load(path), dataset)
        with xr.open_dataset(path, engine="fdswitch") as opened:
            xr.testing.assert_identical(opened, dataset)
    loaded = fs.load(path)
    assert tuple(loaded["regime"].values) == names and loaded.attrs["period"] == 1
    assert loaded["choice"].max() == 1 and loaded["allowed"].min() == -np.inf
    assert fs.verify(problem, loaded)
