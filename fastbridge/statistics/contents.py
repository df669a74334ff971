"""What a summary holds, and the rules for merging two."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastbridge.statistics.statistic import Tally


class WalkRecord(NamedTuple):
    """Enough to tell two walks apart, in a later version or on another machine."""

    description: str  # For people; it is not compared.
    jumps: str
    quantiles: tuple[float, ...]  # Of one jump, where the name of its law does not determine it.
    n: int
    start: float
    end: float | None
    lower: float | None
    upper: float | None
    method: str  # Not compared either: every method draws the same law.

    def matches(self, other: "WalkRecord") -> bool:
        if self.jumps != other.jumps or self[3:-1] != other[3:-1]:
            return False
        mine, theirs = np.array(self.quantiles), np.array(other.quantiles)
        size = np.median(np.abs(np.diff(mine))) if len(mine) else 0.0
        return mine.shape == theirs.shape and np.allclose(mine, theirs, 1e-7, 1e-6 * size)


class Span(NamedTuple):
    """Walkers `first` to `stop − 1` of a seed, and the version of the library that drew them."""

    seed: int
    first: int
    stop: int
    version: str


class Contents(NamedTuple):
    walk: WalkRecord
    spans: tuple[Span, ...]
    tallies: dict[str, Tally]

    @property
    def size(self) -> int:
        return sum(span.stop - span.first for span in self.spans)

    def difference(self, other: "Contents") -> str | None:
        """Why these two are not of one experiment, if they are not."""
        if not self.walk.matches(other.walk):
            mine, theirs = self.walk.description, other.walk.description
            which = f"{mine} and {theirs}" if mine != theirs else f"two laws in {mine}"
            return f"different walks: {which}"
        if self.tallies.keys() != other.tallies.keys():
            return f"different observables: {list(self.tallies)} and {list(other.tallies)}"
        for name, tally in self.tallies.items():
            if what := tally.specification.difference(other.tallies[name].specification):
                return f"different {what} for {name!r}"
        return None

    def merge(self, other: "Contents") -> "Contents":
        if why := self.difference(other):
            raise ValueError(f"cannot merge summaries of {why}")
        tallies = {name: tally.merge(other.tallies[name]) for name, tally in self.tallies.items()}
        return Contents(self.walk, _join(self.spans + other.spans), tallies)


def _join(spans: tuple[Span, ...]) -> tuple[Span, ...]:
    ordered = sorted(span for span in spans if span.stop > span.first) or [spans[0]]
    joined = ordered[:1]
    for before, span in pairwise(ordered):
        if span.seed == before.seed and span.first < before.stop:
            raise ValueError(
                f"cannot merge summaries that overlap: both have walkers {span.first:,} to "
                f"{min(span.stop, before.stop) - 1:,} of seed {span.seed}; give each its own first"
            )
        if (span.seed, span.first, span.version) == (before.seed, before.stop, before.version):
            joined[-1] = joined[-1]._replace(stop=span.stop)
        else:
            joined.append(span)
    return tuple(joined)
