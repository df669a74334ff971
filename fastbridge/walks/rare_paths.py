"""Independent paths from a tail that has an exact law. Levels are signed, as in `rare`.

A common event is waited for. A rare one is posed as a walk of its own: given its extreme, or
between walls that leave only such paths.
"""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastbridge.constraints.problem import ImpossibleError
from fastbridge.numerics.streams import resolve_seed
from fastbridge.rare.curve import Spacing
from fastbridge.rare.examples import OutOfReach
from fastbridge.statistics.observables import FirstExit, FirstPassage, Position
from fastbridge.tables.lookup import Array

_FEW_STEPS = 1e7  # Waiting through these is quicker than making tables.
_CHUNK = 1 << 20
_SIDES = {"upper": 1, "lower": -1}


@dataclass(frozen=True)
class RarePaths:
    """A `Draw`. Each level has a stream of its own."""

    walk: Any
    observable: Any  # As the user gave it.
    sign: float
    seed: int

    def __call__(self, level: float, log: float, size: int) -> tuple[Array, NDArray[Any]]:
        rng = np.random.default_rng([self.seed, int(np.float64(level + 0.0).view(np.uint64))])
        values, paths = np.empty(size), self.walk.sample(size, rng=0, progress=False)
        if not size:
            return values, paths
        steps, seed = math.log(size * self.walk.n) - log, resolve_seed(rng)  # NaN beyond the table.
        if steps <= math.log(_FEW_STEPS):
            for slot, (index, value) in enumerate(self._awaited(level, math.exp(log), size, seed)):
                values[slot], paths[slot] = value, self.walk.sample(rng=seed, first=index)
            return values, paths
        if self.observable == "argmax":
            paths = self._with_argmax(level, size, seed)
            return self.sign * paths.argmax(axis=1), paths
        for walk, slots in self._posed(level, size, rng):
            which = {"size": len(slots), "rng": resolve_seed(rng)}
            values[slots] = self.sign * walk.measure(self.observable, **which)
            paths[slots] = walk.sample(**which)
        return values, paths

    def _awaited(self, level: float, p: float, size: int, seed: int) -> list[tuple[int, float]]:
        """The indices and values of the first walkers above `level`."""
        level = self.walk._spacing(self.sign).lenient(level)
        count, first = int(min(2 * size / p + 8, _CHUNK)), 0
        found: list[tuple[int, float]] = []
        while len(found) < size:
            values = self.sign * self.walk.measure(self.observable, count, rng=seed, first=first)
            found += [(first + hit, values[hit]) for hit in np.flatnonzero(values > level).tolist()]
            first += count
        return found[:size]

    def _with_argmax(self, level: float, size: int, seed: int) -> NDArray[Any]:
        steps = np.flatnonzero(self.sign * np.arange(self.walk.n + 1) > level)
        with contextlib.suppress(ImpossibleError):
            if len(steps):
                return np.asarray(self.walk._sample_given_argmax(steps[0], steps[-1], size, seed))
        raise OutOfReach("no path is that far out, or none that is likely enough to be tabulated")

    def _posed(self, level: float, size: int, rng: np.random.Generator) -> list[tuple[Any, Any]]:
        """Walks, each with the indices of the paths that it is to draw."""
        walk, observable = self.walk, self.observable
        if isinstance(observable, FirstPassage):
            observable = FirstExit(upper=_past(walk, observable.level, -1))
        if isinstance(observable, FirstExit):
            ways, chances = _exits(walk, observable, self.sign, level)
            chosen = rng.choice(len(ways), size, p=chances)
            return [
                (_leaving(walk, observable, *ways[way]), np.flatnonzero(chosen == way))
                for way in np.unique(chosen)
            ]
        nearest = _past(walk, self.sign * level, self.sign)
        window = (nearest, math.inf) if self.sign > 0 else (-math.inf, nearest)
        if observable in ("max", "min"):
            walk = walk if observable in walk._extremes else _between(walk, _no_walls(walk))
            walk = walk.given(**{observable: window})
        else:
            walls = _no_walls(walk)
            walls[:, observable.m if isinstance(observable, Position) else -1] = window
            walk = _between(walk, walls)
        return [(walk, np.arange(size))]


def _past(walk: Any, x: float, sign: float) -> float:
    """The nearest position that is above `x`, or below it."""
    sites: Spacing = walk._spacing(sign)
    signed = sites.place(sites.site(sign * x) + 1) if sites.step else np.nextafter(sign * x, np.inf)
    return float(sign * signed)


def _exits(walk: Any, first: FirstExit, sign: float, level: float) -> tuple[list[Any], Array]:
    """The ways to a value above `level`, as a step and a side or −1 and 0, and their chances."""
    either = FirstExit(first.lower, first.upper)
    ways, values, logs = [(-1, 0)], [-1], [walk.law(either).logpmf(-1)]
    for name, side in _SIDES.items():
        if getattr(first, name) is not None:
            steps = range(walk.n + 1)
            ways += [(m, side) for m in steps]
            values += steps if first.side in (name, "both") else [-1] * len(steps)
            logs += list(walk.law(FirstExit(first.lower, first.upper, side=name)).logpmf(steps))
    beyond = np.where(sign * np.array(values) > level, logs, -np.inf)
    if beyond.max() == -np.inf:
        raise OutOfReach("no path is that far out, or none with a probability above 1e-300")
    chances = np.exp(beyond - beyond.max())
    return ways, chances / chances.sum()


def _leaving(walk: Any, first: FirstExit, m: int, side: int) -> Any:
    """The walk whose first exit is at step `m` on that side, or that has none."""
    walls = first._by_step(walk.n)
    if side:
        outside = _past(walk, walls[int(side > 0), m], side)
        walls[:, m:] = [[-np.inf], [np.inf]]
        walls[int(side < 0), m] = outside
    return _between(walk, walls)


def _no_walls(walk: Any) -> Array:
    return np.full((2, walk.n + 1), [[-np.inf], [np.inf]])


def _between(walk: Any, walls: Array) -> Any:
    """The walk with these walls as well as its own. What it is `given` must only bound it."""
    from fastbridge.walks.kinds import Bridge, Walk

    lower, upper = walk._walls
    shared = {name: getattr(walk, name) for name in ("start", "through", "potential", "times")}
    shared |= {"lower": np.maximum(lower, walls[0]), "upper": np.minimum(upper, walls[1])}
    if walk.end is None:
        return Walk(walk.jumps, walk.n, **shared)
    return Bridge(walk.jumps, walk.n, end=walk.end, **shared)
