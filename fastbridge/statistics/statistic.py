"""What a summary knows of one observable."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastbridge.common import checks
from fastbridge.statistics.buckets import edges_of
from fastbridge.tables.lookup import Array


class Moments(NamedTuple):
    """`spread` is the root mean square deviation: unlike a sum of squares, it cannot overflow."""

    size: int = 0
    mean: float = 0.0
    spread: float = 0.0

    def merge(self, other: "Moments") -> "Moments":
        if not (self.size and other.size):
            return self if self.size else other
        size = self.size + other.size
        mine, theirs, step = self.size / size, other.size / size, other.mean - self.mean
        parts = self.spread * mine**0.5, other.spread * theirs**0.5, step * (mine * theirs) ** 0.5
        return Moments(size, self.mean + step * theirs, math.hypot(*parts))


class Walker(NamedTuple):
    value: float
    seed: int
    index: int  # type: ignore[assignment]


class Specification(NamedTuple):
    """What is measured and kept. Only statistics that agree in all of it can merge."""

    definition: str
    probes: tuple[float | None, ...]  # A user's function on fixed paths.
    exact: int  # See `buckets`.
    keep: int
    edges: tuple[float, ...]  # Of the user's bins, if any.

    def difference(self, other: "Specification") -> str | None:
        mine, theirs = (np.array(each.probes, dtype=np.float64) for each in (self, other))
        same = mine.shape == theirs.shape and np.allclose(mine, theirs, 1e-9, 0, equal_nan=True)
        if self.definition != other.definition or self.exact != other.exact or not same:
            return "definitions"
        if self.edges != other.edges:
            return "bins"
        return "values of keep" if self.keep != other.keep else None


class Tally(NamedTuple):
    """All that is stored of an observable."""

    specification: Specification
    moments: Moments
    keys: NDArray[np.int64]  # The buckets that are not empty, in order,
    counts: NDArray[np.int64]  # and how many values each has.
    binned: NDArray[np.int64]  # The counts in the user's bins.
    largest: tuple[Walker, ...]  # At least one, for the maximum, however few are to be kept.
    smallest: tuple[Walker, ...]

    def merge(self, other: "Tally") -> "Tally":
        keys, place = np.unique(np.append(self.keys, other.keys), return_inverse=True)
        counts = np.zeros(len(keys), np.int64)
        np.add.at(counts, place, np.append(self.counts, other.counts))
        keep = self.specification.keep
        return Tally(
            self.specification,
            self.moments.merge(other.moments),
            keys,
            counts,
            self.binned + other.binned,
            most_extreme(self.largest + other.largest, 1, keep),
            most_extreme(self.smallest + other.smallest, -1, keep),
        )


def most_extreme(walkers: tuple[Walker, ...], sign: int, keep: int) -> tuple[Walker, ...]:
    """Ties go to the lower seed and index, so the order of merging does not matter."""
    ranked = sorted(walkers, key=lambda walker: (-sign * walker.value, walker.seed, walker.index))
    return tuple(ranked[: max(keep, 1)])


@dataclass(frozen=True, eq=False, repr=False)
class Statistic:
    """The distribution of one observable over the walkers of a `Summary`."""

    _tally: Tally

    def __repr__(self) -> str:
        size = self._tally.moments.size
        shown = f"mean {self.mean:.7g} ± {self.stderr:.2g}, " if size > 1 else ""
        return f"<Statistic: {shown}{size:,} walkers>"

    def _need(self, walkers: int) -> Tally:
        if self._tally.moments.size < walkers:
            raise ValueError(
                f"this needs a size of at least {walkers}, not {self._tally.moments.size}"
            )
        return self._tally

    def _typed(self, value: float) -> float:
        return int(value) if self._tally.specification.exact else value

    @property
    def mean(self) -> float:
        """The mean."""
        return self._need(1).moments.mean

    @property
    def std(self) -> float:
        """The standard deviation, as `numpy.std` gives it (`ddof=0`)."""
        return self._need(1).moments.spread

    @property
    def stderr(self) -> float:
        """The standard error of the mean, `std / sqrt(size - 1)`; infinite for one walker."""
        size = self._need(1).moments.size
        return self.std / math.sqrt(size - 1) if size > 1 else math.inf

    @property
    def min(self) -> float:
        """The least value."""
        return self._typed(self._need(1).smallest[0].value)

    @property
    def max(self) -> float:
        """The greatest value."""
        return self._typed(self._need(1).largest[0].value)

    def _kept(self, walkers: tuple[Walker, ...]) -> tuple[Walker, ...]:
        return walkers[: self._tally.specification.keep]

    @property
    def largest(self) -> NDArray[np.int64]:
        """The indices of the `keep` walkers with the greatest values, the greatest first."""
        return np.array([walker.index for walker in self._kept(self._tally.largest)], np.int64)

    @property
    def smallest(self) -> NDArray[np.int64]:
        """The indices of the `keep` walkers with the least values, the least first."""
        return np.array([walker.index for walker in self._kept(self._tally.smallest)], np.int64)

    @property
    def largest_seeds(self) -> list[int]:
        """The seed of each of `largest`, for a summary merged from several seeds."""
        return [walker.seed for walker in self._kept(self._tally.largest)]

    @property
    def smallest_seeds(self) -> list[int]:
        """The seed of each of `smallest`, for a summary merged from several seeds."""
        return [walker.seed for walker in self._kept(self._tally.smallest)]

    def _buckets(self) -> tuple[Array, Array, NDArray[np.int64]]:
        """The edges of the buckets, drawn in to the data, and the count up to the end of each."""
        tally = self._need(1)
        inset = 0.5 * bool(tally.specification.exact)
        low, high = np.clip(
            edges_of(tally.keys, tally.specification.exact), self.min - inset, self.max + inset
        )
        return low, high, np.cumsum(tally.counts)

    def quantile(self, q: ArrayLike) -> Any:
        """The least value that a fraction `q` of the walkers do not exceed.

        It is right to 0.5 % of its value, and exact for counts of steps and small integers.
        """
        levels = checks.arguments("q", q)
        if np.any((levels < 0) | (levels > 1)):
            raise ValueError(f"q must be from 0 to 1, not {q!r}")
        low, high, total = self._buckets()
        rank = np.maximum(np.ceil(levels * total[-1]), 1)
        index, counts = np.searchsorted(total, rank), self._tally.counts
        fraction = 1 - (total[index] - rank + 0.5) / counts[index]
        values = low[index] + fraction * (high[index] - low[index])
        values = np.where(rank == total[-1], self.max, np.where(rank == 1, self.min, values))
        return (np.rint(values) if self._tally.specification.exact else values)[()]

    def sf(self, x: ArrayLike) -> Any:
        """The fraction of the walkers with a value above `x`.

        Within a default bin it is interpolated, which moves `x` by at most 0.4 %.
        """
        points = checks.arguments("x", x)
        points = np.floor(points) + 0.5 if self._tally.specification.exact else points
        low, high, total = self._buckets()
        index = np.minimum(np.searchsorted(high, points, side="right"), len(high) - 1)
        with np.errstate(all="ignore"):
            inside = (high[index] - points) / (high[index] - low[index])
        above = np.where(points >= high[index], 0.0, np.minimum(inside, 1.0))
        return ((total[-1] - total[index] + above * self._tally.counts[index]) / total[-1])[()]

    def histogram(self) -> tuple[NDArray[np.int64], Array]:
        """The counts and the edges of the bins, one more edge than counts.

        Bins given to `summarize` count as in `numpy.histogram`. The default bins hold every value:
        they widen away from 0, each run of empty ones is joined into one, and a real value of
        exactly 0 has a bin of no width.
        """
        tally = self._tally
        if tally.specification.edges:
            return tally.binned.copy(), np.array(tally.specification.edges)
        low, high = edges_of(self._need(1).keys, tally.specification.exact)
        gaps = np.flatnonzero(low[1:] > high[:-1]) + 1
        return np.insert(tally.counts, gaps, 0), np.append(low[0], np.insert(high, gaps, low[gaps]))


def has_heavy_tail(statistic: Statistic) -> bool:
    """Whether the variance looks infinite, or rests on one walker: `stderr` then means little."""
    size = statistic._tally.moments.size
    if size < 100 or statistic.std == 0:
        return False
    furthest = max(statistic.max - statistic.mean, statistic.mean - statistic.min)
    if furthest / statistic.std > 0.5 * math.sqrt(size):
        return True
    if size < 2000:
        return False
    # Going 8 times further into a tail of index α multiplies the distance by 8^(1/α).
    tails = np.array([1, 1 / 8]) * 2 / math.sqrt(size)
    distances = np.abs(statistic.quantile([tails, 1 - tails]) - statistic.quantile(0.5))
    near, far = distances[np.argmax(distances[:, 1])]
    return bool(far > near * 8 ** (1 / 2.2) > 0)
