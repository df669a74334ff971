"""Pictures of paths and distributions. They need Matplotlib, from the extra `[plot]`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.common import checks
from fastbridge.common.extras import require
from fastbridge.statistics.observables import Position
from fastbridge.statistics.summary import Summary
from fastbridge.walks import Bridge, Walk

__all__ = ["distribution", "marginal", "paths"]

_BINS = 60
_HEAVY = 12.0  # Values spread over this many interquartile ranges get logarithmic axes.
_LEVELS = np.array([0.0005, 0.25, 0.5, 0.75, 0.9995])
_MAX_PATHS = 10_000


def _axes(ax: Any) -> Any:
    return (
        require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax
    )


def _check_walk(walk: Any) -> None:
    if not isinstance(walk, Bridge | Walk):
        raise TypeError(f"walk must be a Bridge, Walk, Excursion or Meander, not {walk!r}")


def _stretch(axis: Any, low: float, high: float, linear_range: float) -> None:
    """Make an axis linear near 0 and logarithmic beyond, with a few powers of ten as ticks."""
    ax, name = axis.axes, axis.axis_name
    getattr(ax, f"set_{name}scale")("asinh", linear_width=linear_range)
    low, high = low - 0.15 * abs(low), high + 0.15 * abs(high)
    first, last = np.ceil(np.log10(linear_range)), np.log10(max(-low, high))
    sides = 1 + (low < -linear_range and high > linear_range)
    powers = 10.0 ** np.arange(first, last, max(np.ceil((last - first) * sides / 7), 1))
    ticks = np.concatenate([-powers, [0], powers])
    axis.set_ticks(ticks[(low <= ticks) & (ticks <= high)])
    ax.set(**{f"{name}lim": (low, high)})


class _Binning(NamedTuple):
    edges: NDArray[np.float64]
    period: int  # The spacing of the values of an integer quantity, and 0 for a real one.
    linear_range: float  # For a heavy tail, how far the axis is linear; otherwise 0.

    @property
    def middles(self) -> NDArray[np.float64]:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def sizes(self) -> NDArray[np.float64]:
        """The widths of the bins, or how many possible values each holds."""
        return np.diff(self.edges) / (self.period or 1)

    def dress(self, ax: Any, name: str) -> None:
        ax.set(xlabel=name, ylabel="probability" if self.period else "density")
        if self.linear_range:
            _stretch(ax.xaxis, self.edges[0], self.edges[-1], self.linear_range)
            ax.set_yscale("log")
        else:
            ax.set_ylim(bottom=0)


def _binning(quantiles: NDArray[Any], integers: NDArray[Any] | None, size: int) -> _Binning:
    """Bins for a quantity with these quantiles at `_LEVELS`. `integers` are values that it took."""
    low, lower, centre, upper, high = quantiles.astype(np.float64)
    period = 0 if integers is None else int(np.gcd.reduce(np.diff(integers).astype(np.int64))) or 1
    count = int(np.clip(np.sqrt(size), 8, _BINS))
    width = max(upper - lower, period) or (high - low)
    if high - low > _HEAVY * width and abs(centre) < _HEAVY * width:
        linear_range = 10.0 ** np.floor(np.log10(2 * width))
        first, last = np.arcsinh(np.array([low, high]) / linear_range)
        edges = linear_range * np.sinh(np.linspace(first, last, count + 1))
    elif period:
        step = period * np.ceil(((high - low) / period + 1) / (2 * count))
        linear_range, edges = 0.0, np.arange(low, high + step + 1, step)
    else:
        pad = 0.0 if high > low else max(abs(low), 1.0) / 2
        linear_range, edges = 0.0, np.linspace(low - pad, high + pad, count + 1)
    # Every bin holds a whole number of possible values, or parity would show as stripes.
    if period:
        edges = low + period * (np.unique(np.ceil((edges - low) / period)) - 0.5)
    return _Binning(edges, period, linear_range)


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
    ax = _axes(ax)
    ax.plot(drawn.T, linewidth=0.9, alpha=float(np.clip(4 / np.sqrt(len(drawn)), 0.1, 0.9)))
    for wall in (walk.lower, walk.upper):
        if wall is not None:
            ax.axhline(wall, color="black", linewidth=1.6)
    for m in (0,) if walk.end is None else (0, walk.n):
        ends = np.unique(drawn[:, m])
        ax.plot(np.full(len(ends), m), ends, "o", color="black", markersize=5, zorder=3)
    # One giant flight would flatten all the others.
    reaches = np.abs(drawn).max(axis=1)
    typical = np.median(reaches)
    if reaches.max() > _HEAVY * typical > 0:
        margin = typical / 20
        _stretch(ax.yaxis, drawn.min() - margin, drawn.max() + margin, typical / 4)
    ax.set(xlabel="step $m$", ylabel="position $X_m$")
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
    integers = np.unique(values) if values.dtype.kind == "i" else None
    bins = _binning(np.quantile(values, _LEVELS, method="nearest"), integers, len(values))
    heights = np.histogram(values, bins.edges)[0] / (len(values) * bins.sizes)
    ax = _axes(ax)
    ax.stairs(heights, bins.edges, fill=True, alpha=0.45, label=f"{len(values):,} walkers")
    if bins.period:
        exact = np.diff(law.cdf(bins.edges)) / bins.sizes
        ax.plot(bins.middles, exact, "o", color="black", markersize=3, label="exact")
    else:
        x = np.interp(np.linspace(0, len(heights), 800), np.arange(len(bins.edges)), bins.edges)
        ax.plot(x, law.pdf(x), color="black", linewidth=1.2, label="exact")
    bins.dress(ax, f"position $X_{{{m}}}$")
    ax.legend(edgecolor="none")
    return ax


def distribution(summary: Summary, name: str, *, tail: bool = False, ax: Any = None) -> Any:
    """Draw the distribution of an observable, with error bars of one standard deviation.

    Parameters
    ----------
    summary : Summary
        The result of `summarize`. If it was given bins for the observable, they are used.
    name : str
        The observable.
    tail : bool, default False
        Instead of the histogram, show the fraction of walkers above each value, on a logarithmic
        axis and out to the most extreme.
    ax : optional
        As for `paths`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(summary, Summary):
        raise TypeError(f"summary must be the result of summarize, not {type(summary).__name__}")
    statistic, size = summary[name], summary.size
    tally = statistic._tally
    exact = tally.specification.exact
    integers = tally.keys[np.abs(tally.keys) < exact] if exact else None
    bins = _binning(statistic.quantile(_LEVELS), integers, size)
    ax = _axes(ax)
    if tail:
        x = np.unique(statistic.quantile(1 - np.geomspace(0.5, min(2 / size, 0.5), _BINS)))
        above = statistic.sf(x)
        x, above = x[above > 0], above[above > 0]
        ax.errorbar(x, above, np.sqrt(above * (1 - above) / size), fmt="o", markersize=3)
        ax.set(xlabel=name, ylabel="fraction of walkers above", yscale="log", ylim=(0.3 / size, 1))
        if len(x) and bins.linear_range:
            _stretch(ax.xaxis, x[0], x[-1], bins.linear_range)
        return ax
    if tally.specification.edges:
        counts, edges = statistic.histogram()
        bins = _Binning(edges, 0, 0.0)
    else:
        above = statistic.sf(np.append(np.nextafter(bins.edges[0], -np.inf), bins.edges[1:]))
        counts = np.maximum(-np.diff(above), 0) * size
    heights, errors = counts / (size * bins.sizes), np.sqrt(counts) / (size * bins.sizes)
    steps = ax.stairs(heights, bins.edges, fill=True, alpha=0.35)
    ax.errorbar(
        bins.middles, heights, errors, fmt=".", markersize=4, color=steps.get_facecolor()[:3]
    )
    bins.dress(ax, name)
    return ax
