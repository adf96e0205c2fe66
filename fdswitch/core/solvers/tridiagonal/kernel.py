"""The compiled march through a run of stages."""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.float_bits import from_bits, to_bits
from fdswitch.base.kernels.jit import compiled, inlined
from fdswitch.base.kernels.pointers import View, stack, view
from fdswitch.core.solvers.tridiagonal.elimination import solve_without_switches
from fdswitch.core.solvers.tridiagonal.iteration import best_option, solve_stage, tie_slack
from fdswitch.core.solvers.tridiagonal.jumps import add_jumps, solve_with_jumps
from fdswitch.core.solvers.tridiagonal.system import (
    DOWN,
    System,
    fill_matrix,
    fill_rhs,
    mode_count,
    stay_residual,
)
from fdswitch.core.space.generator.rates import fill_rates
from fdswitch.core.time.bounds import (
    ON_THE_FLOOR,
    OUTSIDE,
    is_propped,
    judge,
    open_step,
    pass_time,
    set_payoffs,
)


@inlined
def _decide(s: System, lumps: View) -> None:
    """One optional switch, into a mode that then collects its lump sum. A tie stays."""
    for k in range(1, s.n + 1):
        for i in range(mode_count(s)):
            s.x[0, i] = s.u[i, k] + lumps[i, k - 1]
        for i in range(mode_count(s)):
            best, to = s.x[0, i], i
            for j in range(mode_count(s)):
                if s.x[0, j] - s.costs[i, j, k - 1] > best:
                    best, to = s.x[0, j] - s.costs[i, j, k - 1], j
            if best - s.x[0, i] <= s.rounding * (abs(s.x[0, i]) + abs(s.x[0, to])):
                best, to = s.x[0, i], i
            s.u[i, k], s.policy[i, k] = best, to


@inlined
def _store(s: System, value: View, strategy: View, solved: bool, switching: bool) -> float:
    """Copy the result out, staying wherever that ties with a switch. Returns the residual."""
    worst = ties = 0
    for i in range(mode_count(s)):
        for k in range(1, s.n + 1):
            value[i, k - 1] = s.u[i, k]
        for k in range(1, s.n + 1):
            strategy[i, k - 1] = s.policy[i, k] if switching or not solved else i
        if solved and not switching:
            for k in range(1, s.n + 1):
                worst = max(worst, to_bits(stay_residual(s, i, k)))
    if switching:
        for k in range(1, s.n + 1):
            size, tied = _verdict(s, k)
            worst, ties = max(worst, to_bits(size)), ties + tied
    for k in range(1, s.n + 1 if ties else 0):
        for i in range(mode_count(s)):
            if stay_residual(s, i, k) <= tie_slack(s, i, k):
                strategy[i, k - 1] = i
    return from_bits(worst)


@inlined
def _verdict(s: System, k: int) -> tuple[float, int]:
    """The size of node k's residual, and how many of its switches may gain nothing."""
    size, tied, sizes = 0.0, 0, 0.0
    for i in range(mode_count(s)):
        sizes += abs(s.u[i, k - 1]) + abs(s.u[i, k]) + abs(s.u[i, k + 1])
    for i in range(mode_count(s)):
        size = max(size, abs(best_option(s, i, k)[0]))
        tied += (stay_residual(s, i, k) <= 2 * s.rounding * sizes) & (s.policy[i, k] != i)
    return size, tied


@inlined
def _escapes(s: System, box: Array, edges: Array, switching: bool, allowance: float) -> bool:
    verdict = judge(box, s.u, s.policy, s.n, 1, edges, switching, allowance)
    propped = 0
    for i in range(mode_count(s) if verdict == ON_THE_FLOOR else 0):
        for k in range(1, s.n + 1):
            propped += (s.policy[i, k] != i) & is_propped(box, i, s.u[i, k], stay_residual(s, i, k))
    return verdict == OUTSIDE or propped > 0


@compiled
def march(
    modes: tuple[int, ...],
    stages: Array,
    drift: Array,
    variance: Array,
    payoffs: Array,
    costs: Array,
    lumps: Array,
    edge_terms: Array,
    intensity: Array,
    jumps: tuple[float, float],
    h: Array,
    edges: tuple[int, int],
    discount: float,
    switching: bool,
    rounding: float,
    max_iterations: int,
    open_edges: Array,
    allowance: float,
    fields: Array,
    flags: Array,
    bands: Array,
    links: Array,
    gaps: Array,
    ports: Array,
    blocks: Array,
    scratch: Array,
    box: Array,
    row: Array,
    kept: Array,
    value: Array,
    strategy: Array,
    iterations: Array,
    residual: Array,
) -> tuple[int, bool]:
    """Take the value and policy of the workspace through `stages`, recording as they close.

    The length of `modes` is the number of modes as a constant for the compiler, or 0 to read it at
    run time. A table's last row holds for all later stages. Returns the index of a stage that left
    its bounds or did not converge, or -1; and whether all converged. After such a stage, the
    value is that at the start of its step.
    """
    m, n = len(modes) if len(modes) else fields.shape[1], fields.shape[2] - 2
    padded, plain = (n + 2,), (n,)
    x = stack((m,)) if len(modes) else view(scratch, (m,))
    start = view(fields[1], padded)
    step = cost_row = -1
    implicit, priced = -1.0, False
    for index in range(stages.size):
        stage = stages[index]
        cost_row += switching or stage["decides"]
        s = System(
            modes,
            m,
            n,
            rounding,
            view(fields[0], padded),
            view(fields[2], padded),
            view(costs[max(min(cost_row, len(costs) - 1), 0)], (m, n)),
            view(flags, padded),
            view(bands, padded),
            view(links, padded),
            view(gaps, (4 + 2 * m,)),
            view(ports, (2, 2 + m)),
            view(blocks, (2, m + 1, m)),
            x,
        )
        fresh = stage["implicit"] != implicit
        if stage["opens"]:
            step += 1
            for i in range(m):
                for k in range(n + 2):
                    start[i, k] = s.u[i, k]
            if step < max(max(len(drift), len(variance)), len(intensity)):
                rows, fresh = (min(step, len(drift) - 1), min(step, len(variance) - 1)), True
                fill_rates(
                    view(h, plain),
                    view(drift, plain),
                    view(variance, plain),
                    rows,
                    n,
                    edges,
                    s.bands,
                    DOWN,
                )

        slot, solved = row[stage["step"]], not stage["decides"]
        if solved:
            if fresh:
                implicit = stage["implicit"]
                fill_matrix(
                    s, stage["start"] + stage["last"] + implicit * discount, implicit, edges
                )
            running = view(payoffs[min(step, len(payoffs) - 1)], plain)
            terms = view(edge_terms[min(index, len(edge_terms) - 1)], (2,))
            fill_rhs(s, stage, discount, start, running, terms, edges)
            count = 1
            if switching:
                for k in range(1, n + 1 if cost_row < len(costs) else 0):
                    for i in range(m):
                        if s.costs[i, s.policy[i, k], k - 1] == np.inf:
                            s.policy[i, k] = i
                count = solve_stage(s, max_iterations)
            elif len(intensity):
                rates = view(intensity[min(step, len(intensity) - 1)], ())
                if stage["explicit"]:
                    add_jumps(s, jumps, rates, stage["explicit"])
                solve_with_jumps(s, jumps, rates, implicit, fresh)
                if stage["closes"] and kept[stage["step"]]:
                    add_jumps(s, jumps, rates, implicit)  # for the residual
            else:
                solve_without_switches(s, fresh)
            iterations[slot] += max(count, 0)
            failed = count < 0
            if stage["checked"] and not failed:
                if stage["opens"]:
                    # A checked stage that ends a step was judged, and its result is this start.
                    open_step(box, start, n, 1, index > 0 and stages[index - 1]["checked"])
                    if step < len(payoffs) or not priced:
                        set_payoffs(box, running, n)
                        priced = True
                pass_time(box, stage)
                if switching or stage["ends"]:
                    failed = _escapes(s, box, open_edges, switching, allowance)
            if failed:
                for i in range(m):
                    for k in range(n + 2):
                        s.u[i, k] = start[i, k]
                return index, count >= 0
        else:
            _decide(s, view(lumps[min(cost_row, len(lumps) - 1)], plain))
        if stage["closes"] and kept[stage["step"]]:
            out = view(value[slot], plain), view(strategy[slot], plain)
            residual[slot] = _store(s, out[0], out[1], solved, switching)
    return -1, True
