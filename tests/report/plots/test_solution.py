import io
import itertools
import math

import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.text import Text

import fdswitch as fs
from fdswitch.report import plot_solution
from tests.core.reference_problems import REFERENCES, SWING, prices

X = np.linspace(-3, 3, 41)


def solved(modes=("off", "on"), factors=1, horizon=2.0, **options):
    """Each further mode earns more where the factors are high, and less where they are low."""
    payoffs = {m: lambda t, *x, k=k: k * sum(x) - 0.02 * k * (k - 1) for k, m in enumerate(modes)}
    drifts = [lambda t, *x, k=k: -x[k] for k in range(factors)]
    costs = dict.fromkeys(itertools.permutations(modes, 2), 0.2)
    process = fs.Diffusion(drifts, [0.5] * factors)
    problem = fs.SwitchingProblem(process, payoffs, costs, horizon, discount=0.1)
    grid = fs.Grid(**dict.fromkeys("xyz"[:factors], X[::4] / 3 if factors == 3 else X))
    return fs.solve(problem, grid, None if math.isinf(horizon) else 20, **options)


def with_regimes():
    """Its value is 100 higher in a slump, and 1 higher for each unit of the stock."""
    solution = solved().expand_dims(regime=["boom", "slump"], axis=1)
    solution = solution.expand_dims(stock=[0, 1, 2, 3], axis=-1)[["value", "strategy"]]
    extra = 100 * (solution["regime"] == "slump") + solution["stock"]
    return solution.assign(value=solution["value"] + extra)


def plant(**options):
    plant = fs.hydro.Plant(20.0, [fs.hydro.Unit(1.0, 2.5, 3.3, low_flow_cost=600.0)] * 2)
    model = fs.hydro.FlowModel.fit(fs.hydro.example_flow())
    return fs.hydro.seasonal_solution(plant, model, cost_ratio=0.002, **options)


KINDS = {
    "one factor": solved,
    "two factors": lambda: solved(factors=2),
    "three factors": lambda: solved(factors=3),
    "stationary": lambda: solved(horizon=math.inf),
    "one stored time": lambda: solved(keep=[1.0]),
    "a selected time": lambda: solved().isel(time=3),
    "only the horizon": lambda: solved(keep=[2.0]),
    "one mode": lambda: solved(["only"]),
    "many modes": lambda: solved(range(1, 41)),
    "many modes, stationary": lambda: solved(range(20), horizon=math.inf),
    "hostile names": lambda: solved(["$x$", "$\\frac$", "_hidden", "a\nb" * 40]).rename(x="$^$"),
    "regimes and a stock": with_regimes,
    "forbidden places": lambda: (s := solved()).assign(value=s["value"].where(s.x < 2, -np.inf)),
    "a plant": lambda: plant(daily=True),
}


def texts(figure):
    return {each.get_text() for each in figure.findobj(Text)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("error::UserWarning")
def test_any_solution_is_drawn_from_its_file_and_left_as_it_was(kind, tmp_path):
    solution = KINDS[kind]()
    fs.save(solution, tmp_path / "a.nc")
    loaded = fs.load(tmp_path / "a.nc")
    figure = plot_solution(loaded)
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert len(figure.axes[0].lines) == 3 * solution.sizes["mode"]
    xr.testing.assert_identical(loaded, solution)


def test_the_marked_boundaries_are_those_of_the_closed_form():
    figure = plot_solution(REFERENCES["Entry and exit"].solve())
    marks = [line.get_xdata().item() for line in figure.axes[0].lines[2::3]]
    assert marks == pytest.approx([1.4666789, 0.7657319], rel=1e-4)
    assert figure.axes[0].get_xscale() == "log"


def test_the_time_and_the_slice_are_chosen_and_named():
    solution = with_regimes()
    figure = plot_solution(solution, time=0.52, at={"regime": "slump", "stock": 1.2}, modes=["on"])
    wanted = solved()["value"].sel(time=0.5, mode="on") + 101
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), wanted)
    assert "Value at time = 0.5, regime = slump, stock = 1" in texts(figure)


def test_the_maps_hold_the_value_and_the_strategy_over_the_chosen_plane():
    solution = solved(factors=3)
    figure = plot_solution(solution, along=("z", "x"), at={"y": 0.2}, within={"z": (-0.3, 1)})
    plane = solution.isel(time=0, mode=1, y=6).sel(z=slice(-0.3, 1))
    meshes = [ax.findobj(QuadMesh)[0] for ax in figure.axes if ax.get_title("left") == "mode on"]
    for mesh, name in zip(meshes, ("value", "strategy"), strict=True):
        np.testing.assert_array_equal(mesh.get_array(), plane[name].transpose("x", "z"))


def test_each_decision_time_gets_a_bar_however_short_the_steps():
    figure = plot_solution(fs.solve(SWING, fs.Grid(x=prices(101)), 1200), modes=["0 used"])
    (bars,) = figure.axes[-1].findobj(LineCollection)
    times = [bar[0, 0] for bar in bars.get_segments() if len(bar)]
    assert times == pytest.approx(np.arange(1, 13) / 12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": 3}, "time is 3. Give a number from 0 to 2"),
        ({"at": {"regime": "slum"}}, "Did you mean 'slump'"),
        ({"at": {"stok": 1}}, "Did you mean 'stock'"),
        ({"at": 3}, "Give a dictionary"),
        ({"along": "regime"}, "A name in along is 'regime'"),
        ({"along": ["x", "x"]}, "two different ones"),
        ({"within": {"x": (7, 8)}}, "around two nodes"),
        ({"modes": ["up"]}, "A name in modes is 'up'"),
    ],
)
def test_a_wrong_option_is_explained(options, message):
    with pytest.raises(fs.InputError, match=message):
        plot_solution(with_regimes(), **options)


def test_what_is_no_whole_solution_is_refused():
    with pytest.raises(fs.InputError, match="Give what solve returned"):
        plot_solution(solved()["value"])
    with pytest.raises(fs.InputError, match="lost some of its modes"):
        plot_solution(solved().sel(mode=["on"]))
    with pytest.raises(fs.InputError, match="has no times"):
        plot_solution(solved(horizon=math.inf), time=0)
