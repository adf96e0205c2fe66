"""How the time grows with two factors, and the linear solver against others.

    python benchmarks/linear_solvers.py

The first table times whole solves on two grids. The second times the linear solve of one mode in
one stage, which cuts the residual by 1e-10, and by more for fdswitch. Each solver includes its
set-up, as Howard's algorithm changes the matrix with every policy.
"""

import dataclasses
import math
import os
from collections.abc import Callable
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from common import print_header, print_row, seconds
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, spilu, splu
from several_factors import Case, basket, heston, tolling

import fdswitch as fs
from fdswitch.core.solvers.several_factors.krylov import Equation, PolicySolver
from fdswitch.core.solvers.several_factors.stencil import stencils
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.time import schemes
from fdswitch.core.time.equations import stage_matrix
from fdswitch.core.time.timeline import timeline

REDUCTION = 1e-10
ORDERING = "MMD_AT_PLUS_A"  # SuperLU's best for these symmetric patterns


def for_ever(nodes: int) -> Case:
    plant = tolling(nodes)
    problem = dataclasses.replace(plant.problem, horizon=math.inf, discount=0.05)
    return plant._replace(problem=problem, steps=None)


def entry_and_exit(nodes: int) -> Case:
    """Two modes on an even grid, with a negative correlation."""
    process = fs.Diffusion(
        [lambda t, x, y: -x / 2, lambda t, x, y: -y / 5], [0.5, 0.4], correlation=-0.5
    )
    payoffs = {"off": 0.0, "on": lambda t, x, y: x + y}
    costs = {("off", "on"): 0.3, ("on", "off"): 0.1}
    axis = np.linspace(-2, 2, nodes)
    problem = fs.SwitchingProblem(process, payoffs, costs, 1.0, discount=0.1)
    return Case(problem, fs.Grid(x=axis, y=axis), 10, (), ())


def repeated(job: Callable[[], object], count: int) -> None:
    for _ in range(count):
        job()


def growth() -> None:
    print_header("Problem", "Nodes a side", "Howard iterations", "Seconds", "Growth")
    for name, build, sizes in (
        ("Tolling plant, 10 steps", partial(tolling, steps=10), (100, 316)),
        ("Heston, 10 steps", lambda nodes: heston(nodes, 10, nodes), (100, 316)),
        ("Entry and exit, 10 steps", entry_and_exit, (100, 316)),
        ("Tolling plant, stationary", for_ever, (161, 321)),
    ):
        jobs = [
            partial(fs.solve, *case[:3], keep=case.steps and [0.0]) for case in map(build, sizes)
        ]
        counts = [job()["iterations"].sum().item() for job in jobs]
        # The small solve is repeated to take about as long, so that both are disturbed alike.
        repeats = round((sizes[1] / sizes[0]) ** 2)
        small, large = seconds(partial(repeated, jobs[0], repeats), jobs[1], turns=4)
        small /= repeats
        print_row(
            name,
            "{} and {}".format(*sizes),
            "{} and {}".format(*counts),
            f"{small:.2f} and {large:.2f}",
            f"{large / small:.1f}",
        )


def solvers(case: Case) -> tuple[sparse.csr_array, np.ndarray, dict[str, Callable[[], np.ndarray]]]:
    """The matrix of the first stage, a right-hand side, and the ways to solve them."""
    import pyamg

    one_mode = dataclasses.replace(case.problem, payoffs={"only": 1.0}, costs={}, terminal={})
    discrete, size = DiscreteProblem(one_mode, case.grid), case.grid.size
    stage = schemes.stages("tr-bdf2", timeline(case.problem, case.steps))[0]
    matrix = stage_matrix(discrete, stage) / stage["implicit"]
    stencil = next(stencils(discrete, np.array([stage["frozen"]])))
    rhs = np.abs(np.sin(sum(discrete.nodes.values()))).ravel()
    columns, beside = matrix.tocsc(), matrix.diagonal() - stencil.loss
    matrix.indices, matrix.indptr = (
        each.astype(np.int32) for each in (matrix.indices, matrix.indptr)
    )

    def krylov(preconditioner: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        inverse = LinearOperator(matrix.shape, preconditioner, dtype=float)
        return bicgstab(matrix, rhs, rtol=REDUCTION, maxiter=300, M=inverse)[0]

    def own() -> np.ndarray:
        value, equation = (
            np.zeros((1, size)),
            Equation(stage, stencil, beside, rhs[None], None, rhs),
        )
        PolicySolver(discrete).solve(equation, value, np.zeros((1, size), dtype=np.int8), 1, 2)
        return value[0]

    ways = {
        "SuperLU": lambda: splu(columns, permc_spec=ORDERING).solve(rhs),
        "spilu": lambda: krylov(spilu(columns, 1e-3, permc_spec=ORDERING).solve),
        "pyamg": lambda: krylov(pyamg.ruge_stuben_solver(matrix).aspreconditioner().matvec),
        "fdswitch": own,
    }
    return matrix, rhs, ways


def one_system() -> None:
    cases = {
        "Heston": heston(),
        "Tolling plant": tolling(316, 10),
        "Tolling plant, stationary": for_ever(321),
        "Basket": basket(31),
    }
    for row, (name, case) in enumerate(cases.items()):
        matrix, rhs, ways = solvers(case)
        if not row:
            print_header("Milliseconds", "Nodes", *ways)
        cells = []
        for solve in ways.values():
            with np.errstate(all="ignore"):
                solved = np.linalg.norm(matrix @ solve() - rhs) < 1e-7 * np.linalg.norm(rhs)
            cells.append(f"{1e3 * seconds(solve, turns=2)[0]:.0f}" if solved else "failed")
        print_row(name, " x ".join(map(str, case.grid.shape)), *cells)


if __name__ == "__main__":
    growth()
    one_system()
