"""Real walks in the plane, beside filling their output; and their set-up, beside one dimension."""

import functools
import itertools

import numpy as np
import pytest
from scipy import stats

import fastbridge as fb

LAWS = {
    "Gaussian": fb.Gaussian(dim=2),
    "Cauchy": fb.Cauchy(dim=2),
    "Student(3)": fb.StudentT(3, dim=2),
    "Stable(1.5)": fb.Stable(1.5, dim=2),
    "correlated Gaussian": stats.multivariate_normal([0, 0], [[2, 1], [1, 1]]),
}
TARGETS = {"Gaussian": 2, "Cauchy": 6, "Student(3)": 6, "Stable(1.5)": 6}
ROWS = [
    *((law, 100, 60_000, 0) for law in LAWS),
    ("Student(3)", 100, 60_000, 10**4),
    *((law, 10**6, 3, 0) for law in ("Gaussian", "Student(3)")),
]


@pytest.mark.parametrize(("law", "n", "size", "end"), ROWS)
def test_against_filling_the_output(race, record, law, n, size, end):
    walk = fb.Bridge(LAWS[law], n, end=(end, 0))
    mine, fill = race(
        (functools.partial(walk.sample, size), size * n, 2),
        (lambda: np.empty((size, n + 1, 2)).fill(1.0), size * n, 2),
        rounds=6,
    )
    row = {"Bridge": f"{law} to ({end}, 0), n={n:,}", "ns": mine, "Filling, ns": fill}
    target = TARGETS.get(law, "") if (n, end) == (100, 0) else ""
    record("Planar bridges", row | {"Ratio": mine / fill, "Target": target})


@pytest.mark.parametrize(("family", "index"), [(fb.StudentT, 3), (fb.Stable, 1.5)])
def test_set_up(race, record, family, index):
    """Each round has a law that is new to the process."""
    fresh = itertools.count(1)

    def first_paths(dim):
        fb.Bridge(family(index + next(fresh) * 1e-4, dim=dim), 100).sample(1000)

    plane, line = race(
        *((functools.partial(first_paths, x), 10**6, 2) for x in (2, None)), rounds=3
    )
    row = {"Law": f"{family.__name__}({index})", "Plane, ms": plane, "Line, ms": line}
    record("A new law and its first 1,000 bridges of 100 steps", row | {"Ratio": plane / line})
