"""The methods by name, and the solver that each one means for a problem."""

from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.core.defaults import SCHEME
from fdswitch.core.solvers.gauss_seidel import GaussSeidelMarcher
from fdswitch.core.solvers.levels import marcher as levels
from fdswitch.core.solvers.plain import SparseMarcher
from fdswitch.core.solvers.several_factors.marcher import IterativeMarcher
from fdswitch.core.solvers.tridiagonal.marcher import CompiledMarcher, takes_jumps
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.time import schemes
from fdswitch.core.time.marching import Marcher

METHODS = ("howard", "howard-sparse", "gauss-seidel")


def scheme_for(method: str, scheme: str | None) -> str:
    """The scheme that was asked for, or else the method's own. Refuses unknown names."""
    checks.one_of("method", method, METHODS)
    if scheme is None:
        return "crank-nicolson" if method == "gauss-seidel" else SCHEME
    checks.one_of("scheme", scheme, schemes.SCHEMES)
    return scheme


def marcher_for(
    discrete: DiscreteProblem, method: str, max_iterations: int | None, tolerance: float | None
) -> Marcher:
    """What solves the stages of `discrete` by this method."""
    if method == "gauss-seidel":
        if discrete.has_jumps:
            raise InputError("method='gauss-seidel' does not take jumps. Use the default method.")
        return GaussSeidelMarcher(discrete, max_iterations, tolerance)
    if method == "howard-sparse":
        return SparseMarcher(discrete, max_iterations)
    if levels.suits(discrete):
        return levels.LevelMarcher(discrete, max_iterations)
    if discrete.is_simple or takes_jumps(discrete):
        return CompiledMarcher(discrete, max_iterations)
    return IterativeMarcher(discrete, max_iterations)


def working_bytes(discrete: DiscreteProblem) -> float:
    """The memory that a solver takes beside its results, from measured peaks."""
    modes, nodes = discrete.shape
    krylov = (
        0 if discrete.is_simple else 200 * (len(discrete.dynamics) * len(discrete.ends) + modes)
    )
    stock, free = discrete.problem.stock, len(discrete.locked)
    pairs = (
        [len(each) for name in ("rates", "changes") for each in stock.moves(name).values()]
        if stock
        else []
    )
    return nodes * (48.0 * free**2 + 100 * modes * (1 + max(pairs, default=0)) + krylov)
