"""Figures and the HTML report."""

import importlib

import lazy_loader

# The names stand in __init__.pyi and load on first use, since matplotlib is slow to import.
_own, _, _names = lazy_loader.attach_stub(__name__, __file__)
# These belong to `scenario`, which is built on this package, but were released under its name too.
_LENT = ("Outcome", "run_scenarios")
__all__ = [*_names, *_LENT]


def __getattr__(name: str) -> object:
    return (
        getattr(importlib.import_module("fdswitch.scenario"), name) if name in _LENT else _own(name)
    )


def __dir__() -> list[str]:
    return sorted(__all__)
