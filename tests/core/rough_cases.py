"""Numbered rough problems, and the verdict on a refinement study of one against the chain."""

import hashlib
import math
import random
import time
import warnings
from dataclasses import dataclass, field

import numpy as np

import fdswitch as fs
from fdswitch.testing.rough import RoughDraws
from tests import markov_chain

SCHEMES = ("tr-bdf2", "crank-nicolson", "implicit")
METHODS = ("howard", "howard-sparse", "gauss-seidel")
# Every pair comes first, and then the default method, mostly with the default scheme.
SOLVERS = [(method, scheme) for method in METHODS for scheme in SCHEMES] + [
    ("howard", scheme) for scheme in (*SCHEMES, *["tr-bdf2"] * 5) * 6
]
VERDICTS = WITHIN, WARNED, SILENT, COARSE, RAISED = (
    "within",
    "outside but warned",
    "outside in silence",
    "chain too coarse",
    "raised",
)


@dataclass(frozen=True)
class Case:
    problem: fs.SwitchingProblem
    grid: fs.Grid
    steps: int | None
    at: dict
    method: str
    scheme: str

    def statement(self):
        """All that the true value depends on, in words."""
        problem, process = self.problem, self.problem.process
        lines = [f"drift: {process.drifts}", f"volatility: {process.volatilities}"]
        if process.jumps:
            lines.append(f"jumps: {process.jumps.intensity}, {process.jumps.size}")
        for name in (
            "payoffs",
            "costs",
            "terminal",
            "decision_payoffs",
            "breakpoints",
            "boundaries",
        ):
            lines += [f"{name}[{key!r}]: {each}" for key, each in getattr(problem, name).items()]
        lines += [f"{k}: {getattr(problem, k)}" for k in ("horizon", "discount", "decision_times")]
        lines += [f"{name}: from {x[0]:g} to {x[-1]:g}" for name, x in self.grid.axes.items()]
        return "\n".join([*lines, f"at: {self.at}"])

    def key(self):
        return hashlib.sha256(self.statement().encode()).hexdigest()[:20]

    def features(self):
        """A few words that help to sort misses into kinds."""
        problem = self.problem
        words = [self.method, self.scheme]
        flags = {
            "2 factors": len(self.grid.axes) == 2,
            "jumps": problem.process.jumps,
            "stationary": problem.stationary,
            "decisions": problem.decision_times,
            "huge mode": "out of reach" in problem.modes,
        }
        words += [word for word, holds in flags.items() if holds]
        for axis in ("time", *self.grid.axes):
            if f"axis={axis!r}" in repr(problem.costs):
                words.append(f"costs jump in {axis}")
            declared = problem.breakpoints.get(axis, ())
            if len(markov_chain.discontinuities(problem, axis)) > len(declared):
                words.append(f"undeclared in {axis}")
        ends = [end for pair in problem.boundaries.values() for end in pair]
        return words + sorted({end if isinstance(end, str) else type(end).__name__ for end in ends})


@dataclass
class Outcome:
    verdict: str = RAISED
    value: float = math.nan
    estimate: float = math.nan
    chain: markov_chain.Answer | None = None
    warnings: list = field(default_factory=list)
    failed_checks: list = field(default_factory=list)
    error: str = ""
    seconds: float = 0.0

    def __str__(self):
        if self.verdict == RAISED:
            return self.error
        return (
            f"{self.value:.8g} ± {self.estimate:.1e}, chain {self.chain.value:.8g} ± "
            f"{self.chain.error:.1e}, apart {abs(self.value - self.chain.value):.1e}"
        )


def draw_case(seed, number):
    """The same case for the same seed and number, however many others are drawn."""
    chance = random.Random(f"{seed}/{number}")
    method, scheme = SOLVERS[number % len(SOLVERS)]
    sweeps, slow = method == "gauss-seidel", method != "howard"
    factors = 2 if not slow and chance.random() < 0.05 else 1
    timing = chance.choice(["finite"] * 3 + ["stationary"] + ["decisions"] * (not sweeps))
    jumps = not sweeps and chance.random() < 0.1
    problem = RoughDraws(chance.randint, factors, timing == "stationary").problem(
        max_modes=4 if factors == 1 and not slow else 3,
        decisions=timing == "decisions",
        min_fee=0.01 if sweeps else 0.0,
        jumps=jumps,
    )
    # The fewest and most nodes and steps. Studies that cost more a node start smaller.
    sizes = ((25, 40), (4, 7)) if jumps else ((30, 80), (8, 20))
    if slow or factors == 2:
        sizes = (13, 21) if slow else (9, 13), (3, 4)
    axes, at = {}, {}
    for name in "xy"[:factors]:
        nodes = chance.randint(*sizes[0])
        lower, upper = -chance.randint(16, 35) / 10, chance.randint(21, 40) / 10
        at[name] = round(lower + (upper - lower) * chance.uniform(0.1, 0.9), 3)
        axes[name] = np.linspace(lower, upper, nodes)
        if chance.random() < 0.25:
            axes[name] = fs.clustered(lower, upper, nodes, around=at[name], width=1.5)
    at["mode"] = chance.choice([mode for mode in problem.modes if mode != "out of reach"])
    steps = chance.randint(*sizes[1])
    return Case(problem, fs.Grid(**axes), None if problem.stationary else steps, at, method, scheme)


def judge(case, answers=None):
    """Study the case on four levels. The chain's answers are read from `answers`, or added."""
    answers, outcome = {} if answers is None else answers, Outcome()

    def chain(effort):
        key = f"{markov_chain.VERSION}/{effort}/{case.key()}"
        if key not in answers:
            answers[key] = markov_chain.chain_value(case.problem, case.grid, case.at, effort=effort)
        return markov_chain.Answer(*answers[key])

    outcome.chain, start = chain(1), time.process_time()
    given, options = (
        (case.problem, case.grid, case.steps),
        {"method": case.method, "scheme": case.scheme},
    )
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            study = fs.refine(*given, levels=4, at=case.at, **options)
            # Only what the study says counts as a warning about its answer.
            outcome.warnings = [
                str(w.message) for w in caught if issubclass(w.category, fs.FdswitchWarning)
            ]
            found = fs.verify(case.problem, fs.solve(*given, **options))
    except Exception as error:
        outcome.error = f"{type(error).__name__}: {error}"
        return outcome
    finally:
        outcome.seconds = time.process_time() - start
    outcome.failed_checks = sorted({failure.check for failure in found.failures})
    outcome.value, outcome.estimate = (float(study[k][-1]) for k in ("value", "error_estimate"))
    outcome.verdict = _verdict(outcome)
    if outcome.verdict == COARSE and len(case.grid.axes) == 1 and outcome.chain.error < math.inf:
        outcome.chain = chain(2)
        outcome.verdict = _verdict(outcome)
    if outcome.verdict == SILENT:
        # A miss must stand against a finer chain, and against twice what the chain then moved.
        first, finer = outcome.chain, chain(2)
        outcome.chain = finer._replace(error=finer.error + 2 * abs(finer.value - first.value))
        outcome.verdict = _verdict(outcome)
    return outcome


def _verdict(outcome):
    chain, allowed = outcome.chain, 3 * outcome.estimate
    if not math.isfinite(chain.error):
        return COARSE
    apart = abs(outcome.value - chain.value)
    if not apart <= allowed + chain.error:
        return WARNED if outcome.warnings else SILENT
    # A chain that is less sure than the study confirms nothing, unless both are all but exact.
    return COARSE if chain.error > max(allowed, 1e-6 * chain.scale) else WITHIN
