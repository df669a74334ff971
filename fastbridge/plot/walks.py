"""Pictures of a walk's paths and positions."""

from typing import Any

import numpy as np

from fastbridge.common import checks
from fastbridge.plot.axes import HEAVY, Stretch, given_or_new, spell_out
from fastbridge.plot.binning import LEVELS, binning
from fastbridge.statistics.observables import Position
from fastbridge.walks import Bridge, Walk

_MAX_PATHS = 10_000


def _check_walk(walk: Any) -> None:
    if not isinstance(walk, Bridge | Walk):
        raise TypeError(f"walk must be a Bridge, Walk, Excursion or Meander, not {walk!r}")


def paths(walk: Bridge | Walk, size: int = 20, *, rng: Any = None, ax: Any = None) -> Any:
    """Draw some paths, with the walls and the fixed ends marked.

    Parameters
    ----------
    walk : Bridge, Walk, Excursion or Meander
        What to sample.
    size : int, default 20
        The number of walkers.
    rng : optional
        As for `sample`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check_walk(walk)
    drawn = walk.sample(checks.whole("size", size, 1, _MAX_PATHS), rng=rng).reshape(-1, walk.n + 1)
    ax = given_or_new(ax)
    ax.plot(drawn.T, linewidth=0.9, alpha=float(np.clip(4 / np.sqrt(len(drawn)), 0.1, 0.9)))
    for wall in (walk.lower, walk.upper):
        if wall is not None:
            ax.axhline(wall, color="black", linewidth=1.6)
    for m in (0,) if walk.end is None else (0, walk.n):
        ends = np.unique(drawn[:, m])
        ax.plot(np.full(len(ends), m), ends, "o", color="black", markersize=5, zorder=3)
    ax.set(xlabel="step $m$", ylabel="position $X_m$")
    # One giant flight would flatten all the others.
    start = np.median(drawn[:, 0])
    reaches = np.abs(drawn - start).max(axis=1)
    typical = np.median(reaches)
    if reaches.max() > HEAVY * typical > 0:
        Stretch.about(start, typical / 2).apply(ax.yaxis, drawn.min(), drawn.max())
    else:
        spell_out(ax.yaxis)
    return ax


def marginal(
    walk: Bridge | Walk, m: int, size: int = 100_000, *, rng: Any = None, ax: Any = None
) -> Any:
    """Draw a histogram of the position `X_m` over its exact law.

    Parameters
    ----------
    walk : Bridge, Walk, Excursion or Meander
        What to sample. It must have a single start and end.
    m : int
        The step: any but those of the fixed ends.
    size : int, default 100_000
        The number of walkers.
    rng, ax : optional
        As for `paths`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check_walk(walk)
    if np.ndim(walk.start):
        raise ValueError("walk must have a single start and end; make a Bridge for one gap")
    law = walk.marginal(checks.whole("m", m, 1, walk.n - (walk.end is not None)))
    values = walk.measure(Position(m), checks.whole("size", size, 1), rng=rng)
    sites, tick = np.unique(values) if walk._problem.integer else None, walk.jumps._tick or 1
    bins = binning(np.quantile(values, LEVELS, method="nearest"), sites, len(values), tick)
    heights = np.histogram(values, bins.edges)[0] / (len(values) * bins.sizes)
    ax = given_or_new(ax)
    ax.stairs(heights, bins.edges, fill=True, alpha=0.45, label=f"{len(values):,} walkers")
    if bins.period:
        exact = np.diff(law.cdf(bins.edges)) / bins.sizes
        ax.plot(bins.middles, exact, "o", color="black", markersize=3, label="exact")
    else:
        x = np.interp(np.linspace(0, len(heights), 800), np.arange(len(bins.edges)), bins.edges)
        ax.plot(x, law.pdf(x), color="black", linewidth=1.2, label="exact")
    ax.set_xlabel(f"position $X_{{{m}}}$")
    bins.dress(ax)
    ax.legend(edgecolor="none")
    return ax
