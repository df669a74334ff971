"""The two factors of a position's law, for a finite law too rough for panels."""

import numpy as np

from fastbridge.constraints.dense_guides import Attempt, Guides, deep_enough, impossible
from fastbridge.constraints.problem import Problem
from fastbridge.tables.dense import DEEPEST, check_room, windows_to
from fastbridge.tables.finite import Finite
from fastbridge.tables.lookup import Array
from fastbridge.tables.powers import UNDERFLOW, log_power
from fastbridge.tables.propagators import MARGIN
from fastbridge.tables.sites import Sites, log_sum
from fastbridge.tables.table import EVERYWHERE, Table, everywhere

_MARGIN_BETWEEN_WALLS = 170.0  # Probabilities are right down to about 10⁻⁶⁰.


def factors(problem: Problem, law: Finite, m: int) -> tuple[Sites, Sites | Table, Array]:
    """The weights of the sum of the first `m` jumps and of the way then left, and their total."""
    if problem.is_walled:
        return _between_walls(problem, m)
    if problem.end is not None:
        return _of_bridge(problem, m)
    sums = _sums(law, np.array(law.extent(m, -UNDERFLOW)), m, UNDERFLOW)
    return sums, everywhere(integer=True), np.array(EVERYWHERE)


def _between_walls(problem: Problem, m: int) -> tuple[Sites, Sites, Array]:
    def attempt(guides: Guides) -> Attempt:
        left = problem.n - m
        forward, backward = guides.forward(m), guides.backward(left, left)
        first, second = forward.sites(m), backward.sites(left)
        chance = log_sum(*first.positive, second, guides.ways)
        return Attempt((first, second, guides.ways), chance, forward.complete and backward.complete)

    return deep_enough(problem, _MARGIN_BETWEEN_WALLS, attempt)


def _of_bridge(problem: Problem, m: int) -> tuple[Sites, Sites, Array]:
    law, n, ways = Guides(problem, DEEPEST).jumps, problem.n, problem.ways
    log_chances = log_power(law, ways, n, -DEEPEST)
    if log_chances.min() < MARGIN - DEEPEST:
        raise impossible(problem, log_chances, certain=False)
    floor = UNDERFLOW + log_chances.min()
    first, second = (
        _sums(law, windows_to(law, ways, n, k, -floor, stride=k)[1], k, floor) for k in (m, n - m)
    )
    return first, second, ways


def _sums(law: Finite, window: Array, jumps: int, floor: float) -> Sites:
    low, high = window
    check_room(10 * (high - low))
    return Sites(low, log_power(law, np.arange(low, high + 1), jumps, floor))
