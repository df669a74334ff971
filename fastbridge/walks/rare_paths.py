"""Independent paths from a tail that has an exact law. Levels are signed, as in `rare`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastbridge.numerics.streams import resolve_seed
from fastbridge.rare.curve import Spacing
from fastbridge.rare.examples import OutOfReach
from fastbridge.tables.lookup import Array

_MOST_STEPS = 1e9  # That rejection may expect to draw.
_CHUNK = 1 << 20


def draw(
    walk: Any,
    observable: Any,
    sign: float,
    spacing: Spacing,
    seed: int,
    level: float,
    log: float,
    size: int,
) -> tuple[Array, NDArray[Any]]:
    """A `Draw`, once its first five arguments are given. Each level has a stream of its own."""
    rng = np.random.default_rng([seed, int(np.float64(level + 0.0).view(np.uint64))])
    if not math.log(max(size, 1) * walk.n) - log <= math.log(_MOST_STEPS):
        raise OutOfReach("paths this rare cannot be drawn")
    seed, first = resolve_seed(rng), 0
    found: list[NDArray[Any]] = []
    values: list[float] = []
    count = int(min(2 * size * math.exp(-log) + 8, _CHUNK))
    while len(found) < size:
        measured = sign * walk.measure(observable, count, rng=seed, first=first, progress=False)
        hits = np.flatnonzero(measured > spacing.lenient(level))[: size - len(found)]
        found += [walk.sample(rng=seed, first=first + hit) for hit in hits]
        values += list(measured[hits])
        first += count
    return np.array(values), np.array(found) if size else walk.sample(0)
