"""The tables of a law's sums of any number of jumps, built on demand and kept.

`P_k` is the convolution of `P_a` and `P_(k−a)`, with `a` the largest power of two below `k`, so it
takes at most `2 log₂ k` tables. Tables leave out what is more than `exp(depth)` times rarer than
the bulk; a far end or a far argument gets deeper ones.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from fastbridge.common.progress import progress_bar
from fastbridge.tables.convolution import convolve
from fastbridge.tables.density import Density, tabulate
from fastbridge.tables.fit import Layout, TabulationError
from fastbridge.tables.lookup import Array
from fastbridge.tables.quadrature import log_mass
from fastbridge.tables.table import Table, coarse

UNDERFLOW_DEPTH = 1200.0  # Deep enough for every density that a float can hold.
DEPTHS = (256.0, UNDERFLOW_DEPTH, 2.0**13, 2.0**16, 2.0**20, 2.0**25)
MARGIN = 70.0  # How far above its floor a table must be where a walk starts from it.
_RISE = 4.0  # Each convolution's floor is this much higher, clear of where its parts were cut.
_UNDERFLOW = -750.0
_MAX_KEPT = 3000


class Shape(ABC):
    """A jump law in standard coordinates. Equal shapes share their tables."""

    integer = False
    named = True  # Whether the `repr` of its law determines it.
    tolerance = 1e-7  # What propagators promise,
    aim = 2e-11  # and what each panel is fitted to.

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @abstractmethod
    def density(self) -> Density:
        """The log-density of one jump, and where to look for it."""

    def tabulate(self, depth: float) -> Table:
        return tabulate(self.density(), depth, self.aim)

    def rescaling(self, jumps: int) -> tuple[float, float] | None:
        """For a stable law, the shift and scale that turn one jump into a sum of `jumps`."""
        return None

    def log_propagator(self, z: Array, jumps: int) -> Array:
        """The log-density of a sum of `jumps`; accurate wherever its exponential is not 0."""
        if jumps == 1:
            return self.density().function(z)
        return tabulated_log_propagator(self, z, jumps)


class Propagators:
    """The tables of one shape to one depth: `propagators[k]` is that of `k` jumps."""

    def __init__(self, shape: Shape, depth: float) -> None:
        self.shape = shape
        self.depth = depth
        self._tables: dict[int, Table] = {}

    def __getitem__(self, jumps: int) -> Table:
        table = self._tables.get(jumps)
        if table is None:
            table = self._build(jumps)
            if not table.error <= self.shape.tolerance:
                raise TabulationError(
                    f"the table of {jumps:,} jump{'s' * (jumps > 1)} has a relative error of "
                    f"{table.error:.2g}, above the {self.shape.tolerance:g} allowed"
                )
            if len(self._tables) < _MAX_KEPT or jumps.bit_count() == 1:
                self._tables[jumps] = table
        return table

    def many(self, counts: Iterable[int]) -> list[Table]:
        """The tables of each of `counts` jumps."""
        counts = list(counts)
        tables = {}
        with progress_bar(None, len(set(counts)), unit="tables") as report:
            for jumps in sorted(set(counts)):
                tables[jumps] = self[jumps]
                report(1)
        return [tables[jumps] for jumps in counts]

    def _build(self, jumps: int) -> Table:
        if jumps == 1:
            return self.shape.tabulate(self.depth)
        rescaling = self.shape.rescaling(jumps)
        if rescaling:
            return self[1].moved(*rescaling)
        first, second = (self[part] for part in halves(jumps))
        centre, width = first.centre + second.centre, math.hypot(first.width, second.width)
        core = math.exp(-first.peak) + math.exp(-second.peak)
        if core < width / 30:  # In a very heavy tail, the quartiles are far outside the peak.
            centre, width = first.mode + second.mode, float(coarse(core))
        floor = -math.log(width) - self.depth + _RISE * (jumps - 1).bit_length()
        nothing = np.empty((0, 3))
        layout = Layout(nothing, centre, width, floor, first.integer, nothing)
        table = convolve(first, second, layout, self.shape.aim)
        if table is None:
            raise TabulationError(f"sums of {jumps:,} jumps do not fit in a float")
        # Both parts integrate to 1, so what the sum misses that by is a measured error.
        mass = float(log_mass(table))
        return table.raised(-mass, error=math.hypot(table.error, mass))


def halves(jumps: int) -> tuple[int, int]:
    """The largest power of two below `jumps`, and the rest."""
    first = 1 << ((jumps - 1).bit_length() - 1)
    return first, jumps - first


@functools.lru_cache(maxsize=32)
def propagators(shape: Shape, depth: float = DEPTHS[0]) -> Propagators:
    return Propagators(shape, depth)


def deepening(shape: Shape) -> Iterator[Propagators]:
    """Ever deeper tables."""
    return (propagators(shape, depth) for depth in DEPTHS)


def tabulated_log_propagator(shape: Shape, z: Array, jumps: int) -> Array:
    """Look each `z` up in the shallowest table that is reliable there."""
    out = np.full(z.shape, -np.inf)
    pending = np.flatnonzero((jumps * shape.support[0] <= z) & (z <= jumps * shape.support[1]))
    for tables in deepening(shape):
        table = tables[jumps]
        values = table(z.flat[pending])
        out.flat[pending] = values
        pending = pending[values <= table.floor + MARGIN]
        if table.complete or not len(pending) or table.floor + MARGIN < _UNDERFLOW:
            break
    return out
