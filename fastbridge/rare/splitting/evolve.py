"""The kernel that runs Markov chains within one set, and samples those states that reach the next.

A set holds the paths whose value is above one bar, or whose largest jump is above another.
"""

from typing import Any, NamedTuple

import numpy as np

from fastbridge.compiler.jit import ZERO, inline, kernel, routine
from fastbridge.compiler.memory import load, store
from fastbridge.compiler.simd import absolute, lane_bits, lane_sum, lowest_bit, splat, where
from fastbridge.compiler.vector import LANES, Floats, Mask
from fastbridge.numerics.elementary import log
from fastbridge.numerics.streams import (
    Streams,
    lane_unit,
    load_stream,
    next_word,
    store_stream,
    unit,
)
from fastbridge.numerics.tiles import Array, Indices, Work, get_step, run_all, set_step
from fastbridge.rare.splitting.moves import shake
from fastbridge.rare.splitting.state import Jumps, Room
from fastbridge.rare.splitting.tracing import LARGEST, WEIGHT
from fastbridge.run.measures import Measures, measure_tile

FAILURE, REACHED, COUNTERS = range(3)
NOT_FINITE = -1  # A failure of the observable. The path is left in the first lane of `Bench.tile`.


class Bars(NamedTuple):
    value: float
    jump: float


class Bench(NamedTuple):
    """A walk, an observable and one thread's work space."""

    law: Jumps
    stages: Any  # Those of `tracing`,
    ends: Array  # and the first and last rows that they expect.
    measures: Measures
    sign: float
    room: Room
    tile: Array  # (1, rows, LANES)
    state: Array  # The jumps of the tile that is being moved.
    trial: Array  # The proposed jumps, and the scratch of the stages.
    scratch: Array  # That of the observable.
    reading: Array  # (LANES,)
    streams: Streams
    halt: Indices  # Another thread sets this to end all work.


class Task(NamedTuple):
    states: Array  # (tiles, rows, LANES): the jumps of each chain, which move on.
    bars: Bars
    moves: Array  # Tile `t` makes move `(t × steps + s) % len(moves)` at step `s`.
    values: Array  # (tiles, steps, LANES): after each step, the signed value
    largest: Array  # and the largest jump.
    travel: Array  # (tiles, steps)
    next_bars: Bars
    survivors: Array  # Like `states`: a uniform sample of the states above those.
    counters: Indices
    paths: Array  # The first few tiles' paths before any step,
    first_values: Array  # and their signed values.


@routine
def _copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        set_step(target, row, get_step(source, row))


@routine
def _judge(bench: Bench, work: Work) -> None:
    """Trace the trial's paths, and measure them."""
    tile, rows = bench.tile[0], bench.tile.shape[1]
    set_step(tile, ZERO, splat(bench.ends[0, 0]))
    set_step(tile, rows - 1, splat(bench.ends[1, 0]))
    run_all(bench.stages, work)
    measure_tile(bench.measures, ZERO, tile, bench.scratch, bench.reading)
    allowed = get_step(bench.trial, rows + WEIGHT) > -np.inf
    broken = lane_bits(allowed & ~(absolute(load(bench.reading, 0)) < np.inf))
    if broken:
        work.failed[0] = NOT_FINITE
        for row in range(rows):
            tile[row, 0] = tile[row, lowest_bit(broken)]


@inline
def _verdict(bench: Bench, rows: int) -> tuple[Floats, Floats, Floats]:
    value = load(bench.reading, 0) * bench.sign + 0.0
    return value, get_step(bench.trial, rows + LARGEST), get_step(bench.trial, rows + WEIGHT)


@inline
def _above(bars: Bars, value: Floats, largest: Floats) -> Mask:
    return (value > bars.value) | (largest > bars.jump)


@routine
def _offer(task: Task, state: Array, lanes: int, streams: Streams) -> None:
    """Keep a uniform sample of all states offered so far, by Algorithm R."""
    while lanes:
        lane, place = lowest_bit(lanes), task.counters[REACHED]
        lanes &= lanes - 1
        task.counters[REACHED] = place + 1
        if place >= len(task.survivors) * LANES:
            place = int(lane_unit(streams, lane) * (place + 1))
        if place < len(task.survivors) * LANES:
            survivor = task.survivors[place // LANES]
            for row in range(len(state)):
                survivor[row, place % LANES] = state[row, lane]


@kernel
def evolve(bench: Bench, task: Task) -> None:
    rows, steps, trial = task.states.shape[1], task.values.shape[1], bench.trial
    work = Work(bench.tile, bench.streams, trial, task.counters, ZERO, ZERO + LANES)
    for index in range(len(task.states)):
        state = bench.state
        _copy(task.states[index], state)
        _copy(state, trial)
        _judge(bench, work)
        value, largest, weight = _verdict(bench, rows)
        if index < len(task.paths):
            store(task.first_values, index * LANES, value)
            _copy(bench.tile[0], task.paths[index])
        for step in range(steps):
            if work.failed[0] or bench.halt[0]:
                return
            move = task.moves[(index * steps + step) % len(task.moves)]
            travel = shake(bench.law, move, trial[:rows], bench.room, work)
            _judge(bench, work)
            new_value, new_largest, new_weight = _verdict(bench, rows)
            stream, word = next_word(load_stream(bench.streams[0]))
            store_stream(bench.streams[0], stream)
            taken = (travel >= 0.0) & _above(task.bars, new_value, new_largest)
            taken = taken & (log(unit(word)) < new_weight - weight)
            for row in range(rows):
                jump = where(taken, get_step(trial, row), get_step(state, row))
                set_step(state, row, jump)
                set_step(trial, row, jump)
            value, largest = where(taken, new_value, value), where(taken, new_largest, largest)
            weight = where(taken, new_weight, weight)
            set_step(task.values[index], step, value)
            set_step(task.largest[index], step, largest)
            task.travel[index, step] = lane_sum(where(taken, travel, 0.0))
            lanes = lane_bits(_above(task.next_bars, value, largest))
            if lanes:
                _offer(task, state, lanes, bench.streams[0])
        if work.failed[0]:
            return
        _copy(state, task.states[index])
