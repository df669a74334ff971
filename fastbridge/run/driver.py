"""The parallel loop over tiles, launched in short chunks so that Ctrl-C gets through.

Stages reach the loop as function pointers. Each is thus compiled once, whatever it is combined
with, and gives the same bits on any number of threads.
"""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import prange, types
from numpy.typing import NDArray

from fastbridge.common import checks
from fastbridge.compiler.jit import inline, kernel, parallel_kernel, stage
from fastbridge.compiler.pointers import address, call_stage, fetch_and_add
from fastbridge.compiler.records import Record, as_record
from fastbridge.compiler.simd import lane_numbers, splat
from fastbridge.compiler.threads import thread_count
from fastbridge.compiler.vector import LANES
from fastbridge.compiler.views import View
from fastbridge.numerics.streams import Streams, key_of, seed_streams
from fastbridge.numerics.tiles import FAILURES, Array, Sampler, Stage, Work, set_step

_CHUNK_SECONDS = 0.15
_FIRST_CHUNK_STEPS = 1 << 14  # Short even for the slowest sampler.
_GROUP_STEPS = 1 << 17  # A thread holds several tiles only while they stay in cache.
_PAGE = 4096
_VIEWS = View(types.float64, 3), View(types.uint64, 3), View(types.float64, 2), View(types.int64, 1)
_WORK = types.NamedTuple((*_VIEWS, types.int64, types.int64), Work)

# The workqueue layer aborts if two Python threads enter it. So one caller at a time runs in
# parallel, and all others serially.
_parallel_lock = threading.Lock()


class Chunk(NamedTuple):
    """One launch. The first three arrays have a part for each thread."""

    tiles: Array
    streams: Streams
    scratch: Array
    state: NDArray[np.int64]  # The first row that no thread has claimed, and whether one failed.
    stages: NDArray[np.int64]  # Rows of the addresses of a kernel and of its set-up.
    key: Streams
    ends: Array
    first: int  # The index of the stream that goes to row 0 of the output.
    stop: int
    group: int  # How many rows a thread takes through the stages at once.


@inline
def _prepare(chunk: Chunk, work: Work) -> None:
    gaps, n = chunk.ends.shape[1], work.tiles.shape[1] - 1
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        first = chunk.first + work.row + index * LANES
        seed_streams(work.streams[index], chunk.key, lane_numbers() + first)
        if gaps == 1:
            set_step(tile, 0, splat(chunk.ends[0, 0]))
            set_step(tile, n, splat(chunk.ends[1, 0]))
        else:
            for lane in range(LANES):
                tile[0, lane] = chunk.ends[0, (first + lane) % gaps]
                tile[n, lane] = chunk.ends[1, (first + lane) % gaps]


@stage
def _serve(chunk: Chunk, thread: int) -> None:
    """Claim rows and run the stages on them, until the chunk has none left."""
    streams, scratch, failed = chunk.streams[thread], chunk.scratch[thread], chunk.state[1:]
    group = chunk.group
    while True:
        # Large claims first keep the threads on different pages; small ones last even them out.
        left = chunk.stop - fetch_and_add(chunk.state, 0)
        claim = max(left // (2 * len(chunk.tiles) * group), 1) * group
        start = fetch_and_add(chunk.state, claim)
        if start >= chunk.stop:
            return
        stop = min(start + claim, chunk.stop)
        for row in range(start, stop, group):
            count = min(group, stop - row)
            tiles = chunk.tiles[thread][: (count + LANES - 1) // LANES]
            work = Work(tiles, streams, scratch, failed, row, count)
            _prepare(chunk, work)
            for index in range(len(chunk.stages)):
                call_stage(chunk.stages[index, 0], (as_record(chunk.stages[index, 1]), work))
                if failed[0]:
                    return


def _launch(serve: int, chunk: int, threads: int) -> None:
    for thread in prange(threads):
        call_stage(serve, (as_record(chunk), np.int64(thread)))


_launch_serially = kernel(_launch)
_launch_in_parallel = parallel_kernel(_launch)


def _aligned(shape: tuple[int, ...], dtype: Any) -> Any:
    """An array of 8-byte elements that starts on a page."""
    size = math.prod(shape)
    block = np.empty(size + _PAGE // 8, dtype)
    skip = -block.ctypes.data % _PAGE // 8
    return block[skip : skip + size].reshape(shape)


class Run:
    """Draws the walkers of one seed, in as many calls as the caller likes.

    Rows count paths: with several gaps, walker `i` has rows `i * gaps` to `(i + 1) * gaps - 1`.
    `serial=True` keeps to the calling thread, and releases the GIL all the same.
    """

    def __init__(self, sampler: Sampler, seed: int, *, serial: bool = False) -> None:
        self.sampler = sampler
        self._key = key_of(seed)
        self._threads = 1 if serial else thread_count()
        self._tiles = max(1, min(sampler.tiles, _GROUP_STEPS // (LANES * (sampler.n + 1))))
        self._chunk_rows = _FIRST_CHUNK_STEPS // (sampler.n + 1)
        self._space: tuple[Any, ...] = ()

    def feed(self, consumer: Stage, first: int, rows: int, report: Callable[[int], Any]) -> None:
        """Pass `rows` paths from row `first` on to `consumer`, reporting how many as they go."""
        threads = min(self._threads, -(-rows // LANES))
        stages = (*self.sampler.stages, consumer)
        setups = [Record(stage.setup) for stage in stages]
        addresses = [
            (address(part.run, (setup._numba_type_, _WORK)), setup.address)
            for part, setup in zip(stages, setups, strict=True)
        ]
        shared = np.array(addresses, np.int64), self._key, self.sampler.ends, first
        done = 0
        while done < rows:
            # A slow sampler gets fewer tiles than it would like, to keep its chunks short.
            share = min(self._chunk_rows, rows) // (threads * LANES)
            group = LANES * max(1, min(self._tiles, share))
            count = min(rows - done, max(self._chunk_rows // group, threads) * group)
            space = self._reserve(threads, max(part.scratch for part in stages))
            state = np.array([done, 0], np.int64)
            chunk = Chunk._make((*space, state, *shared, done + count, group))
            seconds = _run(Record(chunk), threads)
            if state[1]:
                raise RuntimeError(FAILURES[state[1]])
            done += count
            if done < rows or seconds > _CHUNK_SECONDS:  # A short last chunk says little.
                self._chunk_rows = int(count * _CHUNK_SECONDS / max(seconds, _CHUNK_SECONDS / 100))
            report(count)

    def _reserve(self, threads: int, scratch: int) -> Any:
        """The tiles, streams and scratch space of `threads` threads."""
        if not self._space or len(self._space[0]) < threads or self._space[2].shape[1] < scratch:
            steps = self.sampler.n + 1
            shape = threads, self._tiles * steps + scratch, LANES
            checks.fits_in_memory("the threads' work space", shape, "use fewer threads or steps")
            # Spare streams keep the threads' live ones on different pages.
            spare = _PAGE // (32 * LANES)
            self._space = (
                _aligned((threads, self._tiles, steps, LANES), np.float64),
                _aligned((threads, self._tiles + spare, 4, LANES), np.uint64),
                _aligned((threads, scratch + _PAGE // (8 * LANES), LANES), np.float64),
            )
        return [part[:threads] for part in self._space]


def _run(chunk: Record, threads: int) -> float:
    """Run one chunk, and return the seconds that it took, compilation apart."""
    serve = address(_serve, (chunk._numba_type_, types.int64))
    parallel = threads > 1 and _parallel_lock.acquire(blocking=False)
    try:
        launch = _launch_in_parallel if parallel else _launch_serially
        if not launch.overloads:
            launch(serve, chunk.address, 0)
        began = time.perf_counter()
        launch(serve, chunk.address, threads)
        return time.perf_counter() - began
    finally:
        if parallel:
            _parallel_lock.release()
