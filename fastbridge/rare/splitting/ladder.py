"""The pilot run, which lays out the sets and tunes the moves in each.

It adapts as it goes, which would bias an estimate, so none is taken from it.
"""

import enum
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.common.checks import MAX_INTEGER, MAX_REAL
from fastbridge.compiler.vector import LANES
from fastbridge.numerics.tiles import Array
from fastbridge.rare.splitting.chains import EVERYTHING, NOTHING, Chains, Steps
from fastbridge.rare.splitting.evolve import Bars
from fastbridge.rare.splitting.tuning import MOVES, Tuner

KEPT = 0.2  # The share of each set that the next should have.
_CHAINS = 128
_FIRST_STEPS = MOVES * LANES // _CHAINS
_MOST_STEPS = 2048
_WARM_UPS = 6
_MEMORIES = 5  # A chain must run for this many times as long as it takes to forget.
_SPREAD = 0.05, 0.3  # The relative variance of a share that is aimed at, and that is borne.


class Stop(enum.Enum):
    """Why a ladder can go no higher."""

    CEILING = enum.auto()  # The values are within rounding of a bound.
    PLATEAU = enum.auto()  # All of them are equal.
    SLOW = enum.auto()  # The chains do not mix.
    OVERFLOW = enum.auto()


class Rung(NamedTuple):
    bars: Bars
    next_bars: Bars
    moves: Array
    levels: Array  # Where the tail is to be estimated: above this bar, and up to the next.
    log_mass: float  # The pilot's guess at the log-probability of the set.
    memory: float  # The autocorrelation time of being in the next set, in steps.
    variance: float  # The relative variance of that set's share, times the number of steps.


class Pilot:
    def __init__(self, chains: Chains, ceiling: float, detail: float) -> None:
        """No value is above `ceiling`. `detail` is the number of levels for the first rung."""
        self.rungs: list[Rung] = []
        self.stop: Stop | None = None
        self.moves_made = 0
        self._chains, self._ceiling, self._detail = chains, ceiling, detail
        self._tuner, self._states = Tuner(chains.model, chains.rng), chains.start(_CHAINS)
        self._bars, self._log_mass, self._log_tail, self._noise = EVERYTHING, 0.0, 0.0, 0.0
        typical = self._try(_FIRST_STEPS, NOTHING)
        self._rounding = 1e-11 * np.median(np.abs(typical.values))
        self._giant = 3 * np.median(typical.largest)

    @property
    def depth(self) -> float:
        """A log-probability that the tail at the last bar is almost surely below."""
        return self._log_tail + 1 + 3 * math.sqrt(self._noise)

    def climb(self, depth: float, report: Callable[[int], Any]) -> None:
        """Add rungs down to a log-probability, unless they stop first."""
        for _ in range(0 if self.rungs else _WARM_UPS):
            self._try(_FIRST_STEPS, NOTHING)
        while not self.stop and (self.depth > depth or not self.rungs):
            self._add_rung()
            report(1)

    def _try(self, steps: int, next_bars: Bars) -> Steps:
        found = self._chains.run(self._states, self._bars, self._tuner.propose(), steps, next_bars)
        self._tuner.learn(found)
        self.moves_made += found.values.size
        return found

    def _add_rung(self) -> None:
        """Double the run until the next set is well known. Its last half gives the survivors."""
        last = self._try(_FIRST_STEPS, NOTHING)
        values, largest = last.values, last.largest
        while True:
            bars = self._choose(values, largest)
            last = self._try(values.shape[1], bars)
            values, largest = np.hstack([values, last.values]), np.hstack([largest, last.largest])
            steps, top = values.shape[1], values.max()
            memory, variance = _mixing((values > bars.value) | (largest > bars.jump))
            spent = steps >= _MOST_STEPS
            known = steps >= _MEMORIES * memory and variance / values.size <= _SPREAD[spent]
            if (known and last.reached) or spent or (bars == NOTHING and self.at_ceiling(top)):
                break
        tail = np.sort(values[values > self._bars.value])
        if bars == NOTHING and len(tail) and tail[0] == top:
            self.stop = Stop.CEILING if self.at_ceiling(top) else Stop.PLATEAU
            self._append(NOTHING, tail, top, 1.0, 1.0)
        elif not (known and last.reached and top > bars.value):
            self.stop = Stop.SLOW
            if not self.rungs:  # Chains that stand still are exact samples all the same.
                self._append(NOTHING, tail, top, 1.0, 1.0)
        else:
            self._append(bars, tail, bars.value, memory, variance)
            self._log_tail = self._log_mass + math.log(np.mean(values > bars.value))
            self._log_mass += math.log(np.mean((values > bars.value) | (largest > bars.jump)))
            self._noise += variance / values.size
            self._states, self._bars = last.survivors, bars
            if self.at_ceiling(bars.value):
                self.stop = Stop.CEILING
            elif self._overflows(float(np.median(tail)), float(np.quantile(largest, 0.9))):
                self.stop = Stop.OVERFLOW

    def at_ceiling(self, value: float) -> bool:
        return bool(value >= self._ceiling - self._rounding)

    def _overflows(self, value: float, largest: float) -> bool:
        """Whether the range of floats might soon cut off a share of the tail that matters."""
        model = self._chains.model
        limit = MAX_INTEGER * 1e-4 if model.law.site else MAX_REAL * 1e-10
        return largest > limit * model.jumps.narrowness.min() or abs(value) > MAX_REAL * 1e-10

    def _choose(self, values: Array, largest: Array) -> Bars:
        """With heavy tails the sets keep paths with a giant jump, whatever their value.

        Else a tail that is made first by all jumps and then by a few giants would be missed, since
        no chain would get from the one kind of path to the other. Once giants make the tail, the
        value alone will do.
        """
        tail = np.sort(values[values > self._bars.value])
        if not len(tail) or tail[0] == tail[-1]:
            return NOTHING
        wanted = KEPT * len(tail)
        bar = tail[-1 - int(wanted)]
        below, above = tail.searchsorted(bar), len(tail) - tail.searchsorted(bar, "right")
        if below and above * (len(tail) - below) < wanted**2:  # Its ties are better kept.
            bar, above = tail[below - 1], len(tail) - below
        jump = math.inf
        if self._chains.model.law.heavy:
            least = self._bars.jump if self.rungs else 0.0
            jump = max(least, np.partition(largest.ravel(), -above)[-above])
            if np.quantile(largest[values > bar], 0.1) > max(0.5 * jump, self._giant):
                jump = math.inf
        return Bars(float(bar), float(jump))

    def _append(self, next_bars: Bars, tail: Array, top: float, *mixing: float) -> None:
        count = int(self._detail / math.sqrt(len(self.rungs) + 1)) + 32
        levels = _levels(tail, top, count)
        levels = levels[levels > self._bars.value]
        moves = self._tuner.best()
        self.rungs.append(Rung(self._bars, next_bars, moves, levels, self._log_mass, *mixing))


def _mixing(inside: NDArray[np.bool_]) -> tuple[float, float]:
    """A rung's `memory` and `variance`, from how much the chains disagree."""
    share = inside.mean()
    if not 0 < share < 1:
        return 1.0, math.inf
    scatter = inside.mean(1).var(ddof=1) * inside.shape[1]
    memory = max(scatter / (share * (1 - share)), 1.0)
    return float(memory), float(memory * (1 - share) / share)


def _levels(tail: Array, top: float, count: int) -> Array:
    """Both sides of every value up to `top`, or of `count` that crowd towards either end."""
    stop = int(tail.searchsorted(top, "right"))
    points = np.unique(tail[:stop])
    if len(points) > count:
        above = np.geomspace(len(tail), len(tail) - stop + 1, count).astype(int)
        below = np.geomspace(1, stop, count // 4).astype(int) - 1
        points = tail[np.append(np.minimum(len(tail) - above, stop - 1), below)]
    points = np.append(points, top)
    return np.union1d(points, np.nextafter(points, -np.inf))
