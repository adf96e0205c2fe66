"""What the present thread works on, for whoever prints its warnings."""

from contextvars import ContextVar
from pathlib import Path

running_scenario: ContextVar[Path | None] = ContextVar("running_scenario", default=None)
