"""What every solver offers the stepper, and where it puts its results."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import Policy
from fdswitch.core.time.schemes import Stages


class Record(NamedTuple):
    """Where results go. Step k adds to row ``row[k]``, and stores its value if ``kept[k]``."""

    row: NDArray[np.int64]
    kept: NDArray[np.bool_]
    value: Array
    strategy: Policy
    iterations: NDArray[np.int32]
    residual: Array
    choice: Policy | None = None  # among the pairs of a stock that has several

    def store(self, row: int, value: Array, strategy: Policy, choice: Policy | None) -> None:
        """Keep as many rows of each as there is room for."""
        rows = self.value.shape[1]
        self.value[row], self.strategy[row] = value[:rows], strategy[:rows]
        if self.choice is not None and choice is not None:
            self.choice[row] = choice[:rows]

    @classmethod
    def empty(cls, kept: NDArray[np.bool_], shape: tuple[int, int]) -> "Record":
        return cls._with_rows(np.maximum(kept.cumsum() - 1, 0), kept, int(kept.sum()), shape)

    @classmethod
    def of_one(cls, time: int, times: int, shape: tuple[int, int]) -> "Record":
        """For the one time with this index, among so many."""
        kept = np.zeros(times, dtype=bool)
        kept[time] = True
        return cls._with_rows(np.zeros(times, dtype=np.int64), kept, 1, shape)

    def on(self, nodes: NDArray[np.intp] | slice) -> "Record":
        """The same, with the values of these nodes alone."""
        choice = None if self.choice is None else self.choice[..., nodes]
        return self._replace(
            value=self.value[..., nodes], strategy=self.strategy[..., nodes], choice=choice
        )

    @classmethod
    def _with_rows(
        cls, row: NDArray[np.int64], kept: NDArray[np.bool_], rows: int, shape: tuple[int, int]
    ) -> "Record":
        values = np.empty((rows, *shape)), np.empty((rows, *shape), dtype=np.int8)
        return cls(row, kept, *values, np.zeros(rows, dtype=np.int32), np.zeros(rows))


class Marcher(Protocol):
    """Holds the present value and policy, (mode, node), and takes them back through whole steps."""

    discrete: DiscreteProblem
    value: Array
    policy: Policy
    is_compiled: bool  # if not, the stock too is moved by plain numpy
    stride: int  # how many of the usual runs of steps it takes at once

    def restart(self, value: Array, policy: Policy) -> None:
        """Start again from this value, with this policy as the first guess."""

    def advance(self, stages: Stages, record: Record) -> int:
        """Solve these stages in turn, record the steps that they close, and return -1.

        If a checked stage leaves its bounds, go back to the value at the start of its step instead,
        and return the index of that stage.
        """


def not_converged(t: float, cause: object) -> ConvergenceError:
    """The error for a stage at time `t` that was not solved."""
    return ConvergenceError(
        f"The step to t = {t:g} did not converge: {cause}. Raise max_iterations, take shorter "
        "steps, or use the default boundaries, which keep the scheme monotone."
    )
