"""Pins and uneven times, beside the plain bridge of the same law and length."""

import functools

import numpy as np
import pytest

import fastbridge as fb

LAWS = {
    "Gaussian": fb.Gaussian(),
    "Cauchy": fb.Cauchy(),
    "Lattice": fb.Lattice(),
    "Student(3)": fb.StudentT(3),
    "Stable(1.5)": fb.Stable(1.5),
}


def pins(count):
    def given(law, n):
        path = fb.Bridge(law, n).sample(rng=1)
        return {"through": {m: path[m] for m in range(0, n, n // (count + 1) + 1)}}

    return given


def uneven(law, n):
    return {"times": np.cumsum(np.random.default_rng(1).exponential(size=n + 1))}


CONSTRAINTS = {"3 pins": pins(3), "90 pins": pins(90), "uneven times": uneven}
ROWS = [
    *((law, name, 1000, 4000) for name in ("3 pins", "90 pins") for law in list(LAWS)[:4]),
    ("Gaussian", "3 pins", 10**6, 1),
    ("Gaussian", "uneven times", 1000, 4000),
    ("Cauchy", "uneven times", 1000, 4000),
    ("Gaussian", "uneven times", 10**6, 1),
    ("Cauchy", "uneven times", 10**6, 1),
    ("Stable(1.5)", "uneven times", 1000, 400),
]


@pytest.mark.parametrize(("law", "constraint", "n", "size"), ROWS)
def test_against_the_plain_bridge(race, record, law, constraint, n, size):
    walks = [
        fb.Bridge(LAWS[law], n, **given) for given in ({}, CONSTRAINTS[constraint](LAWS[law], n))
    ]
    entrants = [(functools.partial(walk.sample, size), n * size, 2) for walk in walks]
    plain, ours = race(*entrants, rounds=7)
    row = {"Jumps": law, "With": constraint, "n": f"{n:,}", "Walkers": f"{size:,}"}
    record(
        "Pins and times, ns a step",
        row | {"Plain": plain, "Constrained": ours, "Ratio": ours / plain},
    )
