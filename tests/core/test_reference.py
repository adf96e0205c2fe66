import warnings

import numpy as np
import pytest
import xarray as xr

import fdswitch as fs
from fdswitch import testing
from tests.core.reference_problems import MANUFACTURED_EXACT, REFERENCES

CLOSED_FORMS = [name for name, reference in REFERENCES.items() if reference.thresholds]


@pytest.mark.parametrize("name", REFERENCES)
def test_values_meet_the_reference(name):
    reference = REFERENCES[name]
    keep = reference.steps and [0.0]
    assert reference.value_error(reference.solve(keep=keep)) < 1e-4


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_thresholds_meet_the_closed_form(name):
    reference = REFERENCES[name]
    assert reference.threshold_error(reference.solve()) < 1e-3


def test_the_manufactured_formula_gives_the_tabulated_values():
    for x, values in REFERENCES["Moving band"].values.items():
        found = [exact(0.0, x) for exact in MANUFACTURED_EXACT.values()]
        np.testing.assert_allclose(found, values, atol=1e-11)


@pytest.mark.parametrize("name", REFERENCES)
def test_the_true_error_is_at_most_three_times_the_estimate(name):
    reference = REFERENCES[name]
    steps = reference.steps and reference.steps // 32
    for x, values in reference.values.items():
        for mode, exact in zip(reference.problem.modes, values, strict=True):
            with warnings.catch_warnings(action="ignore", category=fs.FdswitchWarning):
                study = fs.refine(
                    reference.problem,
                    reference.grid(coarser=32),
                    steps,
                    levels=4 if steps else 6,
                    at={"x": x, "mode": mode},
                    exact=exact,
                ).isel(level=slice(1, None))
            assert (abs(study["error"]) <= 3 * study["error_estimate"] + reference.accuracy).all()
            # An estimate that is merely huge would pass the line above.
            assert study["error_estimate"][-1] < 2e-3 * max(1, abs(exact))


@pytest.mark.parametrize("scheme", ["implicit", "crank-nicolson", "tr-bdf2"])
@pytest.mark.parametrize("name", ["American put, a year", "Moving band"])
def test_algorithm_1_and_howard_agree_on_the_same_scheme(name, scheme):
    reference = REFERENCES[name]
    howard, sweeps = (
        fs.solve(reference.problem, reference.grid(coarser=16), 30, scheme=scheme, method=method)
        for method in ("howard", "gauss-seidel")
    )
    testing.assert_same_values(sweeps, howard, rtol=1e-11)
    assert sweeps["iterations"].sum() > 5 * howard["iterations"].sum()


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_iterations_do_not_grow_with_a_stationary_grid(name):
    reference = REFERENCES[name]
    coarse, fine = (
        fs.solve(reference.problem, fs.Grid(x=reference.axis(nodes))) for nodes in (1001, 100_001)
    )
    assert fine["iterations"] <= coarse["iterations"] + 2
    assert reference.value_error(fine) < 1e-5


@pytest.mark.parametrize("shortcut", [True, False])
def test_a_solution_is_the_dataset_that_xarray_would_build(shortcut, monkeypatch):
    problem = fs.SwitchingProblem(fs.Diffusion(0.0, 1.0), {"off": 0.0, "on": 1.0}, {}, 1.0)
    with monkeypatch.context() as patch:
        if not shortcut:
            patch.setattr("fdswitch.core.solution.PandasIndex", None)
        solution = fs.solve(problem, fs.Grid(x=[0, 1, 2]), 2)
    labels = {"time": [0, 0.5, 1], "mode": ["off", "on"], "x": [0.0, 1.0, 2.0]}
    variables = {name: (each.dims, each.values, each.attrs) for name, each in solution.items()}
    xr.testing.assert_identical(solution, xr.Dataset(variables, labels, solution.attrs))
    assert solution["value"].sel(time=0.5, mode="on", x=1) == pytest.approx(0.5)
    assert solution["mode"].dtype == "U3"
