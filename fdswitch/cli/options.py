"""Arguments and options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from fdswitch.base.errors import InputError

ScenarioFile = Annotated[Path, Argument(help="A scenario in TOML.", metavar="SCENARIO")]
ScenarioOrProblem = Annotated[
    Path,
    Argument(help="A scenario in TOML, or a problem in a .py file, which is run.", metavar="FILE"),
]
Daily = Annotated[bool, Option("--daily", help="One decision a day, as pde_daily takes them.")]
ProblemScheme = Annotated[
    str | None, Option(help="For a problem file: tr-bdf2, crank-nicolson or implicit.")
]
ProblemMethod = Annotated[
    str, Option(help="For a problem file: howard, howard-sparse or gauss-seidel.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
CostRatio = Annotated[float | None, Option(help="C/D. By default the scenario's first.")]
Scheduler = Annotated[
    str | None, Option(help="Run on the dask cluster at this address.", metavar="ADDRESS")
]

FlowFile = Annotated[Path, Argument(help="A text file, a workbook or a NetCDF file.")]
Unit = Annotated[str | None, Option(help="m3/s, l/s, ft3/s, ML/day or mm/day.")]
Column = Annotated[str | None, Option(help="The flow column's name or number.")]
Area = Annotated[float | None, Option(help="Catchment area, for mm/day.")]
DateFormat = Annotated[str | None, Option(help="For example %d/%m/%Y.")]
Station = Annotated[str | None, Option(help="One of several gauges or sheets.")]
Decimal = Annotated[str | None, Option(help="The decimal mark: . or ,")]
Repeats = Annotated[str | None, Option(help="For a time with several values: first, last or mean.")]
Stamps = Annotated[str | None, Option(help="Whether a time is its interval's start or end.")]


def is_problem_file(
    path: Path, context: Context, *, scenario_only: Sequence[str], problem_only: Sequence[str] = ()
) -> bool:
    """Whether `path` is a problem in Python. Refuses the flags that suit only the other kind."""
    python = path.suffix.lower() == ".py"
    if flags := typed(context, scenario_only if python else problem_only):
        kind, fix = (
            ("a scenario", "State the problem in the file, and the point in its `at`.")
            if python
            else ("a problem file in Python", "A scenario has its settings under [solver].")
        )
        verb = "are" if len(flags) > 1 else "is"
        raise InputError(
            f"{' and '.join(flags)} {verb} only for {kind}, which {path} is not. {fix}"
        )
    return python


def typed(context: Context, names: Sequence[str]) -> list[str]:
    """The flags of those among these parameters that the user gave, even at their defaults."""
    sources = {name: context.get_parameter_source(name) for name in names}
    given = {name for name, source in sources.items() if source and source.name != "DEFAULT"}
    return [each.opts[0] for each in context.command.params if each.name in given]
