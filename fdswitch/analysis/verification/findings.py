"""What a verification found."""

from dataclasses import dataclass
from typing import Any

from fdswitch.base.errors import FdswitchError

_SHOWN = 8


class VerificationError(FdswitchError, AssertionError):
    """A solution failed `verify`."""


@dataclass(frozen=True)
class Failure:
    """The worst breach of one check at one time.

    Attributes:
        time: None for an infinite horizon.
        mode: None for the matrix, which all modes share.
        node: The index on each axis, and `state` the coordinates there.
        size: In units of the value; for the matrix, the entry or row sum at fault.
        count: How many values breach the check at this time.
    """

    check: str
    time: float | None
    mode: Any
    node: tuple[int, ...]
    state: dict[str, float]
    size: float
    count: int
    description: str

    def __str__(self) -> str:
        parts = [] if self.time is None else [f"t = {self.time:g}"]
        parts += [f"{axis} = {x:g}" for axis, x in self.state.items()]
        place = f"{', '.join(parts)} (node {', '.join(map(str, self.node))})"
        mode = "" if self.mode is None else f", mode {self.mode!r}"
        more = f" (the worst of {self.count:,})" if self.count > 1 else ""
        return f"{self.check} at {place}{mode}{more}: {self.description}"


@dataclass(frozen=True, repr=False)
class Verification:
    """True when every check holds.

    Attributes:
        failures: From the horizon backward, as the solution is computed.
        largest: For each check that applied, the largest departure, within the tolerance or not.
    """

    failures: tuple[Failure, ...]
    largest: dict[str, float]

    def __bool__(self) -> bool:
        return not self.failures

    def raise_if_failed(self) -> None:
        """Raise `VerificationError`, which is also an `AssertionError`, unless all holds."""
        if self.failures:
            raise VerificationError(repr(self))

    def __repr__(self) -> str:
        if not self.failures:
            sizes = ", ".join(f"{check} {size:.1g}" for check, size in self.largest.items())
            return f"All checks hold. Largest departures: {sizes}."
        lines = [f"  {failure}" for failure in self.failures[:_SHOWN]]
        if len(self.failures) > _SHOWN:
            lines.append(f"  and {len(self.failures) - _SHOWN:,} more.")
        checks = ", ".join(dict.fromkeys(failure.check for failure in self.failures))
        return "\n".join([f"The solution fails these checks: {checks}.", *lines])
