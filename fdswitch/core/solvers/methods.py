"""The methods by name, and the solver that each one means for a problem."""

from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.core.defaults import SCHEME
from fdswitch.core.problem.processes import active_jumps
from fdswitch.core.solvers.gauss_seidel import GaussSeidelMarcher
from fdswitch.core.solvers.plain import SparseMarcher
from fdswitch.core.solvers.several_factors.marcher import IterativeMarcher
from fdswitch.core.solvers.tridiagonal.marcher import CompiledMarcher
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
        if active_jumps(discrete.problem.process):
            raise InputError("method='gauss-seidel' does not take jumps. Use the default method.")
        return GaussSeidelMarcher(discrete, max_iterations, tolerance)
    if method == "howard-sparse":
        return SparseMarcher(discrete, max_iterations)
    if _is_iterative(discrete):
        return IterativeMarcher(discrete, max_iterations)
    return CompiledMarcher(discrete, max_iterations)


def working_bytes(discrete: DiscreteProblem) -> float:
    """The memory that a solver takes beside its results, from measured peaks."""
    modes, nodes = discrete.shape
    krylov = 200 * (len(discrete.ends) + modes) if _is_iterative(discrete) else 0
    return nodes * (modes * (48.0 * modes + 100) + krylov)


def _is_iterative(discrete: DiscreteProblem) -> bool:
    return len(discrete.ends) > 1 or active_jumps(discrete.problem.process) is not None
