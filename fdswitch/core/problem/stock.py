"""An inventory that the modes fill and empty."""

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

from fdswitch.base import limits
from fdswitch.base.errors import InputError
from fdswitch.core.problem import coefficients
from fdswitch.core.problem.coefficients import Coefficient, Mode

# One way for a mode to move the stock: by how much, and what that pays beside the mode's payoff.
Move = tuple[Coefficient, Coefficient]
MAX_CHOICES = 127


@dataclass(frozen=True, eq=False, kw_only=True)
class Stock(Generic[Mode]):
    """A stock, which is the grid's last axis and the last coordinate of every coefficient.

    A mode that would carry the stock off that axis is not allowed there. To have a move cut at the
    bound, clip it. A mode that is missing leaves the stock still.

    In place of one coefficient, a mode may have a list of ``(move, payoff)`` pairs, among which it
    chooses freely. The payoff comes on top of the mode's own, and -inf forbids that choice.

    Args:
        rates: By mode, how fast the stock moves per unit of time.
        changes: By mode, how far it moves at each decision time at which that mode is chosen.
    """

    rates: Mapping[Mode, Coefficient | Sequence[Move]] = field(default_factory=dict)
    changes: Mapping[Mode, Coefficient | Sequence[Move]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("rates", "changes"):
            if not isinstance(given := getattr(self, name), Mapping | None):
                raise InputError(f"stock.{name} is {given!r}. Give a dictionary by mode.")
            object.__setattr__(self, name, dict(given or {}))
            self.moves(name)
        if self.has_choice("rates") and self.has_choice("changes"):
            raise InputError(
                "A free choice in both stock.rates and stock.changes is not supported. Make one of "
                "the two choices a choice among modes."
            )

    def moves(self, name: str) -> dict[Mode, list[Move]]:
        """The ``"rates"`` or the ``"changes"``, each mode's as a list of pairs."""
        return {
            mode: _pairs(f"stock.{name}[{mode!r}]", given)
            for mode, given in getattr(self, name).items()
        }

    def has_choice(self, name: str) -> bool:
        return any(len(pairs) > 1 for pairs in self.moves(name).values())


def _pairs(name: str, given: Any) -> list[Move]:
    if not isinstance(given, list | tuple):
        return [(coefficients.checked(name, given), 0.0)]
    if not given or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in given):
        raise InputError(
            f"{name} is {reprlib.repr(given)}. Give one coefficient, or a list of (move, payoff) "
            "pairs."
        )
    limits.check_count(f"choices in {name}", len(given), MAX_CHOICES, "Give fewer.")
    return [
        (
            coefficients.checked(f"{name}[{k}][0]", move),
            coefficients.checked(f"{name}[{k}][1]", payoff, infinite=-1),
        )
        for k, (move, payoff) in enumerate(given)
    ]
