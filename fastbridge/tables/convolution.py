"""The table of a sum of two independent variables, from theirs."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from fastbridge.compiler.jit import kernel
from fastbridge.compiler.memory import load, store
from fastbridge.compiler.simd import lane_bits, maximum
from fastbridge.compiler.vector import LANES
from fastbridge.compiler.views import view
from fastbridge.numerics.elementary import exp
from fastbridge.tables.bumps import cuts_at_bumps
from fastbridge.tables.fit import Layout, TabulationError, fit
from fastbridge.tables.lookup import HIGH, KIND, LISTED, LOW, Array
from fastbridge.tables.quadrature import log_convolution
from fastbridge.tables.table import MAGNITUDE, ORDER, POSITION, Table, limit

_ROUGHEST_SMOOTH = 7  # A break of this order or more needs no panel edge.
_MAX_BREAKS = 8500  # Enough for the kinks of two jumps from a histogram of 128 unequal bins.
_MAX_BREAK_PAIRS = 6 * 10**6
_ROUGH_TOLERANCE = 1e-7  # For a function with more breaks than can each have a panel edge.
_MAX_SEGMENT_PAIRS = 10**6
_SMALL_WINDOW = 2000  # Integer tables this narrow are summed term by term.
_MAX_WINDOW = 2**23
_MAX_TERMS = 1e10
_MAX_PIECES = 3e8  # Of all the integrals for one table: some tens of seconds.
_TERMS_A_LAUNCH = 2**27


def _sum_breaks(first: Array, second: Array) -> Array | None:
    """Where the convolution is not smooth: at sums of breaks, whose orders add; or too many."""
    orders = (part[:, ORDER].min(initial=np.inf) for part in (first, second))
    if sum(orders) >= _ROUGHEST_SMOOTH:
        return np.empty((0, 3))
    if len(first) * len(second) > _MAX_BREAK_PAIRS:
        return None
    sums = (first[:, None] + second[None]).reshape(-1, 3)
    sums = sums[sums[:, ORDER] < _ROUGHEST_SMOOTH]
    sums = sums[np.argsort(sums[:, POSITION])]
    distinct = np.diff(sums[:, POSITION], prepend=-np.inf) > 1e-12 * sums[:, MAGNITUDE]
    merged = sums[distinct]
    if len(merged):
        merged[:, ORDER] = np.minimum.reduceat(sums[:, ORDER], np.flatnonzero(distinct))
    return merged if len(merged) <= _MAX_BREAKS else None


def _sum_segments(first: Table, second: Table, low: float, high: float) -> Array:
    """The intervals between `low` and `high` where the convolution is not zero."""
    one, other = first.segments, second.segments
    if len(one) * len(other) > _MAX_SEGMENT_PAIRS:
        one, other = np.array([[first.low, first.high]]), np.array([[second.low, second.high]])
    sums = (one[:, None] + other[None]).reshape(-1, 2) + np.array([0.5, -0.5]) * first.integer
    sums = sums[np.argsort(sums[:, 0])]
    reached = np.maximum.accumulate(sums[:, 1])
    gaps = sums[1:, 0] > reached[:-1]
    merged = np.column_stack([sums[np.append(True, gaps), 0], reached[np.append(gaps, True)]])
    edge = limit(first.integer)
    merged = np.clip(merged, max(low, -edge), min(high, edge))
    return merged[merged[:, 0] < merged[:, 1]]


@kernel
def _add_terms(places: Array, values: Array, dense: Array, tops: Array, sums: Array) -> None:
    """With no `sums`, raise `tops` to the largest terms; otherwise add the terms, scaled by it."""
    for i in range(len(places)):
        place = int(places[i])
        for j in range(0, len(dense), LANES):
            terms, top = load(view(dense), j) + values[i], load(view(tops), place + j)
            if len(sums) == 0:
                store(view(tops), place + j, maximum(terms, top))
            elif lane_bits(terms > top - 45.0):
                store(view(sums), place + j, load(view(sums), place + j) + exp(terms - top))


def _integers(table: Table) -> Array:
    return np.arange(table.low + 0.5, table.high)


def _sum_termwise(first: Table, second: Table) -> tuple[Array, Array]:
    """The convolution of two integer tables at every point of its window."""
    narrow, wide = sorted((first, second), key=lambda table: table.high - table.low)
    span = wide.high - wide.low
    if span > _MAX_WINDOW or np.diff(narrow.segments).sum() * span > _MAX_TERMS:
        raise TabulationError(
            f"its sums spread over {span:,.0f} integers without becoming smooth; use fewer steps, "
            "or jumps that are closer together"
        )
    values = narrow(_integers(narrow))
    places = np.flatnonzero(values > -np.inf)
    dense = wide(_integers(wide))
    size = len(values) + len(dense) - 1
    dense = np.append(dense, np.full(-len(dense) % LANES, -np.inf))
    tops, sums = np.full(size + LANES, -np.inf), np.zeros(size + LANES)
    batches = np.array_split(places, 1 + len(places) * len(dense) // _TERMS_A_LAUNCH)
    for target in (sums[:0], sums):
        for batch in batches:
            _add_terms(batch.astype(np.float64), values[batch], dense, tops, target)
    with np.errstate(divide="ignore"):
        return narrow.low + wide.low + 1 + np.arange(size, dtype=np.float64), (tops + np.log(sums))[
            :size
        ]


def _needs_every_term(first: Table, second: Table) -> bool:
    """Whether an integer convolution is so small or so rough that no sample may stand for it."""
    wide = max(first, second, key=lambda table: table.high - table.low)
    lengths = wide.panels[:, HIGH] - wide.panels[:, LOW]
    listed = lengths[wide.panels[:, KIND] == LISTED].sum()
    return wide.high - wide.low <= _SMALL_WINDOW or listed > lengths.sum() / 2


def _integrals(first: Table, second: Table) -> Callable[[Array], Array]:
    """The convolution as a function, which gives up before it has done unreasonable work."""
    pieces = 0

    def function(s: Array) -> Array:
        nonlocal pieces
        pieces += len(s) * (len(first.panels) + len(second.panels))
        if pieces > _MAX_PIECES:
            raise TabulationError(
                "its sums have too many steps or narrow peaks; use a smoother law, such as a "
                "histogram with fewer and wider bins"
            )
        return log_convolution(first, second, s)

    return function


def convolve(
    first: Table,
    second: Table,
    layout: Layout,
    tolerance: float,
    window: tuple[float, float] = (-np.inf, np.inf),
) -> Table | None:
    """The convolution within `window`. `layout` gives its centre, width, floor and first cuts."""
    breaks = _sum_breaks(first.breaks, second.breaks)
    if breaks is None:
        breaks, tolerance = np.empty((0, 3)), max(tolerance, _ROUGH_TOLERANCE)
    layout = dataclasses.replace(
        layout,
        segments=_sum_segments(first, second, *window),
        breaks=breaks,
    )
    if not len(layout.segments):
        return None
    function = _integrals(first, second)
    if first.integer and _needs_every_term(first, second):
        points, values = _sum_termwise(first, second)
        function = lambda x: values[(x - points[0]).astype(np.int64)]  # noqa: E731
        layout = dataclasses.replace(layout, witnesses=(points, values), patience=len(points))
    else:
        layout = dataclasses.replace(layout, landmarks=cuts_at_bumps(first, second))
    # A narrow law far from 0 is known only as well as its positions are.
    noise = 0.0 if first.integer else 2e-15 * abs(first.centre) / first.width
    table = fit(function, layout, max(tolerance, noise))
    if table is None:
        return None
    # The errors of the two parts are independent in effect: the sum averages over them.
    inherited = math.hypot(first.error, second.error)
    complete = table.complete and first.complete and second.complete
    return dataclasses.replace(table, error=math.hypot(inherited, table.error), complete=complete)
