"""What holds at the ends of an axis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic

from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.core.problem.coefficients import Coefficient, Mode


@dataclass(frozen=True)
class Dirichlet(Generic[Mode]):
    """The value of staying in a mode at the edge: one coefficient, or ``{mode: coefficient}``.

    Switching is still allowed there, so the obstacle constraint holds at the edge too.
    """

    value: Coefficient | Mapping[Mode, Coefficient]


@dataclass(frozen=True)
class Neumann(Generic[Mode]):
    """The derivative along the axis at the edge: one coefficient, or ``{mode: coefficient}``."""

    value: Coefficient | Mapping[Mode, Coefficient]


# "monotone" drops the diffusion at the edge, and the drift too where it points out of the grid.
# "linear" takes u_xx = 0 and keeps the drift, which is not monotone where that points out.
Boundary = str | Dirichlet | Neumann
Ends = tuple[Boundary, Boundary]
KINDS = ("monotone", "linear", "neumann", "dirichlet")


def kind(boundary: Boundary) -> str:
    """The entry of `KINDS` that names this condition."""
    if isinstance(boundary, str):
        return boundary
    return "dirichlet" if isinstance(boundary, Dirichlet) else "neumann"


def checked_ends(name: str, ends: Any) -> Ends:
    """One condition for both ends of an axis, or a (lower, upper) pair, as a pair."""
    pair = tuple(ends) if isinstance(ends, list | tuple) else (ends, ends)
    if len(pair) != 2:
        raise InputError(f"{name} has {len(pair)} entries. Give one condition, or (lower, upper).")
    for end in pair:
        if isinstance(end, str):
            checks.one_of(name, end, KINDS[:2])
        elif not isinstance(end, Dirichlet | Neumann):
            raise InputError(
                f"{name} is {end!r}. Give 'monotone', 'linear', Dirichlet(value) or Neumann(value)."
            )
    return pair[0], pair[1]
