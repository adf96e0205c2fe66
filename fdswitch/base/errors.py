"""The errors and warnings that a user can cause."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class FdswitchError(Exception):
    """Base of every error that a user can cause and mend."""


class InputError(FdswitchError, ValueError):
    """An argument, a setting or a file holds something that cannot be used."""


class ConvergenceError(FdswitchError, RuntimeError):
    """An iteration stopped before it met its tolerance."""


class FdswitchWarning(UserWarning):
    """The work went on under an assumption that the user should know of."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        if (found := _collected.get()) is not None and str(self) not in found:
            found.append(str(self))


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The text of each FdswitchWarning in this thread, also of those that a filter hides.

    `warnings.catch_warnings` would take those of other threads too, and keep all from the user.
    """
    found: list[str] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


@contextmanager
def quietly() -> Iterator[None]:
    """Keep `warn` quiet in this thread alone, which `warnings.catch_warnings` cannot do."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def is_quiet() -> bool:
    return _quiet.get()


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


@contextmanager
def held_back(messages: list[str]) -> Iterator[None]:
    """Have `warn` add this thread's warnings to `messages`, for the caller to give later."""
    token = _held.set(messages)
    try:
        yield
    finally:
        _held.reset(token)


def warn(message: str, stacklevel: int = 1) -> None:
    """Give a FdswitchWarning. `stacklevel` counts from the caller, as in `warnings.warn`."""
    if is_quiet():
        return
    warning = FdswitchWarning(message)  # Making it is what `collected_warnings` sees.
    if (held := _held.get()) is None:
        warnings.warn(warning, stacklevel=stacklevel + 1)
    else:
        held.append(message)


def suggest(name: object, known: Iterable[object]) -> str:
    """The sentence that follows "unknown name": the nearest known one, or else all of them."""
    names = [str(each) for each in known]
    close = difflib.get_close_matches(str(name), names, n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(map(repr, names))}."
