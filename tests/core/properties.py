"""Facts that hold for every valid problem, each as a function of Hypothesis's `data`."""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from hypothesis import strategies as st

import fdswitch as fs
from fdswitch import testing
from fdswitch.core.solvers import howard
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import staying
from fdswitch.core.time import schemes
from fdswitch.core.time.equations import stage_costs, stage_matrix, stage_rhs
from fdswitch.core.time.timeline import timeline


def case(data, factors, kinds=("finite", "stationary", "decisions"), scheme=None, **options):
    """A problem, and a function that solves problems like it on one grid."""
    kind = data.draw(st.sampled_from(kinds))
    stationary = kind == "stationary"
    problem = data.draw(
        testing.problems(
            factors=factors, stationary=stationary, decisions=kind == "decisions", **options
        )
    )
    grid = data.draw(testing.grids(factors=factors))
    steps = None if stationary else data.draw(st.integers(1, 6))
    scheme = scheme or data.draw(st.sampled_from(list(schemes.SCHEMES)))
    return problem, lambda given, **more: fs.solve(given, grid, steps, scheme=scheme, **more)


def at(coefficient, t, *x):
    return coefficient(t, *x) if callable(coefficient) else coefficient + 0 * x[0]


def changed(given, change):
    """Each coefficient f of a dictionary, as change(f, t, *x)."""
    return {key: lambda t, *x, f=f: change(at(f, t, *x), t, *x) for key, f in given.items()}


def no_switch_beats_the_value(data, factors):
    problem, solve = case(data, factors, correlated=True)
    testing.assert_obstacle(problem, solve(problem))


def the_equation_or_an_obstacle_is_tight(data, factors):
    problem, solve = case(data, factors, correlated=True)
    testing.assert_complementarity(problem, solve(problem))


def every_check_of_verify_holds_without_correlation(data, factors):
    problem, solve = case(data, factors)
    fs.verify(problem, solve(problem)).raise_if_failed()


def higher_payoffs_never_lower_the_value(data, factors):
    problem, solve = case(data, factors, scheme="implicit")
    bump = data.draw(testing.coefficients(factors=factors))

    def raised(f, t, *x):
        return f + (at(bump, t, *x) > 0)

    field = data.draw(st.sampled_from(["payoffs", "terminal"]))
    richer = replace(problem, **{field: changed(getattr(problem, field), raised)})
    testing.assert_at_least(solve(richer), solve(problem))


def higher_costs_never_raise_the_value(data, factors):
    problem, solve = case(data, factors, scheme="implicit")
    bump = data.draw(testing.coefficients(factors=factors))
    dearer = changed(problem.costs, lambda c, t, *x: c + (at(bump, t, *x) > 0))
    testing.assert_at_least(solve(problem), solve(replace(problem, costs=dearer)))


def the_operator_is_a_generator_under_any_drift(data, factors):
    process = data.draw(testing.diffusions(factors=factors))
    grid = data.draw(testing.grids(factors=factors))
    testing.assert_generator(fs.generator(process, grid, t=0.5))


def scaling_money_scales_the_value(data, factors):
    problem, solve = case(data, factors, correlated=True)
    rate = data.draw(st.sampled_from([2.0**-40, 1e-3, 7.0, 2.0**40]))
    scaled = {
        field: changed(getattr(problem, field), lambda f, t, *x: rate * f)
        for field in ("payoffs", "costs", "terminal")
    }
    converted = solve(replace(problem, **scaled))["value"] / rate
    testing.assert_same_values(converted, solve(problem))


def the_order_of_the_modes_does_not_matter(data, factors):
    problem, solve = case(data, factors, correlated=True)
    order = data.draw(st.permutations(problem.modes))
    shuffled = replace(problem, payoffs={mode: problem.payoffs[mode] for mode in order})
    testing.assert_same_values(solve(shuffled), solve(problem))


def free_switches_give_the_best_payoff_everywhere(data, factors):
    # The other schemes shorten their steps by what they see, and they see more with more modes.
    problem, solve = case(data, factors, kinds=("finite", "stationary"), scheme="implicit")
    free = replace(problem, costs=dict.fromkeys(itertools.permutations(problem.modes, 2), 0.0))

    def best(given):
        return lambda t, *x: np.max([at(given.get(m, 0), t, *x) for m in problem.modes], axis=0)

    terminal = {} if problem.stationary else {"best": best(problem.terminal)}
    single = replace(problem, payoffs={"best": best(problem.payoffs)}, costs={}, terminal=terminal)
    # The horizon holds each mode's own terminal value, before any switch.
    early = {} if problem.stationary else {"time": slice(-1)}
    wanted = solve(single)["value"].isel(early | {"mode": 0}, drop=True)
    testing.assert_same_values(solve(free).isel(early), wanted)


def prohibitive_costs_leave_each_mode_alone(data, factors):
    problem, solve = case(data, factors, scheme="implicit")
    solution = solve(replace(problem, costs=dict.fromkeys(problem.costs, 1e6)))
    assert not solution["switching_region"].any()
    mode = data.draw(st.sampled_from(problem.modes))
    terminal = {m: g for m, g in problem.terminal.items() if m == mode}
    alone = replace(problem, payoffs={mode: problem.payoffs[mode]}, costs={}, terminal=terminal)
    testing.assert_same_values(solution.sel(mode=[mode]), solve(alone))


def howard_iterates_rise(data, factors):
    problem = data.draw(testing.problems(factors=factors, stationary=True))
    discrete = DiscreteProblem(problem, data.draw(testing.grids(factors=factors)))
    (stage,), zero = schemes.stages("implicit", timeline(problem, None)), np.zeros(discrete.shape)
    iterates = howard.iterates(
        stage_matrix(discrete, stage),
        stage_rhs(discrete, stage, zero, zero)[0],
        stage_costs(discrete, stage),
        staying(discrete.shape),
    )
    for (before, *_), (after, *_) in itertools.pairwise(iterates):
        testing.assert_at_least(xr.DataArray(after), xr.DataArray(before))


def the_default_method_agrees_with_sparse_algebra(data, factors):
    problem, solve = case(data, factors, correlated=True)
    testing.assert_same_values(solve(problem), solve(problem, method="howard-sparse"), rtol=1e-8)


def save_then_load_changes_nothing(data, factors):
    problem, solve = case(data, factors)
    solution = solve(problem)
    with tempfile.TemporaryDirectory() as folder:
        fs.save(solution, Path(folder, "solution.nc"))
        xr.testing.assert_identical(fs.load(Path(folder, "solution.nc")), solution)
