"""Which observables have an exact law, and what finds it for each gap."""

import numpy as np

from fastbridge.constraints.grid import Grid
from fastbridge.constraints.problem import Problem
from fastbridge.exact import extremes, passages, positions
from fastbridge.exact.forms import ByGap, Form
from fastbridge.laws.ticks import count_ticks
from fastbridge.statistics.observables import Observable

NAMES = "max", "min", "argmax", "end", "Position", "FirstPassage", "FirstExit"


def form(problem: Problem, observable: Observable, grid: Grid | None) -> Form:
    name, given = observable.reduction, observable.parameters
    if name in ("end", "Position"):
        return positions.marginal(problem, problem.n if name == "end" else int(given[0]))

    def of_gap(gap: Problem, origin: float) -> Form:
        levels = count_ticks(given, grid.tick, origin) if grid else given
        if name == "FirstPassage":
            return passages.first_passage(gap, levels[0])
        if name == "FirstExit":
            walls = np.broadcast_to(levels[1:].reshape(-1, 2), (gap.n + 1, 2))
            return passages.first_exit(gap, walls, int(given[0]))
        if name == "argmax":
            return extremes.argmax(gap)
        return extremes.extreme(gap, 1 if name == "max" else -1)

    # Gaps that count their ticks from different places see different levels.
    origins = np.broadcast_to(grid.origin if grid and len(given) else 0.0, problem.batch).ravel()
    _, gaps, which = np.unique(np.vstack([problem.ends, origins]).T + 0.0, True, True, axis=0)
    forms = [of_gap(problem.only(gap), origins[gap]) for gap in gaps]
    return ByGap(forms, which.reshape(problem.batch)) if problem.batch else forms[0]
