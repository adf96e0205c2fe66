"""How kernels are compiled."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

from fdswitch.base import pointers

# Of the fast-math flags only fused multiply-adds are allowed: forbidden costs are infinite.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


_PARTS: set[Any] = set()


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the machine code on disk if possible."""
    kernel: Any = numba.njit(**_OPTIONS)(function)
    # It fails where neither the package's folder nor the user's cache folder can be written.
    with suppress(RuntimeError):
        kernel._cache = _Cache(function)
    _PARTS.add(kernel)
    return kernel


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel. A kernel in another file must import it by name."""
    wrappers: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    part = numba.njit(forceinline=True, **wrappers, **_OPTIONS)(function)
    _PARTS.add(part)
    return part


class _Cache(FunctionCache):
    """numba's own cache watches the kernel's file alone. This one watches its parts' too."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        files = {Path(__file__), Path(pointers.__file__), *_files(self._py_func)}
        digest = hashlib.sha256(b"".join(sorted(file.read_bytes() for file in files)))
        return (*super()._index_key(signature, codegen), digest.hexdigest())


def _files(function: Any) -> set[Path]:
    """The file of `function`, and those of the parts that this file imports, and so on."""
    found, waiting = set(), [function]
    while waiting:
        function = waiting.pop()
        if (file := Path(function.__code__.co_filename)) not in found:
            found.add(file)
            names = function.__globals__.values()
            waiting += [part.py_func for part in _PARTS if any(part is each for each in names)]
    return found
