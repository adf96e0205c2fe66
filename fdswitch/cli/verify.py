"""`fdswitch verify`: check a solution against the equations of a scenario or a problem file."""

import dataclasses
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fdswitch.base.errors import InputError, warn
from fdswitch.cli import options
from fdswitch.cli.output import print_json, print_line, progress_bars
from fdswitch.core.defaults import METHOD

if TYPE_CHECKING:
    import xarray as xr

    from fdswitch.analysis.verification.findings import Verification


def verify(
    context: typer.Context,
    scenario: options.ScenarioOrProblem,
    saved: Annotated[
        Path | None,
        typer.Argument(
            help="A saved solution to check. By default, a new one.", metavar="SOLUTION"
        ),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(help="A departure to allow beyond rounding, in units of the value.")
    ] = 0.0,
    daily: options.Daily = False,
    cost_ratio: options.CostRatio = None,
    scheme: options.ProblemScheme = None,
    method: options.ProblemMethod = METHOD,
    as_json: options.Json = False,
) -> None:
    """Check that a solution solves its problem. The exit status is 1 if a check fails."""
    own = options.is_problem_file(
        scenario, context, scenario_only=("daily", "cost_ratio"), problem_only=("scheme", "method")
    )
    if saved is not None and (flags := options.typed(context, ("scheme", "method"))):
        raise InputError(f"{saved} says how it was solved. Leave out {' and '.join(flags)}.")
    with progress_bars() as progress:
        from fdswitch.base import checks
        from fdswitch.core.solvers.methods import scheme_for
        from fdswitch.scenario.problem_file import ProblemFile

        checks.number("--tolerance", tolerance, at_least=0)
        solution = None if saved is None else _load_solution(saved)
        solving = functools.partial(progress, "Solving")
        if own:
            scheme = scheme_for(method, scheme)
            given = ProblemFile(scenario)
            if solution is None:
                solution = given.solve(scheme=scheme, method=method, progress=solving)
            result = given.verify(solution, tolerance=tolerance)
        else:
            result = _of_scenario(scenario, solution, tolerance, daily, cost_ratio, solving)

    if as_json:
        failures = [dataclasses.asdict(failure) for failure in result.failures]
        print_json({"passed": bool(result), "largest": result.largest, "failures": failures})
    else:
        print_line(repr(result))
    if not result:
        raise typer.Exit(1)


def _load_solution(path: Path) -> "xr.Dataset":
    from fdswitch.analysis.stored import axis_names
    from fdswitch.io.netcdf.files import load

    solution = load(path)
    try:
        axis_names(solution)
    except InputError:
        raise InputError(
            f"{path} holds no whole solution. Give a file that `solve` wrote."
        ) from None
    return solution


def _of_scenario(
    path: Path,
    solution: "xr.Dataset | None",
    tolerance: float,
    daily: bool,
    cost_ratio: float | None,
    progress: Any,
) -> "Verification":
    """A saved solution says which of the scenario's problems it is for, unless a flag does."""
    from fdswitch.analysis.verification.verify import verify
    from fdswitch.core.solve import solve
    from fdswitch.scenario import load_scenario

    given = load_scenario(path)
    if given.plant.reservoir:
        problem, grid, steps = given.seasonal_problem(cost_ratio=cost_ratio)
        if solution is None:
            solution = solve(problem, grid, steps, scheme=given.solver.scheme, progress=progress)
        return verify(problem, solution, tolerance=tolerance)
    if solution is None:
        solution = given.seasonal_solution(daily=daily, cost_ratio=cost_ratio, progress=progress)
    attrs = solution.attrs
    if "log_flow" not in solution.dims:
        raise InputError(
            f"The solution is not a plant's, as {path} is. Give the file it was made from."
        )
    same = attrs.get("scenario_fingerprint") == given.fingerprint
    if not same:
        message = (
            f"The solution was not made from {path} and its inputs as they are now, or not by "
            "this release. If a check fails, solve it again."
        )
        warn(message, stacklevel=2)
    problem, _, _ = given.seasonal_problem(
        daily=daily or attrs.get("decisions") == "daily",
        cost_ratio=attrs.get("cost_ratio") if cost_ratio is None else cost_ratio,
        model=attrs.get("flow_model") if same else None,
    )
    return verify(problem, solution, tolerance=tolerance)
