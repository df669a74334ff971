"""Walks that must meet some events, as a choice of when, and legs between those steps.

An event is a first touch of a level, or a first exit from a corridor. A *stop* is a step at which
one happens or at which the position is fixed, with the events that are still pending after it.
Given its stops, the legs of a path are independent walks between walls. So the stops are a Markov
chain, whose weights are found here from the end backward.

Touching a real level has a density and not a chance. All routes touch the same levels, so their
weights compare.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.constraints.courses import TooUnlikelyError, intersection
from fastbridge.constraints.legs import Exits, Legs
from fastbridge.constraints.problem import ImpossibleError, Problem
from fastbridge.constraints.stepwise import CLEARANCE, check_steps
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import DEPTHS, MARGIN, propagators

_MOST_UNEVEN = 500  # Steps between two touches, if each step of the second needs its own tables.


@dataclasses.dataclass(frozen=True, eq=False)
class Event:
    """A first touch of `level`; with none, a first exit from `inner`, which is the only event."""

    inner: Array  # (n + 1, 2): the walls that hold until it happens.
    level: float | None = None
    allowed: NDArray[np.bool_] | None = None  # (n + 1, 2): the steps and sides of an exit.
    optional: bool = False  # Whether a path may also never exit.


Pending = tuple[Event, ...]


class Choices(NamedTuple):
    """Ways on from a stop to `size` consecutive ones, with the weights from `skip` on."""

    legs: Legs | None  # `None` if there is only a jump between two fixed positions.
    weights: Array
    skip: int
    first: int
    size: int = 1


class Stop(NamedTuple):
    step: int
    position: float  # For an exit, the wall that it is beyond; NaN for a free end.
    choices: list[Choices]
    total: float  # The weight of all ways on.
    exit: tuple[Exits, int, int] | None  # What draws its position, its row there, and the side.


_CERTAIN = np.zeros(1)


class Routes:
    """The stops of one gap, each after all that it can lead to. The last is the start."""

    def __init__(self, problem: Problem, events: Pending, depth: float) -> None:
        self.problem, self.events, self.depth = problem, events, depth
        shape, _, scale = (problem if problem.times is None else problem.evened()).form
        self.jump = propagators(shape, depth)[1]
        self.unit = scale * self.jump.width
        self.stops: list[Stop] = []
        self.values = np.empty(64)  # The total of each stop, times the weight of being there.
        self.parts = [_Part(self, *part) for part in problem.parts()]
        end = math.nan if problem.end is None else float(problem.end)
        unmet = tuple(event for event in events if event.optional)
        after: dict[Pending, int] = dict.fromkeys([(), unmet], self.add(problem.n, end, None))
        for part in self.parts[::-1]:
            starting = _met(events, 0, part.start)
            states = _subsets(events) if part.first else [] if starting is None else [starting]
            after = {pending: part.stop(pending, after) for pending in states}
        self.weight = self.stops[-1].total if after else -math.inf

    def add(
        self,
        step: int,
        position: float,
        choices: list[Choices] | None,
        own: float = 0.0,
        exit: tuple[Exits, int, int] | None = None,
    ) -> int:
        """Number a new stop. With `choices` of `None`, it is the end."""
        number = len(self.stops)
        terms = np.concatenate([[-np.inf], *map(self.terms, choices or [])])
        total = 0.0 if choices is None else _log_sum(terms)
        self.stops.append(Stop(step, position, choices or [], total, exit))
        if number == len(self.values):
            self.values = np.resize(self.values, 2 * number)
        self.values[number] = own + total
        return number

    def terms(self, choices: Choices) -> Array:
        _, weights, skip, first, count = choices
        return np.asarray(weights[skip : skip + count] + self.values[first : first + count])

    @property
    def legs(self) -> list[Legs]:
        return [legs for part in self.parts for legs in part.built.values()]

    def depth_needed(self) -> float:
        """What a table leaves out matters at most as much as if no other part had an event."""
        if self.weight == -math.inf:
            return math.inf
        parts = [part for part in self.parts if part.built]
        plain = [part.plain_weight() if len(parts) > 1 else 0.0 for part in parts]
        most = max(
            (part.ceiling() - own for part, own in zip(parts, plain, strict=True)), default=0
        )
        return most + sum(plain) - self.weight + MARGIN + CLEARANCE


def _log_sum(terms: Array) -> float:
    top = float(terms.max())
    return top if math.isinf(top) else top + math.log(np.exp(terms - top).sum())


def _subsets(events: Pending) -> list[Pending]:
    sizes = range(len(events) + 1)
    return [subset for size in sizes for subset in itertools.combinations(events, size)]


def _met(pending: Pending, m: int, x: float) -> Pending | None:
    """What is pending after a fixed position; `None` if it makes an exit that is not allowed."""
    for event in pending:
        low, high = event.inner[m]
        if event.allowed is not None and (x < low or x > high):
            return () if event.allowed[m, int(x > high)] else None
    return pending


class _Part:
    """The steps between two fixed positions, or from the last one to a free end."""

    def __init__(self, routes: Routes, first: int, problem: Problem) -> None:
        self.routes, self.first, self.start = routes, first, float(problem.start)
        self.rows = slice(first, first + problem.n + 1)
        self.walls = routes.problem.walls_by_step[self.rows]
        self.problem = dataclasses.replace(problem, corridor=self.walls)
        self.last = problem.n - (problem.end is not None)  # The last step that is drawn.
        inside = self.walls[1:-1]
        # Whether a leg between two positions has a law that depends on its length alone.
        self.even = (
            problem.potential is None and problem.times is None and np.all(inside == inside[:1])
        )
        self.built: dict[Any, Legs] = {}
        self._blocks: dict[Any, int] = {}

    def _legs(self, pending: Pending, sign: int, **changes: Any) -> Legs:
        """Those of the part, between the walls that hold while some events are pending."""
        walls, anywhere, inner = (
            self.walls,
            changes.pop("anywhere", False),
            changes.pop("inner", None),
        )
        for event in pending:
            walls = intersection(walls, event.inner[self.rows])
        key = walls.tobytes(), sign, anywhere, inner is None, *changes.items()
        if key not in self.built:
            n, times = changes.get("n", self.problem.n), self.problem.times
            changes |= {
                name: np.array(changes[name]) for name in ("start", "end") if name in changes
            }
            changes |= {
                "corridor": walls[: n + 1],
                "times": times if times is None else times[: n + 1],
            }
            problem, routes = dataclasses.replace(self.problem, **changes), self.routes
            self.built[key] = Legs(
                problem, routes.depth, routes.unit, sign, anywhere=anywhere, inner=inner
            )
        return self.built[key]

    def plain_weight(self) -> float:
        return float(self._legs((), 1).weights(self.start)[-1])

    def ceiling(self) -> float:
        """The greatest weight of any table, at the greatest weight of each other step."""
        levels = self._legs((), 1).levels(self.problem.n - 1) if self.problem.potential else 0.0
        return float(max(legs.largest_scale for legs in self.built.values()) + levels)

    def stop(self, pending: Pending, after: dict[Pending, int]) -> int:
        """Add the stop at the first step, given those at the last by what is pending."""
        choices = list(self._to_end(0, self.start, pending, after))
        for event in pending if self.last else ():
            if event.level is None:
                choices += self._to_exits(event, after)
            else:
                choices += self._to_touches(0, self.start, pending, event, after)
        return self.routes.add(self.first, self.start, choices)

    def _to_end(
        self, m: int, x: float, pending: Pending, after: dict[Pending, int]
    ) -> Iterator[Choices]:
        n, end = self.problem.n, self.problem.end
        left = pending if end is None else _met(pending, self.first + n, float(end))
        if left is None or left not in after:
            return
        if not self.last:
            yield Choices(None, _CERTAIN, 0, after[left])
            return
        # Tables resolve a wall best if they measure from it, however far off the ends are.
        from_wall = (
            m > 0 and self.even and len(self.routes.events) == 1 and not self.problem.integer
        )
        if from_wall and end is not None:
            legs, x = self._legs((), -1, anywhere=True, start=x), float(end)
        else:
            legs = (
                self._legs((), 1, anywhere=True, start=x) if from_wall else self._legs(pending, 1)
            )
        yield Choices(legs, legs.weights(x), n - m, after[left])

    def _to_touches(
        self, m: int, x: float, pending: Pending, event: Event, after: dict[Pending, int]
    ) -> Iterator[Choices]:
        level, rest = event.level, tuple(other for other in pending if other is not event)
        assert level is not None
        first = self._block((event, rest), lambda: self._touches(level, rest, after))
        if m == self.last:
            return
        if self.even and (m or not self.problem.integer):
            legs = self._legs(pending, 1, anywhere=True, end=level)
            yield Choices(legs, legs.weights(x), 1, first + m, self.last - m)
        elif not m:
            legs = self._legs(pending, -1)
            yield Choices(legs, legs.weights(level), 1, first, self.last)
        else:
            _check_uneven(self.problem.n)
            for j in range(m + 1, self.last + 1):
                if self.routes.values[first + j - 1] > -np.inf:
                    legs = self._legs(pending, 1, n=j, end=level)
                    yield Choices(legs, legs.weights(x), j - m, first + j - 1)

    def _block(self, key: Any, make: Callable[[], int]) -> int:
        if key not in self._blocks:
            self._blocks[key] = make()
        return self._blocks[key]

    def _touches(self, level: float, pending: Pending, after: dict[Pending, int]) -> int:
        """Add a stop at a level for each step that is drawn, and return the first."""
        potential, found = self.problem.potential, []
        for m in range(1, self.last + 1):
            own = 0.0 if self.walls[m, 0] <= level <= self.walls[m, 1] else -math.inf
            own = -float(potential(np.array(level), m)) if potential and own == 0 else own
            choices: list[Choices] = []
            if own > -math.inf:
                choices += self._to_end(m, level, pending, after)
                for event in pending:
                    choices += self._to_touches(m, level, pending, event, after)
            found.append((self.first + m, level, choices, own))
        return min([self.routes.add(*stop) for stop in found])

    def _to_exits(self, event: Event, after: dict[Pending, int]) -> Iterator[Choices]:
        assert event.allowed is not None
        inner, allowed = event.inner[self.rows], event.allowed[self.rows]
        for side in np.flatnonzero(allowed[1 : self.last + 1].any(axis=0)).tolist():
            before, rest = self._legs((), -1, inner=inner), self._legs((), 1)
            exits = Exits(before, rest, side, 1 + np.flatnonzero(allowed[1:, side]))
            first, onward = len(self.routes.stops), [Choices(rest, _CERTAIN, 0, after[()])]
            for row, m in enumerate(exits.steps):
                self.routes.add(self.first + m, inner[m, side], onward, exit=(exits, row, side))
            yield Choices(before, exits.weights, 0, first, len(exits.steps))


def _check_uneven(n: int) -> None:
    if n > _MOST_UNEVEN:
        raise ValueError(
            f"max and min together, with moving walls, a potential or uneven times, take tables "
            f"for each pair of steps; at most {_MOST_UNEVEN} steps may lie between pins, not {n:,}"
        )


def routes(problem: Problem, events: Pending) -> Routes:
    """Those with the shallowest tables that are right, for one gap."""
    check_steps(problem, "a walk given its extremes")
    needed = DEPTHS[0]
    for depth in DEPTHS:
        if needed <= depth or needed == math.inf:
            found = Routes(problem, events, depth)
            needed, whole = found.depth_needed(), all(legs.is_whole for legs in found.legs)
            if needed <= depth or (whole and needed < math.inf):
                for legs in found.legs:
                    legs.check()
                return found
            if whole:
                raise ImpossibleError("no path meets it")
    raise TooUnlikelyError("no path meets it, or none that is likely enough to be tabulated")
