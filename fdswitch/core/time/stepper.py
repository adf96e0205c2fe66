"""Going back through a timeline, or a part of one, with any solver."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError, InputError
from fdswitch.base.threads import Progress
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.space.discrete import DiscreteProblem, DriftTable
from fdswitch.core.space.switches import Policy, staying
from fdswitch.core.time import schemes
from fdswitch.core.time.marching import Marcher, Record
from fdswitch.core.time.schemes import Stages
from fdswitch.core.time.timeline import Timeline

# Coefficients are tabulated for this many node-steps at a time. That bounds the memory, and
# brings control back to Python often enough for progress bars and Ctrl-C.
_CHUNK = 2**20


class Stepper:
    """Takes values, (mode, node), back in time. One instance serves one thread.

    Times are given by their index in ``line.times``.
    """

    def __init__(
        self, discrete: DiscreteProblem, line: Timeline, scheme: str, marcher: Marcher
    ) -> None:
        # From there on a step can turn the sign of the value, where it should only make it grow.
        if (growth := -discrete.problem.discount) > 0 and growth * np.diff(line.times).max() >= 1:
            raise InputError(
                f"With a discount of {-growth:g}, steps must be shorter than {1 / growth:.3g}, and "
                f"the longest is {np.diff(line.times).max():.3g}. Take more steps."
            )
        self.discrete, self.line, self.scheme, self._marcher = discrete, line, scheme, marcher
        self._chunk = min(max(_CHUNK // math.prod(discrete.shape), 1), 4096)
        self._remembered: tuple[Stages, list[int]] | None = None

    def remember(self) -> None:
        """Keep the stages and tables of all steps, for a caller that goes over parts again."""
        stages = schemes.stages(self.scheme, self.line)
        opens = np.flatnonzero(stages["opens"])
        self.discrete.remember(stages["frozen"][opens])
        self._remembered = stages, [stages.size, *opens[::-1].tolist()]

    def back(self, *, after_decisions: bool = False, progress: Progress | None = None) -> Record:
        """The value and strategy at each time to keep, from the horizon back.

        Args:
            after_decisions: At a decision time, keep the value just after the decision, which is
                what a choice is weighed by, and not the one before it.
        """
        record, total = Record.empty(self.line.kept, self.discrete.shape), max(self.line.steps, 1)
        self._from_horizon(record)
        for first, stop in self._runs(0, total):
            stages = self._stages(first, stop)
            if after_decisions:
                stages = stages.copy()
                stages["closes"] = stages["closes"] & ~stages["decides"] | np.roll(
                    stages["decides"], -1
                )
            self._marcher.advance(stages, record)
            if progress:
                progress(total - first, total)
        if not np.isfinite(record.value[0]).all():
            raise ConvergenceError(
                "The values overflowed. Scale the payoffs down, take shorter steps, or use the "
                "default boundaries, which keep the scheme monotone."
            )
        return record

    def between(
        self,
        first: int,
        stop: int,
        value: Array,
        policy: Policy,
        *,
        drift: DriftTable | None = None,
        payoffs: Mapping[Any, Coefficient] | None = None,
    ) -> tuple[Array, Policy]:
        """The value and strategy at the time `first`, from those at the later time `stop`.

        Args:
            drift, payoffs: In place of the first factor's drift, and of the running payoffs.
        """
        record = Record.of_one(first, self.line.times.size, self.discrete.shape)
        self._marcher.discrete = self.discrete.changed(drift, payoffs)
        self._marcher.restart(value, policy)
        for run in self._runs(first, stop):
            self._marcher.advance(self._stages(*run), record)
        return record.value[0], record.strategy[0]

    def every_stage(self) -> Iterator[tuple[np.void, Array, Policy]]:
        """Each stage back to the first time to keep, with the value and policy that it leaves."""
        self._from_horizon(None)
        for run in self._runs(int(self.line.kept.argmax()), max(self.line.steps, 1)):
            stages = self._stages(*run)
            # Marchers store a value where a step closes, so each stage poses as a step's last.
            posing = stages.copy()
            posing["step"], posing["closes"] = np.arange(stages.size), True
            record = Record.empty(np.ones(stages.size, dtype=bool), self.discrete.shape)
            self._marcher.advance(posing, record)
            yield from zip(stages, record.value, record.strategy, strict=True)

    def _from_horizon(self, record: Record | None) -> None:
        start = np.zeros(self.discrete.shape)
        if self.line.steps:
            value, strategy, start = self.discrete.terminal()
            if record and self.line.kept[-1]:
                record.value[-1], record.strategy[-1] = value, strategy
        self._marcher.discrete = self.discrete
        self._marcher.restart(start, staying(start.shape))

    def _runs(self, first: int, stop: int) -> Iterator[tuple[int, int]]:
        for end in range(stop, first, -self._chunk):
            yield max(end - self._chunk, first), end

    def _stages(self, first: int, stop: int) -> Stages:
        if self._remembered is None:
            return schemes.stages(self.scheme, self.line, first, stop)
        stages, position = self._remembered
        return stages[position[stop] : position[first]]
