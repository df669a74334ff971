"""What is to be sampled: a law, a number of steps, and the constraints in their plainest form."""

import functools
import math
import sys
from bisect import bisect
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastbridge.constraints.potential import Potential
from fastbridge.laws.base import StandardForm
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import DEPTHS, MARGIN, Propagators, Shape, deepening, least_depth

_EVEN = 1e-9  # Lengths of time that differ by more are not equal, however large the times.
_BESIDE = 1e-3  # In widths of a jump.


class ImpossibleError(ValueError):
    """No path meets a constraint."""


@dataclass(frozen=True, eq=False)
class Problem:
    form: StandardForm
    n: int
    start: Array  # Of the shape of the batch, which is () unless there are several gaps.
    end: Array | None
    lower: float = -math.inf  # These hold at every step. If there is a corridor, it is within them.
    upper: float = math.inf
    corridor: Array | None = None  # (n + 1, 2): the walls by step, windows included, if they move.
    pins: tuple[tuple[int, float], ...] = ()  # Steps from 1 to n − 1, rising, and positions.
    potential: Potential | None = None
    times: Array | None = None  # If they are uneven. `form` is then the jump over a time of 1.

    @cached_property
    def _key(self) -> tuple[object, ...]:
        ends = self.start.shape, self.start.tobytes(), self.end is None or self.end.tobytes()
        by_step = [x is None or x.tobytes() for x in (self.corridor, self.times)]
        return self.form, self.n, ends, self.lower, self.upper, self.pins, self.potential, *by_step

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def integer(self) -> bool:
        return self.form.shape.integer

    @property
    def ends(self) -> Array:
        """The start and end of each gap, of shape `(2, gaps)`. A free end repeats the start."""
        return np.array(
            [self.start.ravel(), (self.start if self.end is None else self.end).ravel()]
        )

    def only(self, gaps: Any) -> "Problem":
        """The problem of one gap or of some, chosen by an index into all of them in a row."""
        start, end = (x if x is None else np.array(x.ravel()[gaps]) for x in (self.start, self.end))
        return replace(self, start=start, end=end)  # type: ignore[arg-type]

    def distinct(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The indices of the gaps that differ, sorted by their ends, and which each gap is."""
        _, first, index = np.unique(self.ends.T + 0.0, True, True, axis=0)
        return first, index.reshape(self.start.shape)

    @property
    def jump_range(self) -> tuple[float, float]:
        shape, loc, scale = self.form
        return loc + scale * shape.support[0], loc + scale * shape.support[1]

    @cached_property
    def walls(self) -> tuple[float, float]:
        """The walls, less any that no path can cross."""
        low, high = self.reach(*self.jump_range) if self.has_wall else (0.0, 0.0)
        return (
            self.lower if low < self.lower else -math.inf,
            self.upper if high > self.upper else math.inf,
        )

    @property
    def walls_by_step(self) -> Array:
        """The lower and upper wall of each step, of shape `(n + 1, 2)`; a view if fixed."""
        if self.corridor is not None:
            return self.corridor
        return np.ndarray((self.n + 1, 2), float, np.array([self.lower, self.upper]), 0, (0, 8))

    @property
    def has_wall(self) -> bool:
        return math.isfinite(self.lower) or math.isfinite(self.upper) or self.corridor is not None

    @property
    def varies(self) -> bool:
        """Whether one step is weighed or drawn unlike another, pins apart."""
        return not (self.corridor is None and self.potential is None and self.times is None)

    @property
    def is_walled(self) -> bool:
        """Whether a wall or a potential bears on the paths."""
        weighed = self.corridor is not None or self.potential is not None
        return weighed or any(map(math.isfinite, self.walls))

    def without_walls(self) -> "Problem":
        return replace(self, lower=-math.inf, upper=math.inf, corridor=None, potential=None)

    def elapsed(self, m: Any, since: int = 0) -> Any:
        """The time up to step `m`, or to each of an array of steps."""
        return m - since if self.times is None else self.times[m] - self.times[since]

    @property
    def duration(self) -> float:
        return self.n if self.times is None else float(self.elapsed(self.n))

    def frame_over(self, time: Any) -> tuple[Any, Any]:
        """For a stable law, the `loc` and `scale` of the jump over a time, or over each of many."""
        shape, loc, scale = self.form
        rescaling = shape.rescaling(time)
        assert rescaling is not None
        return loc * time + scale * rescaling[0], scale * rescaling[1]

    @property
    def ways(self) -> Array:
        """What the jumps of a bridge sum to, in standard coordinates."""
        assert self.end is not None
        drift = self.duration * self.form.loc
        return np.asarray((self.end - self.start - drift) / self.form.scale)

    @cached_property
    def at_edge(self) -> NDArray[np.bool_] | None:
        """Which ends, if any, only the least or greatest of real jumps reach, within rounding."""
        (shape, loc, scale), time = self.form, self.duration
        if self.end is None or shape.integer or self.pins:
            return None
        found = None
        for edge, inward in zip(shape.support, (1, -1), strict=True):
            if math.isinf(edge):
                continue
            # The end may be a sum of `n` jumps, which is rounded once for each.
            summed = (2 + self.n / 2) * time * (abs(loc) + abs(scale * edge))
            rounding = sys.float_info.epsilon * (2 * (abs(self.start) + abs(self.end)) + summed)
            near = abs(self.end - self.start - time * (loc + scale * edge)) <= rounding
            if near.any() and _has_mass_beside(shape, edge, inward):
                found = np.asarray(near if found is None else near | found)
        return found

    def line(self, m: int) -> Array:
        """Where the straight line between the ends is at step `m`."""
        assert self.end is not None
        return np.asarray(self.start + (self.end - self.start) * self.elapsed(m) / self.duration)

    def within_reach(self) -> "Problem":
        """The problem with a copy of some other gap in place of each that is `at_edge`."""
        assert self.end is not None and self.at_edge is not None
        other = np.argmin(self.at_edge)
        start, end = (np.where(self.at_edge, x.flat[other], x) for x in (self.start, self.end))
        return replace(self, start=start, end=end)

    def reach(self, least: float, most: float) -> tuple[float, float]:
        """Bounds on all positions, walls apart, if jumps lie between `least` and `most`."""
        if math.isinf(least) and math.isinf(most) and (self.n > 1 or self.end is None):
            return least, most
        m = self.elapsed(np.arange(1, self.n + (self.end is None)))
        low, high = self.start.min() + m * least, self.start.max() + m * most
        fixed = self.start
        if self.end is not None:
            low = np.maximum(low, self.end.min() - (self.duration - m) * most)
            high = np.minimum(high, self.end.max() - (self.duration - m) * least)
            fixed = np.append(fixed, self.end)
        return float(low.min(initial=fixed.min())), float(high.max(initial=fixed.max()))

    def simplified(self) -> "Problem":
        """With walls that do not move as numbers, and equal lengths of time as part of the law."""
        problem = self
        if self.corridor is not None:
            free = np.ones(self.n + 1, bool)
            free[[0, *(m for m, _ in self.pins)]], free[-1] = False, self.end is None
            walls = self.corridor[free]
            lower, upper = walls.min(0, initial=math.inf)[0], walls.max(0, initial=-math.inf)[1]
            # The walls of fixed positions have done their work, once those are checked.
            ends = self.start if self.end is None else (self.start, self.end)
            fixed = np.append(ends, [x for _, x in self.pins])
            outer = float(min(lower, fixed.min())), float(max(upper, fixed.max()))
            outer = outer if len(walls) else (-math.inf, math.inf)
            corridor = None if np.all(walls == outer) else self.corridor
            problem = replace(self, lower=outer[0], upper=outer[1], corridor=corridor)
        if self.times is not None:
            each = self.duration / self.n
            rounding = min(4 * sys.float_info.epsilon * np.abs(self.times).max(), _EVEN * each)
            if np.ptp(np.diff(self.times)) <= rounding:
                problem = problem.evened()
        return problem

    def evened(self) -> "Problem":
        """The problem whose steps share its time equally."""
        loc, scale = map(float, self.frame_over(self.duration / self.n))
        return replace(self, form=self.form._replace(loc=loc, scale=scale), times=None)

    def between(self, first: int, last: int, start: Array, end: Array | None) -> "Problem":
        """The steps `first` to `last` as a walk of their own, with these ends."""
        if end is not None and start.shape != end.shape:
            start, end = (np.array(x) for x in np.broadcast_arrays(start, end))
        steps = slice(first, last + 1)
        pins = self.pins[bisect(self.pins, (first, math.inf)) : bisect(self.pins, (last,))]
        return Problem(
            self.form,
            last - first,
            start,
            end,
            self.lower,
            self.upper,
            None if self.corridor is None else self.corridor[steps],
            tuple((m - first, x) for m, x in pins),
            self.potential and self.potential.after(first),
            None if self.times is None else self.times[steps],
        ).simplified()

    def after(self, m: int, y: Array) -> "Problem":
        """What is left for a walker at `y` after `m` jumps."""
        return self.between(m, self.n, y, self.end)

    def parts(self) -> list[tuple[int, "Problem"]]:
        """The independent walks between pins, each with the step at which it starts.

        The potential at a pin belongs to the part that ends there. Only the first and the last
        can have several gaps.
        """
        return [self.part_from(m) for m in (0, *(m for m, _ in self.pins))]

    def part_from(self, m: int) -> tuple[int, "Problem"]:
        """The part that has the jump from step `m`, or else the last, and its first step."""
        index = bisect(self.pins, (m, math.inf))
        first, start = self.pins[index - 1] if index else (0, self.start)
        last, end = self.pins[index] if index < len(self.pins) else (self.n, self.end)
        return first, self.between(
            first, last, np.array(start), end if end is None else np.array(end)
        )


def _has_mass_beside(shape: Shape, edge: float, inward: int) -> bool:
    """The support that comes with a user's density may be wider than the density."""
    if shape.named:
        return True
    beside = edge + inward * _BESIDE * shape.density().width
    return bool(shape.log_propagator(np.array([beside]), 1)[0] > -np.inf)


@functools.lru_cache(maxsize=8)
def free_propagators(problem: Problem, extra_depth: float = 0.0) -> Propagators:
    """Tables deep enough for the problem's ends, with `extra_depth` to spare if that can be had."""
    found, needed = None, 0.0
    if problem.times is not None:
        problem = problem.evened()
    for tables in deepening(problem.form.shape):
        if tables.depth < min(needed, DEPTHS[-1]):
            continue
        table = tables[problem.n]
        values = np.array(table.peak) if problem.end is None else table(problem.ways)
        room = values.min() - table.floor
        if values.min() > -np.inf and (table.complete or room > MARGIN):
            found = tables
        if table.complete or room > MARGIN + extra_depth:
            break
        if problem.end is not None:
            needed = least_depth(tables, problem.n, problem.ways.flat[np.argmin(values)])
    if found is None:
        assert problem.end is not None
        worst = np.unravel_index(np.argmin(values), values.shape)
        unlikely = "" if table.complete else ", or so unlikely that its density cannot be tabulated"
        raise ImpossibleError(
            f"end={problem.end[worst]:g} is out of reach of n={problem.n} jumps from "
            f"start={problem.start[worst]:g}{unlikely}"
        )
    return found
