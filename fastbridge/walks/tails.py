"""The far tail of an observable: what was asked, and the method that finds it."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fastbridge.common import checks
from fastbridge.common.extras import require
from fastbridge.common.progress import progress_bar
from fastbridge.compiler.deadlines import OutOfTime, enforced, working_time
from fastbridge.numerics.streams import resolve_seed
from fastbridge.rare import exact
from fastbridge.rare.curve import Curve, Spacing
from fastbridge.rare.estimate import Estimate, Goal
from fastbridge.rare.examples import Draw
from fastbridge.rare.splitting.chains import Target
from fastbridge.rare.splitting.method import split
from fastbridge.rare.storage import METHODS, SIGNS, Subject
from fastbridge.rare.tail import Tail
from fastbridge.run.paths import native_dtype
from fastbridge.statistics.observables import is_single
from fastbridge.version import __version__
from fastbridge.walks.rare_paths import RarePaths
from fastbridge.walks.summarizing import Summarizing

_LEAST_ERROR = 1e-6


class Tails(Summarizing):
    law: Callable[..., Any]  # Those of `ExactLaws`.
    _has_law: Callable[..., bool]

    def tail(
        self,
        observable: Any,
        *,
        down_to: float = 1e-30,
        side: str = "upper",
        error: float = 0.1,
        seconds: float | None = None,
        method: str = "auto",
        rng: Any = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Tail:
        """Find the tail of an observable, far beyond what sampling can reach.

        Parameters
        ----------
        observable : str, Position, FirstPassage, FirstExit, callable, or a dict of one
            As for `measure`.
        down_to : float, default 1e-30
            The probability to reach, unless the range ends first. At least 1e-300.
        side : {"upper", "lower"}, default "upper"
            Whether the tail is of large values or of small ones.
        error : float, default 0.1
            The standard error to reach it with, as a fraction of the probability. The time that
            splitting takes grows as the inverse square of this.
        seconds : float, optional
            If this time runs out first, what has been found is returned, with a warning. Compiling
            does not count, and the walk's own sampler is always made.
        method : {"auto", "exact", "splitting"}, default "auto"
            "exact" uses `law`, and "splitting" works for any observable. "auto" is the first
            where `law` applies.
        rng : optional
            As for `sample`. An integer repeats the result on any number of threads or workers,
            unless `seconds` run out.
        client : dask.distributed.Client, optional
            A cluster to do the splitting.
        progress : bool, optional
            As for `sample`.

        Returns
        -------
        Tail

        Warns
        -----
        UserWarning
            If time ran out, or the estimate cannot be trusted. The tail keeps the warning.
        """
        if self._given.batch:
            raise ValueError("tail needs a single start and end; make a walk for each of an array")
        wanted, *others = self._observables(observable)
        if others:
            names = [each.name for each in (wanted, *others)]
            raise ValueError(f"observable must be a single one, not {names}")
        if not isinstance(side, str) or side not in SIGNS:
            raise ValueError(f"side must be 'upper' or 'lower', not {side!r}")
        if not isinstance(method, str) or method not in ("auto", *METHODS):
            raise ValueError(f"method must be 'auto', 'exact' or 'splitting', not {method!r}")
        goal = _goal(down_to, error, seconds, rng)
        _check_helpers(client, progress)
        deadline = working_time() + (goal.seconds or math.inf)
        if method == "auto":
            method = "exact" if self._has_law(wanted) else "splitting"
        sign, record = SIGNS[side], self._record
        draw: Draw | None
        spacing = Spacing(step=1.0) if wanted.integer else self._spacing(sign)
        if method == "exact":
            given = _only(observable)
            estimate = self._tabulate(given, sign, spacing, goal, deadline, progress)
            draw = RarePaths(self, given, sign, goal.seed)
        else:  # Only what has a law is sure to be a position, if it is not a whole number.
            if not wanted.integer:
                spacing = spacing._replace(step=0.0) if wanted.is_length else Spacing()
            target = Target(self._posed, self._sampler, self._grid, self._extremes, wanted, sign)
            estimate, draw = split(target, spacing, goal, deadline, client, progress)
        if estimate.warning:
            warnings.warn(estimate.warning, stacklevel=2)
        about = record, wanted.name, wanted.definition, side, method, goal, __version__
        return Tail(Subject(*about), Curve(estimate, spacing), draw)

    def _spacing(self, sign: float) -> Spacing:
        """That of the signed positions."""
        if self._grid is None:
            return Spacing(step=float(self._given.integer))
        tick = self._grid.tick
        return Spacing(sign * float(self._grid.origin) + 0.0, tick, tick)

    def _tabulate(
        self,
        observable: Any,
        sign: float,
        spacing: Spacing,
        goal: Goal,
        deadline: float,
        progress: bool | None,
    ) -> Estimate:
        given = self._given
        fixed = [self.start, *given.pins.values(), *([] if given.end is None else [self.end])]
        no_paths = np.empty((0, self.n + 1), native_dtype(given.integer))
        try:
            with enforced(deadline):
                beyond = exact.Beyond(self.law(observable), sign, spacing)
                return exact.tabulate(beyond, sign * np.array(fixed), no_paths, goal, progress)
        except OutOfTime:
            return exact.too_late(no_paths)


def _goal(down_to: Any, error: Any, seconds: Any, rng: Any) -> Goal:
    least = checks.finite("down_to", down_to)
    if not exact.LEAST <= least < 1:
        raise ValueError(
            f"down_to must be a probability below 1 and at least {exact.LEAST:g}, such as 1e-30, "
            f"not {down_to!r}"
        )
    share = checks.finite("error", error)
    if not _LEAST_ERROR <= share <= 1:
        raise ValueError(
            f"error must be a fraction from {_LEAST_ERROR:g} to 1, such as 0.05 for 5 %, not "
            f"{error!r}"
        )
    endless = seconds is None or (isinstance(seconds, float) and seconds == np.inf)
    limit = None if endless else checks.positive("seconds", seconds)
    return Goal(least, share, limit, resolve_seed(rng))


def _check_helpers(client: Any, progress: Any) -> None:
    """Before any work, and whether or not the method will use them."""
    progress_bar(progress, 0)
    if client is not None:
        require("distributed", "dask")
        from fastbridge.run.cluster import check_client

        check_client(client)


def _only(observable: Any) -> Any:
    """The one in a list or dict."""
    if is_single(observable):
        return observable
    return next(iter(observable.values() if hasattr(observable, "values") else observable))
