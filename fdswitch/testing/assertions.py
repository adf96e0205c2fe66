"""Assertions about solutions, operators and studies. Each failure says where, and by how much."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from fdswitch.analysis.verification.findings import Verification
from fdswitch.analysis.verification.verify import verify
from fdswitch.base import checks
from fdswitch.base.errors import InputError
from fdswitch.core.problem.problem import SwitchingProblem


def assert_obstacle(
    problem: SwitchingProblem, solution: xr.Dataset, *, tolerance: float = 0.0
) -> None:
    """u_i >= u_j - c_ij wherever a switch is allowed. `tolerance` is as in `verify`."""
    _assert_checks(problem, solution, tolerance, "obstacle")


def assert_complementarity(
    problem: SwitchingProblem, solution: xr.Dataset, *, tolerance: float = 0.0
) -> None:
    """At each node the equation or an obstacle is tight, and none is broken."""
    _assert_checks(problem, solution, tolerance, "complementarity")


def assert_at_least(
    higher: xr.Dataset | xr.DataArray, lower: xr.Dataset | xr.DataArray, *, rtol: float = 1e-9
) -> None:
    """No value of `higher` is below that of `lower` by more than `rtol` times the largest value.

    Each is a solution or an array of values. Modes are matched by name.
    """
    first, second, allowed = _aligned(higher, lower, rtol)
    _assert_small((second - first).clip(min=0), allowed, "The value is too low")


def assert_same_values(
    first: xr.Dataset | xr.DataArray, second: xr.Dataset | xr.DataArray, *, rtol: float = 1e-9
) -> None:
    """The values differ by at most `rtol` times the largest. Arguments as in `assert_at_least`."""
    one, other, allowed = _aligned(first, second, rtol)
    _assert_small(abs(one - other), allowed, "The values differ")


def assert_generator(
    matrix: sparse.sparray | sparse.spmatrix | ArrayLike, *, rtol: float = 1e-12
) -> None:
    """The matrix generates a Markov chain: no negative entry off the diagonal, and rows sum to 0.

    `rtol` is a share of each row's largest entry.
    """
    rows = sparse.csr_array(matrix)
    entries, allowed = rows.tocoo(), rtol * abs(rows).max(axis=1).toarray().ravel()
    negative = (entries.row != entries.col) & ~(entries.data >= -allowed[entries.row])
    if negative.any():
        k = np.where(negative, entries.data, np.inf).argmin()
        raise AssertionError(
            f"Row {entries.row[k]} gives node {entries.col[k]} the weight {entries.data[k]:.3g}."
        )
    sums = rows.sum(axis=1)
    if (wrong := ~(np.abs(sums) <= allowed)).any():
        row = np.where(wrong, np.abs(sums), 0).argmax()
        raise AssertionError(f"Row {row} sums to {sums[row]:.3g}, not 0.")


def assert_order(
    study: xr.Dataset, expected: float, *, within: float = 0.2, variable: str = "order"
) -> None:
    """The last order that a `refine` study observed is `within` this much of `expected`."""
    checks.one_of("variable", variable, [name for name in study if str(name).endswith("order")])
    orders = study[variable].values
    if not (np.abs(orders[-1] - expected) <= within).all():
        raise AssertionError(
            f"{variable} is {np.round(orders, 2).tolist()} by level, and should end within "
            f"{within:g} of {expected:g}."
        )


def _assert_checks(
    problem: SwitchingProblem, solution: xr.Dataset, tolerance: float, check: str
) -> None:
    report = verify(problem, solution, tolerance=tolerance)
    # A solution that is not even well formed never reaches the check, and must not pass.
    reached = "complementarity" in report.largest
    failures = tuple(each for each in report.failures if each.check == check or not reached)
    Verification(failures, report.largest).raise_if_failed()


def _aligned(first: Any, second: Any, rtol: float) -> tuple[xr.DataArray, xr.DataArray, float]:
    one, other = (
        each["value"] if isinstance(each, xr.Dataset) else each for each in (first, second)
    )
    if not (isinstance(one, xr.DataArray) and isinstance(other, xr.DataArray)):
        raise InputError("Give two solutions, or arrays such as solution['value'].")
    # Arithmetic would keep only the labels that both have, and so pass on an empty overlap.
    for dim in set(one.indexes) & set(other.indexes):
        if set(one.indexes[dim]) != set(other.indexes[dim]):
            raise AssertionError(f"The two have different coordinates along {dim!r}.")
    size = max(
        np.abs(each.values[np.isfinite(each.values)]).max(initial=0) for each in (one, other)
    )
    return one, other, checks.number("rtol", rtol, at_least=0) * size


def _assert_small(excess: xr.DataArray, allowed: float, words: str) -> None:
    sizes = np.nan_to_num(excess.values, nan=np.inf, posinf=np.inf)
    if (sizes > allowed).any():
        worst = excess[np.unravel_index(sizes.argmax(), sizes.shape)]
        place = ", ".join(f"{name} = {label.item()!r}" for name, label in worst.coords.items())
        raise AssertionError(f"{words} by {worst.item():.3g} at {place}; {allowed:.1g} is allowed.")
