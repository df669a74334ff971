"""Adding blocks of values to the tally of one observable."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.numerics.jit import inline, kernel
from fastbridge.numerics.memory import load
from fastbridge.numerics.records import Record
from fastbridge.numerics.search import first_above
from fastbridge.numerics.simd import fma, lane_max, lane_min, lane_sum, maximum, minimum, splat
from fastbridge.numerics.vector import LANES
from fastbridge.statistics.buckets import key_of, largest_key
from fastbridge.statistics.statistic import Moments, Specification, Tally, Walker, most_extreme
from fastbridge.tables.lookup import Array


class _Block(NamedTuple):
    values: Array
    buckets: NDArray[np.int64]  # Key 0 is in the middle.
    exact: int
    edges: Array
    binned: NDArray[np.int64]


@inline
def _range(values: Array) -> tuple[float, float]:
    whole = len(values) - len(values) % LANES
    lows = highs = splat(values[0])
    for i in range(0, whole, LANES):
        lows, highs = minimum(load(values, i), lows), maximum(load(values, i), highs)
    low, high = lane_min(lows), lane_max(highs)
    for i in range(whole, len(values)):
        low, high = minimum(values[i], low), maximum(values[i], high)
    return low, high


@inline
def _powers(values: Array, centre: float, factor: float) -> tuple[float, float]:
    """The means of `(value − centre) factor` and of its square."""
    whole = len(values) - len(values) % LANES
    firsts = seconds = splat(0.0)
    for i in range(0, whole, LANES):
        deviations = (load(values, i) - centre) * factor
        firsts, seconds = firsts + deviations, fma(deviations, deviations, seconds)
    first, second = lane_sum(firsts), lane_sum(seconds)
    for i in range(whole, len(values)):
        deviation = (values[i] - centre) * factor
        first, second = first + deviation, second + deviation * deviation
    return first / len(values), second / len(values)


@kernel
def _count(block: _Block) -> tuple[float, float, float, float]:
    """Count the values into their bins, and return their least, greatest, mean and spread."""
    values, edges, middle = block.values, block.edges, len(block.buckets) // 2
    for i in range(len(values)):
        block.buckets[middle + key_of(values[i], block.exact)] += 1
    for i in range(len(values) if len(edges) else 0):
        if edges[0] <= values[i] <= edges[len(edges) - 1]:
            block.binned[first_above(edges, np.int64(1), len(edges), values[i]) - 1] += 1
    low, high = _range(values)
    scale = maximum(0.5 * high - 0.5 * low, 1e-300)
    mean = values[0] + scale * _powers(values, values[0], 1.0 / scale)[0]
    first, second = _powers(values, mean, 1.0 / scale)
    return low, high, mean + scale * first, scale * math.sqrt(maximum(second - first * first, 0.0))


class Accumulator:
    """Takes the values of one seed's walkers, in rising order of index."""

    def __init__(self, specification: Specification, seed: int) -> None:
        self._specification, self._seed = specification, seed
        self._buckets = np.zeros(2 * largest_key(specification.exact) + 1, np.int64)
        self._edges = np.array(specification.edges, np.float64)
        self._binned = np.zeros(max(len(self._edges) - 1, 0), np.int64)
        self._moments = Moments()
        self._extremes: dict[int, tuple[Walker, ...]] = {1: (), -1: ()}

    def add(self, values: Array, first: int) -> None:
        block = _Block(values, self._buckets, self._specification.exact, self._edges, self._binned)
        low, high, mean, spread = _count(Record(block))
        self._moments = self._moments.merge(Moments(len(values), mean, spread))
        for sign, best in ((1, high), (-1, low)):
            self._note_extremes(values, first, sign, best)

    def _note_extremes(self, values: Array, first: int, sign: int, best: float) -> None:
        known, keep = self._extremes[sign], max(self._specification.keep, 1)
        bar = sign * known[-1].value if len(known) == keep else -math.inf
        if sign * best <= bar:
            return
        found = np.flatnonzero(values > bar if sign > 0 else values < -bar)
        if len(found) > keep:
            signed = sign * values[found]
            bar = np.partition(signed, -keep)[-keep]
            found = np.append(found[signed > bar], found[signed == bar][:keep])
        walkers = (Walker(float(values[i]), self._seed, first + int(i)) for i in found)
        self._extremes[sign] = most_extreme((*known, *walkers), sign, keep)

    def tally(self) -> Tally:
        places = np.flatnonzero(self._buckets)
        keys, counts = places - len(self._buckets) // 2, self._buckets[places]
        extremes = self._extremes[1], self._extremes[-1]
        return Tally(
            self._specification, self._moments, keys, counts, self._binned.copy(), *extremes
        )
