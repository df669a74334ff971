"""Bridges of any law, by splitting them.

Given that `a + b` jumps sum to `s`, the first `a` sum to `x` with a density proportional to
`P_a(x) P_b(s − x)`, and the two parts are then independent bridges. Taking for `a` the largest power
of two below `a + b` makes nearly all splits symmetric, and needs only `2 log₂ n` tables.

Each size of split has an envelope for each bin of `s`. Bins are finest around the sums that a pilot
run finds typical, and widen doubly exponentially, so that a giant jump has an envelope too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.numerics.elementary import MANTISSA_BITS, ONE_BITS, to_floats
from fastbridge.numerics.jit import inline, routine, stage
from fastbridge.numerics.records import Record
from fastbridge.numerics.simd import (
    absolute,
    bits,
    fma,
    from_bits,
    lane_bits,
    lowest_bit,
    minimum,
    rint,
    where,
)
from fastbridge.numerics.streams import Streams, load_stream, next_word, store_stream
from fastbridge.numerics.vector import LANES, Floats, Ints
from fastbridge.numerics.views import flat
from fastbridge.samplers import adaptive, envelopes
from fastbridge.samplers.base import STUCK, Array, Frame, Stage, Work, get_step, set_step
from fastbridge.samplers.cells import Pair
from fastbridge.samplers.envelopes import Envelopes, pick, retry
from fastbridge.tables.lookup import Tables
from fastbridge.tables.propagators import Propagators, halves
from fastbridge.tables.table import Table, pack

TILES = 4
_CELLS = 128
_BIN_BITS = 5  # 2⁵ bins for each doubling of the logarithm of the distance.
_MAX_BINS = 6 << _BIN_BITS
_BLOCK = 512  # Long paths are finished a block at a time, while it is in cache.
_PILOTS = 96
_MAX_BEND = 12.0  # No walker comes to a bin across which the log-propagator bends this much.


class Level(NamedTuple):
    """One size of split."""

    pair: Pair
    first: int  # The jumps in the first part,
    size: int  # and in both.
    row: int  # Its first envelope.
    last_bin: int  # This bin takes all that lies further out, and has no envelope.
    centre: float
    stretch: float


class Halving(NamedTuple):
    tables: Tables
    envelopes: Envelopes
    frame: Frame
    counts: NDArray[np.int64]  # For each level: its two tables, first, size, row and last bin,
    scales: Array  # and its centre and stretch.
    runs: NDArray[np.int64]  # Rows of a level, and the first and last steps that its splits span.


def bridge(propagators: Propagators, frame: Frame, n: int, ways: Array) -> Stage:
    """The sampler of bridges whose jumps sum to any of `ways`, in standard coordinates."""
    runs = _runs(n)
    sizes = sorted({size for size, _, _ in runs}, reverse=True)
    parts = sorted({part for size in sizes for part in halves(size)} | {1})
    tables = pack([propagators[part] for part in parts])
    pairs = [
        Pair(parts.index(halves(size)[0]), parts.index(halves(size)[1]), halves(size)[0] / size)
        for size in sizes
    ]
    typical = _pilot(tables, dict(zip(sizes, pairs, strict=True)), n, ways)
    far = max(np.abs(sums - propagators[size].centre).max() for size, sums in typical.items())
    far = max(far, np.abs(ways - propagators[n].centre).max())

    counts, scales, bins = np.zeros((len(sizes), 6), np.int64), np.zeros((len(sizes), 2)), []
    for level, size in enumerate(sizes):
        centre, width = _binning(propagators[size], typical[size])
        reach = np.abs(ways - centre).max() if size == n else 64 * (far + width)
        row = sum(map(len, bins))
        bins.append(_bins(propagators[size], centre, width, reach))
        counts[level] = *pairs[level][:2], halves(size)[0], size, row, len(bins[-1]) // 2 - 1
        scales[level] = centre, 1 / width

    prepared = envelopes.allocate(max(sum(map(len, bins)), 1), _CELLS)
    for pair, row, sums in zip(pairs, counts[:, 4], bins, strict=True):
        wanted = np.flatnonzero(np.isfinite(sums).all(axis=1))
        prepared.sums[row + wanted] = sums[wanted]
        envelopes.build(prepared, tables, pair, row + wanted)
    plan = np.array([(sizes.index(size), *span) for size, *span in runs], np.int64).reshape(-1, 3)
    longest = max(((stop - start) // size for size, start, stop in runs), default=0)
    setup = Halving(tables, prepared, frame, counts, scales, plan)
    return Stage(_draw_bridges, setup, adaptive.SCRATCH_ROWS + TILES * longest // LANES + 2)


def _runs(n: int) -> list[tuple[int, int, int]]:
    """Every split, parents first, as runs of equal ones: their size, first step and last step."""

    def level(span: int, start: int, stop: int) -> list[tuple[int, int, int]]:
        even = stop - (stop - start) % span
        whole = [(span, start, even)] if even > start else []
        return whole + ([(stop - even, even, stop)] if stop - even > span // 2 else [])

    spans = [1 << power for power in range((n - 1).bit_length(), 0, -1)]
    runs = [run for span in spans if span > _BLOCK for run in level(span, 0, n)]
    for start in range(0, n, _BLOCK):
        stop = min(start + _BLOCK, n)
        runs += [run for span in spans if span <= _BLOCK for run in level(span, start, stop)]
    return runs


def _pilot(tables: Tables, pairs: dict[int, Pair], n: int, ways: Array) -> dict[int, Array]:
    """Samples of the sum of each number of jumps. They only guide the bins, and bias nothing."""
    typical = {n: np.quantile(ways, np.linspace(0, 1, _PILOTS), method="nearest")}
    streams = np.random.SeedSequence(0).generate_state(4 * LANES, np.uint64).reshape(4, LANES)
    cells = np.empty((adaptive.SCRATCH_ROWS, LANES))
    for size, pair in pairs.items():
        sums = np.repeat(typical[size][:, None], 3, axis=1)
        adaptive.draw_parts(Record(tables), pair, sums, cells, streams)
        if np.isnan(sums).any():
            raise ValueError("jumps is too irregular for a bridge between these ends to be drawn")
        typical.update(zip(halves(size), sums[:, 1:].T, strict=True))
    return typical


def _binning(table: Table, sums: Array) -> tuple[float, float]:
    """The centre and width of the finest bins."""
    lower, centre, upper = np.quantile(sums, [0.25, 0.5, 0.75], method="nearest")
    # With one giant jump among the parts, it is the other sums that need fine bins.
    if np.ptp(sums) > 20 * table.width and np.abs(sums - table.centre).min() < 2 * table.width:
        return table.centre, table.width
    least = 1.0 if table.integer else 1e-9 * table.width + 1e-13 * abs(centre)
    return float(centre), float(np.clip(upper - lower, least, max(table.width, least)))


def _from_bits_scale(x: Array) -> Array:
    """The float whose bits exceed those of 1 by `x`, in units of one exponent."""
    return np.asarray((1 + x % 1) * np.exp2(np.floor(x)))


def _bins(table: Table, centre: float, width: float, reach: float) -> Array:
    """The `Sums` of each row, alternately above and below the centre; NaN where none is needed."""
    logs = 2 * (_from_bits_scale(np.arange(_MAX_BINS) / (1 << _BIN_BITS)) - 1)
    radii = width * (_from_bits_scale(logs) - 1)
    radii = radii[: np.searchsorted(radii, reach, side="right") + 1]
    # The kernel rounds a distance down by up to 2⁻³¹ of itself, and of the width.
    give = 1e-9 * (radii + width) + 1e-15 * abs(centre)
    near, far = (radii - give)[:-1], (radii + give)[1:]
    low = np.column_stack([centre + near, centre - far]).ravel()
    high = np.column_stack([centre + far, centre - near]).ravel()
    inset = 0.5 * table.integer
    if table.integer:
        low, high = np.ceil(low), np.floor(high)
    with np.errstate(all="ignore"):
        first, last = np.maximum(low, table.low + inset), np.minimum(high, table.high - inset)
        probes = first[:, None] + (last - first)[:, None] * [0.125, 0.5, 0.875]
        probes = np.rint(probes) if table.integer else probes
        before, middle, after = table(probes).T
        tilt = np.nan_to_num((before - after) / np.ptp(probes, axis=1), posinf=0, neginf=0)
        bend = np.abs(before - 2 * middle + after)
        empty = (first > last) | (table.bounds(np.column_stack([low, high]))[:, 1] == -np.inf)
    sums = np.column_stack([low / 2 + high / 2, high / 2 - low / 2, tilt])
    sums[empty | ((bend > _MAX_BEND) & np.isfinite(bend) & (high - low > 4 * inset))] = np.nan
    return np.vstack([sums, np.full((2, 3), np.nan)])


@inline
def _level(setup: Halving, index: int) -> Level:
    counts, scales = setup.counts[index], setup.scales[index]
    pair = Pair(counts[0], counts[1], counts[2] / counts[3])
    return Level(pair, counts[2], counts[3], counts[4], counts[5], scales[0], scales[1])


@inline
def _standard_sum(setup: Halving, level: Level, start: Floats, end: Floats) -> Floats:
    s = (end - start - level.size * setup.frame.loc) * (1.0 / setup.frame.scale)
    return rint(s) if setup.tables.integer else s


@inline
def _row(level: Level, s: Floats) -> Ints:
    """The envelope for `s`. A float's bits are a piecewise linear logarithm, here taken twice."""
    distance = s - level.centre
    once = (bits(fma(absolute(distance), level.stretch, 1.0)) - ONE_BITS) >> (MANTISSA_BITS - 32)
    last = from_bits(ONE_BITS + (level.last_bin << (MANTISSA_BITS - _BIN_BITS)))
    twice = minimum(fma(to_floats(once), 2.0**-33, 1.0), last)
    index = (bits(twice) - ONE_BITS) >> (MANTISSA_BITS - _BIN_BITS)
    return level.row + index + index + ((bits(distance) >> 63) & 1)


@inline
def _split_tile(
    setup: Halving,
    level: Level,
    tile: Array,
    streams: Streams,
    span: tuple[int, int],
    misses: Array,
) -> int:
    """Make the splits that land in a rectangle. Lists the others, and returns how many."""
    loc, scale = setup.frame.loc, setup.frame.scale
    swaps = (level.pair.first == level.pair.second) << 63
    stream = load_stream(streams)
    count = 0
    for m in range(span[0], span[1], level.size):
        start, end = get_step(tile, m), get_step(tile, m + level.size)
        s = _standard_sum(setup, level, start, end)
        stream, word = next_word(stream)
        t, width = pick(setup.envelopes, _row(level, s), word)
        part = fma(where((bits(width) << 63) < 0, s, 0.0), level.pair.share, t)
        if setup.tables.integer:
            part = rint(part)
        second = (bits(width) ^ ((word << 63) & swaps)) < 0
        from_start = fma(part, scale, start + level.first * loc)
        from_end = fma(part, -scale, end - (level.size - level.first) * loc)
        set_step(tile, m + level.first, where(second, from_end, from_start))
        missed = lane_bits(width == 0.0)
        misses[count] = from_bits((m << LANES) | missed)
        count += missed != 0
    store_stream(streams, stream)
    return count


@routine
def _finish_misses(setup: Halving, level: Level, work: Work, index: int, misses: Array) -> None:
    tile, streams, cells = (
        work.tiles[index],
        work.streams[index],
        work.scratch[: adaptive.SCRATCH_ROWS],
    )
    loc, scale = setup.frame.loc, setup.frame.scale
    for miss in range(len(misses)):
        m, lanes = bits(misses[miss]) >> LANES, bits(misses[miss]) & ((1 << LANES) - 1)
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            start, end = tile[m, lane], tile[m + level.size, lane]
            s = _standard_sum(setup, level, start, end)
            row = _row(level, s)
            part, second = retry(
                setup.envelopes, setup.tables, level.pair, row, s, cells, streams, lane
            )
            if np.isnan(part):
                work.failed[0] = STUCK
            from_start = fma(part, scale, start + level.first * loc)
            from_end = fma(part, -scale, end - (level.size - level.first) * loc)
            tile[m + level.first, lane] = from_end if second else from_start


@stage
def _draw_bridges(setup: Halving, work: Work) -> None:
    misses = flat(work.scratch[adaptive.SCRATCH_ROWS :])
    for run in range(len(setup.runs)):
        level = _level(setup, setup.runs[run, 0])
        span = setup.runs[run, 1], setup.runs[run, 2]
        for index in range(len(work.tiles)):
            count = _split_tile(setup, level, work.tiles[index], work.streams[index], span, misses)
            if count:
                _finish_misses(setup, level, work, index, misses[:count])
                if work.failed[0]:
                    return
