"""Convex hulls, sampling included, beside SciPy's on paths that are already in memory."""

import pytest
from scipy.spatial import ConvexHull

import fastbridge as fb

ROWS = {
    "Gaussian": (fb.Gaussian(dim=2), 100, 0),
    "Gaussian, to (300, 200)": (fb.Gaussian(dim=2), 100, (300, 200)),
    "Cauchy": (fb.Cauchy(dim=2), 100, 0),
    "Gaussian, long": (fb.Gaussian(dim=2), 100_000, 0),
}


@pytest.mark.parametrize("name", ROWS)
def test_hull_area_against_qhull(race, record, name):
    law, n, end = ROWS[name]
    walk, size = fb.Bridge(law, n, end=end), 8 * 10**6 // n
    ready = walk.sample(max(size // 100, 8), rng=1)
    qhull, ours = race(
        (lambda: [ConvexHull(path).volume for path in ready], n * len(ready), 1),
        (lambda: walk.measure("hull_area", size), n * size, 2),
        rounds=7,
    )
    record(
        "Hull areas of planar bridges, ns a step",
        {"Jumps": name, "n": f"{n:,}", "ConvexHull alone": qhull}
        | {"measure, with sampling": ours, "Speed-up": qhull / ours},
    )
