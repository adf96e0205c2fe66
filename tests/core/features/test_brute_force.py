"""All the features of a decision at once, against a dynamic programme in plain numpy."""

import functools
import itertools

import numpy as np
import pytest

import fdswitch as fs

X, LEVELS = np.linspace(-1, 1, 9), np.array([0, 0.7, 1.5, 2, 3])
STEP, STEPS, MODES = 0.25, 8, range(3)
CHAIN = np.array([[-0.7, 0.7], [1.9, -1.9]])
COSTS = np.array([[0, 0.05, 0.1], [0.02, 0, 0.15], [0.03, -0.04, 0]])
DISCOUNTS, VOLATILITIES, MIN_STEPS = (0.1, 0.3, 0.2), (0.7, 0.9, 1.1), (1, 3, 2)
MOVES = [
    [(lambda t, x, s, k: 0 * s, lambda t, x, s, k: 0 * x)],
    [(lambda t, x, s, k: 0.5 + 0.1 * k, lambda t, x, s, k: 0.2 * x - 0.1)],
    [
        (lambda t, x, s, k: -0.3 * s, lambda t, x, s, k: 0.3 * s * (1 + x)),
        (lambda t, x, s, k: -0.9 + 0 * s, lambda t, x, s, k: 0.9 * (0.7 + x + t / 3)),
    ],
]


def drift(mode, t, x, s, k):
    return 0.3 * (mode - 1) + 0.2 * k - x


def payoff(mode, t, x, s, k):
    return np.sin(2 * x + mode + k) - 0.05 * s


def lump(mode, t, x, s, k):
    return np.where((mode == 2) & (t == 1) & (k + s > 2.5), -np.inf, 0.02 * mode)


def terminal(mode, t, x, s, k):
    return np.sqrt(s + k) - 0.1 * mode * x


def step_matrix(mode):
    """Central differences inside, and at an edge only the drift, which points inwards."""
    n, h = X.size, X[1] - X[0]
    generator = np.kron(CHAIN, np.eye(n))
    for k, i in itertools.product(range(2), range(n)):
        b, row = drift(mode, 0, X[i], 0, k), k * n + i
        for side in (side for side in (-1, 1) if 0 <= i + side < n):
            inside = VOLATILITIES[mode] ** 2 / (2 * h**2) + side * b / (2 * h)
            rate = inside if 0 < i < n - 1 else side * b / h
            assert rate > 0
            generator[row, [row + side, row]] += rate, -rate
    return (1 + STEP * DISCOUNTS[mode]) * np.eye(2 * n) - STEP * generator


def programme(min_steps):
    """Values over (time, mode, regime, x, stock). A decision is taken before each step."""
    k, x, s = np.meshgrid([0, 1], X, LEVELS, indexing="ij")
    stuck = -1e200

    @functools.cache
    def value(n, mode, wait):
        if n == STEPS:
            return terminal(mode, n * STEP, x, s, k)
        if wait:
            return run(n, mode, wait - 1)
        switches = [run(n, j, min_steps[j] - 1) - COSTS[mode, j] for j in MODES if j != mode]
        return np.max([run(n, mode, 0), *switches], axis=0)

    @functools.cache
    def run(n, mode, wait):
        t = n * STEP
        known = value(n + 1, mode, wait) + STEP * payoff(mode, t, x, s, k)
        after = np.linalg.solve(step_matrix(mode), known.reshape(-1, LEVELS.size)).reshape(s.shape)
        best = np.full(s.shape, stuck)
        for (move, pay), at in itertools.product(MOVES[mode], np.ndindex(s.shape)):
            here = t, x[at], s[at], k[at]
            if 0 <= (level := s[at] + move(*here)) <= LEVELS[-1]:
                worth = np.interp(level, LEVELS, after[at[:2]]) + pay(*here) + lump(mode, *here)
                best[at] = max(best[at], worth)
        return best

    return np.array([[value(n, mode, 0) for mode in MODES] for n in range(STEPS + 1)])


@pytest.mark.parametrize("method", ["howard", "howard-sparse"])
def test_the_solver_agrees_with_a_dynamic_programme(method):
    def by_mode(f):
        return {mode: functools.partial(f, mode) for mode in MODES}

    regimes = fs.Regimes({("wet", "dry"): CHAIN[0, 1], ("dry", "wet"): CHAIN[1, 0]})
    problem = fs.SwitchingProblem(
        {m: fs.Diffusion(f, VOLATILITIES[m], regimes=regimes) for m, f in by_mode(drift).items()},
        by_mode(payoff),
        {move: COSTS[move] for move in itertools.permutations(MODES, 2)},
        STEP * STEPS,
        discount=dict(enumerate(DISCOUNTS)),
        terminal=by_mode(terminal),
        decision_times=STEP * np.arange(STEPS),
        decision_payoffs=by_mode(lump),
        stock=fs.Stock(changes=dict(enumerate(MOVES))),
        min_times={mode: STEP * steps for mode, steps in enumerate(MIN_STEPS)},
    )
    solution = fs.solve(problem, fs.Grid(x=X, s=LEVELS), STEPS, scheme="implicit", method=method)
    values = solution["value"].transpose("time", "mode", "regime", "x", "s").values
    # The compiled method iterates on each stage, to a tolerance.
    assert np.abs(values - programme(MIN_STEPS)).max() < (1e-9 if method == "howard" else 1e-12)
    assert solution["residual"].max() < 1e-9
    assert np.abs(values - programme((1, 2, 2))).max() > 1e-2
    assert set(np.unique(solution["strategy"].sel(mode=0))) == set(MODES)
