"""Every envelope and squeeze bounds its density on a dense grid, out to the ends of the tables."""

import contextlib

import numpy as np
import pytest
from harness import assert_follows
from scipy import stats

import fastbridge as fb
from fastbridge.constraints.problem import free_propagators
from fastbridge.constraints.stepwise import step_tables
from fastbridge.numerics.grid import grid_index
from fastbridge.rejection import bins
from fastbridge.rejection.cells import HIGH, KIND, LOW, SECOND, SHARED, TOP
from fastbridge.rejection.envelopes import (
    ALIAS,
    DEPTH,
    MIDDLE,
    QUANTA,
    RADIUS,
    SLANT,
    SURE,
    THRESHOLD,
    THRESHOLD_BITS,
    TILT,
)
from fastbridge.samplers import ars, halving

BRIDGES = {
    "student": (fb.StudentT(3), 0),
    "student-far": (fb.StudentT(3), 1e5),
    "stable": (fb.Stable(0.6, 0.8), 3),
    "uniform": (stats.uniform(-1, 2), 6.5),
    "gamma": (stats.gamma(0.5), 2),
    "histogram": (stats.rv_histogram(([1, 0, 3, 2], [-2, -1, 0, 0.3, 1.7]), density=False), 0),
    "geometric": (stats.geom(0.02), 500),
    "gappy": (fb.Discrete([-5, 0, 1, 9]), 0),
}
INSIDE = np.concatenate([[1e-7], np.linspace(0.02, 0.98, 11), [1 - 1e-7]])


def levels(name):
    """For each size of split: its rows, and the tables of the two parts."""
    jumps, end = BRIDGES[name]
    walk = fb.Bridge(jumps, 7, end=end)
    setup, tables = walk._sampler.stages[0].setup, free_propagators(walk._problem)
    for (*_, first, size, offset, last), scales in zip(
        setup.counts.tolist(), setup.scales, strict=True
    ):
        lookup = setup.lookup[offset : offset + 2 * last + 2]
        yield setup.envelopes, lookup, scales, tables[first], tables[size - first], first / size


def rows_for(s, lookup, centre, stretch):
    """The row to which the kernel sends each sum."""
    steps = grid_index(np.abs(s - centre) * stretch, bins.GRID_BITS)
    return lookup[2 * np.minimum(steps, len(lookup) // 2 - 1) + (s < centre)]


@contextlib.contextmanager
def restored(array):
    """Undo changes to a sampler's array, which later walks share."""
    saved = array.copy()
    try:
        yield array
    finally:
        array[:] = saved


def sums_of(envelopes, row, integer):
    middle, radius = envelopes.sums[row, [MIDDLE, RADIUS]]
    s = middle + radius * np.array([-1 + 1e-7, -0.4, 0.3, 1 - 1e-7])
    return np.unique(np.rint(s)) if integer else s


def target(envelopes, row, kind, s, t, first, second, share):
    """The tilted log-density at a point of a cell, and `x` there."""
    middle, tilt = envelopes.sums[row, [MIDDLE, TILT]]
    part = np.where(kind == SHARED, share * s + t, t)
    part = np.rint(part) if first.integer else part
    x, y = np.where(kind == SECOND, s - part, part), np.where(kind == SECOND, part, s - part)
    fence = s / 2 + np.where(kind == SECOND, -0.5, 0.5) * (first.pivot - second.pivot)
    allowed = (kind == SHARED) | ((t < fence) == (middle >= first.pivot + second.pivot))
    return np.where(allowed, first(x) + second(y) + tilt * (s - middle), -np.inf)


def densities_in_cells(name):
    """For each row and some of its sums: the cells, their density, `s − middle` and the radius."""
    for envelopes, lookup, _, first, second, share in levels(name):
        for row in np.unique(lookup[lookup > 0]):
            cells = envelopes.cells[row]
            cells = cells[cells[:, HIGH] > cells[:, LOW]].T[:, :, None]
            t = cells[LOW] + (cells[HIGH] - cells[LOW]) * INSIDE
            middle, radius = envelopes.sums[row, [MIDDLE, RADIUS]]
            for s in sums_of(envelopes, row, first.integer):
                values = target(envelopes, row, cells[KIND], s, t, first, second, share)
                yield cells, values, s - middle, radius


@pytest.mark.parametrize("name", BRIDGES)
def test_cells_bound_the_density_for_every_sum_of_their_row(name):
    for cells, values, *_ in densities_in_cells(name):
        assert np.all(values <= cells[TOP] + 1e-9)
        with np.errstate(divide="ignore"):
            assert np.all(values >= cells[TOP] + np.log(cells[SURE]) - 1e-9)


@pytest.mark.parametrize("name", BRIDGES)
def test_slanted_bounds_hold_for_every_sum_of_their_row(name):
    for cells, values, offset, radius in densities_in_cells(name):
        along, across = cells[SLANT : SLANT + 2]
        corner = np.abs(along) + np.abs(across) * radius
        plane = cells[TOP] + along * (2 * INSIDE - 1) + across * offset
        assert np.all(values <= plane - corner + 1e-9)
        assert np.all(values >= plane + corner - cells[DEPTH] - 1e-9)


@pytest.mark.parametrize("name", ["student", "student-far", "uniform", "geometric"])
def test_slanted_bounds_decide_every_trial_as_the_tables_would(name):
    """A wrong slant moves mass only within a cell, which is too little for a histogram to show."""
    jumps, end = BRIDGES[name]
    walk = fb.Bridge(jumps, 7, end=end)
    expected = walk.sample(100_000, rng=1)
    with restored(walk._sampler.stages[0].setup.envelopes.cells) as cells:
        cells[:, :, DEPTH], cells[:, :, SLANT:] = np.inf, 0  # Every trial is then in doubt.
        paths = walk.sample(100_000, rng=1)
    assert np.array_equal(paths, expected)


@pytest.mark.parametrize("name", BRIDGES)
def test_cells_leave_no_part_of_the_density_uncovered_or_covered_twice(name):
    for envelopes, lookup, _, first, second, share in levels(name):
        for row in np.unique(lookup[lookup > 0]):
            cells = envelopes.cells[row]
            cells = cells[cells[:, HIGH] > cells[:, LOW]]
            shared = len(cells) and cells[0, KIND] == SHARED
            for kind in [SHARED] if shared else range(1 if first is second else 2):
                mine = cells[cells[:, KIND] == kind]
                low, high = np.sort(mine[:, LOW]), np.sort(mine[:, HIGH])
                assert np.all(low[1:] >= high[:-1])
                for s in sums_of(envelopes, row, first.integer):
                    x = (second if kind == SECOND else first).sketch()[0]
                    t = x[1:] * 0.61 + x[:-1] * 0.39 - shared * share * s
                    t = t[t < 0] if shared and first is second else t
                    covered = np.searchsorted(low, t, "right") > np.searchsorted(high, t)
                    values = target(envelopes, row, kind, s, t, first, second, share)
                    assert np.all(covered | (values == -np.inf))


@pytest.mark.parametrize("name", BRIDGES)
def test_the_alias_tables_give_each_cell_its_area(name):
    for envelopes, lookup, *_ in levels(name):
        for row in np.unique(lookup[lookup > 0]):
            cells, slots = envelopes.cells[row], envelopes.slots[row].astype(int)
            size, widths = len(cells), cells[:, HIGH] - cells[:, LOW]
            if not widths.any():
                continue
            with np.errstate(divide="ignore"):
                log_areas = cells[:, TOP] + np.log(widths)
            areas = np.exp(log_areas - log_areas.max())
            own = slots % QUANTA
            sure = (own + np.bincount(slots >> THRESHOLD_BITS, QUANTA - own, size)) / (
                size * QUANTA
            )
            slots = envelopes.rest_slots[row]
            own = np.minimum(slots[:, THRESHOLD], 1)
            rest = (own + np.bincount(slots[:, ALIAS].astype(int), 1 - own, size)) / size
            areas /= areas.sum()
            np.testing.assert_allclose(sure[:-1], (areas * cells[:, SURE])[:-1], 1e-9)
            np.testing.assert_allclose(sure[-1] * rest, areas * (1 - cells[:, SURE]), 1e-9, 1e-14)


@pytest.mark.parametrize("name", BRIDGES)
def test_a_sum_is_sent_to_a_row_that_holds_it(name):
    distances = np.append(0, np.geomspace(1e-12, 1e9, 20_000))
    for envelopes, lookup, (centre, stretch), first, *_ in levels(name):
        s = centre + np.concatenate([distances, -distances])
        s = np.rint(s) if first.integer else s
        rows = rows_for(s, lookup, centre, stretch)
        sums = envelopes.sums[rows]
        assert np.all((np.abs(s - sums[:, MIDDLE]) <= sums[:, RADIUS] * (1 + 1e-12)) | (rows == 0))


@pytest.mark.parametrize("size", [2, 3])
def test_sums_with_no_envelope_are_still_drawn_exactly(size):
    """Row 0 must reject every trial, and leave the draw to an adaptive envelope."""
    walk = fb.Bridge(stats.expon(), size, end=1.25)
    with restored(walk._sampler.stages[0].setup.lookup) as lookup:
        lookup[:] = 0
        paths = walk.sample(30_000, rng=1)
    assert_follows(paths[:, 1] / 1.25, stats.beta(1, size - 1).cdf)


@pytest.mark.parametrize("end", [0.7, -19.4, 1e5, [0.3, 0.7]])
def test_the_whole_way_has_an_envelope_however_it_is_rounded(end):
    """The kernel multiplies by `1 / scale`. Without an envelope, a path takes microseconds more."""
    walk = fb.Bridge(fb.StudentT(3, scale=0.3), 7, end=end)
    setup, ways = walk._sampler.stages[0].setup, np.ravel(end) / 0.3
    *_, last = setup.counts[0]
    s = ways + np.spacing(ways) * np.arange(-2, 3)[:, None]
    assert np.all(rows_for(s, setup.lookup[: 2 * last + 2], *setup.scales[0]) > 0)


@pytest.mark.parametrize("patience", [1, 2])
def test_running_out_of_patience_leaves_the_law_alone(patience, monkeypatch):
    """With rows so wide that half of the trials fail, many draws change envelope midway."""
    monkeypatch.setattr(halving, "_PATIENCE", patience)
    monkeypatch.setattr(bins, "_WORTHWHILE", np.inf)
    monkeypatch.setattr(bins, "_FIRST_EDGES", np.array([0.0]))
    ends = np.linspace(0.3, 1.5 + patience, 20)
    paths = fb.Bridge(stats.gamma(3), 2, end=ends).sample(30_000, rng=1)
    assert_follows(paths[:, :, 1] / ends, stats.beta(3, 3).cdf)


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
