"""A problem in words, for a terminal and for a notebook. No coefficient is ever called."""

import ast
import dataclasses
import functools
import html
import inspect
import linecache
import math
import numbers
import types
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdswitch.core.problem.coefficients import OverTime

_MOST_ROWS = 12
_LONGEST = 70
_BY_MODE = {"payoffs": "payoff", "terminal": "terminal", "decision_payoffs": "decision payoff"}
# These have a place of their own. Every other field that is set is listed by its name.
_PLACED = {"process", "costs", "horizon", "period", "stock", *_BY_MODE}

Table = list[tuple[str, ...]]


def as_text(problem: Any) -> str:
    """A `SwitchingProblem` as a heading and tables of aligned columns."""
    parts = [_heading(problem)]
    for table in _tables(problem):
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = (f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in table)
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def as_html(problem: Any) -> str:
    """The same as `as_text`, with every cell escaped."""

    def row(cells: Sequence[str], tag: str) -> str:
        inner = (f'<{tag} style="text-align: left">{html.escape(c)}</{tag}>' for c in cells)
        return f"<tr>{''.join(inner)}</tr>"

    tables = (
        f"<table><thead>{row(head, 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in body)}</tbody></table>"
        for head, *body in _tables(problem)
    )
    return f"<div><p><strong>{html.escape(_heading(problem))}</strong></p>{''.join(tables)}</div>"


def _heading(problem: Any) -> str:
    count = len(problem.modes)
    horizon = "an infinite horizon" if problem.stationary else f"the horizon {problem.horizon:g}"
    if problem.period:
        horizon = f"an infinite horizon with the period {problem.period:g}"
    return f"SwitchingProblem with {count} mode{'s' * (count != 1)} and {horizon}"


def _tables(problem: Any) -> list[Table]:
    """Each table starts with its headings. One without rows is left out."""
    given = {title: each for name, title in _BY_MODE.items() if (each := getattr(problem, name))}
    modes = [
        (_cell(mode), *(_cell(each.get(mode, 0)) for each in given.values()))
        for mode in problem.modes[:_MOST_ROWS]
    ]
    settings: Table = []
    for owner, process in _processes(problem).items():
        own = _settings(process, {"drift", "volatility", "regimes"})
        settings += [(f"process[{owner}].{name}" if owner else name, text) for name, text in own]
    tables: list[Table] = [
        _factors(problem),
        _between(("change of regime", "rate"), problem.regimes.rates if problem.regimes else {}),
        [("mode", *given), *modes, *_more(len(problem.modes), 1 + len(given))],
        _between(("switch", "cost"), problem.costs),
        _stock(problem, "rates", "rate of the stock"),
        _stock(problem, "changes", "change of the stock"),
        [("setting", "value"), *_cut(settings, 2), *_settings(problem, _PLACED)],
    ]
    return [table for table in tables if len(table) > 1]


def _processes(problem: Any) -> dict[str, Any]:
    """By mode in words, or the one that all share under no name."""
    if isinstance(problem.process, Mapping):
        return {_cell(mode): each for mode, each in problem.processes.items()}
    return {"": problem.process}


def _factors(problem: Any) -> Table:
    head = (*["in mode"] * isinstance(problem.process, Mapping), "factor", "drift", "volatility")
    rows: Table = [
        (*[owner] * bool(owner), str(k), *map(_cell, pair))
        for owner, process in _processes(problem).items()
        for k, pair in enumerate(zip(process.drifts, process.volatilities, strict=True), start=1)
    ]
    return [head, *_cut(rows, len(head))]


def _between(head: tuple[str, str], given: Mapping[Any, Any]) -> Table:
    rows = [
        (f"{_cell(source)} -> {_cell(target)}", _cell(each))
        for (source, target), each in list(given.items())[:_MOST_ROWS]
    ]
    return [head, *rows, *_more(len(given), 2)]


def _stock(problem: Any, name: str, title: str) -> Table:
    """A row for each pair. The number of a choice is what a solution's `choice` holds."""
    moves = problem.stock.moves(name) if problem.stock else {}
    rows: Table = [
        (_cell(mode), str(k), _cell(move), _cell(pay))
        for mode, pairs in moves.items()
        for k, (move, pay) in enumerate(pairs)
    ]
    table = [("in mode", "choice", title, "payoff"), *_cut(rows, 4)]
    plain = all(row[1] == row[3] == "0" for row in rows)
    return [row[::2] for row in table] if plain else table


def _cut(rows: Table, columns: int) -> Table:
    return [*rows[:_MOST_ROWS], *_more(len(rows), columns)]


def _more(count: int, columns: int) -> Table:
    return [(f"and {count - _MOST_ROWS} more", *[""] * (columns - 1))] * (count > _MOST_ROWS)


def _settings(owner: Any, placed: set[str]) -> Table:
    rows: Table = []
    for name in (each.name for each in dataclasses.fields(owner) if each.name not in placed):
        value = getattr(owner, name)
        if isinstance(value, Mapping):
            rows += _cut([(f"{name}[{_cell(key)}]", _cell(each)) for key, each in value.items()], 2)
        elif value is not None:
            rows.append((name, _cell(value)))
    return rows


def _cell(value: Any) -> str:
    """One printable line of limited length."""
    text = "".join(c if c.isprintable() else "?" for c in _words(value))
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}..."


def _words(value: Any) -> str:
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return f"{float(value):g}" if math.isfinite(value) else str(value)
    if isinstance(value, str):
        return repr(value)
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_words(k)}: {_words(v)}' for k, v in value.items())}}}"
    if isinstance(value, np.ndarray):
        return _words(value.tolist())
    if isinstance(value, list | tuple):
        if len(value) > 6:
            first, second, last = (_words(value[k]) for k in (0, 1, -1))
            return f"{first}, {second}, ..., {last} ({len(value)} in all)"
        return f"[{', '.join(map(_words, value))}]"
    if isinstance(value, OverTime):
        return _words(value.function)
    if isinstance(value, functools.partial):
        return _words(value.func)
    if dataclasses.is_dataclass(value) and not callable(value):
        parts = (_words(getattr(value, each.name)) for each in dataclasses.fields(value))
        return f"{type(value).__name__}({', '.join(parts)})"
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen law of scipy.stats
        named = (f"{key}={_words(each)}" for key, each in value.kwds.items())
        return f"{value.dist.name}({', '.join([*map(_words, value.args), *named])})"
    if isinstance(value, types.FunctionType):
        if value.__name__ == "<lambda>" and (formula := _formula(value.__code__)):
            return formula
        arguments = ", ".join(inspect.signature(value).parameters)
        return f"{'f' if value.__name__ == '<lambda>' else value.__name__}({arguments})"
    return str(getattr(value, "__name__", type(value).__name__))


def _formula(code: types.CodeType) -> str | None:
    """The body of a lambda, if its source is at hand. Several may share one line."""
    spans = [
        ((line, column), (last_line, last_column))
        for line, last_line, column, last_column in code.co_positions()
        if line and last_line and column is not None and last_column
    ]
    try:
        tree = _parsed("".join(linecache.getlines(code.co_filename)))
    except (SyntaxError, ValueError):
        return None
    found = None
    # The walk goes from the outside in, so that the innermost of nested lambdas is kept.
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno:
            body = node.body
            span = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
            if span in spans:
                found = ast.unparse(body)
    return found


@functools.lru_cache(maxsize=4)
def _parsed(source: str) -> ast.Module:
    return ast.parse(source)
