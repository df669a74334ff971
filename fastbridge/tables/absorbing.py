"""Propagators of walks that are killed outside a window, tabulated step by step.

Each table is the one before, convolved with the jump and cut to its own window. Started from a
point this gives the absorbing propagator, and started from a constant the survival probability.
Tables are rescaled to a peak of 1, so that nothing underflows however unlikely survival is.

Steps are taken by the kernel in `march`, or for a rough law by `convolve`, ten times as slowly.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from fastbridge.common import checks
from fastbridge.common.progress import progress_bar
from fastbridge.compiler.memory import NODES
from fastbridge.compiler.records import Record
from fastbridge.tables import march
from fastbridge.tables.bumps import has_bumps
from fastbridge.tables.convolution import convolve
from fastbridge.tables.fit import Layout
from fastbridge.tables.interpolation import MATRICES, WORK_ROWS
from fastbridge.tables.lookup import COLUMNS, HIGH, LOW, Array, Tables
from fastbridge.tables.march import CENTRE, COMPLETE, ERROR, EXTENT, LEAN, MOST_PANELS, SCALE
from fastbridge.tables.panels import SAMPLES
from fastbridge.tables.quadrature import integrator
from fastbridge.tables.table import (
    BESIDE,
    ORDER,
    POSITION,
    ROUGHEST_SMOOTH,
    Table,
    limit,
    straight,
)

_SETTLED = 2e-12  # A table that changes less than this in a step serves for all later ones.
_QUADRATURE = 0.002  # Its tolerance, as a fraction of that of the fit.
_MOST_JUMP_BREAKS = 8
_NARROW_SPAN = 64  # Integer jumps over this few sites leave no feature that samples could miss.
_LONGEST_LAUNCH = 128


class Windows(NamedTuple):
    """Arrays with a row `(low, high)` for each number of jumps, from 0 on."""

    walls: Array
    needed: Array  # Nothing outside is ever looked up, or affects what is.


class Recursion:
    """`recursion[k]` is the table for `k` jumps. They stop early if nothing survives.

    All are packed together, after the jump's own. Those that no longer change are kept once.
    """

    def __init__(
        self, jump: Table, windows: Windows, depth: float, tolerance: float, *, from_point: bool
    ) -> None:
        self._jump, self._offset = jump, int(not from_point)
        walls, needed = (np.pad(part, ((self._offset, 0), (0, 0))) for part in windows)
        cut = np.column_stack([np.maximum(walls, needed)[:, 0], np.minimum(walls, needed)[:, 1]])
        self._march = _prepare(jump, walls, cut, depth, tolerance)
        self._count = 1  # Of the packed tables.
        self._breaks = np.empty((0, 3))  # Those of the last.
        self._ended = self._settled = False
        self._compiled_from, self._wait = (2 if _is_tame(jump) else math.inf), 1
        self._lock = threading.Lock()  # Walks in several threads may share these tables.
        low, high = self._march.windows[1]
        if from_point:
            self._append(jump.within(low, high))
        else:
            self._append(straight(low, high, integer=jump.integer) if low < high else None)

    def _index(self, jumps: int) -> int:
        return min(jumps + self._offset, self._count - 1)

    def __getitem__(self, jumps: int) -> Table:
        index, tables = self._index(jumps), self._march.integrator.tables
        notes = self._march.notes[index]
        panels = tables.panels[tables.starts[index] : tables.starts[index + 1]].copy()
        floor = self._march.notes[index - 1, SCALE] - notes[SCALE] - self._march.depth
        return Table(panels, self._jump.integer, floor, bool(notes[COMPLETE]), notes[ERROR])

    def scale(self, jumps: int) -> float:
        """The logarithm of what the table for `jumps` was divided by."""
        index = self._index(jumps)
        before, last = self._march.notes[index - 1 : index + 1, SCALE]
        return float(last + (jumps + self._offset - index) * (last - before))

    def largest_scale(self, jumps: int) -> float:
        built = self._march.notes[1 : self._index(jumps) + 1, SCALE]
        return max(float(built.max()), self.scale(jumps))

    @property
    def complete(self) -> bool:
        return bool(self._march.notes[self._count - 1, COMPLETE])

    def packed(self, jumps: int) -> Tables:
        """The jump's table, then the distinct ones for up to `jumps`."""
        count, tables = self._index(jumps) + 1, self._march.integrator.tables
        notes, used = self._march.notes[:count], tables.starts[count]
        pivots = notes[:, CENTRE] + (0.0 if tables.integer else BESIDE * notes[:, EXTENT])
        pivots[0] = self._jump.pivot
        starts = tables.starts[: count + 1]
        return Tables(tables.panels[:used], tables.highs[:used], starts, pivots, tables.integer)

    def extend(self, jumps: int) -> bool:
        """Build the tables up to `jumps`, and say whether anything survives that long."""
        stop = jumps + self._offset + 1
        with self._lock, progress_bar(None, stop, self._count, unit="tables") as report:
            while self._count < stop and not (self._ended or self._settled):
                # Pauses fall at fixed steps, so that no table depends on what was asked before.
                before = self._count
                period = min(max(1 << before.bit_length() >> 3, 8), _LONGEST_LAUNCH)
                pause = before - before % period + period
                self._advance(min(pause, stop))
                self._settled = self._count == pause and self._has_settled()
                report(self._count - before)
        return self._settled or self._count >= stop

    def _advance(self, stop: int) -> None:
        if self._count >= self._compiled_from and len(self._breaks) < march.MOST_BREAKS:
            self._reserve((stop - self._count) * MOST_PANELS)
            first, self._count = (
                self._count,
                march.advance(Record(self._march), self._count, stop, 0),
            )
            if self._count > first:
                parity = (self._count - 1) & 1
                self._breaks = self._march.breaks[parity, : self._march.counts[parity]].copy()
                self._wait = 1
            if self._count == stop:
                return
            self._compiled_from, self._wait = self._count + self._wait, 2 * self._wait
        self._append(self._convolved())

    def _convolved(self) -> Table | None:
        index, jump, state = self._count, self._jump, self._march
        notes = state.notes[index - 1]
        before = self[index - 1 - self._offset].raised(0.0, breaks=self._breaks)
        cuts = None
        if len(before.panels) <= 1.25 * notes[LEAN] + 2 and index > 4:
            walls = np.nan_to_num(state.walls[index - 1 : index + 1], posinf=0, neginf=0)
            shifts = walls[1] - walls[0]
            cuts = before.panels[1:, LOW] + shifts[np.argmax(np.abs(shifts))]
        nothing, width = np.empty((0, 3)), math.hypot(notes[EXTENT], jump.width)
        centre = notes[CENTRE] + jump.centre
        layout = Layout(nothing, centre, width, -state.depth, jump.integer, nothing, cuts)
        table = convolve(jump, before, layout, state.tolerance, tuple(state.windows[index]))
        state.notes[index, LEAN] = len(table.panels) if table and cuts is None else notes[LEAN]
        return table

    def _append(self, table: Table | None) -> None:
        if table is None:
            self._ended = True
            return
        self._reserve(len(table.panels))
        index, state, tables = self._count, self._march, self._march.integrator.tables
        start = tables.starts[index]
        tables.starts[index + 1] = start + len(table.panels)
        tables.panels[start : tables.starts[index + 1]] = table.panels
        state.notes[index, [ERROR, COMPLETE]] = table.error, table.complete
        sketch = np.empty((2, NODES * len(table.panels)))
        self._count = march.advance(Record(state._replace(sketch=sketch)), index, index + 1, 1)

        low, high = state.windows[index]
        inside = (low < table.breaks[:, POSITION]) & (table.breaks[:, POSITION] < high)
        walls = [[x, 1, abs(x)] for x in state.walls[index] if x in (table.low, table.high)]
        breaks = np.concatenate([table.breaks[inside], np.reshape(walls, (-1, 3))])
        self._breaks = breaks[: 0 if table.integer else None]
        kept = self._breaks[: march.MOST_BREAKS]
        state.breaks[index & 1, : len(kept)], state.counts[index & 1] = kept, len(kept)

    def _reserve(self, panels: int) -> None:
        job = self._march.integrator
        used = job.tables.starts[self._count]
        if used + panels > len(job.tables.panels):
            # Room that is not written to is not paged in.
            shape = 2 * int(used + panels), COLUMNS
            checks.fits_in_memory("the tables of each step", shape, "use fewer steps")
            tables = job.tables._replace(panels=np.empty(shape), highs=np.empty(shape[0]))
            tables.panels[:used] = job.tables.panels[:used]
            tables.highs[:used] = job.tables.highs[:used]
            self._march = self._march._replace(integrator=job._replace(tables=tables))

    def _has_settled(self) -> bool:
        index, state = self._count - 1, self._march
        if np.any(state.walls[index] != state.walls[index - 1]):
            return False
        table, before = self[index - self._offset], self[index - self._offset - 1]
        x, values = table.sketch()
        with np.errstate(invalid="ignore"):
            if not np.ptp(values - before(x)) < max(_SETTLED, state.tolerance / 2):
                return False
        later, now = state.windows[index:], state.windows[index]
        same_walls = np.all(state.walls[index:] == state.walls[index])
        return bool(same_walls and np.all((now[0] <= later) & (later <= now[1])))


def _is_tame(jump: Table) -> bool:
    """Whether sums of this jump have no feature that the compiled step could overlook."""
    if jump.integer and jump.high - jump.low <= _NARROW_SPAN:
        return True
    rough = np.count_nonzero(jump.breaks[:, ORDER] < ROUGHEST_SMOOTH) > _MOST_JUMP_BREAKS
    whole = len(jump.segments) == 1 and len(jump.panels) <= MOST_PANELS
    return whole and not rough and (_falls(jump) if jump.integer else not has_bumps(jump))


def _falls(jump: Table) -> bool:
    """Whether a table only falls from its mode outward."""
    x, values = jump.sketch()
    with np.errstate(invalid="ignore"):
        rises = np.diff(values) * np.sign(x[1:] / 2 + x[:-1] / 2 - jump.mode)
    return len(jump.segments) == 1 and not np.any(rises[values[1:] > jump.floor + 30] > 1e-6)


def _prepare(jump: Table, walls: Array, windows: Array, depth: float, aim: float) -> march.March:
    starts = np.zeros(len(walls) + 1, np.int64)
    starts[1] = len(jump.panels)
    tables = Tables(
        jump.panels, jump.panels[:, HIGH].copy(), starts, np.zeros(1), int(jump.integer)
    )
    notes = np.zeros((len(walls), march.NOTE_COLUMNS))
    notes[0, COMPLETE] = jump.complete
    breaks = np.ascontiguousarray(jump.breaks[jump.breaks[:, ORDER] < ROUGHEST_SMOOTH])
    return march.March(
        integrator(tables, 2 * MOST_PANELS, _QUADRATURE * aim),
        march.Jump(
            jump.centre, jump.width, float(jump.error), int(_falls(jump)), jump.mode, breaks
        ),
        np.ascontiguousarray(walls),
        np.clip(windows, -limit(jump.integer), limit(jump.integer)),
        notes,
        np.zeros((2, march.MOST_BREAKS, 3)),
        np.zeros(2, np.int64),
        float(depth),
        aim,
        MATRICES,
        np.empty((WORK_ROWS, SAMPLES)),
        np.empty(2 * MOST_PANELS),
        np.empty((4 * MOST_PANELS, 3)),
        np.empty((2, NODES * MOST_PANELS)),
    )
