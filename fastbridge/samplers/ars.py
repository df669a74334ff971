"""The paper's acceptance-rejection sampler, step by step.

With `k` jumps to follow and `y` the way left, the next jump has a density proportional to
`f(η) B_k(y − η)`. So propose a free jump, and accept it with probability `B_k(y − η) / max B_k`.
A bridge's last jump is not drawn: it lands on the end. Between walls, proposals come from
`f(η) exp(θ η)` and `B_k(y) exp(θ y)` takes the place of `B_k`. That changes no law, and the right
`θ` cancels a drift toward a wall or a far end.

Lanes do not wait for each other: each has its own step, and takes a new walker when it is done. A
squeeze table of the acceptance probability settles most trials, and a walker that keeps failing
gets an adaptive envelope.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.compiler.jit import inline, routine, stage
from fastbridge.compiler.memory import gather, gather_pair, scatter
from fastbridge.compiler.simd import (
    bits,
    fma,
    lane_bits,
    lane_max,
    lowest_bit,
    maximum,
    minimum,
    rint,
    splat,
    where,
)
from fastbridge.compiler.vector import LANES, Floats, Ints
from fastbridge.numerics.elementary import log, to_ints
from fastbridge.numerics.grid import grid_radii, locate
from fastbridge.numerics.streams import (
    Streams,
    lane_unit,
    load_stream,
    next_word,
    split_word,
    store_stream,
    unit,
)
from fastbridge.numerics.tiles import STUCK, Array, Frame, Stage, Work, get_step, set_step
from fastbridge.rejection import adaptive
from fastbridge.rejection.cells import Pair
from fastbridge.rejection.proposals import CELLS, PROPOSAL, proposal, proposal_row
from fastbridge.rejection.shelves import Envelopes
from fastbridge.rejection.trials import FULL, cell_of, pick, retry
from fastbridge.tables.lookup import Tables, log_density
from fastbridge.tables.table import EVERYWHERE, Table, pack

TILES = 16
_PATIENCE = 400.0  # Failed trials that take about as long as one adaptive draw.
_BIN_BITS = 5  # 2⁵ bins for each doubling of the distance.
_BINS = 8 << _BIN_BITS  # On each side of the centre.
_SQUEEZE_BITS = 15

# The rows of scratch that hold the lanes' state. An idle lane has WALKER −1.
_WALKER, _OFFSET, _STEP, _POSITION, _WAY, _TARGET, _FAILURES, _JUMP, _UNIFORM, _STATE = range(10)


class Stepwise(NamedTuple):
    tables: Tables  # The jump, and the guides in the order of the steps.
    envelopes: Envelopes
    frame: Frame
    squeezes: NDArray[np.uint32]  # (guides, 2 × bins): a lower bound, and above it an upper.
    grids: Array  # (guides, 2): the centre and stretch of the bins.
    tops: Array  # The logarithm of each guide's maximum.
    shared: int  # Steps 0 to this one have the same guide.
    draws: int  # n for a free end, and otherwise n − 1.
    tilt: float
    lower: float
    upper: float


def walk(
    jump: Table, guides: list[Table], frame: Frame, tilt: float, walls: tuple[float, float]
) -> Stage:
    """`guides[m]` is the `B_k` for the jump from step `m`."""
    shared = sum(guide is guides[0] for guide in guides) - 1
    distinct = guides[shared:]
    squeezes, grids, tops = zip(*(_squeeze(guide, jump, tilt) for guide in distinct), strict=True)
    arrays = np.array(squeezes), np.array(grids), np.array(tops)
    setup = Stepwise(
        pack([jump, *distinct]),
        proposal(jump, tilt),
        frame,
        *arrays,
        shared,
        len(guides),
        tilt,
        *walls,
    )
    return Stage(_draw_walks, setup, _STATE + adaptive.SCRATCH_ROWS)


def _squeeze(guide: Table, jump: Table, tilt: float) -> tuple[NDArray[np.uint32], Array, float]:
    centre, extent = guide.transition(tilt)
    width = max(extent, jump.width / 4)
    radii = width * grid_radii(np.arange(_BINS + 1), _BIN_BITS)
    radii[-1] = EVERYWHERE
    give = 1e-12 * (radii + width + abs(centre))
    near, far = (radii - give)[:-1], (radii + give)[1:]
    edges = np.column_stack([centre + near, centre + far, centre - far, centre - near]).reshape(
        -1, 2
    )
    if guide.integer:
        edges = np.column_stack([np.ceil(edges[:, 0]), np.floor(edges[:, 1])])
        edges[:, 1] = edges.max(axis=1)
    limits = guide.bounds(edges, -tilt)
    top = limits[:, 1].max()
    scaled = np.exp(limits - top) * (1 << _SQUEEZE_BITS)
    lower = np.floor(scaled[:, 0]).astype(np.uint32)
    upper = np.maximum(np.ceil(scaled[:, 1]), limits[:, 1] > -np.inf).astype(np.uint32)
    return lower | upper << 16, np.array([centre, 1 / width]), float(top)


@inline
def _acceptance_bounds(setup: Stepwise, step: Floats, way: Floats) -> tuple[Ints, Ints]:
    guide = to_ints(maximum(step - setup.shared, 0.0))
    centre, stretch = gather_pair(setup.grids, guide + guide)
    place = locate(way - centre, stretch, _BINS - 1, _BIN_BITS)
    entry = gather(setup.squeezes, guide * (2 * _BINS) + place)
    return entry & 0xFFFF, entry >> 16


@inline
def _run_lanes(
    setup: Stepwise, row: Ints, tiles: Array, state: Array, streams: Streams
) -> tuple[int, int]:
    """Make trials until some lanes need attention. Returns those, and the ones in doubt."""
    stream = load_stream(streams)
    busy, offset = get_step(state, _WALKER) >= 0.0, get_step(state, _OFFSET)
    step, failures = get_step(state, _STEP), get_step(state, _FAILURES)
    position, way = get_step(state, _POSITION), get_step(state, _WAY)
    while True:
        stream, word = next_word(stream)
        jump, width = pick(CELLS, row, word)
        jump = rint(jump) if setup.tables.integer else jump
        lower, upper = _acceptance_bounds(setup, step, way - jump)
        stream, word = next_word(stream)
        level = word >> (64 - _SQUEEZE_BITS)
        missed = width == 0.0
        accepted = busy & (level < lower) & ~missed
        doubtful = busy & ((level < upper) | missed) & ~accepted

        way = where(accepted, way - jump, way)
        position = where(
            accepted, position + fma(jump, setup.frame.scale, setup.frame.loc), position
        )
        step += where(accepted, 1.0, 0.0)
        failures = where(accepted, 0.0, failures + 1.0)
        inside = minimum(maximum(position, setup.lower), setup.upper)
        scatter(tiles, to_ints(fma(step, LANES, offset)), inside)
        waiting = lane_bits(doubtful | busy & ((step == setup.draws) | (failures > _PATIENCE)))
        if waiting:
            break
    store_stream(streams, stream)
    set_step(state, _STEP, step)
    set_step(state, _FAILURES, failures)
    set_step(state, _POSITION, position)
    set_step(state, _WAY, way)
    set_step(state, _JUMP, where(missed, np.nan, jump))
    set_step(state, _UNIFORM, unit(word))
    return waiting, lane_bits(doubtful)


@inline
def _advance(setup: Stepwise, work: Work, lane: int, position: float, way: float) -> None:
    state = work.scratch
    step, walker = state[_STEP, lane] + 1, int(state[_WALKER, lane])
    state[_STEP, lane], state[_FAILURES, lane] = step, 0.0
    state[_POSITION, lane], state[_WAY, lane] = position, way
    inside = minimum(maximum(position, setup.lower), setup.upper)
    work.tiles[walker // LANES, int(step), walker % LANES] = inside


@inline
def _try_rest(setup: Stepwise, work: Work, streams: Streams, lane: int) -> float:
    """A whole proposal, given that its first trial fell to the rest."""
    envelopes = setup.envelopes
    row, seed = proposal_row(envelopes, work.failed), splat(bits(lane_unit(streams, lane)))
    while True:
        trial = row, cell_of(CELLS, row, split_word(seed, 1)), splat(0.0), seed
        jump, _, done, seed = retry(envelopes.tables, PROPOSAL, CELLS, trial, FULL)
        if lane_bits(done):
            return lane_max(jump)


@routine
def _settle(setup: Stepwise, work: Work, streams: Streams, lane: int, doubtful: bool) -> None:
    """Decide a doubtful trial from the tables, and rescue a walker that has run out of patience."""
    state, tables, frame = work.scratch, setup.tables, setup.frame
    step, position, way = int(state[_STEP, lane]), state[_POSITION, lane], state[_WAY, lane]
    guide = max(step - setup.shared, 0)
    if doubtful:
        jump = state[_JUMP, lane]
        if np.isnan(jump):
            jump = _try_rest(setup, work, streams, lane)
        height = log(state[_UNIFORM, lane]) + setup.tops[guide] - setup.tilt * (way - jump)
        if height < log_density(tables, 1 + guide, way - jump):
            _advance(setup, work, lane, position + fma(jump, frame.scale, frame.loc), way - jump)
    if state[_FAILURES, lane] > _PATIENCE:
        cells = state[_STATE : _STATE + adaptive.SCRATCH_ROWS]
        part, second = adaptive.draw_part(
            tables, Pair(0, 1 + guide, 0.0), way, cells, streams, lane
        )
        if np.isnan(part):
            work.failed[0] = STUCK
        elif second:
            last = state[_TARGET, lane] - (work.tiles.shape[1] - 2 - step) * frame.loc
            _advance(setup, work, lane, fma(part, -frame.scale, last), part)
        else:
            _advance(setup, work, lane, position + fma(part, frame.scale, frame.loc), way - part)


@inline
def _board(setup: Stepwise, work: Work, streams: Streams, lane: int, walker: int) -> None:
    """Put a walker in a lane. With none left, the lane idles on the start of the first."""
    state, n = work.scratch, work.tiles.shape[1] - 1
    state[_WALKER, lane] = walker if walker < work.walkers else -1
    walker = walker if walker < work.walkers else 0
    tile, column = work.tiles[walker // LANES], walker % LANES
    target = tile[0, column] + n * setup.frame.loc if setup.draws == n else tile[n, column]
    state[_OFFSET, lane] = (walker - column) * (n + 1) + column
    state[_STEP, lane], state[_FAILURES, lane] = 0.0, 0.0
    state[_POSITION, lane], state[_TARGET, lane] = tile[0, column], target
    state[_WAY, lane] = (target - tile[0, column] - n * setup.frame.loc) / setup.frame.scale
    for part in range(4):
        streams[part, lane] = work.streams[walker // LANES, part, column]


@stage
def _draw_walks(setup: Stepwise, work: Work) -> None:
    streams = work.streams[len(work.tiles)]
    for lane in range(LANES):
        _board(setup, work, streams, lane, lane)
    finished, row = 0, proposal_row(setup.envelopes, work.failed)
    while finished < work.walkers and not work.failed[0]:
        waiting, doubtful = _run_lanes(setup, row, work.tiles, work.scratch, streams)
        while waiting:
            lane = lowest_bit(waiting)
            waiting &= waiting - 1
            _settle(setup, work, streams, lane, (doubtful >> lane) & 1 == 1)
            if work.scratch[_STEP, lane] == setup.draws:
                _board(setup, work, streams, lane, LANES + finished)
                finished += 1
