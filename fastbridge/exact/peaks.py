"""The law of the maximum of one gap without pins, and of the step at which it is first reached.

Levels are signed: with a `sign` of −1 they are minus the positions, and this is the minimum.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import logsumexp

from fastbridge.common.progress import progress_bar
from fastbridge.compiler.threads import for_each, thread_count
from fastbridge.constraints.fronts import Front, Meeting, fronts, is_plain
from fastbridge.constraints.problem import Problem
from fastbridge.constraints.spans import of_positions
from fastbridge.exact.forms import CENTRE, WIDTH, Form, Gaps, from_odds, outlined
from fastbridge.exact.sparing import sparingly
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import propagators
from fastbridge.tables.table import EVERYWHERE, everywhere, pack

_TERMS_AT_ONCE = 2**19
_BLURRED = 1e6  # In widths of a jump. Further out, floats blur how a table bends beside a wall.
_STENCIL = np.array([-2.0, -1, 1, 2]) / 200, np.array([1.0, -8, 8, -1]) * 200 / 12


class Peak(Form):
    """Its bounds say all if it is certain, and then it needs no tables."""

    def __init__(self, problem: Problem, sign: int) -> None:
        self.problem, self.sign, self.integer = problem, sign, problem.integer
        low, high = (sign * of_positions(problem)[:, ::sign]).max(axis=0)
        ends = sign * problem.ends[:, 0]
        if problem.at_edge is not None:
            low = high = ends.max()
        self.is_free = problem.at_edge is None and (problem.end is None or problem.n > 1)
        shape, _, scale = (problem if problem.times is None else problem.evened()).form
        self.jump_width = scale * propagators(shape)[1].width if self.is_free else 1.0
        width = max(min(self.jump_width * math.sqrt(problem.n), high - low) or 1.0, self.integer)
        centre = low + width / 2
        self.outline = outlined(low, high, np.rint(centre) if self.integer else centre, width)

    @abstractmethod
    def log_steps(self, t: Array) -> Array:
        """A row for each free step: the density of a maximum at `t` that is first reached there.

        The levels are at least those of the ends.
        """

    @abstractmethod
    def _log_under_end(self) -> float:
        """The chance that an integer bridge keeps below its end, which is above its start."""

    def log_under(self, t: Array) -> Array:
        """The chance that all free steps are below levels above the start and not below the end."""
        if not self.is_free:
            return np.zeros(len(t))
        found = self.tails(t - self.integer)[0]
        end = self.problem.end
        if self.integer and end is not None and (at_end := t == self.sign * end).any():
            found[at_end] = self._log_under_end()
        return np.asarray(found)

    def _beyond(self, level: Any, direction: int) -> list[Any]:
        """The walls that keep signed positions on one side of a level: above, or for −1 below."""
        position = self.sign * float(level)
        return [position, np.inf] if direction == self.sign else [-np.inf, position]

    def _sparingly(self, function: Callable[[Array], Array], t: Array) -> Array:
        return sparingly(function, t, self.outline[CENTRE], self.outline[WIDTH])


class Split(Peak):
    """For a walk whose jumps can be reordered, one pair of fronts serves all levels.

    Read backward from the maximum, the jumps before it have sums above 0; read onward, those after
    it have sums of at most 0. So with the maximum at step `m`, its height above the start has the
    weight of `m` jumps that stay above 0, times that of the others coming down to the end.
    """

    @functools.cached_property
    def _halves(self) -> tuple[Front, Front]:
        problem, tables = self.problem, fronts(self.problem)
        start, end = self.sign * problem.ends[:, 0]
        free, found = problem.end is None, {}
        jobs = {
            "rise": (self._beyond(start + self.integer, 1), True),
            "fall": (self._beyond(end, -1 if free else 1), free),
        }

        def build(name: str) -> None:
            found[name] = tables.front(jobs[name][0], forward=jobs[name][1])

        for_each(build, list(jobs))
        fall = found["fall"]
        if free:  # Only the chance of staying below matters.
            k = np.arange(problem.n + 1)
            anywhere = Front(
                pack([everywhere(self.integer)], pivots=False), 0 * k, np.zeros(len(k))
            )
            chances = Meeting(fall, anywhere, EVERYWHERE).weights(k)
            fall = anywhere._replace(scales=np.append(0.0, chances[1:]))
        return found["rise"], fall

    @functools.cached_property
    def _tables(self) -> Any:
        return fronts(self.problem)

    @functools.cached_property
    def _meeting(self) -> Meeting:
        return Meeting(*self._halves, EVERYWHERE if self.problem.end is None else self._tables.ways)

    @functools.cached_property
    def weights(self) -> Array:
        """The log-weight of a first maximum at each step from 0 to `n`."""
        problem, tables, (rise, fall) = self.problem, self._tables, self._halves
        found = np.full(problem.n + 1, -np.inf)
        found[tables.steps] = self._meeting.weights(tables.steps)
        if problem.end is None:
            found[0] = fall.scales[-1]
        else:
            climbs = self.sign * problem.end > self.sign * problem.start
            whole = Meeting(rise if climbs else fall, tables.onward(1), tables.ways)
            found[-1 if climbs else 0] = whole.weights(problem.n - 1)
        return found

    @functools.cached_property
    def _total(self) -> float:
        return float(logsumexp(self.weights))

    @functools.cached_property
    def _atom(self) -> float:
        """The weight of a maximum at a fixed position."""
        return float(np.delete(self.weights, self._tables.steps).max())

    def _log_under_end(self) -> float:
        return self._atom - self._total

    def _coordinates(self, t: Array) -> Array:
        with np.errstate(over="ignore"):
            z = self._tables.axes[True].coordinate(self.sign * t, self._tables.steps[:, None])
        return np.asarray(np.clip(z, -EVERYWHERE, EVERYWHERE))

    def log_steps(self, t: Array) -> Array:
        (rise, fall), tables, z = self._halves, self._tables, self._coordinates(t)
        m, free = tables.steps[:, None], self.problem.end is None
        after = fall.scales[::-1][m] if free else fall.at(self.problem.n - m, tables.ways - z)
        unit = 0.0 if self.integer else math.log(tables.frame.scale)
        return np.asarray(rise.at(m, z) + after - self._total - unit)

    def _in_chunks(self, function: Callable[[Array], Array], t: Array) -> Array:
        chunks = np.array_split(t, min(1 + len(t) * self.problem.n // _TERMS_AT_ONCE, len(t)))
        return np.concatenate(list(map(function, chunks)))

    def log_density(self, x: Array, gap: Gaps) -> Array:
        t, order = np.unique(x, return_inverse=True)
        found = self._in_chunks(lambda t: logsumexp(self.log_steps(t), axis=0), t)
        if self.integer:
            at_end = t == (self.sign * self.problem.ends).max()
            found[at_end] = np.logaddexp(found[at_end], self._atom - self._total)
        return np.asarray(found[order])

    def _odds(self, t: Array) -> Array:
        """Of rising levels, from the weights between each and the next."""
        z = self.sign * self._coordinates(np.concatenate([[-np.inf], t, [np.inf]]))
        z = self.sign * (np.floor(z) + 0.5 if self.integer else z)
        limits = (z[:, :-1], z[:, 1:])[:: self.sign]
        between = logsumexp(self._meeting.weights(self._tables.steps[:, None], *limits), axis=0)
        below = np.logaddexp(np.logaddexp.accumulate(between[:-1]), self._atom)
        return np.asarray(below - np.logaddexp.accumulate(between[:0:-1])[::-1])

    def log_tails(self, x: Array, gap: Gaps) -> Array:
        return from_odds(self._sparingly(lambda t: self._in_chunks(self._odds, t)[None], x)[0])


class ByLevel(Peak):
    """For any walk, with a recursion under each level.

    The upper tail is what first passes the level at each step and goes on. The density is what
    arrives at the level, times what goes on from there without passing it.
    """

    def __init__(self, problem: Problem, sign: int) -> None:
        super().__init__(problem, sign)
        self._known: dict[float, float] = {}

    @functools.cached_property
    def _tables(self) -> Any:
        found = fronts(self.problem)
        found.rest  # noqa: B018 (Threads would each build it.)
        return found

    def _each(self, function: Callable[[float], Any], t: Array) -> Array:
        found, levels, size = {}, t.tolist(), 4 * thread_count()
        self._tables  # noqa: B018

        def work(level: float) -> None:
            found[level] = function(level)

        with progress_bar(None, len(levels), unit="levels") as report:
            for first in range(0, len(levels), size):
                for_each(work, levels[first : first + size])
                report(len(levels[first : first + size]))
        return np.array([found[level] for level in levels])

    def _under(self, t: float) -> tuple[Front, float]:
        """The front under a level, and the total weight. It notes the log-odds."""
        with np.errstate(over="ignore"):
            arrivals, stay, exits = self._tables.exits(self._beyond(t, -1))
        leave = float(np.logaddexp.reduce(exits, axis=None))
        self._known[t] = stay - leave
        return arrivals, float(np.logaddexp(stay, leave))

    def _odds(self, t: float) -> float:
        if t not in self._known:
            self._under(t)
        return self._known[t]

    def _log_under_end(self) -> float:
        return float(from_odds(self._odds(self.sign * float(self.problem.ends[1, 0]) - 1))[0])

    def _steps(self, t: float) -> Array:
        problem, tables, x = self.problem, self._tables, self.sign * t
        m, (arrivals, total) = tables.steps, self._under(t - self.integer)
        with np.errstate(over="ignore"):
            back, ahead = map(
                lambda axis, k: axis.coordinate(x, k), tables.axes, (problem.n - m, m)
            )
            onward = tables.front(self._beyond(t, -1), forward=False)
        found = arrivals.at(m, ahead) + onward.at(problem.n - m, back) - total
        if problem.potential is not None:  # Both have the weight of the position.
            for row in np.flatnonzero(found > -np.inf):
                weight = float(problem.potential(np.array(x), m[row]))
                found[row] += weight if weight < np.inf else -np.inf
        return np.asarray(found - (0.0 if self.integer else math.log(tables.frame.scale)))

    def log_steps(self, t: Array) -> Array:
        return self._each(self._steps, t).T

    def _density(self, t: float) -> tuple[float, float]:
        """With the log-odds beside it, in which a spike between two levels shows."""
        problem = self.problem
        marks = np.append(problem.walls_by_step, problem.ends)
        room = np.abs(self.sign * t - marks).min()
        room = min(room, abs(self.sign * t - problem.start - problem.duration * problem.form.loc))
        if room > _BLURRED * self.jump_width and not self.integer:  # The tails are still right.
            odds = np.array([self._odds(level) for level in (t, *(t + room * _STENCIL[0]))])
            if np.isfinite(odds).all() and (slope := odds[1:] @ _STENCIL[1]) > 0:
                return from_odds(odds[0]).sum() + math.log(slope) - math.log(room), odds[0]
        found = np.logaddexp.reduce(self._steps(t))
        start, end = self.sign * problem.ends[:, 0]
        if self.integer and t == max(start, end):
            found = from_odds(self._odds(t))[0]
        return found, self._odds(t - self.integer)

    def log_density(self, x: Array, gap: Gaps) -> Array:
        return np.asarray(self._sparingly(lambda t: self._each(self._density, t).T, x)[0])

    def log_tails(self, x: Array, gap: Gaps) -> Array:
        return from_odds(self._sparingly(lambda t: self._each(self._odds, t)[None], x)[0])


def peak(problem: Problem, sign: int) -> Peak:
    return (Split if is_plain(problem) else ByLevel)(problem, sign)
