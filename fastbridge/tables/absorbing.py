"""Propagators of walks that are killed outside a window, tabulated step by step.

Each table is the one before, convolved with the jump and cut to its own window. Started from a
point this gives the absorbing propagator, and started from a constant the survival probability.
Tables are rescaled to a peak of 1, so that nothing underflows however unlikely survival is.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from fastbridge.tables.convolution import convolve
from fastbridge.tables.fit import Layout
from fastbridge.tables.lookup import LOW, Array
from fastbridge.tables.table import POSITION, Table, limit, straight

_SETTLED = 2e-12  # A table that changes less than this in a step serves for all later ones.


class Windows(NamedTuple):
    """Arrays with a row `(low, high)` for each number of jumps, from 0 on."""

    walls: Array
    needed: Array  # Nothing outside is ever looked up, or affects what is.


class Recursion:
    """`tables[k]` for `k` jumps, times `exp(scales[k])`. They stop early if nothing survives."""

    def __init__(
        self, jump: Table, windows: Windows, depth: float, tolerance: float, *, from_point: bool
    ) -> None:
        self._jump, self._depth, self._tolerance = jump, depth, tolerance
        edge = limit(jump.integer)
        self._walls = windows.walls
        lows = np.maximum(windows.walls[:, 0], windows.needed[:, 0])
        highs = np.minimum(windows.walls[:, 1], windows.needed[:, 1])
        self._windows = np.clip(np.column_stack([lows, highs]), -edge, edge)
        self._lean = 0  # How many panels a table had when it last started from no guess.
        self._settled = False
        self._lock = threading.Lock()  # Walks in several threads may share these tables.
        self.tables: dict[int, Table] = {}
        self.scales = {0: 0.0}
        self.complete = jump.complete
        if from_point:
            self._append(1, jump.within(*self._windows[1]))
        elif lows[0] < highs[0]:
            self._append(0, straight(*self._windows[0], integer=jump.integer))

    def extend(self, jumps: int) -> bool:
        """Build the tables up to `jumps`, and say whether anything survives that long."""
        with self._lock:
            for k in range(max(self.tables, default=jumps) + 1, jumps + 1):
                if self._settled:
                    self.scales[k] = 2 * self.scales[k - 1] - self.scales[k - 2]
                    self.tables[k] = self.tables[k - 1]
                elif not self._append(k, self._step(k)):
                    break
        return jumps in self.tables

    def _step(self, k: int) -> Table | None:
        before, jump = self.tables[k - 1], self._jump
        middle, extent = before.transition()
        cuts = None
        if len(before.panels) <= 1.25 * self._lean + 2 and k > 4:
            shifts = np.diff(np.nan_to_num(self._walls[k - 1 : k + 1], posinf=0, neginf=0), axis=0)
            cuts = before.panels[1:, LOW] + shifts.flat[np.argmax(np.abs(shifts))]
        nothing = np.empty((0, 3))
        width = math.hypot(extent, jump.width)
        layout = Layout(
            nothing, middle + jump.centre, width, -self._depth, jump.integer, nothing, cuts
        )
        table = convolve(jump, before, layout, self._tolerance, tuple(self._windows[k]))
        if table is not None and cuts is None:
            self._lean = len(table.panels)
        return table

    def _append(self, k: int, table: Table | None) -> bool:
        if table is None:
            return False
        low, high = self._windows[k]
        inside = (low < table.breaks[:, POSITION]) & (table.breaks[:, POSITION] < high)
        walls = [[x, 1, abs(x)] for x in self._walls[k] if x in (table.low, table.high)]
        breaks = np.concatenate([table.breaks[inside], np.reshape(walls, (-1, 3))])
        peak = table.peak
        self.tables[k] = table.raised(-peak, breaks=breaks[: 0 if table.integer else None])
        self.scales[k] = self.scales[max(k - 1, 0)] + peak
        self.complete &= table.complete
        self._settled = k > 2 and k % 8 == 0 and self._has_settled(k)
        return True

    def _has_settled(self, k: int) -> bool:
        table, before = self.tables[k], self.tables[k - 1]
        later, now = self._windows[k:], self._windows[k]
        if np.any(self._walls[k] != self._walls[k - 1]) or np.any(
            (later < now[0]) | (later > now[1])
        ):
            return False
        x, values = table.sketch()
        with np.errstate(invalid="ignore"):
            change = values - before(x)
            return bool(np.ptp(change) < max(_SETTLED, self._tolerance / 2))
