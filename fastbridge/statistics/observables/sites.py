"""Counting the distinct sites of a path, with a hash table that holds a step for each."""

from fastbridge.compiler.jit import inline, stage
from fastbridge.compiler.simd import splat
from fastbridge.compiler.vector import LANES
from fastbridge.compiler.views import flat_ints
from fastbridge.numerics.elementary import to_ints
from fastbridge.numerics.tiles import Array, get_step, set_step

_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_EMPTY = -1


def _table_bits(n: int) -> int:
    """The table is at most half full."""
    bits = 1
    while 1 << bits < 2 * (n + 1):
        bits += 1
    return bits


_compiled_bits = inline(_table_bits)


def scratch_rows(n: int) -> int:
    return n + 2 + (1 << _table_bits(n)) // LANES


@inline
def _same_site(paths: Array, tick: float, lane: int, one: int, other: int) -> bool:
    """Pins and walls can give one site of a grid several floats."""
    distance = 0.0
    for i in range(len(paths)):
        distance += abs(paths[i, one, lane] - paths[i, other, lane])
    return distance < tick / 2


@stage
def sites(paths: Array, tick: float, scratch: Array, out: Array) -> None:
    steps = paths.shape[1]
    bits = _compiled_bits(steps - 1)
    slots, table = flat_ints(scratch), flat_ints(scratch[steps:])[: 1 << bits]
    for m in range(steps):
        key = splat(0)
        for i in range(len(paths)):
            key = (key + to_ints((get_step(paths[i], m) - get_step(paths[i], 0)) / tick)) * _GOLDEN
            key ^= key >> 32
        set_step(slots, m, (key * _GOLDEN) >> (64 - bits))
    for lane in range(len(out)):
        for slot in range(len(table)):
            table[slot] = _EMPTY
        count = 0
        for m in range(steps):
            slot = slots[m * LANES + lane]
            while table[slot] != _EMPTY and not _same_site(paths, tick, lane, table[slot], m):
                slot = (slot + 1) & (len(table) - 1)
            count += table[slot] == _EMPTY
            table[slot] = m
        out[lane] = count
