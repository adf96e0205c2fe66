"""The compiled kernel, the sparse version and solvers that share nothing with either."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import fdswitch as fs

METHODS = ("howard", "howard-sparse")


def random_problem(modes, seed, costs="positive", **options):
    rng = np.random.default_rng(seed)
    a = rng.normal(size=(modes, 4))
    names = [f"m{i}" for i in range(modes)]
    moves = {}
    for i, j in itertools.permutations(range(modes), 2):
        base = 0.0 if costs == "zero" else rng.uniform(0.01, 0.3)
        if costs == "mixed":
            # Differences of a potential make costs of both signs, and no loop that earns.
            if rng.random() < 0.25:
                continue
            moves[names[i], names[j]] = lambda t, x, c=base, d=a[j, 3] - a[i, 3]: (
                c + 0.3 * d * np.cos(x + t)
            )
        else:
            moves[names[i], names[j]] = base
    return fs.SwitchingProblem(
        fs.Diffusion(lambda t, x: np.sin(3 * t) - x, lambda t, x: 0.5 + 0.2 * np.cos(x)),
        {
            n: lambda t, x, a=a[i]: a[0] * x + a[1] * np.sin(3 * x + t) + a[2]
            for i, n in enumerate(names)
        },
        moves,
        **{"horizon": 1.0} | options,
    )


def first_step(problem, grid, solution):
    """The first implicit step as B u >= rhs and u_i - u_j >= -c_ij, built from public parts."""
    x, dt = grid.axes["x"], float(solution["time"][1])
    matrix = sparse.eye_array(x.size) - dt * fs.generator(problem.process, grid, 0.0)
    payoffs = np.array([f(0.0, x) for f in problem.payoffs.values()])
    costs = {
        (problem.modes.index(a), problem.modes.index(b)): np.broadcast_to(
            c(0.0, x) if callable(c) else c, x.shape
        )
        for (a, b), c in problem.costs.items()
    }
    return matrix, solution["value"].values[1] + dt * payoffs, costs


def least_supersolution(matrix, rhs, costs):
    modes, nodes = rhs.shape
    rows, bounds = [sparse.block_diag([matrix] * modes)], [rhs.ravel()]
    for (i, j), cost in costs.items():
        rows.append(sparse.kron([np.eye(modes)[i] - np.eye(modes)[j]], sparse.eye_array(nodes)))
        bounds.append(-cost)
    result = linprog(
        np.ones(rhs.size),
        A_ub=-sparse.vstack(rows),
        b_ub=-np.concatenate(bounds),
        bounds=(None, None),
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return result.x.reshape(modes, nodes)


def assert_agree(actual, expected):
    assert np.abs(actual - expected).max() <= 1e-9 * np.abs(expected).max()


@pytest.mark.parametrize("costs", ["positive", "zero", "mixed"])
@pytest.mark.parametrize("modes", [2, 3, 4, 5])
def test_both_versions_give_the_solution_of_the_linear_programme(modes, costs):
    grid = fs.Grid(x=fs.clustered(-3, 3, 61, around=0.5, width=1.0))
    for seed in range(3):
        problem = random_problem(modes, seed, costs)
        for method in METHODS:
            solution = fs.solve(problem, grid, 3, scheme="implicit", method=method)
            assert solution["switching_region"][0].any()
            expected = least_supersolution(*first_step(problem, grid, solution))
            assert_agree(solution["value"].values[0], expected)


@pytest.mark.parametrize("costs", ["positive", "zero"])
def test_the_value_is_the_best_of_all_policies(costs):
    problem, grid = random_problem(2, 1, costs), fs.Grid(x=np.linspace(-2, 2, 5))
    solution = fs.solve(problem, grid, 2, scheme="implicit")
    matrix, rhs, cost = first_step(problem, grid, solution)
    best = np.full(10, -np.inf)
    for leaver in itertools.product([None, 0, 1], repeat=5):
        system, right = sparse.block_diag([matrix] * 2).toarray(), rhs.flatten()
        for k, i in enumerate(leaver):
            if i is not None:
                system[5 * i + k] = np.eye(10)[5 * i + k] - np.eye(10)[5 * (1 - i) + k]
                right[5 * i + k] = -cost[i, 1 - i][k]
        best = np.maximum(best, np.linalg.solve(system, right))
    assert_agree(solution["value"].values[0].ravel(), best)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"horizon": np.inf, "discount": 0.1},
        {"decision_times": [0.0, 0.3, 1.0]},
        {"boundaries": {"x": "linear"}, "breakpoints": {"x": [0.1]}},
        {"boundaries": {"x": (fs.Dirichlet(lambda t, x: t), fs.Neumann(lambda t, x: t * x))}},
    ],
    ids=["plain", "stationary", "decision times", "linear edges", "given edges"],
)
@pytest.mark.parametrize("modes", [2, 3, 5])
def test_the_kernel_follows_the_sparse_version_in_every_scheme(modes, options):
    problem, grid = random_problem(modes, 7, "mixed", **options), fs.Grid(x=np.linspace(-3, 3, 81))
    for scheme in ("tr-bdf2", "crank-nicolson"):
        steps = None if problem.stationary else 4
        fast, plain = (fs.solve(problem, grid, steps, scheme=scheme, method=m) for m in METHODS)
        assert_agree(fast["value"].values, plain["value"].values)
        assert (fast["switching_region"] == plain["switching_region"]).all()


def test_a_boundary_retreats_over_many_nodes_in_one_iteration():
    problem = fs.SwitchingProblem(
        fs.Diffusion(0.0, 0.5),
        {"off": 0.0, "on": lambda t, x: x - 4 * t + 2},
        {("off", "on"): 0.02, ("on", "off"): 0.02},
        1.0,
    )
    grid = fs.Grid(x=np.linspace(-4, 4, 801))
    fast, plain = (fs.solve(problem, grid, 4, scheme="implicit", method=m) for m in METHODS)
    assert_agree(fast["value"].values, plain["value"].values)
    assert plain["iterations"].max() > 10
    assert fast["iterations"].max() <= 3


def test_a_move_that_becomes_forbidden_is_not_taken():
    problem = fs.SwitchingProblem(
        fs.Diffusion(0.0, 0.3),
        {"off": 0.0, "on": 1.0},
        {("off", "on"): lambda t, x: np.where((t > 0.49) | (x > 10), 0.1, np.inf)},
        1.0,
    )
    for method in METHODS:
        start = fs.solve(
            problem, fs.Grid(x=np.linspace(-1, 1, 9)), 4, scheme="implicit", method=method
        )
        np.testing.assert_allclose(start["value"][0], [[0.4] * 9, [1.0] * 9])
        assert not start["switching_region"][0].any()


@pytest.mark.parametrize("method", METHODS)
def test_a_tie_stays(method):
    # Going back in time, "b" first pays more and then exactly as much.
    problem = fs.SwitchingProblem(
        fs.Diffusion(0.0, 0.3),
        {"a": 1.0, "b": lambda t, x: 1.0 + (t >= 0.5)},
        {("a", "b"): 0.0, ("b", "a"): 0.0},
        1.0,
    )
    solution = fs.solve(problem, fs.Grid(x=np.linspace(-1, 1, 9)), 4, method=method)
    assert solution["switching_region"].sel(time=0.5, mode="a").all()
    assert not solution["switching_region"].sel(time=0.0).any()


@pytest.mark.parametrize("method", [*METHODS, "gauss-seidel"])
def test_running_out_of_iterations_raises(method):
    problem, grid = random_problem(3, 0), fs.Grid(x=np.linspace(-3, 3, 81))
    with pytest.raises(fs.ConvergenceError, match=r"t = 0\.\d+ did not converge.*max_iterations"):
        fs.solve(problem, grid, 2, method=method, max_iterations=1)


def test_gauss_seidel_refuses_free_loops_which_it_would_get_wrong():
    with pytest.raises(fs.FdswitchError, match="costs nothing"):
        fs.solve(random_problem(2, 0, "zero"), fs.Grid(x=[0, 1, 2]), 2, method="gauss-seidel")
