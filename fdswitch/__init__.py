"""Finite differences for optimal switching problems."""

import lazy_loader

from fdswitch.base.version import VERSION as __version__  # noqa: F401

# The names stand in __init__.pyi and load on first use, so the command line starts at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
