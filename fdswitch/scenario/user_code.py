"""Running a user's Python file, and telling its errors by file and line."""

import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from fdswitch.base.errors import FdswitchError, InputError

# Not "__main__", so that a file can keep work of its own behind the usual guard.
_MODULE = "__fdswitch_problem__"
_opened: ContextVar[set[Path] | None] = ContextVar("opened", default=None)
_FIXES = {
    NameError: "Define or import that name before it is used.",
    ImportError: "Check the name, and that it is installed beside fdswitch.",
    OSError: "A relative path starts from the folder in which the command is run.",
    SystemExit: 'Remove the exit, or put it under `if __name__ == "__main__":`.',
}


@contextmanager
def running(path: Path) -> Iterator[None]:
    """The setting in which the file's code runs, at first and whenever a coefficient is called.

    Modules beside the file can be imported, what it prints goes to standard error, and an error
    in it becomes an `InputError` with the line. A fault of fdswitch's own keeps its traceback.
    """
    folder, known = path.resolve().parent, set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        with redirect_stdout(sys.stderr):
            yield
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        if (message := _explained(error, path)) is None:
            raise
        raise InputError(message) from None
    finally:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        # Forgotten modules are sent whole to a cluster's workers, which do not have their files.
        for name in set(_beside(folder)) - known:
            del sys.modules[name]


def execute(path: Path, source: bytes) -> tuple[dict[str, Any], set[Path]]:
    """The names that the file defines, and the files that it opened or imported."""
    module, opened = types.ModuleType(_MODULE), set[Path]()
    module.__file__ = str(path.absolute())
    _watch_opening()
    token = _opened.set(opened)
    # Dataclasses look up the module that they are defined in.
    sys.modules[_MODULE] = module
    try:
        exec(compile(source, module.__file__, "exec", dont_inherit=True), vars(module))
    finally:
        _opened.reset(token)
        sys.modules.pop(_MODULE, None)
    return vars(module), opened | set(_beside(path.resolve().parent).values())


@cache
def _watch_opening() -> None:
    """Python cannot take an audit hook away again, so there is one, which is idle otherwise."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        opened = _opened.get() if event == "open" else None
        if opened is not None and isinstance(arguments[0], str | Path):
            opened.add(Path(arguments[0]).absolute())

    sys.addaudithook(hook)


def _beside(folder: Path) -> dict[str, Path]:
    """The imported modules whose files lie in `folder`."""
    files = {
        name: vars(module).get("__file__")
        for name, module in list(sys.modules.items())
        if type(module) is types.ModuleType and "." not in name
    }
    return {
        name: Path(file) for name, file in files.items() if file and Path(file).parent == folder
    }


def _explained(error: BaseException, path: Path) -> str | None:
    """The message for an error that is the user's to mend, or else None."""
    if isinstance(error, SyntaxError) and (name := _own(error.filename or "", path)):
        place = _place(name, error.lineno, error.text)
        return f"{place[0]}: this is not valid Python ({error.msg}). Correct it.{place[1]}"
    frames = [
        frame
        for each in (error, error.__cause__)
        if each is not None
        for frame in traceback.extract_tb(each.__traceback__)
        if _own(frame.filename, path)
    ]
    if not frames:
        # A null byte is refused before there is a line to point at.
        if isinstance(error, SyntaxError):
            return f"{path} is not Python source ({error.msg}). Save it as text in UTF-8."
        return f"{path}: {error}" if isinstance(error, InputError) else None
    where, line = _place(_own(frames[-1].filename, path), frames[-1].lineno, frames[-1].line)
    if isinstance(error, FdswitchError):
        return f"{where}: {error}{line}"
    fix = next(
        (fix for kind, fix in _FIXES.items() if isinstance(error, kind)), "Correct that line."
    )
    what = f"{type(error).__name__}: {error}".rstrip(":. ")
    return f"{where}: {what}. {fix}{line}"


def _own(filename: str, path: Path) -> Path | None:
    """The user's name for this file, if it is theirs: the file itself, or a module beside it."""
    file = Path(filename)
    if file == path.absolute():
        return path
    beside = file.suffix == ".py" and file.parent == path.resolve().parent
    return path.with_name(file.name) if beside else None


def _place(name: Path | None, number: int | None, text: str | None) -> tuple[str, str]:
    """What goes before a message, and what goes after it."""
    shown = (text or "").strip()[:200]
    return f"{name}, line {number}" if number else str(name), f"\n    {shown}" if shown else ""
