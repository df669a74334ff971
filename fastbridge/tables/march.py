"""The recursion between walls, compiled: each table is fitted to the convolution of the last.

`fit` must call Python and search for features. Here they are all known: kinks are at sums of
earlier ones, and the rest of the shape moves little in a step. So a table starts from the panels of
the one before and mostly keeps them, and a step costs some hundred integrals and nothing else.
A step that turns out rough is left to `fit`, whose rules for panels this follows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.compiler.jit import ZERO, inline, kernel, routine
from fastbridge.compiler.memory import NODES
from fastbridge.compiler.simd import floor, maximum, minimum, rint
from fastbridge.numerics.elementary import exp, log
from fastbridge.tables.fit import (
    EPSILON,
    FEWEST_INTEGERS,
    HALVINGS,
    LEEWAY,
    LOGARITHMIC_RATIO,
    NEGLIGIBLE,
    RADII,
    SLIVER,
)
from fastbridge.tables.interpolation import HEIGHTS, POINTS, interpolate
from fastbridge.tables.lookup import (
    COLUMNS,
    HIGH,
    KIND,
    LISTED,
    LOW,
    TOP,
    VALUES,
    Array,
    panel_value,
    window,
)
from fastbridge.tables.outline import between, outline, point_of
from fastbridge.tables.panels import FRACTIONS, SAMPLES
from fastbridge.tables.quadrature import Integrator, log_integral
from fastbridge.tables.table import MAGNITUDE, ORDER, POSITION, ROUGHEST_SMOOTH

MOST_PANELS = 400
MOST_BREAKS = 96
# The columns of `notes`. A table is the true function over exp(SCALE). LEAN is how many panels
# there were when a table last started from no guess.
SCALE, ERROR, CENTRE, EXTENT, COMPLETE, LEAN, NOTE_COLUMNS = range(7)

_FRESH = 64  # Steps after which a table starts from no guess, however few its panels.
_BUDGET = 600  # Panels to try in one step.
_BUFFERS = (LEEWAY, 2 * LEEWAY + 2)  # Heights at which a tail gets panel edges.
_LEAST_GRAIN = 1e-303


class Jump(NamedTuple):
    """What is known of table 0."""

    centre: float
    width: float
    error: float
    falls: int  # Whether its tails only fall, from `mode` outward.
    mode: float
    breaks: Array


class March(NamedTuple):
    """Tables 1 on, and room for more. Row `i` of `walls`, `windows` and `notes` is table `i`'s."""

    integrator: Integrator
    jump: Jump
    walls: Array
    windows: Array
    notes: Array
    breaks: Array  # (2, MOST_BREAKS, 3): by the parity of a table, its breaks,
    counts: NDArray[np.int64]  # and how many there are.
    depth: float
    tolerance: float
    matrices: Array
    work: Array  # For `interpolate`.
    cuts: Array
    pending: Array  # Rows of low, high, and how often the panel has failed next to a break.
    sketch: Array


class _Step(NamedTuple):
    table: int
    low: float
    high: float
    centre: float
    width: float
    breaks: Array  # Those of the new table, and the ends of its range.


@inline
def _height(march: March, step: _Step, x: float, value: float) -> float:
    """How far a value is above the floor. Heavy tails count by their mass, not density."""
    return value + log(abs(x - step.centre) / step.width + 1.0) + march.depth


@routine
def _value(march: March, step: _Step, x: float) -> float:
    return log_integral(march.integrator, ZERO, step.table - 1, x, -np.inf, np.inf)


@routine
def _add_break(breaks: Array, count: int, position: float, order: float, size: float) -> int:
    for row in range(count):
        if abs(breaks[row, POSITION] - position) <= 1e-12 * maximum(size, breaks[row, MAGNITUDE]):
            breaks[row, ORDER] = minimum(order, breaks[row, ORDER])
            return count
    row = min(count, MOST_BREAKS - 1)
    breaks[row, POSITION], breaks[row, ORDER], breaks[row, MAGNITUDE] = position, order, size
    return row + 1


@inline
def _sum_breaks(march: March, table: int, low: float, high: float) -> int:
    """List the ends of the range, then the sums of breaks inside it. Returns how many there are."""
    before, breaks = march.breaks[(table - 1) & 1], march.breaks[table & 1]
    for side in range(2):
        end = high if side else low
        order = 1.0 if end == march.walls[table, side] else float(ROUGHEST_SMOOTH)
        breaks[side, POSITION], breaks[side, ORDER], breaks[side, MAGNITUDE] = end, order, abs(end)
    count = ZERO + 2
    for i in range(0 if march.integrator.tables.integer else march.counts[(table - 1) & 1]):
        for j in range(len(march.jump.breaks)):
            one, other = before[i], march.jump.breaks[j]
            position, order = one[POSITION] + other[POSITION], one[ORDER] + other[ORDER]
            if order < ROUGHEST_SMOOTH and low <= position <= high:
                size = one[MAGNITUDE] + other[MAGNITUDE]
                count = _add_break(breaks, count, position, order, size)
    return count


@routine
def _grain(step: _Step, x: float) -> float:
    """The least distance that means anything at `x`."""
    size = abs(x)
    for row in range(len(step.breaks)):
        if abs(x - step.breaks[row, POSITION]) < 1e-3 * step.width:
            size = maximum(step.breaks[row, MAGNITUDE], size)
    return maximum(EPSILON * size, _LEAST_GRAIN)


@routine
def _is_break(breaks: Array, x: float) -> bool:
    found = False
    for row in range(len(breaks)):
        found |= breaks[row, POSITION] == x
    return found


@routine
def _add_cut(march: March, step: _Step, count: int, x: float, guess: bool) -> int:
    """Keep the cuts in order. A guess is ignored if only rounding parts it from a break."""
    x = floor(x) + 0.5 if march.integrator.tables.integer else x
    if not step.low <= x <= step.high:
        return count
    near = SLIVER * _grain(step, x) if guess else -1.0
    for row in range(len(step.breaks)):
        if abs(x - step.breaks[row, POSITION]) < near:
            return count
    place = count
    while place > 0 and march.cuts[place - 1] > x:
        march.cuts[place] = march.cuts[place - 1]
        place -= 1
    march.cuts[place] = x
    return count + 1


@routine
def _crossing(march: March, step: _Step, side: int, height: float) -> float:
    """Where a tail of the last table rises through a height; NaN if it starts above that."""
    tables = march.integrator.tables
    first, stop = tables.starts[step.table - 1], tables.starts[step.table]
    for number in range(stop - first):
        panel = stop - 1 - number if side else first + number
        outer, inner = float(side), 1.0 - side
        for turn in range(10):  # Look at both ends, then bisect.
            fraction = outer if turn == 0 else inner if turn == 1 else 0.5 * (outer + inner)
            x = point_of(tables, panel, fraction)
            above = _height(march, step, x, panel_value(tables.panels, panel, x)) > height
            if turn == 0 and above:
                return x if number else np.nan
            if turn == 1 and not above:
                break
            outer, inner = (outer, fraction) if above else (fraction, inner)
            if turn == 9:
                return x
    return np.nan


@inline
def _inherit_cuts(march: March, step: _Step, count: int, low: float, high: float) -> int:
    """The last table's edges from `low` to `high`, each moved as the nearest wall or the centre."""
    tables, table = march.integrator.tables, step.table
    before = march.breaks[(table - 1) & 1][: march.counts[(table - 1) & 1]]
    for panel in range(tables.starts[table - 1] + 1, tables.starts[table]):
        x = tables.panels[panel, LOW]
        listed = tables.panels[panel - 1, KIND] == LISTED and tables.panels[panel, KIND] == LISTED
        if listed or x <= low or x >= high or _is_break(before, x):
            continue
        distance, shift = abs(x - march.notes[table - 1, CENTRE]), march.jump.centre
        for side in range(2):
            wall, moved = march.walls[table - 1, side], march.walls[table, side]
            if abs(x - wall) < distance + 4 * step.width and abs(moved) < np.inf:
                distance, shift = abs(x - wall) - 4 * step.width, moved - wall
        count = _add_cut(march, step, count, x + shift, np.bool_(True))
    return count


@routine
def _first_panels(march: March, step: _Step, fresh: bool) -> int:
    """Stack up panels to try, the lowest on top, and return how many there are.

    Values within `LEEWAY` of the floor are spoilt by what the last table left out. Two narrow
    panels in each tail keep them from the others, and need not be accurate.
    """
    count, guess = ZERO, np.bool_(True)
    for row in range(len(step.breaks)):
        count = _add_cut(march, step, count, step.breaks[row, POSITION], np.bool_(False))
    low, high, start, stop = -np.inf, np.inf, step.low, step.high
    for side in range(2):
        outer = _crossing(march, step, side, _BUFFERS[0])
        inner = _crossing(march, step, side, _BUFFERS[1])
        if inner != inner:
            continue
        low, high = (low, inner) if side else (inner, high)
        count = _add_cut(march, step, count, outer + march.jump.centre, guess)
        count = _add_cut(march, step, count, inner + march.jump.centre, guess)
        if march.jump.falls and outer == outer:
            end = _front(march, step, side, abs(inner - outer))
            count = _add_cut(march, step, count, end, guess)
            start, stop = (start, end) if side else (end, stop)
    if fresh:
        for index in range(2 * len(RADII)):
            x = step.centre + step.width * RADII[index >> 1] * (1 - 2 * (index & 1))
            count = _add_cut(march, step, count, x, guess) if low < x < high else count
    else:
        count = _inherit_cuts(march, step, count, low, high)
    stacked, inset = ZERO, 0.5 * march.integrator.tables.integer
    for index in range(count - 1, 0, -1):
        low, high = march.cuts[index - 1], march.cuts[index]
        if low < high and high > start + inset and low < stop:
            stacked = _push(march, stacked, low, high, 0.0)
    return stacked


@routine
def _front(march: March, step: _Step, side: int, reach: float) -> float:
    """A point beyond which the new table is under the floor; the end of its range at most."""
    tables, direction = march.integrator.tables, 2.0 * side - 1.0
    edge = window(tables, step.table - 1)[side] + march.jump.mode
    reach = 0.1 * reach + 1e-3 * march.jump.width + tables.integer
    while True:
        x = edge + direction * reach
        x = rint(x) if tables.integer else x
        if not step.low < x < step.high:
            return step.high if side else step.low
        if _height(march, step, x, _value(march, step, x)) < 0.0:
            march.notes[step.table, COMPLETE] = 0.0
            return x
        reach *= 3.0


@inline
def _push(march: March, stacked: int, low: float, high: float, failures: float) -> int:
    row = march.pending[stacked]
    row[0], row[1], row[2] = low, high, failures
    return stacked + 1


@routine
def _new_panel(march: March, step: _Step, low: float, high: float) -> Array:
    """An empty panel after the table's last. Raising the table's end keeps it."""
    tables = march.integrator.tables
    panel = tables.panels[tables.starts[step.table + 1]]
    for column in range(COLUMNS):
        panel[column] = 0.0
    panel[LOW], panel[HIGH] = low, high
    return panel


@inline
def _list_values(march: March, step: _Step, low: float, high: float) -> None:
    """Panels that list the values above the floor at the integers from `low` to `high`."""
    tables, place = march.integrator.tables, NODES
    for offset in range(int(high - low)):
        x = low + 0.5 + offset
        value = _value(march, step, x)
        if not _height(march, step, x, value) > 0.0:
            march.notes[step.table, COMPLETE] *= value == -np.inf
            place = NODES
            continue
        if place == NODES:
            panel, place = _new_panel(march, step, x - 0.5, x), 0
            panel[KIND] = LISTED
            for column in range(NODES):
                panel[VALUES + column] = panel[TOP] = -np.inf
            tables.starts[step.table + 1] += 1
        panel = tables.panels[tables.starts[step.table + 1] - 1]
        panel[VALUES + place], panel[TOP], panel[HIGH] = value, maximum(value, panel[TOP]), x + 0.5
        place += 1


@inline
def _anchor(march: March, step: _Step, low: float, high: float) -> float:
    """The break or centre so close to a panel that log distance suits it, or NaN."""
    least = FEWEST_INTEGERS * march.integrator.tables.integer
    anchor, nearest = step.centre, maximum(low - step.centre, step.centre - high)
    nearest = nearest if nearest > maximum(least, 0.5 * step.width) else np.inf
    for side in range(2):
        found, distance = np.nan, np.inf
        for row in range(len(step.breaks)):
            x = step.breaks[row, POSITION]
            apart = x - high if side else low - x
            if 0.0 <= apart < distance:
                found, distance = x, apart
        if least < distance < nearest:
            anchor, nearest = found, distance
    return anchor if high - low > (LOGARITHMIC_RATIO - 1) * nearest else np.nan


@inline
def _sample(march: March, step: _Step, low: float, high: float, anchor: float) -> float:
    """Evaluate a panel's samples. Returns the error that it may have; NaN if no polynomial fits."""
    x, values, integer = march.work[POINTS], march.work[HEIGHTS], march.integrator.tables.integer
    grains, most = (_grain(step, low), _grain(step, high)), 0.25 * (high - low)
    # Stay off the edges, where the function may jump.
    first = low + (0.5 if integer else minimum(4 * grains[0], most))
    last = high - (0.5 if integer else minimum(4 * grains[1], most))
    allowed, sound = np.inf, True
    for i in range(SAMPLES):
        point = between(first, last, anchor, FRACTIONS[i])
        x[i] = rint(point) if integer else point
        values[i] = _value(march, step, x[i])
        sound &= values[i] > -np.inf and (i == 0 or x[i] > x[i - 1])
        leeway = exp(minimum(LEEWAY - _height(march, step, x[i], values[i]), 0.0))
        noise = 16 * EPSILON * abs(values[i])
        if i > 0 and not integer:
            slope = abs((values[i] - values[i - 1]) / (x[i] - x[i - 1]))
            noise += 4 * slope * maximum(EPSILON * abs(x[i]), minimum(grains[0], grains[1]))
        if i > 0 or integer:
            allowed = minimum(march.tolerance + noise + leeway, allowed)
    return allowed if sound else np.nan


@routine
def _refine(march: March, step: _Step, stacked: int) -> int:
    """Finish the top panel if it fits or does not matter, and otherwise stack up its parts."""
    tables, notes = march.integrator.tables, march.notes[step.table]
    stacked -= 1
    low, high, failures = (
        march.pending[stacked, 0],
        march.pending[stacked, 1],
        march.pending[stacked, 2],
    )
    if tables.integer and high - low < FEWEST_INTEGERS:
        _list_values(march, step, low, high)
        return stacked
    anchor = _anchor(march, step, low, high)
    allowed = _sample(march, step, low, high, anchor)
    x, values = march.work[POINTS], march.work[HEIGHTS]
    first, last, tallest, top = SAMPLES, -1, -np.inf, -np.inf
    for i in range(SAMPLES):
        height = _height(march, step, x[i], values[i])
        tallest, top = maximum(height, tallest), maximum(values[i], top)
        first, last = (min(i, first), i) if height > 0.0 else (first, last)
        notes[COMPLETE] *= height > NEGLIGIBLE or values[i] == -np.inf
    if tallest < NEGLIGIBLE:
        return stacked

    # Where the function sinks through the floor, drop what lies beyond the first sample below.
    inset = 0.5 * tables.integer
    start = x[first - 1] + inset if first > 1 else low
    stop = x[last + 1] - inset if last < SAMPLES - 2 else high
    panel = _new_panel(march, step, start, stop)
    grain = maximum(_grain(step, low), _grain(step, high))
    if not tables.integer and anchor != anchor and high - low <= SLIVER * grain:
        panel[TOP] = panel[VALUES] = values[SAMPLES // 2] if allowed == allowed else top
        tables.starts[step.table + 1] += 1
        return stacked
    error = interpolate(panel, anchor, march.work, march.matrices) if allowed == allowed else np.inf
    if error <= allowed:
        notes[ERROR] = maximum(minimum(error, march.tolerance), notes[ERROR])
        tables.starts[step.table + 1] += 1
        return stacked

    on_left, on_right = _is_break(step.breaks, low), _is_break(step.breaks, high)
    cut, sinks = between(low, high, anchor, 0.5), first > 0 or last < SAMPLES - 1
    singular = failures >= HALVINGS and not tables.integer
    if sinks and first < last:
        cut = x[first] if first > 0 else x[last]
    elif singular:
        sliver = minimum(0.5 * (high - low), 0.5 * SLIVER * _grain(step, low if on_left else high))
        cut = low + sliver if on_left else high - sliver
    cut = cut if start < cut < stop else 0.5 * start + 0.5 * stop
    cut = floor(cut) + 0.5 if tables.integer else cut
    failures = 0.0 if sinks or singular else failures + 1.0
    stacked = _push(march, stacked, cut, stop, failures * on_right)
    return _push(march, stacked, start, cut, failures * on_left)


@routine
def _finish(march: March, table: int) -> None:
    """Rescale a table to a peak of 1, and take notes. Its own error is in them already."""
    tables, notes, before = march.integrator.tables, march.notes[table], march.notes[table - 1]
    peak, notes[CENTRE], notes[EXTENT] = outline(tables, table, 0.0, march.sketch)
    for index in range(tables.starts[table], tables.starts[table + 1]):
        panel = tables.panels[index]
        tables.highs[index] = panel[HIGH]
        panel[TOP] -= peak
        for column in range(NODES if panel[KIND] == LISTED else 1):
            panel[VALUES + column] -= peak
    notes[SCALE] = before[SCALE] + peak
    notes[COMPLETE] *= before[COMPLETE]


@inline
def _step(march: March, table: int) -> bool:
    """Build a table, and say whether that worked."""
    tables, jump = march.integrator.tables, march.jump
    notes, before, inset = march.notes[table], march.notes[table - 1], 0.5 * tables.integer
    reach, last = window(tables, ZERO), window(tables, table - 1)
    low = maximum(reach[0] + last[0] + inset, march.windows[table, 0])
    high = minimum(reach[1] + last[1] - inset, march.windows[table, 1])
    start = tables.starts[table]
    count = _sum_breaks(march, table, low, high)
    if not low < high or count == MOST_BREAKS or start - tables.starts[table - 1] > MOST_PANELS:
        return False
    march.counts[table & 1] = count
    width = maximum(before[EXTENT], jump.width) + 0.3 * minimum(before[EXTENT], jump.width)
    breaks = march.breaks[table & 1][:count]
    step = _Step(table, low, high, before[CENTRE] + jump.centre, width, breaks)
    crowded = start - tables.starts[table - 1] > 1.25 * before[LEAN] + 2
    fresh = crowded or table % _FRESH == 0 or table & (table - 1) == 0
    notes[ERROR], notes[COMPLETE], tables.starts[table + 1] = 0.0, 1.0, start

    stacked = _first_panels(march, step, fresh)
    for _ in range(_BUDGET):
        if stacked == 0 or tables.starts[table + 1] - start > MOST_PANELS - FEWEST_INTEGERS:
            break
        stacked = _refine(march, step, stacked)
    stop = tables.starts[table + 1]
    if stacked or stop == start:
        return False
    for panel in range(start + 1, start if tables.integer else stop):
        if tables.panels[panel, LOW] > tables.panels[panel - 1, HIGH]:
            return False  # A hole may hide more of them.
    notes[LEAN] = stop - start if fresh else before[LEAN]
    notes[ERROR] = math.sqrt(notes[ERROR] ** 2 + before[ERROR] ** 2 + jump.error**2)
    _finish(march, table)
    return True


@kernel
def advance(march: March, first: int, stop: int, given: int) -> int:
    """Build tables from `first` to before `stop`, and return the first that is not built.

    That is an earlier one if it is rough, or if there is no room for it. With `given`, the caller
    has put in the panels of table `first` and its error, and it is only finished.
    """
    tables = march.integrator.tables
    if given:
        _finish(march, first)
    for table in range(first + given, stop):
        if tables.starts[table] + MOST_PANELS > len(tables.panels) or not _step(march, table):
            return table
    return stop
