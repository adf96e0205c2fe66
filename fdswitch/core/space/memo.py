"""Tables that are built once if they do not depend on time."""

from collections.abc import Callable, Iterable
from typing import Any

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import Coefficient, depends_on_time


class Memo:
    def __init__(self) -> None:
        self._constant: dict[str, Any] = {}
        self._remembered: dict[str, tuple[dict[float, int], Array]] = {}

    def once(
        self,
        key: str,
        given: Iterable[Coefficient],
        build: Callable[[], Any],
        times: Array | None = None,
    ) -> Any:
        """What `build` makes of the coefficients `given`, at these times."""
        if key in self._constant:
            return self._constant[key]
        if times is not None and key in self._remembered:
            rows, table = self._remembered[key]
            first, last = rows.get(times[0], -1), rows.get(times[-1], -1)
            if first >= 0 and last - first == times.size - 1:
                return table[first : last + 1]
        table = build()
        if not any(map(depends_on_time, given)):
            self._constant[key] = table
        return table

    def remember(self, key: str, times: Array, table: Array) -> None:
        """Keep a table with a row for each time, for runs of those to be asked for again."""
        self._remembered[key] = {t: row for row, t in enumerate(times.tolist())}, table

    def without(self, *keys: str) -> "Memo":
        other = Memo()
        other._constant, other._remembered = self._constant.copy(), self._remembered.copy()
        for key in keys:
            other._constant.pop(key, None)
            other._remembered.pop(key, None)
        return other
