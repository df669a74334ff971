"""The envelope of a free jump: the first part of the sum 0, under a second table that is a tilt."""

from typing import Any

from fastbridge.compiler.jit import ZERO, inline
from fastbridge.compiler.simd import splat
from fastbridge.compiler.vector import Ints
from fastbridge.rejection.cells import Pair
from fastbridge.rejection.shelves import (
    MOST_CELLS,
    Envelopes,
    Shelf,
    cells_for,
    chart_of,
    root_entries,
    rows_at,
    shelve,
)
from fastbridge.tables.table import EVERYWHERE, Table, pack, straight

_LOOSENESS = 1e-3
PROPOSAL = Pair(0, 1, 0.0)


def proposal(jump: Table, tilt: float = 0.0) -> Envelopes:
    """The envelope of `jump(x) exp(tilt x)`."""
    tables = pack([jump, straight(-jump.high, -jump.low, slope=-tilt, integer=jump.integer)])
    tables.pivots[1] = EVERYWHERE  # No fence: every cell measures the jump itself.
    return shelve(tables, [Shelf(cells_for(jump, _LOOSENESS, MOST_CELLS))], [[0, 1, 0]], [0.0])


@inline
def proposal_row(envelopes: Envelopes, failed: Any) -> tuple[Ints, int]:
    """Its one row, in every lane, and how many cells that has."""
    chart, s = chart_of(envelopes, ZERO), splat(0.0)
    return rows_at(envelopes, chart, root_entries(chart, s), s, failed), chart.size
