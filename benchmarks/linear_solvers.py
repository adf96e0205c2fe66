"""CPU milliseconds for the linear solve of one mode in one stage, by five solvers.

    python benchmarks/linear_solvers.py

Each includes its set-up, as Howard's algorithm changes the matrix with every policy, and cuts the
residual by 1e-10. "LU, reused" is the substitution alone: the case of a matrix that never changes.
A second table counts the iterations of a stationary problem as its grid is refined.
"""

import dataclasses
import math
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, spilu, splu
from several_factors import Case, basket, heston, tolling

import fdswitch as fs
from fdswitch.core.solvers.several_factors.krylov import PolicySystem
from fdswitch.core.solvers.several_factors.stencil import stencils
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.time import schemes
from fdswitch.core.time.equations import stage_matrix
from fdswitch.core.time.timeline import timeline

REDUCTION = 1e-10
ORDERING = "MMD_AT_PLUS_A"  # SuperLU's best for these symmetric patterns


def solvers(case: Case) -> tuple[sparse.csr_array, np.ndarray, dict[str, Callable[[], np.ndarray]]]:
    """The matrix of the first stage, a right-hand side, and the ways to solve them."""
    discrete = DiscreteProblem(case.problem, case.grid)
    stage = schemes.stages("tr-bdf2", timeline(case.problem, case.steps))[0]
    matrix = stage_matrix(discrete, stage)[: case.grid.size, : case.grid.size] / stage["implicit"]
    stencil = next(stencils(discrete, np.array([stage["frozen"]])))
    rhs = np.abs(np.sin(sum(discrete.nodes.values()))).ravel()
    columns, diagonal = matrix.tocsc(), matrix.diagonal()
    factors = splu(columns, permc_spec=ORDERING)

    def krylov(preconditioner: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        inverse = LinearOperator(matrix.shape, preconditioner, dtype=float)
        return bicgstab(matrix, rhs, rtol=REDUCTION, M=inverse)[0]

    def own() -> np.ndarray:
        roots = np.zeros((1, rhs.size), dtype=np.uint8)
        return PolicySystem(stencil, diagonal[None], roots, np.arange(1)).solve(
            rhs[None], REDUCTION
        )[0]

    ways = {
        "LU": lambda: splu(columns, permc_spec=ORDERING).solve(rhs),
        "LU, reused": lambda: factors.solve(rhs),
        "BiCGSTAB, spilu": lambda: krylov(spilu(columns, 1e-3, permc_spec=ORDERING).solve),
        "BiCGSTAB, Jacobi": lambda: krylov(lambda r: r / diagonal),
        "BiCGSTAB, diagonal ILU": own,
    }
    return matrix, rhs, ways


def main() -> None:
    plant = tolling()
    for_ever = dataclasses.replace(plant.problem, horizon=math.inf, discount=0.05)
    cases = {
        "heston": heston(),
        "tolling": plant,
        "tolling, stationary": plant._replace(problem=for_ever, steps=None),
        "basket": basket(31),
    }
    for row, (name, case) in enumerate(cases.items()):
        matrix, rhs, ways = solvers(case)
        if not row:
            print(f"| Problem | Nodes | {' | '.join(ways)} |\n{'|---' * (len(ways) + 2)}|")
        cells = []
        for solve in ways.values():
            times = []
            for _ in range(3):
                started = time.process_time()
                solution = solve()
                times.append(time.process_time() - started)
            solved = np.linalg.norm(matrix @ solution - rhs) < 1e-7 * np.linalg.norm(rhs)
            cells.append(f"{1e3 * min(times):.1f}" if solved else "failed")
        nodes = " x ".join(map(str, case.grid.shape))
        print(f"| {name} | {nodes} | {' | '.join(cells)} |", flush=True)

    print("\n| Stationary tolling plant | Howard iterations | Seconds |\n|---|---|---|")
    for size in (41, 81, 161, 321):
        started = time.process_time()
        count = fs.solve(for_ever, tolling(size).grid)["iterations"].item()
        print(f"| {size} x {size} | {count} | {time.process_time() - started:.1f} |", flush=True)


if __name__ == "__main__":
    main()
