"""Dividing the range of a sum `s` among envelopes. This affects only the speed.

A fine grid, logarithmic in the distance from a centre, is indexed by the bits of a float, and a
lookup maps it to rows of envelopes. Rows start wide, and are halved wherever walkers are many and
miss often, so the cost of a step hardly depends on the shape of the law.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.numerics.grid import grid_index, grid_radii
from fastbridge.rejection import envelopes
from fastbridge.rejection.cells import Pair
from fastbridge.rejection.envelopes import LOG_REST, Envelopes
from fastbridge.tables.lookup import Array, Tables
from fastbridge.tables.table import Table

GRID_BITS = 7  # 2⁷ points for each doubling of the distance.
CELLS = 128
_FINEST = 2.0**-30  # The grid's first step, as a fraction of the typical spread.
_ROUNDING = 1e-15  # The kernel may find a sum to differ by this fraction of it.
_MAX_OCTAVES = 160
_MAX_ROWS = 700
_ROUNDS = 24
_FIRST_EDGES = np.concatenate([[0, 0.5, 1, 1.5, 2, 3, 4, 6], 2.0 ** np.r_[3:24, 24:130:2]])
_MAX_BEND = 12.0  # No walker comes to a row across which the log-propagator bends this much.
_UNAVOIDABLE = 0.025  # Misses a draw that come from the cells, not from the width of the row.
_MOST_MISSES = 400.0  # As costly as an adaptive draw.
_WORTHWHILE = 2e-4  # Misses a step of the whole path.


class Bins(NamedTuple):
    centre: float
    stretch: float
    lookup: NDArray[np.int64]  # For each grid point and side, a row; −1 where there is none.
    envelopes: Envelopes


def divide(tables: Tables, pair: Pair, total: Table, sums: Array, reach: float, size: int) -> Bins:
    """Envelopes for splitting `size` jumps, whose sum has the table `total`.

    `sums` is a sample of that sum, and rows go `reach` beyond it, and its rounding.
    """
    return _Division(tables, pair, total, np.sort(sums)).run(reach, size)


class _Division:
    def __init__(self, tables: Tables, pair: Pair, total: Table, sums: Array) -> None:
        self.tables, self.pair, self.total, self.sums = tables, pair, total, sums
        lower, median, upper = np.quantile(sums, [0.25, 0.5, 0.75], method="nearest")
        least = 1.0 if total.integer else 1e-9 * total.width + 1e-13 * abs(median)
        self.spread = max(min(upper - lower, total.width), least)
        # Cusps and edges are at the mode, and need the finest rows if any walker is near it.
        near_mode = np.abs(sums - total.mode).min() < self.spread
        self.centre = total.mode if near_mode else float(median)
        self.unit = 1.0 if total.integer else max(self.spread * _FINEST, 1e-300)

    def run(self, reach: float, size: int) -> Bins:
        reach += _ROUNDING * np.abs(self.sums).max()
        furthest = min(np.abs(self.sums - self.centre).max() + reach, self.unit * 2.0**_MAX_OCTAVES)
        last = int(self._index(np.array(furthest))) + 1
        edges = np.unique(
            np.minimum(np.append(self._index(self.spread * _FIRST_EDGES), last), last)
        )
        # Rows of a side (0 above the centre, 1 below), a first grid point and a stop.
        spans = np.array([(side, *span) for side in (0, 1) for span in pairwise(edges)])
        lookup = np.full((last + 1, 2), -1)
        done: list[Envelopes] = []
        count = 0
        for rounds_left in reversed(range(_ROUNDS)):
            spans, sums = self._ranges(spans)
            built = envelopes.build(self.tables, self.pair, sums, CELLS)
            gain = self._share(sums) * (self._misses(sums, built) - _UNAVOIDABLE) / size
            split = (gain > _WORTHWHILE) & (spans[:, 2] - spans[:, 1] > 1) & (sums[:, 1] > 0)
            room = (_MAX_ROWS - count - len(spans)) * (rounds_left > 0)
            split[np.argsort(-gain * split)[max(room, 0) :]] = False
            for row, (side, first, stop) in enumerate(spans[~split], start=count):
                lookup[first:stop, side] = row
            count += int(np.count_nonzero(~split))
            done.append(Envelopes._make(part[~split] for part in built))
            if not split.any():
                break
            spans = self._halve(spans[split])
        return Bins(self.centre, 1 / self.unit, lookup.ravel(), envelopes.join(done))

    def _index(self, distance: Array) -> NDArray[np.int64]:
        return np.asarray(grid_index(distance / self.unit, GRID_BITS))

    def _ranges(self, spans: NDArray[np.int64]) -> tuple[NDArray[np.int64], Array]:
        """The spans that a walker could come to, and their `Sums`."""
        total = self.total
        radii = self.unit * grid_radii(spans[:, 1:], GRID_BITS)
        # The kernel rounds too.
        radii += np.array([-1e-14, 1e-14]) * (radii + self.unit + abs(self.centre))
        low, high = np.sort(self.centre + np.where(spans[:, :1], -radii, radii)).T
        if total.integer:
            low, high = np.ceil(low), np.floor(high)
        sums = np.column_stack([low / 2 + high / 2, high / 2 - low / 2, np.zeros(len(low))])
        probes, values = self._probe(sums)
        with np.errstate(all="ignore"):
            tilt = (values[:, 0] - values[:, 2]) / np.ptp(probes, axis=1)
            bend = np.abs(values @ [1, -2, 1])
        sums[:, 2] = np.nan_to_num(tilt, posinf=0, neginf=0)
        possible = (low <= high) & (total.bounds(np.column_stack([low, high]))[:, 1] > -np.inf)
        deserted = np.isfinite(bend) & (bend > _MAX_BEND) & (self._share(sums) == 0)
        return spans[possible & ~deserted], sums[possible & ~deserted]

    def _probe(self, sums: Array) -> tuple[Array, Array]:
        """Three points of each range, and the log-density of the sum there."""
        inset = 0.5 * self.total.integer
        low = np.maximum(sums[:, :1] - sums[:, 1:2], self.total.low + inset)
        high = np.minimum(sums[:, :1] + sums[:, 1:2], self.total.high - inset)
        probes = low + (high - low) * [0.125, 0.5, 0.875]
        probes = np.rint(probes) if self.total.integer else probes
        return probes, self.total(probes)

    def _share(self, sums: Array) -> Array:
        """The fraction of walkers in each range, with a little for those that come close."""

        def within(radii: float) -> Array:
            reach = radii * sums[:, 1]
            above = np.searchsorted(self.sums, sums[:, 0] + reach, side="right")
            return np.maximum(above - np.searchsorted(self.sums, sums[:, 0] - reach), 0)

        return np.asarray(0.7 * within(1) + 0.3 * within(4) / 4) / len(self.sums)

    def _misses(self, sums: Array, built: Envelopes) -> Array:
        """How often a draw in each row falls to the rest."""
        probes, values = self._probe(sums)
        values += sums[:, 2:] * (probes - sums[:, :1])
        log_misses = built.sums[:, [LOG_REST]] + np.log(1 + (self.pair.first == self.pair.second))
        with np.errstate(invalid="ignore"):
            return np.asarray(
                np.exp(np.fmin(log_misses - values, np.log(_MOST_MISSES))).mean(axis=1)
            )

    def _halve(self, spans: NDArray[np.int64]) -> NDArray[np.int64]:
        near, far = (self.unit * grid_radii(spans[:, 1:], GRID_BITS)).T
        middle = np.sqrt(near + far / 8) * np.sqrt(far + far / 8) - far / 8
        cut = np.clip(self._index(middle), spans[:, 1] + 1, spans[:, 2] - 1)
        halves = np.repeat(spans, 2, axis=0)
        halves[::2, 2] = halves[1::2, 1] = cut
        return halves
