"""Cutting a problem into those that one method can draw: at its pins, and by its ends."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from fastbridge.constraints.posing import by_families, check
from fastbridge.constraints.problem import Problem
from fastbridge.numerics.tiles import Sampler, Stage, in_turn, tiles_held
from fastbridge.planning.methods import METHODS, choose, sampler_of
from fastbridge.samplers import by_ends, segments, straight

MIXED = "parts"  # The method of a walk whose parts have different ones. Each gets its fastest.
NAMES = ("auto", *dict.fromkeys(name for name, _ in METHODS), MIXED)

Plan = tuple[set[str], Sampler]  # The names of its methods. A path that is certain needs none.


def plan(problem: Problem, method: str) -> tuple[str, Sampler]:
    """The sampler of any problem, and the name of the method that gives it again."""
    names, sampler = _plan(problem, "auto" if method == MIXED else method)
    if len(names) > 1:
        return MIXED, sampler
    return next(iter(names), "direct" if method == "auto" else method), sampler


def _plan(problem: Problem, method: str) -> Plan:
    if problem.pins:
        return _between_pins(problem, method)
    certain = problem.at_edge is not None and problem.at_edge.all()
    if problem.start.ndim and (problem.is_walled or (problem.at_edge is not None and not certain)):
        return _by_ends(problem, method)
    if certain:
        elapsed = problem.elapsed(np.arange(problem.n + 1)).astype(float)
        return set(), sampler_of(problem, straight.lines(elapsed))
    if problem.n == 1 and problem.end is not None and problem.potential:
        problem = problem.without_walls()
    name, sampler = choose(problem, method)
    return {name}, sampler


def _joined(plans: Iterable[Plan]) -> tuple[set[str], list[Stage], int]:
    """All names, a stage for each plan, and the tiles that suit them all."""
    names, samplers = zip(*plans, strict=True)
    stages = [in_turn(sampler.stages) for sampler in samplers]
    return set().union(*names), stages, max(sampler.tiles for sampler in samplers)


def _between_pins(problem: Problem, method: str) -> Plan:
    def part_plan(part: Problem) -> Plan:
        if part.n == 1 and part.end is not None:
            return set(), dataclasses.replace(_plan(part, "auto")[1], stages=(), tiles=1)
        return _plan(part, method)

    families, plans = zip(*by_families(problem, part_plan), strict=True)
    names, stages, tiles = _joined(plans)
    which = np.empty(len(problem.pins) + 1, np.int64)
    for index, numbers in enumerate(families):
        which[numbers] = index
    steps, pins = np.array(problem.pins).T.copy()
    lengths = np.diff(steps.astype(np.int64), prepend=0, append=problem.n)
    stage = segments.pinned(pins, lengths, stages, which, tiles_held(tiles, problem.n))
    return names, sampler_of(problem, stage, tiles=tiles)


def _by_ends(problem: Problem, method: str) -> Plan:
    """Equal gaps share a sampler, and without walls so do all that are not at the edge."""
    distinct = problem.only(problem.distinct()[0])
    if distinct.is_walled:
        which = np.arange(distinct.start.size)
        groups = [distinct.only(gap) for gap in which]
    else:
        assert distinct.at_edge is not None
        which = distinct.at_edge.astype(np.int64)
        groups = [distinct.only(which == side) for side in (0, 1)]
    for group in groups:
        check(group)
    names, stages, tiles = _joined(_plan(group, method) for group in groups)
    if len(stages) == 1:
        return names, sampler_of(problem, *stages, tiles=tiles)
    ends, has_end = distinct.ends.T.copy(), problem.end is not None
    stage = by_ends.choose(ends, stages, which, problem.n, has_end=has_end)
    return names, sampler_of(problem, stage, tiles=by_ends.TILES)
