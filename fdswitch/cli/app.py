"""The commands, and the one place where errors and warnings reach the user."""

import functools
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from fdswitch.base.context import running_scenario
from fdswitch.base.errors import FdswitchError, FdswitchWarning
from fdswitch.base.version import VERSION
from fdswitch.cli.advise import advise
from fdswitch.cli.calibrate import calibrate
from fdswitch.cli.compare import compare
from fdswitch.cli.converge import converge
from fdswitch.cli.fetch import fetch
from fdswitch.cli.init import init
from fdswitch.cli.inspect import inspect
from fdswitch.cli.output import print_note
from fdswitch.cli.report import report
from fdswitch.cli.run import run
from fdswitch.cli.solve import solve
from fdswitch.cli.verify import verify

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fdswitch {VERSION}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Solve optimal switching problems, and plan when a hydropower plant runs its turbines."""


def _explained(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        # A name that the terminal cannot show must not cost the user the results.
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")
        with warnings.catch_warnings():
            warnings.simplefilter("always", FdswitchWarning)
            warnings.showwarning = functools.partial(_show_warning, set())
            try:
                command(**options)
            except FdswitchError as error:
                print_note(f"Error: {error}")
                raise typer.Exit(2) from None
            except MemoryError:
                print_note("Error: the machine ran out of memory. Use fewer nodes or threads.")
                raise typer.Exit(2) from None

    return wrapper


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    scenario = running_scenario.get()
    text = f"Warning: {scenario}: {message}" if scenario else f"Warning: {message}"
    if text not in shown:
        shown.add(text)
        print_note(text)


for _command in (
    init,
    run,
    compare,
    fetch,
    inspect,
    calibrate,
    solve,
    converge,
    verify,
    advise,
    report,
):
    app.command()(_explained(_command))
