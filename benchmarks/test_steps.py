"""Integer steps in the plane: bridges against filling their output, and maps against NumPy."""

import itertools

import numpy as np
import pytest

import fastbridge as fb

N, SIZE = 100, 50_000
SIDE, MAP_STEPS = 200, 500


def block(radius):
    return fb.Discrete(list(itertools.product(range(-radius, radius + 1), repeat=2)))


LAWS = {  # With the most times that filling the output may take.
    "square lattice": (fb.Lattice(dim=2), 2),
    "triangular lattice": (fb.Discrete([(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)]), 6),
    "5 uneven steps": (
        fb.Discrete([(1, 0), (0, 2), (-1, -1), (0, 0), (-2, 1)], [3, 1, 4, 1, 2]),
        6,
    ),
    "3 × 3 steps": (block(1), 6),
    "5 × 5 steps": (block(2), 6),
    "9 × 9 steps": (block(4), 6),
}


@pytest.mark.parametrize("name", LAWS)
def test_bridges(race, record, name):
    law, target = LAWS[name]
    walk = fb.Bridge(law, N)
    ours, fill = race(
        (lambda: walk.sample(SIZE), SIZE * N, 2),
        (lambda: np.empty((SIZE, N + 1, 2), np.int64).fill(1), SIZE * N, 2),
        rounds=5,
    )
    row = {"Steps": name, "Bridge": ours, "Filling": fill, "Ratio": ours / fill, "Target": target}
    record("Planar bridges of 100 integer steps, nanoseconds a step", row)


def test_long_bridges(race, record):
    lengths, steps = (100, 10**4, 10**6), 16 * 10**6
    walks = [fb.Bridge(block(1), n, end=(n // 2, 0)) for n in lengths]
    entrants = [
        (lambda walk=walk: walk.measure("max_distance", steps // walk.n), steps, 2)
        for walk in walks
    ]
    row = {f"n = {n:,}": time for n, time in zip(lengths, race(*entrants, rounds=3), strict=True)}
    record("Bridges of 3 × 3 steps to (n / 2, 0), nanoseconds a step", row)


def test_a_map(race, record):
    cost = np.random.default_rng(0).random((SIDE, SIDE))
    cost[80:120, 60:140] = np.inf

    def ready():
        given = {
            "lower": 0,
            "upper": SIDE - 1,
            "potential": lambda x, m: cost[x[..., 0], x[..., 1]],
        }
        fb.Bridge(fb.Lattice(dim=2), MAP_STEPS, start=20, end=180, **given).sample()

    def recursion():
        """The tables alone, in logarithms so that none underflows."""
        h = np.full((MAP_STEPS + 1, SIDE + 2, SIDE + 2), -np.inf)
        h[-1, 181, 181] = 0.0
        for before, after in zip(h[-2::-1], h[::-1], strict=False):
            across = np.logaddexp(after[2:, 1:-1], after[:-2, 1:-1])
            along = np.logaddexp(after[1:-1, 2:], after[1:-1, :-2])
            before[1:-1, 1:-1] = np.logaddexp(across, along) - cost

    ours, theirs = race((ready, 1e9, 2), (recursion, 1e9, 2), rounds=2)
    row = {"To the first path": ours, "NumPy's tables alone": theirs, "Target": 2}
    record("A map of 200 × 200 cells and 500 steps, seconds", row)
