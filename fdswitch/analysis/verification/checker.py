"""Walking through a fresh solve, and holding a stored solution against each of its stages."""

import numpy as np

from fdswitch.analysis.verification.audit import Audit
from fdswitch.analysis.verification.earnings import Earnings
from fdswitch.analysis.verification.envelope import Envelope
from fdswitch.base.checks import Array
from fdswitch.core.space.cuts import places_in
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.switches import Policy
from fdswitch.core.time.bounds import allowance
from fdswitch.core.time.instants import at_horizon, at_time
from fdswitch.core.time.stepper import Taken
from fdswitch.core.time.timeline import Timeline


class Checker:
    """Is called with each stage in turn. `values` and `strategies` are over (time, mode, node)."""

    def __init__(
        self, audit: Audit, line: Timeline, grid: Grid, values: Array, strategies: np.ndarray
    ) -> None:
        self.audit, self.line, self.values, self.strategies = audit, line, values, strategies
        self.discrete = discrete = audit.discrete
        self.nodes, self.rows = places_in(discrete.grid, grid), line.kept.cumsum() - 1
        self.envelope, self.share, self.taken = Envelope(discrete), 0.0, list[Taken]()
        self.allowance, start = allowance(discrete), np.zeros(discrete.shape)
        if line.steps:
            wanted, strategy, start = at_horizon(discrete, line)
            if line.kept[-1]:
                audit.terminal(self._stored(line.steps, wanted, strategy)[0], wanted)
            if line.decides[-1]:
                self.envelope.decide(line.times[-1])
        self.earnings = Earnings(discrete, start)

    def __call__(self, taken: Taken) -> None:
        stage, index = taken.stage, int(taken.stage["step"])
        is_stored = stage["closes"] and self.line.kept[index]
        t, value, policy = stage["time"], taken.value, taken.policy
        if is_stored:
            t, (value, policy) = self.line.times[index], self._stored(index, value, policy)
        # Each stage starts from the fresh value, which keeps the blame on the time at fault.
        self.audit.stage(taken, t, value, policy)
        earned = self._follow(taken, index, policy)
        if is_stored:
            self.audit.agrees(t, value, taken.value)
            if self.envelope.applies:
                self.audit.bounded(t, value, self.envelope.low, self.envelope.high, self.share)
            if self.earnings.known:
                self.audit.earned(t, value, earned, self.earnings.margin)

    def _stored(self, index: int, value: Array, policy: Policy) -> tuple[Array, Policy]:
        """The stored value and strategy, with these at the nodes that only the solver has."""
        value, policy, row = value.copy(), policy.copy(), self.rows[index]
        value[:, self.nodes], policy[:, self.nodes] = self.values[row], self.strategies[row]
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
            own = at_time(self.discrete, line, index, after, policy)
            self.envelope.step(0.0, self.frozen, [now], [taken.value])
            earned = earnings.value if stage["decides"] else own.value
            earnings.restart(
                earned + own.start - own.value, earnings.margin.max(axis=0) + 0 * earned
            )
            return earned
        return earnings.value
