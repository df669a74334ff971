"""Walks given their extremes: sampling beside that between walls, and setting up."""

import time

import numpy as np
import pytest

import fastbridge as fb

N, WALKERS = 100, 20_000
GAUSSIAN, STUDENT, LATTICE = fb.Gaussian(), fb.StudentT(3), fb.Lattice()
CASES = [
    (GAUSSIAN, {"max": (10, None)}),
    (GAUSSIAN, {"max": (60, None)}),
    (GAUSSIAN, {"max": (185, None)}),
    (GAUSSIAN, {"max": 60}),
    (GAUSSIAN, {"max": 10, "min": -5}),
    (LATTICE, {"max": (45, None)}),
    (STUDENT, {"max": (60, None)}),
]


@pytest.mark.parametrize(("law", "extremes"), CASES, ids=str)
def test_sampling(race, record, law, extremes):
    bridge, walled = fb.Bridge(law, N), fb.Bridge(law, N, lower=-10, upper=10)
    bridge.given(max=(1, None)).sample(20)  # Loads the kernels.
    began = time.perf_counter()
    given = bridge.given(**extremes)
    given.sample(20, rng=1)
    set_up = time.perf_counter() - began
    out, seeds = walled.sample(WALKERS), iter(np.arange(100))
    entrants = [
        (lambda walk=walk: walk.sample(WALKERS, rng=next(seeds), out=out), N * WALKERS, 2)
        for walk in (walled, given)
    ]
    walls, conditioned = race(*entrants, rounds=4)
    row = {
        "Jumps": f"`{law}`",
        "Given": "`" + ", ".join(f"{name}={x}" for name, x in extremes.items()) + "`",
        "Set-up and 20 paths, ms": 1e3 * set_up,
        "Walls at ±10, ns a step": walls,
        "Given, ns a step": conditioned,
        "Ratio": conditioned / walls,
    }
    record("Bridges of 100 steps given their extremes, on two threads", row)
