"""What is to be sampled: a law, a number of steps, ends and walls; and whether it can be."""

import functools
import math
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastbridge.common import checks
from fastbridge.laws.base import StandardForm
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import DEPTHS, MARGIN, Propagators, Shape, deepening, least_depth

MAX_STEPS = 10**7
FREE = object()  # The end of a walk that has none.
_BESIDE = 1e-3  # In widths of a jump.


class ImpossibleError(ValueError):
    """No path meets a constraint."""


@dataclass(frozen=True, eq=False)
class Problem:
    form: StandardForm
    n: int
    start: Array  # Of the shape of the batch, which is () unless there are several gaps.
    end: Array | None
    lower: float = -math.inf
    upper: float = math.inf

    @cached_property
    def _key(self) -> tuple[object, ...]:
        ends = self.start.shape, self.start.tobytes(), self.end is None or self.end.tobytes()
        return self.form, self.n, ends, self.lower, self.upper

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def integer(self) -> bool:
        return self.form.shape.integer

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
    def has_wall(self) -> bool:
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    @property
    def is_walled(self) -> bool:
        return any(map(math.isfinite, self.walls))

    def without_walls(self) -> "Problem":
        return replace(self, lower=-math.inf, upper=math.inf)

    @property
    def ways(self) -> Array:
        """What the jumps of a bridge sum to, in standard coordinates."""
        assert self.end is not None
        return np.asarray((self.end - self.start - self.n * self.form.loc) / self.form.scale)

    @cached_property
    def at_edge(self) -> NDArray[np.bool_] | None:
        """Which ends, if any, only the least or greatest of real jumps reach, within rounding."""
        (shape, loc, scale), n = self.form, self.n
        if self.end is None or shape.integer:
            return None
        found = None
        for edge, inward in zip(shape.support, (1, -1), strict=True):
            if math.isinf(edge):
                continue
            # The end may be a sum of `n` jumps, which is rounded once for each.
            summed = (2 + n / 2) * n * (abs(loc) + abs(scale * edge))
            rounding = sys.float_info.epsilon * (2 * (abs(self.start) + abs(self.end)) + summed)
            near = abs(self.end - self.start - n * (loc + scale * edge)) <= rounding
            if near.any() and _has_mass_beside(shape, edge, inward):
                found = np.asarray(near if found is None else near | found)
        return found

    def within_reach(self) -> "Problem":
        """The problem with a copy of some other gap in place of each that is `at_edge`."""
        assert self.end is not None and self.at_edge is not None
        other = np.argmin(self.at_edge)
        start, end = (np.where(self.at_edge, x.flat[other], x) for x in (self.start, self.end))
        return replace(self, start=start, end=end)

    def reach(self, least: float, most: float) -> tuple[float, float]:
        """Bounds on all positions, walls apart, if jumps lie between `least` and `most`."""
        m = np.arange(1.0, self.n + (self.end is None))
        low, high = self.start.min() + m * least, self.start.max() + m * most
        fixed = self.start
        if self.end is not None:
            low = np.maximum(low, self.end.min() - (self.n - m) * most)
            high = np.minimum(high, self.end.max() - (self.n - m) * least)
            fixed = np.append(fixed, self.end)
        return float(low.min(initial=fixed.min())), float(high.max(initial=fixed.max()))

    def check(self) -> None:
        """Refuse the constraints that can be seen to be impossible without tables."""
        if self.lower > self.upper or (self.lower == self.upper and not self.integer):
            raise ValueError(f"lower must be below upper, not {self.lower:g} and {self.upper:g}")
        for name, value in (("start", self.start), ("end", self.end)):
            if self.has_wall and value is not None and not self.lower <= value <= self.upper:
                raise ImpossibleError(
                    f"{name} must lie between the walls at {self.lower:g} and {self.upper:g}, "
                    f"not at {float(value):g}"
                )
        if self.end is None:
            self._check_survival()
        else:
            self._check_end(self.end)

    def _check_survival(self) -> None:
        if not self.has_wall:
            return
        low, high = (float(self.start) + self.n * jump for jump in self.jump_range)
        room = min(high - self.lower, self.upper - low)
        if room < 0 or (room == 0 and not self.integer):
            raise ImpossibleError(
                f"no path stays between the walls at {self.lower:g} and {self.upper:g}: after "
                f"n={self.n} jumps a walker is between {low:g} and {high:g}"
            )

    def _check_end(self, end: Array) -> None:
        low, high = (self.n * edge for edge in self.form.shape.support)
        if math.isinf(low) and math.isinf(high) and not self.integer:
            return
        ways = self.ways
        inside = (low <= ways) & (ways <= high) if self.integer else (low < ways) & (ways < high)
        if self.at_edge is not None:
            inside = inside | self.at_edge
        if not inside.all():
            start = self.start[~inside][0]
            low, high = (start + self.n * jump for jump in self.jump_range)
            raise ImpossibleError(
                f"end={end[~inside][0]:g} is out of reach: from start={start:g}, n={self.n} jumps "
                f"lead to between {low:g} and {high:g}"
            )
        off = ways != np.rint(ways)
        if self.integer and off.any():
            below = end[off][0] - round(ways[off][0] % 1 * self.form.scale)
            raise ImpossibleError(
                f"end={end[off][0]:.0f} has the wrong parity: from start={self.start[off][0]:.0f}, "
                f"n={self.n} jumps lead to {below:.0f} or {below + self.form.scale:.0f}"
            )


def _has_mass_beside(shape: Shape, edge: float, inward: int) -> bool:
    """The support that comes with a user's density may be wider than the density."""
    if shape.named:
        return True
    beside = edge + inward * _BESIDE * shape.density().width
    return bool(shape.log_propagator(np.array([beside]), 1)[0] > -np.inf)


def read_limits(
    start: Any, end: Any, walls: tuple[Any, Any], *, integer: bool
) -> tuple[Array, Array | None, float, float]:
    """The start, end and walls that a user gave, checked one by one."""
    lower, upper = (
        checks.wall("lower", walls[0], -math.inf),
        checks.wall("upper", walls[1], math.inf),
    )
    start = checks.positions("start", start, integer=integer)
    if end is not FREE:
        end = checks.positions("end", end, integer=integer)
        try:
            if start.ndim or end.ndim:
                start, end = (np.array(x, order="C") for x in np.broadcast_arrays(start, end))
        except ValueError:
            raise ValueError(
                f"start and end must broadcast together, and shapes {start.shape} and {end.shape} "
                "do not"
            ) from None
    if start.size == 0:
        raise ValueError(f"start and end must hold at least one gap, not shape {start.shape}")
    if start.ndim and (end is FREE or math.isfinite(lower) or math.isfinite(upper)):
        raise ValueError(
            "start and end may be arrays only for a Bridge without walls; pass numbers"
        )
    return start, None if end is FREE else end, lower, upper


def pose(form: StandardForm, n: Any, start: Any, end: Any, walls: tuple[Any, Any]) -> Problem:
    """The problem that a user's arguments describe, checked."""
    integer = form.shape.integer
    n = checks.whole("n", n, 1, MAX_STEPS)
    start, end, lower, upper = read_limits(start, end, walls, integer=integer)
    if integer and lower <= upper:
        lower, upper = float(np.ceil(lower)), float(np.floor(upper))
    problem = Problem(form, n, start, end, lower, upper)
    problem.check()
    if (
        integer
        and n * max(map(abs, filter(math.isfinite, (0, *problem.jump_range)))) > checks.MAX_INTEGER
    ):
        raise ValueError(f"n={n} jumps could take a walker beyond 2**50; use fewer or smaller ones")
    return problem


@functools.lru_cache(maxsize=8)
def free_propagators(problem: Problem, extra_depth: float = 0.0) -> Propagators:
    """Tables deep enough for the problem's ends, with `extra_depth` to spare if that can be had."""
    found, needed = None, 0.0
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
