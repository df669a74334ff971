"""Bridges of any law, by splitting them.

Given that `a + b` jumps sum to `s`, the first `a` sum to `x` with a density proportional to
`P_a(x) P_b(s − x)`, and the two parts are then independent bridges. Taking for `a` the largest
power of two below `a + b` makes nearly all splits symmetric, and needs only `2 log₂ n` tables.

Each size of split has an envelope for each bin of `s`, laid out after a pilot run.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastbridge.compiler.jit import ZERO, inline, stage
from fastbridge.compiler.memory import gather, load, prefetch, scatter, store
from fastbridge.compiler.records import Record
from fastbridge.compiler.simd import (
    bits,
    fma,
    from_bits,
    lane_max,
    rint,
    splat,
    where,
)
from fastbridge.compiler.vector import LANES, Floats, Ints, Mask
from fastbridge.compiler.views import flat, flat_ints
from fastbridge.numerics.grid import locate
from fastbridge.numerics.streams import load_stream, next_word, store_stream
from fastbridge.numerics.tiles import STUCK, Array, Frame, Stage, Work, get_step
from fastbridge.rejection import adaptive, bins, envelopes
from fastbridge.rejection.cells import Pair
from fastbridge.rejection.envelopes import CELL_COLUMNS, Envelopes
from fastbridge.rejection.trials import (
    FULL,
    LAST,
    QUICK,
    cell_of,
    is_second,
    keep_misses,
    load_misses,
    note_misses,
    picked_part,
    point_in,
    rectangle_of,
    rest_slot_of,
    retry,
    slot_of,
)
from fastbridge.tables.lookup import Tables
from fastbridge.tables.propagators import Propagators, halves
from fastbridge.tables.table import pack

TILES = 32
_BATCH = 48  # Splits are made about this many at a time, which keeps them in the nearest cache.
# Paths are finished a block of steps at a time, while it is in cache. Long paths come one tile at a
# time, so theirs can be longer.
_BLOCK, _LONG_BLOCK, _LONG = 128, 1024, 8000
_PATIENCE = 40  # Failed trials before a split gets an adaptive envelope.
_FEWEST_PILOTS, _MOST_PILOTS = 64, 768
_REACH = 64.0  # Envelopes go this many times further than any sum that the pilot met.

# A split in the making, for a vector of walkers: where its parts start, and its size.
_CHOICE, _WORD, _WIDTH, _OFFSET, _, _NODE = range(0, 6 * LANES, LANES)
_SEED, _START, _END = range(_WIDTH, _NODE, LANES)  # What a retry keeps instead.

Indices: TypeAlias = NDArray[np.int64]


class Level(NamedTuple):
    """One size of split."""

    pair: Pair
    first: int  # The jumps in the first part,
    size: int  # and in both.
    offset: int  # Where its part of the lookup starts.
    last: int  # This grid point stands for all further out, and has no envelope.
    centre: float
    stretch: float


class Halving(NamedTuple):
    tables: Tables
    envelopes: Envelopes
    lookup: NDArray[np.uint16]
    frame: Frame
    counts: NDArray[np.int64]  # For each level: its two tables, first, size, offset and last,
    scales: Array  # and its centre and stretch.
    runs: NDArray[np.int64]  # Rows of a level, and the first and last steps that its splits span.
    patience: int


def bridge(propagators: Propagators, frame: Frame, n: int, ways: Array) -> Stage:
    """The sampler of bridges whose `n > 1` jumps sum to any of `ways`, in standard coordinates."""
    runs = _runs(n)
    sizes = sorted({size for size, _, _ in runs}, reverse=True)
    parts = sorted({part for size in sizes for part in halves(size)})
    tables = pack([propagators[part] for part in parts])
    pairs = {}
    for size in sizes:
        first, second = halves(size)
        pairs[size] = Pair(parts.index(first), parts.index(second), first / size)
    typical = _pilot(tables, pairs, n, ways)
    far = max(np.abs(sums - propagators[size].centre).max() for size, sums in typical.items())

    counts, scales = [], []
    lookups: list[Indices] = []
    rows = [envelopes.allocate(1, bins.CELLS)]  # Row 0 serves sums that have no envelope.
    for size, pair in pairs.items():
        reach = 0.0 if size == n else _REACH * (far + propagators[size].width)
        found = bins.divide(tables, pair, propagators[size], typical[size], reach, size)
        offset, last = sum(map(len, lookups)), len(found.lookup) // 2 - 1
        counts.append((pair.first, pair.second, halves(size)[0], size, offset, last))
        scales.append((found.centre, found.stretch))
        lookups.append(np.where(found.lookup < 0, 0, found.lookup + sum(len(r.sums) for r in rows)))
        rows.append(found.envelopes)

    plan = np.array([(sizes.index(size), *span) for size, *span in runs], np.int64)
    lookup = np.concatenate(lookups).astype(np.uint16)
    levels = np.array(counts, np.int64), np.array(scales, np.float64)
    setup = Halving(tables, envelopes.join(rows), lookup, frame, *levels, plan, _PATIENCE)
    longest = max((stop - start) // size for size, start, stop in runs)
    return Stage(_draw_bridges, setup, adaptive.SCRATCH_ROWS + 6 * TILES * longest + 2)


def _runs(n: int) -> list[tuple[int, int, int]]:
    """Every split, parents first, as runs of equal ones: their size, first step and last step."""

    def level(span: int, start: int, stop: int) -> list[tuple[int, int, int]]:
        even = stop - (stop - start) % span
        whole = [(span, start, even)] if even > start else []
        return whole + ([(stop - even, even, stop)] if stop - even > span // 2 else [])

    block = _LONG_BLOCK if n > _LONG else _BLOCK
    spans = [1 << power for power in range((n - 1).bit_length(), 0, -1)]
    runs = [run for span in spans if span > block for run in level(span, 0, n)]
    for start in range(0, n, block):
        stop = min(start + block, n)
        runs += [run for span in spans if span <= block for run in level(span, start, stop)]
    return runs


def _pilot(tables: Tables, pairs: dict[int, Pair], n: int, ways: Array) -> dict[int, Array]:
    """Samples of the sum of each number of jumps. They only guide the bins, and bias nothing."""
    count = _FEWEST_PILOTS if len(ways) == 1 else _MOST_PILOTS
    typical = {n: np.quantile(ways, np.linspace(0, 1, count), method="nearest")}
    streams = np.random.SeedSequence(0).generate_state(4 * LANES, np.uint64).reshape(4, LANES)
    cells = np.empty((adaptive.SCRATCH_ROWS, LANES))
    for size, pair in pairs.items():
        if size == 2:
            break
        count = int(np.clip(4 * _MOST_PILOTS // size, _FEWEST_PILOTS, _MOST_PILOTS))
        chosen = np.random.default_rng(0).permutation(typical[size])
        sums = np.repeat(np.resize(chosen, count)[:, None], 3, axis=1)
        adaptive.draw_parts(Record(tables), pair, sums, cells, streams)
        if np.isnan(sums).any():
            raise ValueError("jumps is too irregular for a bridge between these ends to be drawn")
        for part, found in zip(halves(size), sums[:, 1:].T, strict=True):
            typical[part] = np.append(typical.get(part, []), found)
    return typical


@inline
def _level(setup: Halving, index: int) -> Level:
    counts, scales = setup.counts[index], setup.scales[index]
    pair = Pair(counts[0], counts[1], counts[2] / counts[3])
    return Level(pair, counts[2], counts[3], counts[4], counts[5], scales[0], scales[1])


@inline
def _standard_sum(setup: Halving, level: Level, ends: tuple[Floats, Floats]) -> Floats:
    s = (ends[1] - ends[0] - level.size * setup.frame.loc) * (1.0 / setup.frame.scale)
    return rint(s) if setup.tables.integer else s


@inline
def _grid_point(level: Level, s: Floats) -> Ints:
    return level.offset + locate(s - level.centre, level.stretch, level.last, bins.GRID_BITS)


@inline
def _position(
    frame: Frame, level: Level, ends: tuple[Floats, Floats], part: Floats, second: Mask
) -> Floats:
    """Where the split lies. Measuring a part from its own end keeps it accurate beside a giant."""
    from_start = fma(part, frame.scale, ends[0] + level.first * frame.loc)
    from_end = fma(part, -frame.scale, ends[1] - (level.size - level.first) * frame.loc)
    return where(second, from_end, from_start)


@inline
def _choose_points(
    setup: Halving, level: Level, work: Work, run: Indices, tiles: tuple[int, int], nodes: Indices
) -> int:
    """List the splits of a run in some tiles, and return how many. Each gets a word and a point.

    One loop for the whole trial would be a chain of look-ups too long for the processor to overlap
    with the next; short loops keep many in flight.
    """
    count = 0
    for index in range(tiles[0], min(tiles[1], len(work.tiles))):
        tile, stream = work.tiles[index], load_stream(work.streams[index])
        for m in range(run[1], run[2], level.size):
            s = _standard_sum(setup, level, (get_step(tile, m), get_step(tile, m + level.size)))
            stream, word = next_word(stream)
            store(nodes, count * _NODE + _CHOICE, _grid_point(level, s))
            store(nodes, count * _NODE + _WORD, word)
            nodes[count * _NODE + _OFFSET] = (index * len(tile) + m) * LANES
            count += 1
        store_stream(work.streams[index], stream)
    for node in range(0, count * _NODE, _NODE):
        rows = gather(setup.lookup, load(nodes, node + _CHOICE))
        store(nodes, node + _CHOICE, slot_of(setup.envelopes, rows, load(nodes, node + _WORD)))
    for node in range(0, count * _NODE, _NODE):
        slot, word = load(nodes, node + _CHOICE), load(nodes, node + _WORD)
        store(nodes, node + _CHOICE, rectangle_of(setup.envelopes, slot, word))
    for node in range(0, count * _NODE, _NODE):
        t, width = point_in(setup.envelopes, load(nodes, node + _CHOICE), load(nodes, node + _WORD))
        store(nodes, node + _CHOICE, t)
        store(nodes, node + _WIDTH, width)
    return count


@inline
def _split(
    setup: Halving, level: Level, work: Work, nodes: Indices, misses: Indices, count: int
) -> int:
    """Make the splits. Those that miss are listed and counted on, and get a seed for a position."""
    for node in range(0, len(nodes), _NODE):
        offset, word = nodes[node + _OFFSET], load(nodes, node + _WORD)
        t, width = from_bits(load(nodes, node + _CHOICE)), from_bits(load(nodes, node + _WIDTH))
        ends = load(work.tiles, offset), load(work.tiles, offset + level.size * LANES)
        part = picked_part(setup.tables, level.pair, _standard_sum(setup, level, ends), t, width)
        position = _position(setup.frame, level, ends, part, is_second(level.pair, width, word))
        seed = from_bits(word)  # The bits that would have placed the point are still fresh.
        store(work.tiles, offset + level.first * LANES, where(width == 0.0, seed, position))
        count = note_misses(misses, count, offset, width == 0.0)
    return count


@inline
def _choose_cells(
    setup: Halving, level: Level, work: Work, nodes: Indices, misses: Indices, count: int
) -> None:
    """Give each vector of misses a node with their cells, which are seldom in the cache."""
    node = ZERO
    for start in range(0, count, LANES):
        offsets = load_misses(misses, start, count)
        ends = gather(work.tiles, offsets), gather(work.tiles, offsets + level.size * LANES)
        rows = gather(setup.lookup, _grid_point(level, _standard_sum(setup, level, ends)))
        seed = bits(gather(work.tiles, offsets + level.first * LANES))
        slot, word = rest_slot_of(setup.envelopes, rows, seed)
        prefetch(setup.envelopes.rest_slots, slot + slot)
        store(nodes, node + _CHOICE, slot)
        store(nodes, node + _WORD, word)
        store(nodes, node + _SEED, seed)
        store(nodes, node + _START, ends[0])
        store(nodes, node + _END, ends[1])
        node += _NODE
    for start in range(0, node, _NODE):
        cell = cell_of(setup.envelopes, load(nodes, start + _CHOICE), load(nodes, start + _WORD))
        prefetch(setup.envelopes.cells, cell * CELL_COLUMNS)
        prefetch(setup.envelopes.cells, cell * CELL_COLUMNS + (CELL_COLUMNS - 1))
        store(nodes, start + _CHOICE, cell)


@inline
def _retry_misses(
    setup: Halving, level: Level, work: Work, nodes: Indices, misses: Indices, turn: int
) -> int:
    """Give each miss another turn, and return how many are left."""
    kept, count = ZERO, len(misses)
    _choose_cells(setup, level, work, nodes, misses, count)
    for start in range(0, count, LANES):
        node = nodes[start // LANES * _NODE :]
        ends = from_bits(load(node, _START)), from_bits(load(node, _END))
        trial = load(node, _CHOICE), _standard_sum(setup, level, ends), load(node, _SEED)
        part, second, done, seed = retry(setup.envelopes, setup.tables, level.pair, trial, turn)
        position = _position(setup.frame, level, ends, part, second)
        offsets = load_misses(misses, start, count) + level.first * LANES
        scatter(work.tiles, offsets, where(done, position, from_bits(seed)))
        kept = keep_misses(misses, kept, start, count, ~done)
    return kept


@inline
def _rescue(setup: Halving, level: Level, work: Work, offset: int) -> None:
    """Make one split under an adaptive envelope."""
    positions, lane = flat(work.tiles)[offset:], offset % LANES
    streams = work.streams[offset // (work.tiles.shape[1] * LANES)]
    ends = splat(positions[0]), splat(positions[level.size * LANES])
    s, cells = lane_max(_standard_sum(setup, level, ends)), work.scratch[: adaptive.SCRATCH_ROWS]
    part, second = adaptive.draw_part(setup.tables, level.pair, s, cells, streams, lane)
    position = _position(setup.frame, level, ends, splat(part), splat(second) == 1)
    positions[level.first * LANES] = lane_max(position)
    if np.isnan(part):
        work.failed[0] = STUCK


@stage
def _draw_bridges(setup: Halving, work: Work) -> None:
    misses = flat_ints(work.scratch[adaptive.SCRATCH_ROWS :])
    for index in range(len(setup.runs)):
        run = setup.runs[index]
        level, count = _level(setup, run[0]), ZERO
        splits = (run[2] - run[1]) // level.size
        nodes, batch = misses[(splits * len(work.tiles) + 1) * LANES :], max(_BATCH // splits, 1)
        for first in range(0, len(work.tiles), batch):
            used = _choose_points(setup, level, work, run, (first, first + batch), nodes)
            count = _split(setup, level, work, nodes[: used * _NODE], misses, count)
        turn = QUICK
        for left in range(setup.patience, 0, -1):
            if count == 0:
                break
            turn = LAST if left == 1 else turn
            count = _retry_misses(setup, level, work, nodes, misses[:count], turn)
            turn = FULL
        for miss in range(count):
            _rescue(setup, level, work, misses[miss])
            if work.failed[0]:
                return
