"""Short walks of smooth and rough real laws, against free walks that happen to meet the request."""

import numpy as np
from harness import between
from scipy import stats

import fastbridge as fb
from sweep.cases import Case, Request, pick, same_paths_p

_SIZE = 30_000
_BATCH = 100_000
_HISTOGRAM = stats.rv_histogram(([1, 4, 0, 2, 1], [-2, -1, 0, 0.5, 1, 3]), density=False)

# All have bounded densities.
_LAWS = {
    "norm": stats.norm,
    "uniform": stats.uniform,
    "t(2.5)": lambda **kw: stats.t(2.5, **kw),
    "expon": stats.expon,
    "cauchy": stats.cauchy,
    "laplace": stats.laplace,
    "triang(0.2)": lambda **kw: stats.triang(0.2, **kw),
    "pareto(1.5)": lambda **kw: stats.pareto(1.5, **kw),
    "gumbel_r": stats.gumbel_r,
    "dweibull(2)": lambda **kw: stats.dweibull(2, **kw),
    "lognorm(0.8)": lambda **kw: stats.lognorm(0.8, **kw),
    "histogram": _HISTOGRAM,
}


def by_rejection(law, request, tries, rng):
    """Those of `tries` free walks that meet the request. A last jump is kept by its density."""
    jumps = law.rvs(size=(tries, request.n), random_state=rng)
    paths = request.start + np.cumsum(np.pad(jumps, ((0, 0), (1, 0))), axis=1)
    if request.end is not None:
        paths[:, -1] = request.end
        ceiling = 1.05 * law.pdf(law.ppf(np.linspace(1e-6, 1 - 1e-6, 2000))).max()
        density = law.pdf(request.end - paths[:, -2])
        assert density.max() <= ceiling
        paths = paths[ceiling * rng.random(tries) < density]
    return paths[between(paths, request.lower, request.upper)]


def _request(rng, law, jumps, name):
    """A request that at least one free walk in fifty meets."""
    width = float(law.ppf(0.75) - law.ppf(0.25))
    while True:
        n = int(rng.integers(2, 8))
        start = width * pick(rng, [0.0, 0.0, 1.3, -40.0])
        end = pick(rng, [None, start, start + float(law.rvs(n, random_state=rng).sum())])
        lower = pick(rng, [None, start, start - width * rng.uniform(0, 2)])
        upper = pick(rng, [None, None, start, start + width * rng.uniform(0, 3)])
        request = Request(jumps, n, start, end, lower, upper, pick(rng, ["auto", "ars"]), name)
        if len(by_rejection(law, request, 5000, rng)) >= 100:
            return request


def case(number, rng):
    name = list(_LAWS)[number % len(_LAWS)]
    scale = pick(rng, [1.0, 1.0, 0.01, 30.0])
    loc = scale * (pick(rng, [0.0, 0.0, 0.3, -0.2]) - float(_LAWS[name]().median()))
    jumps = law = _LAWS[name](loc=loc, scale=scale)
    name = f"{name}, loc={loc}, scale={scale}"
    if rng.random() < 0.2:
        jumps, name = fb.Continuous(law.pdf, law.support()), f"Continuous of {name}"
    request = _request(rng, law, jumps, name)

    def examine(rng, effort):
        found = []
        while sum(map(len, found)) < effort * _SIZE:
            found.append(by_rejection(law, request, _BATCH, rng))
        paths = request.sample(3 * effort * _SIZE, rng)
        return same_paths_p(paths, np.concatenate(found), request.last)

    return Case(str(request), examine)
