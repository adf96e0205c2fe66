"""Scenario files: a river, a plant and a study in TOML, and the whole run of one."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
