"""Walking through a fresh solve, and holding a stored solution against each of its stages."""

import numpy as np

from fdswitch.analysis.verification.audit import Audit
from fdswitch.analysis.verification.earnings import Earnings
from fdswitch.analysis.verification.envelope import Envelope
from fdswitch.base.checks import Array
from fdswitch.core.space.cuts import places_in
from fdswitch.core.space.switches import Policy
from fdswitch.core.time.bounds import allowance
from fdswitch.core.time.instants import Instant, at_time
from fdswitch.core.time.stepper import Taken
from fdswitch.core.time.timeline import Timeline


class Checker:
    """Is called with each stage in turn. `values` and `strategies` are over (time, mode, node)."""

    def __init__(
        self,
        audit: Audit,
        line: Timeline,
        scheme: str,
        start: Instant,
        values: Array,
        strategies: np.ndarray,
        choices: np.ndarray | None,
    ) -> None:
        self.audit, self.line, self.values, self.strategies = audit, line, values, strategies
        self.discrete, self.choices, self.monotone = audit.discrete, choices, scheme == "implicit"
        discrete, problem = audit.discrete, audit.discrete.problem
        self.nodes, self.rows = places_in(discrete.grid, audit.shown), line.kept.cumsum() - 1
        self.envelope, self.share, self.taken = Envelope(discrete, start.start), 0.0, list[Taken]()
        self.allowance, self.earnings = allowance(discrete), Earnings(discrete, start.start)
        # These two follow a state that is the factors and the mode, and nothing more.
        self.earnings.known = self.is_plain = not (problem.stock or problem.min_times)
        if line.steps and line.kept[-1]:
            audit.terminal(self._stored(line.steps, start.value, start.strategy)[0], start.value)
        if line.decides[-1] and self.is_plain:
            self.envelope.decide(line.times[-1])

    def __call__(self, taken: Taken) -> None:
        stage, index = taken.stage, int(taken.stage["step"])
        is_stored = stage["closes"] and self.line.kept[index]
        t, value, policy = stage["time"], taken.value, taken.policy
        if is_stored:
            t, (value, policy) = self.line.times[index], self._stored(index, value, policy)
        # Each stage starts from the fresh value, which keeps the blame on the time at fault.
        self.audit.stage(taken, t, value, policy)
        earned = self._follow(taken, index, policy) if self.is_plain else value
        if is_stored:
            self.audit.agrees(t, value, taken.value)
            if self.choices is not None and taken.choice is not None:
                self.audit.chosen(
                    t,
                    self.choices[self.rows[index]],
                    taken.choice[: self.values.shape[1], self.nodes],
                )
            if self.is_plain and self.envelope.applies:
                self.audit.bounded(t, value, self.envelope.low, self.envelope.high, self.share)
            if self.earnings.known:
                self.audit.earned(t, value, earned, self.earnings.margin)

    def _stored(self, index: int, value: Array, policy: Policy) -> tuple[Array, Policy]:
        """The stored value and strategy, and these where only the solver has a row or node."""
        value, policy, row = value.copy(), policy.copy(), self.rows[index]
        modes = self.values.shape[1]
        value[:modes, self.nodes], policy[:modes, self.nodes] = (
            self.values[row],
            self.strategies[row],
        )
        return value, policy

    def _follow(self, taken: Taken, index: int, policy: Policy) -> Array:
        """Take the envelope and the earnings along. Returns what is earned from that time on."""
        stage, line, earnings = taken.stage, self.line, self.earnings
        now = line.times[index]
        if stage["implicit"]:
            self.taken.append(taken)
            self.frozen = stage["frozen"]
            if not line.steps or (stage["ends"] and stage["time"] < now + 2 * line.moment):
                steps, self.taken = self.taken, []
                late = line.times[min(index + 1, line.steps)]
                times = [
                    now,
                    late,
                    steps[0].stage["since"],
                    *(each.stage["time"] for each in steps),
                ]
                values = [steps[0].start, *(each.value for each in steps)]
                self.envelope.step(late - now, stage["frozen"], times, values)
                self.share += self.allowance * len(steps)
                earnings.step(
                    stage["time"], steps[0].stage["since"], stage["frozen"], policy, taken.value
                )
            return earnings.value
        after = earnings.value
        if stage["decides"]:
            self.envelope.decide(now)
            earnings.decide(now, policy)
        if stage["opens"]:
            # At a special time the solver's own start differs from what it stores.
            own = at_time(self.discrete, line, index, after, policy, False, monotone=self.monotone)
            self.envelope.step(0.0, self.frozen, [now], [taken.value])
            earned = earnings.value if stage["decides"] else own.value
            earnings.restart(
                earned + own.start - own.value, earnings.margin.max(axis=0) + 0 * earned
            )
            return earned
        return earnings.value
