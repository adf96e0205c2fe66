"""Tables that are built once if they do not depend on time."""

from collections.abc import Callable, Iterable
from typing import Any

from fdswitch.core.problem.coefficients import Coefficient, depends_on_time


class Memo:
    def __init__(self) -> None:
        self._constant: dict[str, Any] = {}

    def once(self, key: str, given: Iterable[Coefficient], build: Callable[[], Any]) -> Any:
        """What `build` makes of the coefficients `given`."""
        if key in self._constant:
            return self._constant[key]
        table = build()
        if not any(map(depends_on_time, given)):
            self._constant[key] = table
        return table
