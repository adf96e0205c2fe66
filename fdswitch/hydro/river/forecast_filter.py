"""Weighing a noisy forecast against the flow model, by Bayes's rule."""

import math

from scipy.special import log_ndtr

# Rivers also fall fast, just after a flood, which upward jumps cannot explain. So this share of
# days is taken to be normal, with the variance of the diffusion and the jumps together.
_UNRULY = 0.25


def posterior(
    seen: float, noise: float, diffusion: float, rate: float, size: float
) -> tuple[float, float]:
    """The mean and variance of a day's diffusion plus jumps, when with noise they make `seen`.

    `noise` and `diffusion` are variances. A day's jumps are taken as one, of the same mean.
    """

    def normal(log_chance: float, mean: float, variance: float) -> tuple[float, float, float]:
        total = variance + noise
        log_density = -((seen - mean) ** 2 / total + math.log(2 * math.pi * total)) / 2
        trust = variance / total
        return log_chance + log_density, mean + trust * (seen - mean), trust * noise

    calm = normal(math.log(1 - _UNRULY) - rate, 0.0, diffusion)
    cases = [calm, normal(math.log(_UNRULY), rate * size, diffusion + 2 * rate * size**2)]
    if rate:
        chance, spread = -math.expm1(-rate), math.sqrt(noise + diffusion)
        size *= rate / chance
        # Given `seen`, the jump is a normal variable cut off at zero.
        z = seen / spread - spread / size
        log_mills = float(log_ndtr(z)) + (z * z + math.log(2 * math.pi)) / 2
        hazard, rest = math.exp(-log_mills), noise / spread
        unsure = rest**2 * max(1 - hazard * (z + hazard), 0.0)
        log_weight = calm[0] + rate + math.log(chance * spread / size) + log_mills
        cases.append((log_weight, calm[1] + rest * (z + hazard), calm[2] + unsure))
    top = max(case[0] for case in cases)
    weighted = [(math.exp(log_weight - top), m, v) for log_weight, m, v in cases]
    total = sum(w for w, _, _ in weighted)
    mean = sum(w * m for w, m, _ in weighted) / total
    return mean, sum(w * (v + (m - mean) ** 2) for w, m, v in weighted) / total
