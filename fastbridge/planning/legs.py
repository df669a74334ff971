"""The sampler of a walk that must meet some events, from the weights of its routes."""

import collections
import math
from collections.abc import Callable

import numpy as np

from fastbridge.constraints.legs import Exits, Legs
from fastbridge.constraints.stops import Routes
from fastbridge.numerics.tiles import Sampler, Stage, Stages
from fastbridge.planning import guards
from fastbridge.planning.methods import MOST_SHELVES, sampler_of
from fastbridge.rejection.shelves import Shelf, cells_for, shelve
from fastbridge.rejection.splitting import splitting
from fastbridge.rejection.tilting import best_tilt
from fastbridge.samplers import ars, corridor, guided
from fastbridge.samplers.legs import TILES, Family, Routed, walk
from fastbridge.tables.lookup import Array

_EXIT_LOOSENESS = 0.01
_OVERSHOOT = 2.0**12  # Giant jumps seldom end further beyond a wall than this times its distance.
_NO_WALLS = -math.inf, math.inf


def sampler(found: Routes) -> Sampler:
    """As between walls, legs are drawn by "ars" wherever that is quick."""
    problem = found.problem
    for _, part in problem.parts():
        guards.check_resolved(part)
    jump, typical = guards.whole_jump(problem, found.jump), _typical_legs(found)

    def by_trials(legs: Legs) -> Stage:
        jumps, way = typical[legs][:2]
        tilt = best_tilt(legs.steps._replace(draws=max(round(jumps) - legs.fixed, 1)), way)
        return ars.walk(legs.steps, tilt, _NO_WALLS, _target(legs), late=True)

    def by_envelopes(legs: Legs) -> Stage:
        guides = legs.steps._replace(way=_OVERSHOOT * typical[legs][2])
        target = math.nan if legs.fixed else _target(legs)
        return guided.walk(guides, legs.length, _NO_WALLS, target, late=True)

    plain = {legs: by_trials(legs) for legs in typical}
    few = sum(legs.steps.distinct for legs in typical) <= 3 * MOST_SHELVES
    if few and not guards.is_quick(
        lambda ration: _assemble(found, list(typical), lambda legs: ration(plain[legs]), run=-1)
    ):
        chosen = _assemble(found, list(typical), by_envelopes, run=0)
    else:
        chosen = _assemble(found, list(typical), plain.__getitem__, run=-1)
    return guards.within_frontier(problem, jump, chosen)


def _target(legs: Legs) -> float:
    return legs.sign * float(legs.axis.origin)


def _typical_legs(found: Routes) -> dict[Legs, tuple[float, float, float]]:
    """For the legs that walkers draw: their mean length and way, and the longest way."""
    steps, positions = np.array([stop[:2] for stop in found.stops]).T
    chances = np.zeros(len(steps))
    chances[-1] = 1.0
    sums: dict[Legs, Array] = collections.defaultdict(lambda: np.zeros(4))
    for number in range(len(steps) - 1, 0, -1):
        stop = found.stops[number]
        for choices in stop.choices if chances[number] else ():
            legs, to = choices.legs, slice(choices.first, choices.first + choices.size)
            shares = chances[number] * np.exp(found.terms(choices) - stop.total)
            chances[to] += shares
            if legs is not None and legs.length > legs.fixed and shares.any():
                jumps = steps[to] - stop.step
                ways = legs.axis.coordinate(
                    stop.position if legs.sign > 0 else positions[to], jumps
                )
                sums[legs][:3] += shares.sum(), shares @ jumps, shares @ ways
                sums[legs][3] = max(sums[legs][3], np.abs(ways).max())
    return {legs: (each[1] / each[0], each[2] / each[0], each[3]) for legs, each in sums.items()}


def _exit_stage(exits: Exits) -> Stage:
    """A run for each step, which draws the position there under an envelope of its own."""
    after, rows = exits.after, exits.pairs[0]
    n, cells = after.problem.n, cells_for(after.jump, _EXIT_LOOSENESS)
    shelves = [Shelf(2 * cells, float(after.ways)) for _ in rows]
    envelopes = shelve(exits.tables, shelves, np.column_stack([*exits.pairs, rows]), 0.0 * rows)
    runs = np.column_stack(np.broadcast_arrays(rows, exits.steps, n, 0, n))
    return splitting(envelopes, runs, after.frame, target=_target(after), singly=True)


def _assemble(found: Routes, used: list[Legs], make: Callable[[Legs], Stage], run: int) -> Sampler:
    problem = found.problem
    exits = list(dict.fromkeys(stop.exit[0] for stop in found.stops if stop.exit))
    families: list[Family] = []
    limits, stops = [], np.full((len(found.stops), 4), -1)
    for number, stop in enumerate(found.stops):
        if stop.exit:
            own, row, side = stop.exit
            stops[number, -1], n = len(families), own.after.problem.n
            families.append(Family(exits.index(own), n, 1, 1, row, own.steps[row] - 1))
            beyond = (stop.position, math.inf) if side else (-math.inf, stop.position)
            limits.append((_target(own.after), *beyond))
    numbers: dict[Legs | None, int] = {legs: len(families) + i for i, legs in enumerate(used)}
    for index, legs in enumerate(used, len(exits)):
        families.append(Family(index, legs.length, legs.steps.draws, legs.sign, run))
        limits.append((_target(legs), *_NO_WALLS))
    table = np.array(families, np.int64).reshape(-1, len(Family._fields))
    draws = table[:, Family._fields.index("draws")]
    table[:, -1] = np.cumsum(draws) - draws

    arrays = {id(each.weights): each.weights for stop in found.stops for each in stop.choices}
    offsets = dict(zip(arrays, np.cumsum([0, *map(len, arrays.values())]), strict=False))
    choices: list[tuple[int, ...]] = []
    for number, stop in enumerate(found.stops):
        stops[number, :-1] = stop.step, len(choices), len(choices) + len(stop.choices)
        for family, weights, skip, *to in stop.choices:
            choices.append((numbers.get(family, -1), offsets[id(weights)] + skip, *to))
    places = [(stop.position, stop.total) for stop in found.stops]
    setup = Routed(
        stops,
        np.column_stack([places, found.values[: len(stops)]]),
        np.array(choices, np.int64),
        np.concatenate(list(arrays.values())),
        table,
        np.array(limits, float).reshape(-1, 3),
        Stages([*map(_exit_stage, exits), *map(make, used)]),
        int(draws.sum()),
        len(found.parts) + 2,
    )
    confine = [] if problem.integer else [corridor.confine(problem.walls_by_step)]
    return sampler_of(problem, walk(setup, problem.n), *confine, tiles=TILES)
