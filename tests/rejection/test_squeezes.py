"""The squeezes of acceptance-rejection bound its probabilities."""

import numpy as np
import pytest

import fastbridge as fb
from fastbridge.constraints.stepwise import step_tables
from fastbridge.numerics.grid import grid_index
from fastbridge.samplers import ars


@pytest.mark.parametrize(
    "walk",
    [
        lambda: fb.Meander(fb.Gaussian(loc=-0.5), 6),
        lambda: fb.Bridge(fb.StudentT(3), 6, end=4, lower=-1),
        lambda: fb.Walk(fb.Discrete([-3, 1, 2]), 6, lower=-2, upper=7),
    ],
)
def test_squeezes_bound_the_acceptance_probability(walk):
    walk = walk()
    setup, tables = walk._sampler.stages[0].setup, step_tables(walk._problem)
    for m, (squeeze, (centre, stretch), top) in enumerate(
        zip(setup.squeezes, setup.grids, setup.tops, strict=True)
    ):
        y = centre + np.sinh(np.linspace(-40, 40, 40_000)) / stretch
        y = np.rint(y) if tables.jump.integer else y
        chance = np.exp(tables.backward[walk.n - 1 - m](y) + setup.tilt * y - top)
        index = np.minimum(grid_index(np.abs(y - centre) * stretch, ars._BIN_BITS), ars._BINS - 1)
        entry = squeeze[2 * index + (y < centre)]
        assert 0.9 < chance.max() <= 1
        assert np.all(((entry & 0xFFFF) <= chance * 2**15) & (chance * 2**15 <= entry >> 16))
