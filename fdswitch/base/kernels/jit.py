"""How kernels are compiled, and how their machine code is kept on disk."""

import dis
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.caching import FunctionCache, IndexDataCacheFile

from fdswitch.base.kernels import pointers

# Of the fast-math flags only fused multiply-adds are allowed: forbidden costs are infinite.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# Their versions stand for their contents. numba checks its own version, and Python's.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the machine code on disk if possible."""
    kernel: Any = numba.njit(**_OPTIONS)(function)
    # It fails where neither the package's folder nor the user's cache folder can be written.
    with suppress(RuntimeError, OSError):
        kernel._cache = _Cache(function)
    return kernel


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel."""
    wrappers: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(forceinline=True, **wrappers, **_OPTIONS)(function)


class _Cache(FunctionCache):
    """numba's own cache watches the kernel's file alone, and lets its failures reach the caller.

    This one watches all that goes into the machine code. Whatever fails costs only a compilation.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Unpickling a damaged file can raise nearly anything.
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            try:
                super().save_overload(sig, data)
            except Exception:
                self.flush()  # A new entry cannot be added to a damaged index.
                super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        facts = [
            (np.__version__, llvmlite.__version__, _file(__file__), _file(pointers.__file__)),
            [getattr(config, name, None) for name in _SETTINGS],
            *_fields(sig),
            *_facts(self._py_func, (), set()),
        ]
        return (*super()._index_key(sig, codegen), _digest(repr(facts).encode()))


class _CheckedFiles(IndexDataCacheFile):
    """Each data file holds its own key and checksum, since wrong machine code would simply run.

    numba writes the index first. After a failed write, or two at once, it can name another's file.
    """

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        super().save(key, (key, _digest(code), code))

    def load(self, key: Any) -> Any:
        own_key, digest, code = super().load(key) or (None, "", b"")
        return pickle.loads(code) if own_key == key and digest == _digest(code) else None


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _file(path: str) -> str:
    return _digest(Path(path).read_bytes()) if Path(path).is_file() else ""


def _fields(kinds: Any) -> Iterator[Any]:
    """The order of the fields in named tuples, which numba's types do not compare."""
    for kind in kinds:
        if isinstance(kind, numba.types.BaseTuple):
            yield getattr(kind, "fields", ())
            yield from _fields(kind)


def _facts(thing: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """All that the compiler can learn from `thing`, in code that mentions these `names`."""
    if inspect.ismodule(thing):
        yield thing.__name__
        if thing.__name__.partition(".")[0] not in _LIBRARIES and (thing, names) not in seen:
            seen.add((thing, names))
            for name in filter(vars(thing).__contains__, names):
                yield from _facts(vars(thing)[name], names, seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names
        yield from _facts(thing.co_consts, names, seen)
    elif isinstance(thing, tuple | list):
        yield len(thing), getattr(thing, "_fields", ())
        for each in thing:
            yield from _facts(each, names, seen)
    elif isinstance(thing, frozenset):
        yield sorted(map(repr, thing))
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, _digest(thing.tobytes())
    elif callable(thing) and hasattr(thing, "__qualname__"):
        yield from _callable_facts(inspect.unwrap(thing), seen)
    else:
        yield repr(thing)


def _callable_facts(thing: Any, seen: set[Any]) -> Iterator[Any]:
    module = str(getattr(thing, "__module__", "numpy"))
    yield module, thing.__qualname__
    if module.partition(".")[0] in _LIBRARIES or thing in seen:
        return
    seen.add(thing)
    yield _file(getattr(sys.modules.get(module), "__file__", None) or "")
    if inspect.isfunction(thing):
        codes = list(_codes(thing.__code__))
        steps = (step for code in codes for step in dis.get_instructions(code))
        used = dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL")
        # Constants are compiled in, so their values count, wherever they were defined.
        values = [thing.__globals__.get(name) for name in used]
        values += [cell.cell_contents for cell in thing.__closure__ or ()]
        names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
        yield from _facts((thing.__code__, thing.__defaults__, values), names, seen)


def _codes(code: CodeType) -> Iterator[CodeType]:
    """The code of a function, and that of the functions and comprehensions inside it."""
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _codes(each)
