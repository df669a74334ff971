"""Summarising a range of walkers, a block at a time."""

import time
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from fastbridge.numerics.tiles import Sampler
from fastbridge.run.driver import Run
from fastbridge.run.measures import Meter
from fastbridge.statistics.accumulator import Accumulator
from fastbridge.statistics.contents import Contents, Span, WalkRecord
from fastbridge.statistics.observables import Observable
from fastbridge.statistics.statistic import Specification
from fastbridge.version import __version__

_BLOCK_STEPS = 1 << 26
_BLOCK_VALUES = 1 << 20
_PART_SECONDS = 2.0


class Study(NamedTuple):
    """All that it takes to summarise any walkers of one seed, here or in another process."""

    sampler: Sampler
    walk: WalkRecord
    observables: tuple[Observable, ...]
    specifications: dict[str, Specification]
    seed: int

    def nothing(self, first: int) -> Contents:
        return self._contents(first, first, self._accumulators())

    def _accumulators(self) -> list[Accumulator]:
        return [Accumulator(each, self.seed) for each in self.specifications.values()]

    def _contents(self, first: int, stop: int, accumulators: list[Accumulator]) -> Contents:
        tallies = dict(zip(self.specifications, map(Accumulator.tally, accumulators), strict=True))
        return Contents(self.walk, (Span(self.seed, first, stop, __version__),), tallies)

    def parts(
        self, first: int, stop: int, report: Callable[[int], Any], *, serial: bool = False
    ) -> Generator[Contents, None, None]:
        """Summaries of consecutive walkers from `first` to `stop − 1`, one every few seconds."""
        meter = Meter(Run(self.sampler, self.seed, serial=serial), self.observables)
        block = max(
            min(_BLOCK_STEPS // self.sampler.n, _BLOCK_VALUES // len(self.observables)), 1024
        )
        values = np.empty((len(self.observables), min(block, stop - first)))
        while first < stop:
            accumulators, began, start = self._accumulators(), time.monotonic(), first
            while first < stop and time.monotonic() < began + _PART_SECONDS:
                count = min(block, stop - first)
                meter.measure(values, first, count, report)
                for accumulator, found in zip(accumulators, values, strict=True):
                    accumulator.add(found[:count], first)
                first += count
            yield self._contents(start, first, accumulators)
