"""Weighing a noisy forecast against the flow model, by Bayes's rule."""

import math

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled, inlined

# Rivers also fall fast, just after a flood, which upward jumps cannot explain. So this share of
# days is taken to be normal, with the variance of the diffusion and the jumps together.
_UNRULY = 0.25

# The log of a case's weight, and the mean and variance that it gives.
_Case = tuple[float, float, float]


@inlined
def _normal(seen: float, noise: float, log_chance: float, mean: float, variance: float) -> _Case:
    total = variance + noise
    log_density = -((seen - mean) * (seen - mean) / total + math.log(2 * math.pi * total)) / 2
    trust = variance / total
    return log_chance + log_density, mean + trust * (seen - mean), trust * noise


@inlined
def _log_mills(z: float) -> float:
    """The log of the normal distribution function over its density."""
    if z > -30:
        return math.log(math.erfc(-z / math.sqrt(2)) / 2) + (z * z + math.log(2 * math.pi)) / 2
    # Both are about to underflow, and Laplace's continued fraction needs few terms here.
    fraction = -z
    for k in range(8, 0, -1):
        fraction = k / fraction - z
    return -math.log(fraction)


@compiled
def posterior(
    seen: float, noise: float, diffusion: float, rate: float, size: float
) -> tuple[float, float]:
    """The mean and variance of a day's diffusion plus jumps, when with noise they make `seen`.

    `noise` and `diffusion` are variances. A day's jumps are taken as one, of the same mean.
    """
    if not noise:
        return seen, 0.0
    calm = _normal(seen, noise, math.log(1 - _UNRULY) - rate, 0.0, diffusion)
    unruly = _normal(seen, noise, math.log(_UNRULY), rate * size, diffusion + 2 * rate * size**2)
    jump = (-math.inf, 0.0, 0.0)
    if rate:
        chance, spread = -math.expm1(-rate), math.sqrt(noise + diffusion)
        size *= rate / chance
        # Given `seen`, the jump is a normal variable cut off at zero.
        z = seen / spread - spread / size
        log_mills = _log_mills(z)
        hazard, rest = math.exp(-log_mills), noise / spread
        unsure = rest**2 * max(1 - hazard * (z + hazard), 0.0)
        log_weight = calm[0] + rate + math.log(chance * spread / size) + log_mills
        jump = (log_weight, calm[1] + rest * (z + hazard), calm[2] + unsure)
    top = max(max(calm[0], unruly[0]), jump[0])
    a, b, c = math.exp(calm[0] - top), math.exp(unruly[0] - top), math.exp(jump[0] - top)
    mean = (a * calm[1] + b * unruly[1] + c * jump[1]) / (a + b + c)
    squares = 0.0
    for weight, (_, own, variance) in ((a, calm), (b, unruly), (c, jump)):
        squares += weight * (variance + (own - mean) * (own - mean))
    return mean, squares / (a + b + c)


@compiled
def filtered(model: Array, size: float, day: int, log_flow: float, forecast: Array) -> Array:
    """The means and variances of the log flows after a calendar day, as two rows like `forecast`.

    By calendar day, `model` has rows of the seasonal mean, kappa, sigma and the rate of jumps.
    """
    result = np.empty(forecast.shape)
    level, last, known, variance = log_flow, log_flow, 0.0, 0.0
    for k in range(forecast.shape[1]):
        now, then = (day + k) % model.shape[1], (day + k + 1) % model.shape[1]
        kept, sigma, rate = math.exp(-model[1, now]), model[2, now], model[3, now]
        calm = model[0, then] + (level - model[0, now]) * kept - rate * size
        seen, noise = level + (forecast[0, k] - last) - calm, forecast[1, k] - known
        shock, unsure = posterior(seen, noise, sigma * sigma, rate, size)
        level, last, known = calm + shock, forecast[0, k], forecast[1, k]
        variance += unsure
        result[0, k], result[1, k] = level, variance
    return result
