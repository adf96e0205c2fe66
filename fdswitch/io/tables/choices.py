"""What a reader chose where a file offered several things, and why."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

import xarray as xr

from fdswitch.base.errors import is_quiet

_Arguments = ParamSpec("_Arguments")
_Record = TypeVar("_Record", xr.DataArray, xr.Dataset)

_made: ContextVar[list[str] | None] = ContextVar("choices", default=None)


def chose(sentence: str) -> None:
    """Note a choice, in a whole sentence that names what was taken, what was left, and why."""
    if (made := _made.get()) is not None and sentence not in made and not is_quiet():
        made.append(sentence)


def with_choices(reader: Callable[_Arguments, _Record]) -> Callable[_Arguments, _Record]:
    """Give the reader's result the attribute `choices`, a line for each, if it made any."""

    @functools.wraps(reader)
    def read(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Record:
        made: list[str] = []
        token = _made.set(made)
        try:
            record = reader(*args, **kwargs)
        finally:
            _made.reset(token)
        if made:
            record.attrs["choices"] = "\n".join(made)
        return record

    return read
