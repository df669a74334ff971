"""Drawing the missing values of a series.

Given the known values, the gaps are independent walks, and all whose steps take the same times are
one bridge with arrays of ends. Walls are first ignored. A path that crosses one is replaced by the
next free try that does not or, once those prove rare, by a walk between the walls. All three have
the same law, and which is used depends only on whether earlier tries crossed.
"""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastbridge.common import checks
from fastbridge.constraints.posing import check_times
from fastbridge.constraints.request import Wall, read_times, read_wall
from fastbridge.laws.base import JumpLaw, check_one_dimension, standard_form
from fastbridge.laws.scipy_laws import as_law
from fastbridge.laws.ticks import rounding
from fastbridge.numerics.streams import resolve_seed
from fastbridge.numerics.tiles import Array
from fastbridge.walks.kinds import Bridge, Walk

_BLOCK_STEPS = 1 << 20  # Drawn at once, before they are copied to their places.
_FIRST_TRIES, _PATIENCE, _RAREST = 16, 512, 64  # Free tries end when fewer than 1 in 64 pass.
_TOGETHER, _RETRIED, _WALLED = range(3)  # What a stream is for.

Walls = tuple[Wall, Wall]
_NO_WALLS = -np.inf, np.inf


class GapError(ValueError):
    """A gap cannot be filled."""

    positions: range  # Of its missing values.


class Gaps(NamedTuple):
    """Gaps of one length, each drawn as a walk from a known value."""

    anchors: NDArray[np.int64]  # The positions of those values.
    missing: int
    direction: int  # −1 before the first known value, where the walk is that of the negated series.
    closed: bool  # Whether a known value follows.

    @property
    def nearest(self) -> int:
        """The position of the first gap's first step, which no other gap has."""
        return int(self.anchors[0]) + self.direction

    def only(self, which: Any) -> "Gaps":
        return self._replace(anchors=self.anchors[which])

    def places(self) -> NDArray[np.int64]:
        """Where the missing values are, one gap a row, in the order of the walk's steps."""
        return self.anchors[:, None] + self.direction * np.arange(1, self.missing + 1)

    def steps(self) -> NDArray[np.int64]:
        """Like `places`, with the known values at their ends."""
        return self.anchors[:, None] + self.direction * np.arange(self.missing + 1 + self.closed)


def fill(
    series: Any,
    jumps: Any,
    size: int | float | None = None,
    *,
    rng: Any = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    times: ArrayLike | None = None,
) -> Any:
    """Draw the missing values of a series, given the known ones.

    Parameters
    ----------
    series : list, array, masked array, pandas.Series or xarray.DataArray
        One-dimensional, with NaN, None or NA where a value is missing. It is not changed. Before
        the first known value and after the last, the walk is free.
    jumps : law or SciPy distribution
        The law of the difference between one value and the next.
    size : int, optional
        The number of independent fillings.
    rng : optional
        Anything that `numpy.random.default_rng` accepts. With an integer, filling `i` is the same
        whatever the size.
    lower, upper : float or array_like, optional
        Walls. The series is conditioned on staying between them. One that moves has a number for
        each value, with an infinity where there is none.
    times : array_like, optional
        The increasing time of each value, for Gaussian, Cauchy and stable laws. `jumps` is then
        the law over a time of 1.

    Returns
    -------
    ndarray, Series or DataArray
        Of float64, with the known values as they were. Without `size`, one filling, which has the
        labels of `series` if that has any; otherwise an array of shape `(size, len(series))`.

    Raises
    ------
    ValueError
        If a gap cannot be filled. The message gives its position.
    """
    law = as_law(jumps)
    check_one_dimension(
        law, "fill", "; for a track, use a Bridge with its known points as through="
    )
    values = _read(series)
    count = 1 if size is None else checks.whole("size", size, 0)
    n = len(values) - 1
    walls = read_wall("lower", lower, -np.inf, n), read_wall("upper", upper, np.inf, n)
    times = None if times is None else read_times(times, n)
    if times is not None and n:
        check_times(standard_form(law), times)
    filling = _Filling(values, law, walls, times, resolve_seed(rng))
    advice = "draw fewer at a time, each time with another rng"
    checks.fits_in_memory(f"fillings of size={size}", (count + 1, len(values)), advice)
    plans = [plan for gaps in _find_gaps(values, times) for plan in filling.plan(gaps)]
    out = np.tile(values, (count, 1))
    for gaps, walk in plans:
        filling.draw(gaps, walk, out)
    return out if size is not None else _labelled(out[0], series)


def _read(series: Any) -> Array:
    try:
        values = checks.reals("series", series)
    except TypeError:
        raise TypeError(
            "series must hold real numbers, with NaN, None or NA where one is missing, and this "
            f"{type(series).__name__} does not"
        ) from None
    if values.ndim != 1:
        raise ValueError(f"series must be one-dimensional, not of shape {values.shape}")
    if np.isnan(values).all():
        raise ValueError(f"series must have a known value, and has none among its {len(values):,}")
    large = np.flatnonzero(np.abs(values) >= 2.0**53)
    if len(large):
        given = np.asarray(series, object)[large]
        lost = np.isinf(values[large]) | (given != values[large].astype(object))
        if lost.any():
            raise ValueError(
                "series must hold finite numbers that a float64 can keep, not "
                f"{given[lost][0]} at position {large[lost][0]}"
            )
    return values


def _labelled(values: Array, series: Any) -> Any:
    """A library that is not loaded cannot have made `series`."""
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if xarray and isinstance(series, xarray.DataArray):
        return series.copy(data=values)
    if pandas and isinstance(series, pandas.Series):
        result = pandas.Series(values, series.index, name=series.name)
        result.attrs = series.attrs
        return result
    return values


def _find_gaps(values: Array, times: Array | None) -> Iterator[Gaps]:
    known = np.flatnonzero(~np.isnan(values))
    if known[0] > 0:
        yield Gaps(known[:1], int(known[0]), -1, False)
    missing = np.diff(known) - 1
    order = np.flatnonzero(missing)
    order = order[np.argsort(missing[order], kind="stable")]
    for group in np.split(order, np.flatnonzero(np.diff(missing[order])) + 1):
        if len(group):
            gaps = Gaps(known[group], int(missing[group[0]]), 1, True)
            yield from (
                [gaps] if times is None else map(gaps.only, _alike(np.diff(times[gaps.steps()])))
            )
    if known[-1] < len(values) - 1:
        yield Gaps(known[-1:], int(len(values) - 1 - known[-1]), 1, False)


def _alike(rows: Array) -> Iterable[list[int]]:
    """The indices of the rows, in groups of equal ones."""
    groups: dict[bytes, list[int]] = {}
    for index, row in enumerate(rows + 0.0):
        groups.setdefault(row.tobytes(), []).append(index)
    return groups.values()


def _at(walls: Walls, places: Any) -> list[Any]:
    return [wall if isinstance(wall, float) else wall[places] for wall in walls]


class _Filling:
    def __init__(
        self, values: Array, law: JumpLaw, walls: Walls, times: Array | None, seed: int
    ) -> None:
        self._values, self._law, self._walls = values, law, walls
        self._times, self._seed = times, seed
        self._walled = any(np.isfinite(wall).any() for wall in walls)
        if not self._walled:
            return
        lower, upper, _ = np.broadcast_arrays(*walls, values)
        if (crossed := lower > upper).any():
            m = crossed.argmax()
            raise ValueError(
                f"lower must be below upper, not {lower[m]:g} and {upper[m]:g} as at position {m}"
            )
        if (outside := self._crossing(values[:, None], np.s_[:, None], values)).any():
            m = outside.argmax()
            raise ValueError(
                f"series must lie between the walls at {lower[m]:g} and {upper[m]:g}, not at "
                f"{values[m]:g} as at position {m}"
            )

    def _crossing(self, paths: Array, places: Any, starts: Array) -> Any:
        """Which paths cross a wall. One within rounding of a grid through the start is on it."""
        (lower, upper), tick = _at(self._walls, places), self._law._tick
        if tick is not None:
            lower = lower - rounding(lower, tick, starts[:, None])
            upper = upper + rounding(upper, tick, starts[:, None])
        return ((paths < lower) | (paths > upper)).any(axis=-1)

    def _clip(self, paths: Array, places: Any) -> Any:
        return np.clip(paths, *_at(self._walls, places)) if self._walled else paths

    def _walk(self, gaps: Gaps, walls: Walls = _NO_WALLS) -> Bridge | Walk:
        """The walk of one gap, or without walls of several."""
        anchors: Any = gaps.anchors if len(gaps.anchors) > 1 else gaps.anchors[0]
        sign, n, steps = gaps.direction, gaps.missing + gaps.closed, gaps.only([0]).steps()[0]
        lower, upper = (sign * wall for wall in _at(walls, steps)[::sign])
        given: Any = {"start": sign * self._values[anchors], "lower": lower, "upper": upper}
        given["times"] = None if self._times is None else sign * self._times[steps]
        try:
            if not gaps.closed:
                return Walk(self._law, n, **given)
            return Bridge(self._law, n, end=self._values[anchors + n], **given)
        except ValueError as error:
            if len(gaps.anchors) > 1:
                raise
            raise _naming(gaps, error) from None

    def plan(self, gaps: Gaps) -> list[tuple[Gaps, Bridge | Walk]]:
        """Walks that draw all of `gaps`. If they are refused together, one is to blame."""
        try:
            return [(gaps, self._walk(gaps))]
        except ValueError:
            if len(gaps.anchors) == 1:
                raise
        # The first goes alone, so that a fault of the law is met only once more.
        parts = np.split(np.arange(len(gaps.anchors)), [1, len(gaps.anchors) // 2 + 1])
        return [plan for part in parts if len(part) for plan in self.plan(gaps.only(part))]

    def _sample(self, gaps: Gaps, walk: Bridge | Walk, purpose: int, walkers: range) -> Array:
        """The missing values, of shape `(walkers, gaps, missing)`."""
        seed = (self._seed << 64) + (gaps.nearest << 2) + purpose
        paths = walk.sample(len(walkers), rng=seed, first=walkers.start, progress=False)
        paths = paths.reshape(len(walkers), len(gaps.anchors), -1)[:, :, 1 : gaps.missing + 1]
        return paths if gaps.direction == 1 else 0 - paths

    def draw(self, gaps: Gaps, walk: Bridge | Walk, out: Array) -> None:
        places, starts = gaps.places(), self._values[gaps.anchors]
        crossed = np.zeros((len(out) * self._walled, len(places)), bool)
        block = max(_BLOCK_STEPS // places.size, 1)
        for first in range(0, len(out), block):
            paths = self._sample(gaps, walk, _TOGETHER, range(len(out))[first : first + block])
            if self._walled:
                crossed[first : first + block] = self._crossing(paths, places, starts)
            out[first : first + block, places] = self._clip(paths, places)
        if crossed.any():
            self._replace(gaps, crossed, out)

    def _replace(self, gaps: Gaps, crossed: NDArray[np.bool_], out: Array) -> None:
        """Gaps with the same ends and walls share their tries, and their walk between those."""
        steps, places, wanted = gaps.steps(), gaps.places(), np.count_nonzero(crossed, axis=0)
        moving = [wall for wall in _at(self._walls, steps) if np.ndim(wall)]
        for members in _alike(np.hstack([self._values[steps[:, [0, -gaps.closed]]], *moving])):
            if not wanted[members].any():
                continue
            rows, columns = np.nonzero(crossed[:, members])
            columns, done = np.array(members)[columns], 0
            for paths in self._between_walls(gaps.only(members[:1]), len(rows)):
                part = slice(done, done + len(paths))
                out[rows[part, None], places[columns[part]]] = self._clip(paths, places[members[0]])
                done = part.stop

    def _between_walls(self, gap: Gaps, wanted: int) -> Iterator[Array]:
        """`wanted` paths of one gap, in blocks. The first few do not depend on how many follow."""
        free, block, tried, kept = self._walk(gap), max(_BLOCK_STEPS // gap.missing, 1), 0, 0
        while kept < wanted and (tried < _PATIENCE or kept * _RAREST >= tried):
            walkers = range(tried, tried + min(max(tried, _FIRST_TRIES), block))
            paths = self._sample(gap, free, _RETRIED, walkers)
            passed = paths[~self._crossing(paths, gap.places(), self._values[gap.anchors])]
            yield passed[: wanted - kept]
            tried, kept = walkers.stop, kept + len(passed)
        if kept < wanted:
            walled, rest = self._walk(gap, self._walls), range(wanted - kept)
            for first in rest[::block]:
                yield self._sample(gap, walled, _WALLED, rest[first : first + block])[:, 0]


def _naming(gaps: Gaps, error: ValueError) -> GapError:
    first, last = sorted((gaps.nearest, gaps.nearest + gaps.direction * (gaps.missing - 1)))
    where = f"position {first}" if first == last else f"positions {first} to {last}"
    how = "" if gaps.direction == 1 else ", as a walk backwards with all signs reversed"
    named = GapError(f"the gap at {where} cannot be filled{how}: {error}")
    named.positions = range(first, last + 1)
    return named
