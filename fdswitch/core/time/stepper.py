"""Going back through a timeline with any solver."""

import bisect
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError, InputError
from fdswitch.base.threads import Progress
from fdswitch.core.problem.inventory import sample_times
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.absorption import check_finite_value
from fdswitch.core.space.roughness import has_step
from fdswitch.core.space.switches import Policy, staying
from fdswitch.core.time import schemes
from fdswitch.core.time.instants import Instant, at_horizon, at_time, special_times
from fdswitch.core.time.last_chances import take_last_chances
from fdswitch.core.time.marching import Marcher, Record
from fdswitch.core.time.periodic import AIM, fixed_point
from fdswitch.core.time.schemes import Stages
from fdswitch.core.time.timeline import Timeline

# Coefficients are tabulated for this many node-steps at a time. That bounds the memory, and
# brings control back to Python often enough for progress bars and Ctrl-C.
_CHUNK = 2**20


# A step that leaves its bounds is halved at most this often. Then the piece is taken implicitly.
_HALVINGS = 4


class Taken(NamedTuple):
    """A stage, the values at the start of its step and before it, and its result."""

    stage: np.void
    start: Array
    last: Array
    value: Array
    policy: Policy
    choice: Policy | None


class Stepper:
    """Takes values, (mode, node), back in time. One instance serves one thread.

    Times are given by their index in ``line.times``.
    """

    def __init__(
        self, discrete: DiscreteProblem, line: Timeline, scheme: str, marcher: Marcher
    ) -> None:
        # From there on a step can turn the sign of the value, where it should only make it grow.
        growth = -discrete.discount(sample_times(discrete.problem, "discount")).min()
        if growth > 0 and line.steps and growth * np.diff(line.times).max() >= 1:
            raise InputError(
                f"With a discount of {-growth:g}, steps must be shorter than {1 / growth:.3g}, and "
                f"the longest is {np.diff(line.times).max():.3g}. Take more steps."
            )
        check_finite_value(discrete)
        self.discrete, self.line, self.scheme, self._marcher = discrete, line, scheme, marcher
        chunk = _CHUNK * marcher.stride
        self._chunk = min(max(chunk // math.prod(discrete.shape), 1), 4096)
        self._special = np.flatnonzero(special_times(discrete, line)).tolist()
        self._watch: Callable[[Taken], None] | None = None
        self._carried = bool(discrete.problem.stock and discrete.problem.stock.rates)
        self._withholds = discrete.obstacles_move or self._carried

    def back(
        self,
        *,
        after_decisions: bool = False,
        progress: Progress | None = None,
        accuracy: float = AIM,
    ) -> Record:
        """The value and strategy at each time to keep, from the horizon back.

        Args:
            after_decisions: At a decision time, keep the value just after the decision, which is
                what a choice is weighed by, and not the one before it.
            accuracy: The error that a periodic value may have, as a share of it.
        """
        problem = self.discrete.problem
        record = Record.empty(self.line.kept, (len(problem.modes), self.discrete.grid.size))
        if problem.stock and (
            problem.stock.has_choice("rates") or problem.stock.has_choice("changes")
        ):
            record = record._replace(choice=np.zeros_like(record.strategy))
        if problem.period:
            self._periodic_start(record, after_decisions, progress, accuracy)
        else:
            self._back_from(self._start(record), 0, record, after_decisions, progress)
        if not np.isfinite(record.value[0]).all():
            raise ConvergenceError(
                "The values overflowed. Scale the payoffs down, take shorter steps, or use the "
                "default boundaries, which keep the scheme monotone."
            )
        if self.discrete.obstacles_move:
            take_last_chances(self.discrete, self.line.times[self.line.kept], record)
        return record

    def start(self) -> Instant:
        """What is stored at the last time, and the value that the steps start from."""
        discrete, line = self.discrete, self.line
        if line.steps and not discrete.problem.period:
            return at_horizon(discrete, line, self._marcher.is_compiled)
        value = start = np.zeros(discrete.shape)
        if discrete.problem.period:
            record = Record.of_one(0, line.times.size, discrete.shape)
            start, value = self._periodic_start(record, False, None), record.value[0]
        return Instant(value, staying(start.shape), start)

    def every_stage(self, start: Array, watch: Callable[[Taken], None]) -> None:
        """Show `watch` each stage that counts, from `start` back to the first time to keep."""
        self._watch = watch
        try:
            record = Record.of_one(0, self.line.times.size, self.discrete.shape)
            self._back_from(start, int(self.line.kept.argmax()), record, False, None)
        finally:
            self._watch = None

    def _start(self, record: Record) -> Array:
        value, strategy, start, choice = self.start()
        if self.line.steps and record.kept[-1]:
            record.store(-1, value, strategy, choice)
        return start

    def _periodic_start(
        self, record: Record, after: bool, progress: Progress | None, accuracy: float = AIM
    ) -> Array:
        """Leaves the solution in `record`, with the iterations of all the periods that it took."""
        periods, steps = itertools.count(), self.line.steps

        def once(start: Array) -> Array:
            before = next(periods) * steps
            record.residual[:] = 0
            shifted = progress and (lambda done, total: progress(before + done, before + total))
            self._back_from(start, 0, record, after, shifted)
            return self._marcher.value.copy()

        loss = max(-math.expm1(-self.discrete.usual_discount * self.line.times[-1]), 1e-3)
        start = fixed_point(
            once, np.zeros(self.discrete.shape), self.discrete.floor, loss, accuracy
        )
        if record.kept[-1]:
            record.store(
                -1,
                record.value[0],
                record.strategy[0],
                None if record.choice is None else record.choice[0],
            )
        return start

    def _back_from(
        self, start: Array, first: int, record: Record, after: bool, progress: Progress | None
    ) -> None:
        self._marcher.restart(start, staying(start.shape))
        rough = bool(self.line.steps) and self._is_rough(start)
        # Runs of steps end at each special time.
        total = stop = max(self.line.steps, 1)
        longest = 1 if self._watch else self._chunk
        size = longest
        while stop > first:
            below = bisect.bisect_left(self._special, stop)
            special = self._special[below - 1] if below else -1
            end = max(first, special, stop - (1 if rough else size))
            stages = self._run(end, stop, end == special, after)
            graded = rough and stages["checked"][0]
            escaped = 0 if graded else self._advance(stages, record)
            size, rough = min(4 * size, longest), False
            if escaped >= 0:
                # The tables of a long run would be built anew after each such step.
                end, size = int(stages["step"][escaped]), 1
                self._in_pieces(stages[stages["step"] == end], record, graded)
            if end == special:
                rough = self._is_rough(self._instant(end, record, after))
            stop = end
            if progress:
                progress(total - stop, total)

    def _run(self, first: int, stop: int, to_special: bool, after_decisions: bool) -> Stages:
        stages = self._stages(first, stop)
        if after_decisions:
            stages["closes"] = stages["ends"]
        if to_special:
            stages = stages[:-1] if stages["decides"][-1] else stages
            stages["closes"][-1] = True
        return stages

    def _in_pieces(self, whole: Stages, record: Record, graded: bool) -> None:
        """Take one step in pieces that stay within their bounds.

        A `graded` step starts with the shortest piece, and doubles it.
        """
        shortest, pieces = 0.5**_HALVINGS, [(0.0, 0.5), (0.5, 1.0)]
        while pieces:
            early, late = pieces.pop()
            if not (graded and late == 1) and self._piece(self.scheme, whole, early, late, record):
                continue
            if late - early > shortest:
                pieces += [(early, (early + late) / 2), ((early + late) / 2, late)]
            else:
                self._piece("implicit", whole, early, late, record)

    def _piece(self, scheme: str, whole: Stages, early: float, late: float, record: Record) -> bool:
        stages = schemes.piece(scheme, whole, early, late, moving=self._withholds)
        return self._advance(stages, record) < 0

    def _is_rough(self, start: Array) -> bool:
        """Whether a step from here could ripple at a jump, and an obstacle keep the ripple."""
        problem = self.discrete.problem
        return (
            problem.decision_times is None
            and bool(problem.costs)
            and (bool(self.discrete.cuts) or has_step(start.reshape(-1, *self.discrete.grid.shape)))
        )

    def _instant(self, index: int, record: Record, after_decisions: bool) -> Array:
        marcher, line = self._marcher, self.line
        after = marcher.value.copy()
        value, strategy, start, choice = at_time(
            self.discrete,
            line,
            index,
            after,
            marcher.policy,
            marcher.is_compiled,
            monotone=self.scheme == "implicit",
        )
        if (stock := self.discrete.problem.stock) and stock.has_choice("rates"):
            choice = None  # the step's own stands
        if record.kept[index] and not after_decisions:
            record.store(record.row[index], value, strategy, choice)
        if self._watch:
            stage = schemes.instant(line.times[index], index, decides=bool(line.decides[index]))
            self._watch(Taken(stage, after, after, value, strategy, choice))
        marcher.restart(start, strategy)
        return start

    def _advance(self, stages: Stages, record: Record) -> int:
        if not self._watch:
            return self._marcher.advance(stages, record)
        # Marchers store a value where a step closes, so each stage poses as a step's last.
        posing, start = stages.copy(), self._marcher.value.copy()
        posing["step"], posing["closes"] = np.arange(stages.size), True
        each = Record.empty(np.ones(stages.size, dtype=bool), self.discrete.shape)
        choices = np.zeros_like(each.strategy)
        if (escaped := self._marcher.advance(posing, each._replace(choice=choices))) < 0:
            shown = stages.copy()
            shown["closes"] &= ~np.isin(shown["step"], self._special)
            for k, stage in enumerate(shown):
                last = each.value[k - 1] if k else start
                self._watch(Taken(stage, start, last, each.value[k], each.strategy[k], choices[k]))
        return escaped

    def _stages(self, first: int, stop: int) -> Stages:
        return schemes.stages(
            self.scheme, self.line, first, stop, moving=self._withholds, carried=self._carried
        )
