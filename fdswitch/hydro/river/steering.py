"""`FlowModel.steered`, compiled, since `pde` asks for it on every day that it solves."""

from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled
from fdswitch.base.kernels.pointers import view


@compiled
def steer(
    model: Array,
    jump_size: float,
    day: int,
    logs: Array,
    return_days: int,
    t: Array,
    x: Array,
    drift: Array,
) -> None:
    """Fill `drift` (t, x) with g' - kappa (x - g), less the mean rise by jumps.

    By calendar day, `model` has rows of the seasonal mean, kappa, sigma and the rate of jumps.
    """
    last, period, out = len(logs) - 1, model.shape[1], view(drift, (len(x),))
    back = (model[0, (day + last + return_days) % period] - logs[last]) / return_days
    for row in range(len(t)):
        lead = int(t[row] + 1e-9)  # as `day_of`
        level, slope = logs[last] + back * (lead - last), back
        if lead < last:
            level, slope = logs[lead], logs[lead + 1] - logs[lead]
        kappa, rate = model[1, (day + lead) % period], model[3, (day + lead) % period]
        at_zero = slope + kappa * (level + slope * (t[row] - lead)) - rate * jump_size
        for k in range(len(x)):
            out[row, k] = at_zero - kappa * x[k]
