"""Results go to standard output; notes and progress bars to standard error."""

import json
import math
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import typer


def print_line(text: str = "") -> None:
    typer.echo(_printable(text))


def print_note(text: str) -> None:
    # Through sys.stderr as it is now, so that a progress bar can keep the note above itself.
    print(_printable(text), file=sys.stderr)


def print_json(data: Any) -> None:
    """Strict JSON: NaN and infinity become null, and dates ISO text."""
    typer.echo(json.dumps(_plain(data), indent=2, default=str))


def print_csv(rows: Sequence[dict[str, Any]]) -> None:
    """Infinity becomes an empty cell, like NaN."""
    import pandas as pd

    from fdswitch.io.csv import csv_text

    typer.echo(_printable(csv_text(pd.DataFrame(_plain(rows)))), nl=False)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1, keys: int = 1
) -> None:
    """Cells as they are, never as markup and never cut. The first `left` columns align left.

    Columns that the terminal has no room for follow below, beside the first `keys` again.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [list(map(_printable, row)) for row in (header, *rows)]
    widths = [max(map(cell_len, column)) + 2 for column in zip(*cells, strict=True)]
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
    parts = [list(range(keys))]
    for index in range(keys, len(header)):
        if len(parts[-1]) > keys and sum(widths[k] for k in (*parts[-1], index)) - 2 > room:
            parts.append(list(range(keys)))
        parts[-1].append(index)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for index in part:
            table.add_column(Text(cells[0][index]), justify="left" if index < left else "right")
        for row in cells[1:]:
            table.add_row(*(Text(row[index]) for index in part))
        if part is not parts[0]:
            print_line()
        Console(width=1000).print(table)


def shown(value: float, spec: str) -> str:
    """A number for a table, or a dash for NaN."""
    return "-" if math.isnan(value) else format(value, spec)


@contextmanager
def progress_bars() -> Iterator[Callable[[Any, int, int], None]]:
    """Yield a function of (name, done, total) that keeps a bar for each name, on a terminal."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    bars = progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    )
    starting = bars.add_task("Starting (the first run compiles the solver)", total=None)
    tasks: dict[Any, progress.TaskID] = {}

    def update(name: Any, done: int, total: int) -> None:
        if name not in tasks:
            bars.update(starting, visible=False)
            tasks[name] = bars.add_task(_printable(str(name)))
        bars.update(tasks[name], completed=done, total=total)

    # Older versions of rich print a blank line even for bars that are disabled.
    with bars if console.is_terminal else nullcontext():
        yield update


def _printable(text: str) -> str:
    """Names come from users' files, and must not reach the terminal as control codes."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _plain(data: Any) -> Any:
    if isinstance(data, dict):
        return {str(key): _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    if hasattr(data, "tolist"):
        return _plain(data.tolist())
    return None if isinstance(data, float) and not math.isfinite(data) else data
