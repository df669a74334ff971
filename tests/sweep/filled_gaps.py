"""One gap among others in a series, against free walks that happen to meet its request."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy import stats

import fastbridge as fb
from sweep.cases import Case, Request, pick, same_paths_p
from sweep.short_walks import by_rejection

_SIZE = 20_000
_LAWS = {
    "norm": stats.norm,
    "gumbel_r": stats.gumbel_r,
    "t(2.5)": lambda **kw: stats.t(2.5, **kw),
    "triang(0.2)": lambda **kw: stats.triang(0.2, **kw),
    "cauchy": stats.cauchy,
}


@dataclass(frozen=True)
class Gap(Request):
    before: tuple[float, ...] = ()  # The rest of the series.

    def build(self):
        series = [*self.before, self.start, *[None] * (self.n - 1), self.end]

        def sample(size, rng):
            filled = fb.fill(series, self.jumps, size, rng=rng, lower=self.lower, upper=self.upper)
            return filled[:, len(self.before) :]

        return SimpleNamespace(sample=sample)


def case(number, rng):
    name = list(_LAWS)[number % len(_LAWS)]
    scale = pick(rng, [1.0, 0.01, 30.0])
    law = _LAWS[name](loc=scale * (pick(rng, [0.0, 0.1]) - _LAWS[name]().median()), scale=scale)
    width = float(law.ppf(0.75) - law.ppf(0.25))
    while True:
        n, start = int(rng.integers(2, 7)), width * pick(rng, [0.0, 1.3, -40.0])
        end = pick(rng, [None, start, start + width * rng.uniform(0, 0.5)])
        lower = pick(rng, [None, start, start - width * rng.uniform(0, 1)])
        upper = pick(rng, [None, start + width * rng.uniform(0.5, 2)])
        gaps = ([*[None] * pick(rng, [0, 1, n - 1]), start] for _ in range(rng.integers(4)))
        before = tuple(value for gap in gaps for value in gap)
        request = Gap(law, n, start, end, lower, upper, "auto", f"{name}, {law.kwds}", before)
        if len(by_rejection(law, request, 5000, rng)) >= 25:
            break

    def examine(rng, effort):
        found = []
        while sum(map(len, found)) < effort * _SIZE:
            found.append(by_rejection(law, request, 200_000, rng))
        paths = request.sample(3 * effort * _SIZE, rng)
        return same_paths_p(paths, np.concatenate(found), request.last)

    return Case(str(request), examine)
