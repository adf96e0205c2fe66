"""Parts of one problem solved again and again, each time under another drift."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.solvers.tridiagonal.marcher import CompiledMarcher, Tables, tables
from fdswitch.core.space.switches import Policy
from fdswitch.core.time import schemes
from fdswitch.core.time.instants import special_times
from fdswitch.core.time.marching import Record
from fdswitch.core.time.stepper import Stepper


class Reruns:
    """All tables are made once, so that a rerun is little but a call of the kernel.

    That is what lets threads gain, as only the kernel releases the GIL. The problem must have one
    factor, the default edges, and switches at any time at constant costs. Steps are taken whole,
    even where they leave the bounds that the data imply. One instance serves one thread.
    """

    def __init__(self, stepper: Stepper) -> None:
        discrete, line = stepper.discrete, stepper.line
        problem = discrete.problem
        assert discrete.is_simple and problem.decision_times is None and not problem.boundaries
        assert not discrete.obstacles_move and not special_times(discrete, line).any()
        self._marcher = CompiledMarcher(discrete, None)
        self._stages = stages = schemes.stages(stepper.scheme, line)
        stages["checked"] = False
        self._opens = [*np.flatnonzero(stages["opens"]).tolist(), stages.size]
        self._frozen = stages["frozen"][stages["opens"]]
        self._tables = tables(discrete, stages)
        self._record = Record.of_one(0, line.times.size, discrete.shape)
        self._record.kept[0] = False

    def between(
        self,
        first: int,
        stop: int,
        value: Array,
        policy: Policy,
        drift: Callable[[Array], Array],
        payoffs: Mapping[Any, Coefficient] | None = None,
    ) -> tuple[Array, Policy]:
        """The value and strategy at the time `first`, from those at the later time `stop`.

        Times are given by their index. The next call overwrites both results.

        Args:
            drift: From times to the drift at them, (time, node).
            payoffs: In place of the running payoffs.
        """
        marcher, record, known = self._marcher, self._record, self._tables
        # Stages and tables are in the order in which steps are taken, the last first.
        steps = slice(self._frozen.size - stop, self._frozen.size - first)
        times = self._frozen[steps]
        stages = self._stages[self._opens[steps.start] : self._opens[steps.stop]]
        variance = known.variance[steps] if len(known.variance) > 1 else known.variance
        running = known.payoffs[steps] if len(known.payoffs) > 1 else known.payoffs
        if payoffs is not None:
            running = marcher.discrete.payoff_table("payoffs", payoffs, times)
        marcher.restart(value, policy)
        record.kept[first] = True
        try:
            given = Tables(drift(times), variance, running, *known[3:])
            failed, converged = marcher.march(stages, given, record)
        finally:
            record.kept[first] = False
        if not converged:
            raise marcher.cycling(stages[failed])
        return record.value[0], record.strategy[0]
