"""Exact laws of the maximum, the minimum and the step of the maximum of one gap.

The parts between pins are independent, so their chances of staying under a level multiply.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from fastbridge.constraints.problem import Problem
from fastbridge.exact.forms import (
    CENTRE,
    FAINTEST,
    HIGH,
    LOW,
    WIDTH,
    Form,
    Gaps,
    Listed,
    Negated,
    normalised,
    outlined,
)
from fastbridge.exact.peaks import Peak, Split, peak
from fastbridge.exact.quantiles import quantiles
from fastbridge.exact.totals import log_totals
from fastbridge.tables.lookup import Array

_FAR = 1e10  # In widths of a jump. So far out, the step of a maximum is the same for all levels.
_NEGLIGIBLE = 20.0
_GROWTH = 3.0  # The ratio of the distances of the edges of a block of levels.
_KINKED_JUMPS = 3  # Sums of more jumps than this are smooth enough to be found by halving.
_MOST_KINKS = 60


class Greatest(Form):
    """The law of the greatest of some independent peaks."""

    def __init__(self, peaks: list[Peak]) -> None:
        self.peaks, self.integer = peaks, peaks[0].integer
        outlines = np.array([each.outline for each in peaks])
        low, high, centre, _ = outlines.max(axis=0)
        self.outline = outlined(low, high, centre, outlines[outlines[:, CENTRE].argmax(), WIDTH])

    def log_tails(self, x: Array, gap: Gaps) -> Array:
        below, above = np.zeros(len(x)), np.full(len(x), -np.inf)
        for each in self.peaks:
            stays, passes = each.tails(x)
            below, above = below + stays, np.logaddexp(above, below + passes)
        return normalised(np.array([below, above]))

    def log_density(self, x: Array, gap: Gaps) -> Array:
        """The sum over the first part that reaches a level."""
        total, before = np.full(len(x), -np.inf), np.zeros(len(x))
        for each in self.peaks:
            if self.integer or each.outline[LOW] < each.outline[HIGH]:
                stays = each.tails(x)[0]
                total = np.logaddexp(total + stays, before + each.density(x))
                before = before + (each.tails(x - 1)[0] if self.integer else stays)
        return total


def _greatest(peaks: list[Peak]) -> Form:
    return peaks[0] if len(peaks) == 1 else Greatest(peaks)


def extreme(problem: Problem, sign: int) -> Form:
    """The maximum or, for a `sign` of −1, the minimum."""
    law = _greatest([peak(part, sign) for _, part in problem.parts()])
    return law if sign > 0 else Negated(law)


def argmax(problem: Problem, within: tuple[float, float] = (-np.inf, np.inf)) -> Form:
    """The first step at the maximum, given that the maximum is `within` a closed interval."""
    steps = _Steps(problem)
    (first, *others), low, high = steps.peaks, *within
    logs = np.full(problem.n + 1, -np.inf)
    if not others and first.is_free and isinstance(first, Split) and low == -high == -np.inf:
        logs = first.weights
    elif low == high > steps.top:
        logs = steps.at(np.array([low]))[:, 0]
    else:
        logs[steps.of_top] = steps.log_at_top() if low <= steps.top else -np.inf
        logs = steps.totals(logs, low, high)
    return Listed(np.arange(problem.n + 1.0), logs)


class _Steps:
    """The joint law of a maximum and its step. `top` is the highest of the fixed positions."""

    def __init__(self, problem: Problem) -> None:
        self.problem, (self.firsts, parts) = problem, zip(*problem.parts(), strict=True)
        self.peaks = [peak(part, 1) for part in parts]
        end = [] if problem.end is None else [(problem.n, float(problem.end))]
        fixed = [(0, float(problem.start)), *problem.pins, *end]
        self.of_top, self.top = max(fixed, key=lambda pin: pin[1])

    def log_at_top(self) -> float:
        t = np.array([self.top])
        return sum(
            float((each.log_under(t) if first < self.of_top else each.tails(t)[0])[0])
            for first, each in zip(self.firsts, self.peaks, strict=True)
        )

    def at(self, t: Array) -> Array:
        """A row for each step, of the densities at levels from `top` on, without the atom."""
        out = np.full((self.problem.n + 1, len(t)), -np.inf)
        for first, each in zip(self.firsts, self.peaks, strict=True):
            if each.is_free and (reached := t <= each.outline[HIGH]).any():
                rows = each.log_steps(t[reached])
                out[first + 1 : first + 1 + len(rows), reached] = rows
        for first, each in zip(self.firsts, self.peaks, strict=True):
            if first:
                out[:first] += each.tails(t)[0]
            if first + each.problem.n < self.problem.n:
                out[first + each.problem.n :] += each.log_under(t)
        out[self.of_top :, t == self.top] = -np.inf
        return out

    def totals(self, known: Array, low: float, high: float) -> Array:
        """`known` plus the integrals of `at` over an interval, in blocks that widen outward."""
        law, integer = _greatest(list(self.peaks)), self.problem.integer
        low, high = max(low, law.outline[LOW]), min(high, law.outline[HIGH]) + integer
        if not low < high:
            return known
        odds = np.log([1 / 3, 1, 3])
        lower, centre, upper = np.clip(quantiles(law, odds, np.zeros(3, np.int64)), low, high)
        jump = max(each.jump_width for each in self.peaks)
        width, far = max(upper - lower, jump), centre + _FAR * jump
        reach = width * _GROWTH ** np.arange(
            np.log(max(_FAR, (centre - low) / width)) / np.log(_GROWTH) + 1
        )
        edges = np.concatenate([[low], centre - reach, centre + reach, self._kinks()])
        edges = np.unique(
            np.clip(np.rint(edges) if integer else edges, low, min(high, np.ceil(far)))
        )
        total, start = known, 0
        for stop in np.flatnonzero((edges >= centre + width) | (edges == edges[-1])).tolist():
            total = log_totals(self.at, edges[start : stop + 1], integer=integer, known=total)
            start, last = stop, edges[[stop]] - integer
            rest = law.tails(last)[1, 0] if edges[stop] < high else -np.inf
            least = min(total[self._possible(last[0])].min(initial=0.0), np.logaddexp.reduce(total))
            if rest < max(least - _NEGLIGIBLE, np.logaddexp.reduce(total) + FAINTEST):
                return total
        shares = self.at(last)[:, 0]
        if rest == -np.inf or shares.max() == -np.inf:
            return total
        rest += np.log1p(-np.exp(law.tails(np.array([high - integer]))[1, 0] - rest))
        return np.asarray(np.logaddexp(total, rest + shares - np.logaddexp.reduce(shares)))

    def _possible(self, level: float) -> NDArray[np.bool_]:
        """The free steps that no wall keeps under a level."""
        found = self.problem.walls_by_step[:, 1] > level
        found[list(self.firsts)] = False
        found[-1] &= self.problem.end is None
        return found

    def _kinks(self) -> Array:
        """Levels at which a density may jump or bend: walls, and a few extreme jumps from those."""
        problem = self.problem
        if problem.integer:
            return np.empty(0)
        walls = np.unique(problem.walls_by_step)
        marks = np.unique(
            [*walls[np.isfinite(walls)], *problem.ends[:, 0], *dict(problem.pins).values()]
        )
        edges = [0.0, *filter(np.isfinite, problem.jump_range)]
        sums = list(map(sum, itertools.combinations_with_replacement(edges, _KINKED_JUMPS)))
        kinks = np.unique(np.add.outer(marks, np.append(sums, np.negative(sums))))
        return kinks if len(kinks) <= _MOST_KINKS else np.unique(problem.walls_by_step[:, 1])
