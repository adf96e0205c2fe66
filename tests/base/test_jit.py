import errno
import importlib
import os
import pickle
import subprocess
import sys
from collections import namedtuple

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

FILES = {
    "tiny_constants": "import numpy\nNAMED = 1\nDOTTED = 1\nTABLE = numpy.array([1])\nUSUAL = 1\n",
    "tiny_parts": """
from fdswitch.base.kernels.jit import inlined
from tiny_constants import NAMED, USUAL
@inlined
def part(more=USUAL):
    return NAMED + more + 1
""",
    "tiny_kernel": """
import tiny_constants, tiny_parts
from fdswitch.base.kernels.jit import compiled
@compiled
def kernel():
    return tiny_parts.part() + tiny_constants.DOTTED + tiny_constants.TABLE[0]
@compiled
def first(pair):
    return pair.a
""",
}
Pair = namedtuple("Pair", "a b")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    return tmp_path


def imported():
    for name in FILES:
        sys.modules.pop(name, None)
    return importlib.import_module("tiny_kernel")


def run():
    """What the kernel gives after a new import, and whether its code came from the disk."""
    kernel = imported().kernel
    return kernel(), bool(kernel.stats.cache_hits)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_cached_code_is_used_until_anything_in_it_changes(folder):
    assert [run(), run()] == [(5, False), (5, True)]
    changes = [("tiny_constants", f"{name} = ") for name in ("NAMED", "DOTTED", "USUAL")]
    changes += [("tiny_constants", "array(["), ("tiny_parts", "more + ")]
    for total, (name, start) in enumerate(changes, start=6):
        edit(folder / f"{name}.py", f"{start}1", f"{start}2")
        assert run() == (total, False), start
    assert run() == (10, True)


def test_the_order_of_an_arguments_fields_is_watched(folder, monkeypatch):
    assert imported().first(Pair(a=1, b=2)) == 1
    swapped = namedtuple("Pair", "b a")
    monkeypatch.setitem(globals(), "Pair", swapped)
    assert imported().first(swapped(a=1, b=2)) == 1


def flipped(data):
    at = data.index(b"ELF") + 100 if b"ELF" in data else len(data) // 2
    return data[:at] + bytes([data[at] ^ 0xFF]) + data[at + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again(folder, suffix):
    run()
    wrong_shape = pickle.dumps(numba.__version__) + pickle.dumps(None)
    for damage in (lambda _: b"", lambda data: data[:-9], lambda _: wrong_shape, flipped):
        (file,) = folder.glob(f"__pycache__/*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert [run(), run()] == [(5, False), (5, True)]


@pytest.mark.parametrize(
    ("step", "code"), [("_save_data", errno.ENOSPC), ("_open_for_write", errno.EROFS)]
)
def test_a_failed_write_neither_raises_nor_brings_back_old_code(folder, monkeypatch, step, code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    run()
    edit(folder / "tiny_kernel.py", "TABLE[0]", "TABLE[0] + 10")
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, step, fail)
        assert run() == (15, False)
    assert [run(), run()] == [(15, False), (15, True)]


def test_another_process_finds_every_kernel_under_the_same_key():
    program = """
import importlib, pathlib, numba, fdswitch
from fdswitch.base.kernels import jit
root = pathlib.Path(fdswitch.__file__).parent
for path in sorted(root.rglob("*.py")):
    if "compiled\\ndef " in path.read_text("utf-8"):
        name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        for each in vars(importlib.import_module(name)).values():
            if isinstance(getattr(each, "_cache", None), jit._Cache):
                print(each.__name__, each._cache._index_key((), each.targetctx.codegen())[-1])
"""
    runs = [
        subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True)
        for _ in range(2)
    ]
    first, second = (run.communicate()[0].splitlines() for run in runs)
    assert len(first) > 40 and first == second
