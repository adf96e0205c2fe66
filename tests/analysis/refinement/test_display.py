import copy
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import fdswitch as fs
from fdswitch.io.netcdf.backend import FdswitchBackend

MODE = "<b>on</b>"


@pytest.fixture(scope="module")
def study():
    """The value is exp(-1/2) cos x, by the heat equation."""
    problem = fs.SwitchingProblem(
        fs.Diffusion(0.0, 1.0), {MODE: 0.0}, {}, 1.0, terminal={MODE: lambda t, x: np.cos(x)}
    )
    return fs.refine(problem, fs.Grid(x=np.linspace(-8, 8, 81)), 10, at={"x": 0.0})


def test_a_study_shows_its_levels_and_then_its_answer(study):
    lines = repr(study).splitlines()
    assert [line.split()[1] for line in lines[1:6]] == ["nodes", "81", "161", "321", "641"]
    pattern = (
        rf"The value of mode '{MODE}' at time = 0, x = 0 is (.*), with an estimated error of (.*)\."
    )
    value, estimate = map(float, re.fullmatch(pattern, lines[6]).groups())
    assert abs(value - np.exp(-0.5)) == pytest.approx(estimate, rel=0.2)
    assert str(study) == repr(study) and len(lines) < 15


def test_a_notebook_gets_the_same_first_with_names_escaped(study):
    page = study._repr_html_()
    assert MODE not in page and "&lt;b&gt;on" in page
    assert page.index("<td>641</td>") < page.index("estimated error") < page.index("max_change")


@pytest.mark.parametrize("layout", ["cf", "plain"])
def test_a_study_stays_a_dataset_that_is_saved_copied_and_pickled(study, layout, tmp_path):
    assert isinstance(study, xr.Dataset)
    path = tmp_path / "a.nc"
    for each in (
        study,
        study[["value"]].drop_attrs(),
        xr.Dataset(study.data_vars, attrs=study.attrs),
    ):
        fs.save(each, path, layout=layout)
        opened = xr.open_dataset(path, engine=FdswitchBackend)
        for again in (fs.load(path), opened, pickle.loads(pickle.dumps(each)), copy.deepcopy(each)):
            xr.testing.assert_identical(again, each)
            assert again.identical(each)
    study.to_netcdf(path)
    assert xr.load_dataset(path).identical(study)


def test_a_study_from_an_earlier_release_shows_its_answer_too():
    old = fs.load(Path(__file__).parents[2] / "io" / "format_1" / "convergence.nc")
    assert "with an estimated error" in repr(old)


@pytest.mark.parametrize(
    ("select", "shown"),
    [
        (lambda s: s.isel(level=-1), "Data variables"),
        (lambda s: s[["nodes", "order"]], "Data variables"),
        (lambda s: s.isel(level=[]), "Data variables"),
        (lambda s: s.isnull(), "Data variables"),
        (lambda s: xr.concat([s, s], "run"), "Data variables"),
        (lambda s: s.isel(level=[0]), "no error estimate"),
        (lambda s: s.reindex(level=[-1, 2, 3]), "estimated error"),
        (lambda s: s.drop_attrs(), "The value is 0.6065"),
    ],
)
def test_any_selection_can_be_shown(study, select, shown):
    assert shown in repr(select(study))
    assert shown in select(study)._repr_html_()
