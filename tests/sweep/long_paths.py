"""Paths long enough to be drawn in segments, for laws whose jumps have a known law given the past.

Positions at random steps, and at the last, are turned into levels that are independent and uniform.
"""

import numpy as np
from scipy import stats

import fastbridge as fb
from sweep.cases import Case, Request, innovations_p, pick

_STEPS, _BATCH = 300_000_000, 400


def _gaussian(rise, way, k, left, rng):
    return stats.norm.cdf(rise, way * k / left, np.sqrt(k * (left - k) / left))


def _exponential(rise, way, k, left, rng):
    return stats.beta.cdf(rise / way, k, left - k)


def _lattice(rise, way, k, left, rng):
    """A uniform number spreads each atom evenly."""
    ups, law = (rise + k) / 2, stats.hypergeom(left, ((way + left) / 2).astype(int), k)
    return law.cdf(ups - 1) + rng.random(rise.shape) * law.pmf(ups)


def _free_gaussian(rise, way, k, left, rng):
    return stats.norm.cdf(rise / np.sqrt(k))


def _free_cauchy(rise, way, k, left, rng):
    return stats.cauchy.cdf(rise / k)


# Each has a law with `loc` and `scale`, the cdf of a rise of `k` steps, and a typical jump.
_LAWS = {
    "Gaussian bridge": (fb.Gaussian, _gaussian, 0.0),
    "free Cauchy walk": (fb.Cauchy, _free_cauchy, None),
    "lattice bridge": (lambda **frame: fb.Lattice(0.3), _lattice, 0.0),
    "exponential bridge": (stats.expon, _exponential, 1.0),
    "free Gaussian walk": (fb.Gaussian, _free_gaussian, None),
}


def case(number, rng):
    name = list(_LAWS)[number % len(_LAWS)]
    make, cdf, typical = _LAWS[name]
    n = pick(rng, [72_000, 73_728]) if "lattice" in name or typical else 32_000
    n += pick(rng, [1, 2, 5, 4000, int(rng.integers(1, 4000))])
    loc, scale = pick(rng, [0.0, -0.7, 3.0]), pick(rng, [1.0, 1e-3, 2.5])
    way = n * (typical or 0) + n**0.5 * pick(rng, [0.0, rng.uniform(-3, 3), 10])
    if name == "lattice bridge":
        loc, scale, way = 0, 1, 2 * (way // 2) + n % 2
    end = None if typical is None else 5 + scale * (way + n * loc)
    request = Request(make(loc=loc * scale, scale=scale), n, 5, end, name=name)
    steps = np.unique([0, 1, request.last, *rng.integers(1, n, 60)])

    def examine(rng, effort):
        # A few walkers at a time have segments in the lanes, whatever stages follow.
        sizes = [8] * 10 + [_BATCH] * (effort * _STEPS // (n * _BATCH))
        x = np.concatenate([request.sample(size, rng)[:, steps] for size in sizes])
        z = (x - 5) / scale - steps * loc
        return innovations_p(cdf(np.diff(z), way - z[:, :-1], np.diff(steps), n - steps[:-1], rng))

    return Case(f"{request}, loc={loc * scale}, scale={scale}", examine)
