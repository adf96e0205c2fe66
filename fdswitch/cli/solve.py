"""`fdswitch solve`: the seasonal value functions and switching regions."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from fdswitch.cli import options
from fdswitch.cli.output import print_json, print_line, progress_bars


def solve(
    scenario: options.ScenarioFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The NetCDF file to write.")
    ] = Path("solution.nc"),
    daily: Annotated[
        bool, typer.Option("--daily", help="One decision a day, as pde_daily takes them.")
    ] = False,
    cost_ratio: options.CostRatio = None,
    as_json: options.Json = False,
) -> None:
    """Solve a year without forecasts: value functions, strategy and switching regions."""
    with progress_bars() as progress:
        from fdswitch.io.atomic import refuse_overwriting
        from fdswitch.io.netcdf.files import save
        from fdswitch.scenario import load_scenario

        study = load_scenario(scenario)
        refuse_overwriting([output], study.inputs)
        solution = study.seasonal_solution(
            daily=daily, cost_ratio=cost_ratio, progress=functools.partial(progress, "Solving")
        )
        save(solution, output)
    iterations = int(solution["iterations"].sum()) / solution.attrs["steps"]
    residual, modes = float(solution["residual"].max()), solution["mode"].values.tolist()
    if as_json:
        facts = {"file": output, "modes": modes, "sizes": dict(solution.sizes)}
        print_json(facts | {"iterations_per_step": iterations, "residual": residual})
        return
    print_line(
        f"Solved {len(modes)} modes on {solution['value'][0, 0].size:,} nodes over 365 days from "
        f"{solution.attrs['start_date']}: {iterations:.1f} iterations a step, "
        f"residual {residual:.1e}.\nWrote {output}."
    )
