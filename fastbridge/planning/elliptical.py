"""Real walks in several dimensions whose coordinates are not independent: a clock for each."""

from typing import Any

import numpy as np

from fastbridge.common.checks import shown
from fastbridge.constraints.problem import ImpossibleError
from fastbridge.constraints.space import SpaceProblem
from fastbridge.laws import clocks
from fastbridge.laws.cauchy import CauchyShape
from fastbridge.laws.elliptical import Elliptical
from fastbridge.laws.gaussian import GaussianShape
from fastbridge.numerics.tiles import Frame, Sampler, Stage, in_turn, tiles_held
from fastbridge.planning import guards
from fastbridge.planning.methods import sampler_of
from fastbridge.rejection import splitting
from fastbridge.samplers import cauchy, cauchy_clock, clocked, free, halving, tabled_clock, uneven
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import Propagators, deepening, propagators

_LEAST_SHARE = 1e-200  # Of the scale of the whole clock, that one step may have.


def direct(problem: SpaceProblem) -> Sampler | None:
    if not isinstance(problem.form, Elliptical):
        return None
    shape, motion = problem.form.shape, _motion(problem)
    if isinstance(shape, GaussianShape):
        return _sampler(problem, clocked.steady(motion.lengths), motion)
    if problem.end is None:
        jump = guards.whole_jump(problem, propagators(shape.clock.shape)[1])
        stages = [free.jumps(jump, Frame(*shape.clock[1:]))]
        if not problem.is_even:
            stages.append(free.stretch(np.zeros(problem.n), _growth(shape, motion.lengths)))
        return _sampler(problem, in_turn(tuple(stages)), motion)
    if not isinstance(shape, CauchyShape):
        return None
    _distances(problem, motion)
    return _sampler(problem, cauchy_clock.bridge(motion.lengths, problem.dim), motion)


def by_halving(problem: SpaceProblem) -> Sampler | None:
    form, n = problem.form, problem.n
    if not isinstance(form, Elliptical) or isinstance(form.shape, GaussianShape):
        return None
    if problem.end is None:
        return None
    if n == 1:
        return sampler_of(problem)
    clock, motion = form.shape.clock, _motion(problem)
    tables, total = _deep_enough(problem, motion)
    if problem.is_even:
        bridge, frame = halving.bridge(tables, Frame(0.0, 1.0), n), Frame(*clock[1:])
    else:

        def frame_over(time: Array) -> tuple[Array, Array]:
            growth = _growth(form.shape, time / problem.duration)
            return clock.loc * growth, clock.scale * growth

        assert problem.times is not None
        frame = Frame(0.0, 1.0)
        bridge = uneven.bridge(tables[1], free.jumps(tables[1], frame), problem.times, frame_over)
    stage = tabled_clock.bridge(total, tabled_clock.as_jumps(bridge), frame)
    return _sampler(problem, stage, motion, splitting.TILES)


def _sampler(
    problem: SpaceProblem, clock: Stage, motion: clocked.Motion, tiles: int = 1
) -> Sampler:
    held = tiles_held(tiles, problem.n)
    stage = clocked.walk(clock, motion, held, has_end=problem.end is not None)
    return sampler_of(problem, stage, tiles=tiles)


def _motion(problem: SpaceProblem) -> clocked.Motion:
    """Time counts steps if they are even, and otherwise the whole walk takes a time of 1."""
    form: Any = problem.form
    duration = float(problem.n if problem.is_even else 1)
    unit = problem.duration / duration
    scale = 1.0 if problem.times is None else float(form.shape.rescaling(unit)[1])
    times: Any = problem.times
    lengths = np.ones(problem.n) if problem.is_even else np.diff(times) / unit
    matrix, inverse = map(np.ascontiguousarray, (form.matrix * scale, form.inverse / scale))
    return clocked.Motion(matrix, inverse, form.loc * unit, lengths, duration)


def _growth(shape: Any, lengths: Array) -> Array:
    """The scale of a stable law's `V` over these lengths of time, over that for a length of 1."""
    growth = np.asarray(shape.rescaling(lengths)[1] ** 2)
    if growth.min() < _LEAST_SHARE:
        raise ValueError(
            f"times must keep every jump within a factor {_LEAST_SHARE**-0.5:g} of the scale of "
            f"the whole walk, and a step that takes {lengths.min():g} of its time does not"
        )
    return growth


def _distances(problem: SpaceProblem, motion: clocked.Motion) -> Array:
    """That of each gap, in standard units."""
    assert problem.end is not None
    ways = (problem.end - problem.start - motion.duration * motion.loc).reshape(-1, problem.dim)
    with np.errstate(over="ignore", invalid="ignore"):
        distances = np.hypot.reduce(ways @ motion.inverse.T, -1)
    if not distances.max() <= cauchy.MAX_GAP:
        raise ValueError(f"end must be within {cauchy.MAX_GAP:g} times the scale of start")
    return np.asarray(distances)


def _deep_enough(problem: SpaceProblem, motion: clocked.Motion) -> tuple[Propagators, clocks.Total]:
    """The nearest end needs the least `T` that tables hold, and the furthest the greatest."""
    form: Any = problem.form
    distances, clock = _distances(problem, motion), form.shape.clock
    gaps = np.array([distances.argmin(), distances.argmax()])
    for tables in deepening(clock.shape):
        total = clocks.total(clock, tables, round(motion.duration), problem.dim)
        if (sound := total.log_radial(distances[gaps])[1]).all():
            return tables, total
    worst = problem.only(gaps[sound.argmin()])
    raise ImpossibleError(
        f"end={shown(worst.end)} is so unlikely after n={problem.n} jumps from "
        f"start={shown(worst.start)} that its density cannot be tabulated"
    )
