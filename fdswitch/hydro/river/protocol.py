"""What the planner asks of a model of a river. `FlowModel` is one such model."""

from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from fdswitch import Diffusion
from fdswitch.base.checks import Array


@runtime_checkable
class RiverModel(Protocol):
    """A random model of the log of the flow in m3/s, with time in days.

    Days of the year are calendar days, and arrays over them have 365 values.
    """

    @property
    def seasonal_mean(self) -> Array:
        """The mean log flow of each calendar day."""

    @property
    def volatility(self) -> Array:
        """On each calendar day, that of the log flow apart from its jumps."""

    @property
    def daily_variance(self) -> Array:
        """The variance that each calendar day adds to the log flow, jumps included."""

    def log(self, flow: ArrayLike) -> Array:
        """The log of flows. It is finite for a dry river too."""

    def spread(self) -> Array:
        """The standard deviation of the log flow on each calendar day, in the long run."""

    def process(self, first_day: int) -> Diffusion:
        """The log flow, with this calendar day as time 0."""

    def median(self, day: int, log_flow: float, days: int) -> Array:
        """The median log flow on so many days after one on which it is `log_flow`."""

    def steered(self, day: int, logs: Array, return_days: int, t: Array, x: Array) -> Array:
        """The drift (t, x), t days after `day`, when `logs` are expected for it and the next days.

        Within `return_days` after the last of those, it has returned to the drift of `process`.
        """

    def weigh(
        self, day: int, log_flow: float, forecast: Array, variance: Array
    ) -> tuple[Array, Array]:
        """The means and variances of the log flows after `day`, given a forecast of them.

        The forecast is the truth plus a random walk that has these variances.
        """
