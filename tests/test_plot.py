"""What the plots draw."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import fastbridge as fb
from fastbridge import plot


@pytest.fixture
def ax():
    return Figure().subplots()


def test_paths_with_walls_and_ends(ax):
    walk = fb.Bridge(fb.Gaussian(), 10, end=1, lower=-2, upper=3)
    assert plot.paths(walk, 4, rng=1, ax=ax) is ax
    heights = [list(line.get_ydata()) for line in ax.lines]
    assert heights == [*walk.sample(4, rng=1).tolist(), [-2, -2], [3, 3], [0], [1]]


@pytest.mark.parametrize("n", [100, 40_000])
def test_lattice_parity_leaves_no_stripes(ax, n):
    plot.marginal(fb.Bridge(fb.Lattice(), n), n // 2 + 1, 20_000, rng=1, ax=ax)
    heights, edges, _ = ax.patches[0].get_data()
    assert np.all(edges % 2 == 0) and np.all(heights > 0)
    assert_allclose(heights, ax.lines[0].get_ydata(), atol=0.15 * heights.max())


@pytest.mark.parametrize(
    ("law", "scale"), [(fb.Gaussian(), "linear"), (fb.Cauchy(), "log")], ids=str
)
def test_the_histogram_lies_on_the_exact_curve(ax, law, scale):
    walk = fb.Walk(law, 5)
    plot.marginal(walk, 5, rng=1, ax=ax)
    heights, edges, _ = ax.patches[0].get_data()
    assert ax.get_yscale() == scale
    assert_allclose(heights * np.diff(edges), np.diff(walk.marginal(5).cdf(edges)), atol=0.004)
    assert_allclose(ax.lines[0].get_ydata(), walk.marginal(5).pdf(ax.lines[0].get_xdata()))


@pytest.mark.parametrize("name", ["max", "argmax", "end"])
@pytest.mark.parametrize("law", [fb.Lattice(), fb.Gaussian(), fb.Cauchy()], ids=str)
def test_a_distribution_holds_nearly_all_walkers(ax, law, name):
    summary = fb.Bridge(law, 10).summarize(name, 50_000, rng=1)
    plot.distribution(summary, name, ax=ax)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1, abs=0.002)
    plot.distribution(
        summary, name, tail=True, ax=Figure().subplots()
    ).figure.draw_without_rendering()


def test_the_tail_view_and_given_bins(ax):
    summary = fb.Walk(fb.Cauchy(), 10).summarize("max", 50_000, rng=1, bins={"max": [0, 1, 5]})
    x, above = plot.distribution(summary, "max", tail=True, ax=ax).lines[0].get_data()
    assert (ax.get_yscale(), ax.containers[0].has_yerr) == ("log", True)
    assert_allclose(above.astype(float), summary["max"].sf(x.astype(float)))
    assert above.min() < 1e-4
    other = plot.distribution(summary, "max", ax=Figure().subplots())
    assert_array_equal(other.patches[0].get_data()[1], [0, 1, 5])
