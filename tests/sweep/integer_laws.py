"""Integer laws with any ends and walls, against dynamic programming over all positions."""

import numpy as np
import pytest
from scipy import stats

import fastbridge as fb
from sweep.cases import Case, Request, innovations_p, pick

_STEPS = 150_000


def _law(rng):
    """A law, its name, and its jumps with their log-probabilities."""
    kind = rng.integers(4)
    if kind == 0:
        p = pick(rng, [0.5, 0.5, 0.3, 0.9])
        return fb.Lattice(p), "", np.array([-1, 1]), np.log([1 - p, p])
    if kind == 1:
        family, shapes, loc = pick(
            rng,
            [
                (stats.poisson, (1.0,), -1),
                (stats.poisson, (3.5,), -3),
                (stats.binom, (9, 0.3), -3),
                (stats.geom, (0.6,), -2),
                (stats.dlaplace, (1.1,), 0),
                (stats.randint, (-3, 5), 0),
            ],
        )
        law, values = family(*shapes, loc=loc), np.arange(-60, 61)
        logs = law.logpmf(values)
        return law, f"{family.name}{shapes} + {loc}", values[logs > -60], logs[logs > -60]
    pool = pick(rng, [np.arange(-1, 4), np.arange(-3, 2), np.arange(-6, 7), np.arange(-20, 21)])
    values = np.sort(rng.choice(pool, rng.integers(2, 6), replace=False))
    values = values * pick(rng, [1, 1, 1, 3])
    weights = rng.dirichlet(np.full(len(values), pick(rng, [0.5, 5]))) + 1e-4
    return fb.Discrete(values, weights), "", values, np.log(weights / weights.sum())


def backward(request, values, logs):
    """The least position, and the log-weight of the future of each step and position from it."""
    n, pad = request.n, np.abs(values).max()
    low, high = min(values[0], 0) * n, max(values[-1], 0) * n
    x = request.start + np.arange(low - pad, high + pad + 1)
    allowed = np.ones(len(x), bool)
    allowed &= request.lower is None or x >= request.lower
    allowed &= request.upper is None or x <= request.upper
    future = np.full((n + 1, len(x)), -np.inf)
    future[n, allowed & (request.end is None or x == request.end)] = 0.0
    inner = np.flatnonzero(allowed[pad:-pad]) + pad
    for m in range(n - 1, -1, -1):
        future[m, inner] = np.logaddexp.reduce(future[m + 1, inner + values[:, None]].T + logs, 1)
    return x[0], future


def levels_of(paths, values, logs, least, future, rng):
    """Each jump's cdf given the past, spread evenly over its atom."""
    levels = np.empty((len(paths), paths.shape[1] - 1))
    for m, jumps in enumerate(np.diff(paths).T):
        places, row = np.unique(paths[:, m] - least, return_inverse=True)
        chances = np.exp(logs + future[m + 1, places[:, None] + values] - future[m, places, None])
        column = np.minimum(np.searchsorted(values, jumps), len(values) - 1)
        assert (values[column] == jumps).all() and chances[row, column].all(), "an impossible jump"
        above = chances.cumsum(axis=1)[row, column]
        levels[:, m] = above - rng.random(len(paths)) * chances[row, column]
    return levels


def request_for(rng, law, name, values, logs):
    n = pick(rng, [2, 3, 4, 5, 7, 12, 33, 64, 101, 250][: 10 if len(values) < 10 else 7])
    start = pick(rng, [0, 0, 0, 4, -1000])
    # Ends come from a tilted walk, and so can be very rare. The tails that `values` leaves out
    # stay negligible.
    tilt = pick(rng, [0, 0, 0.3, -0.3] + [3, -3] * (len(values) < 10))
    chances = np.exp(logs + tilt * values - (logs + tilt * values).max())
    guide = start + np.append(0, rng.choice(values, n, p=chances / chances.sum()).cumsum())
    end = pick(rng, [None, None, start, *[int(guide[-1])] * 3])
    lower = pick(rng, [None, None, start, int(guide.min() - rng.integers(3))])
    upper = pick(rng, [None, None, None, start, int(guide.max() + rng.integers(3))])
    return Request(law, n, start, end, lower, upper, pick(rng, ["auto", "auto", "ars"]), name)


def case(number, rng):
    while True:  # One case in ten may be impossible, and must then be refused.
        law, name, values, logs = _law(rng)
        request = request_for(rng, law, name, values, logs)
        least, future = backward(request, values, logs)
        possible = future[0, request.start - least] > -np.inf
        if possible or number % 10 == 9:
            break

    def examine(rng, effort):
        if not possible:
            with pytest.raises(ValueError, match=r"reach|parity|wall|no path"):
                request.build()
            return {}
        paths = request.sample(effort * _STEPS // request.n, rng)
        assert paths.dtype == np.int64
        return innovations_p(levels_of(paths, values, logs, least, future, rng)[:, : request.last])

    return Case(str(request), examine)
