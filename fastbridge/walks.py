"""The walks: they check their arguments, choose a sampler, and hand the work on."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastbridge.common import checks
from fastbridge.common.files import PathLike
from fastbridge.constraints.problem import FREE, ImpossibleError, pose
from fastbridge.exact import marginals
from fastbridge.laws.base import JumpLaw, standard_form, tabulating
from fastbridge.laws.scipy_laws import as_law
from fastbridge.numerics.streams import resolve_seed
from fastbridge.planning.methods import METHODS, choose
from fastbridge.run.driver import Run
from fastbridge.run.measures import Meter
from fastbridge.run.paths import check_out, native_dtype, store_paths
from fastbridge.run.progress import progress_bar
from fastbridge.run.study import Study
from fastbridge.run.summarize import summarize
from fastbridge.statistics.contents import WalkRecord
from fastbridge.statistics.describe import jump_quantiles, specify
from fastbridge.statistics.observables import is_single, resolve
from fastbridge.statistics.summary import Summary
from fastbridge.tables.propagators import propagators


class _ConstrainedWalk:
    _arguments: tuple[str, ...]  # Those that the subclass takes by keyword.

    def __init__(
        self, jumps: Any, n: int, start: Any, end: Any, walls: tuple[Any, Any], method: str
    ) -> None:
        self._jumps = as_law(jumps)
        self._problem = pose(standard_form(self._jumps), n, start, end, walls)
        names = ["auto", *dict.fromkeys(name for name, _ in METHODS)]
        if not isinstance(method, str) or method not in names:
            raise ValueError(f"method must be one of {', '.join(names)}, not {method!r}")
        with tabulating(self._jumps):
            self._method, self._sampler = choose(self._problem, method)

    @property
    def jumps(self) -> JumpLaw:
        """The law of a free jump."""
        return self._jumps

    @property
    def n(self) -> int:
        """The number of jumps. A path has `n + 1` positions."""
        return self._problem.n

    @property
    def method(self) -> str:
        """The name of the sampler in use."""
        return self._method

    @property
    def start(self) -> Any:
        """The first position."""
        return self._as_given(self._problem.start)

    @property
    def end(self) -> Any:
        """The last position, or None if it is free."""
        return None if self._problem.end is None else self._as_given(self._problem.end)

    @property
    def lower(self) -> float | None:
        """The lower wall, if any."""
        return self._problem.lower if math.isfinite(self._problem.lower) else None

    @property
    def upper(self) -> float | None:
        """The upper wall, if any."""
        return self._problem.upper if math.isfinite(self._problem.upper) else None

    def _as_given(self, positions: NDArray[np.float64]) -> Any:
        typed = positions.astype(native_dtype(self._problem.integer))
        return typed if typed.ndim else typed.item()

    def _keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*self._arguments, "method")}

    def __repr__(self) -> str:
        shown = [repr(self.jumps), f"n={self.n}"]
        for name, value in self._keywords().items():
            if np.ndim(value):
                shown.append(f"{name}=<array of shape {value.shape}>")
            elif value is not None and (value != 0 or name in ("lower", "upper")):
                shown.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._keywords()), (self.jumps, self.n)

    def _rows(self, size: Any, first: Any) -> tuple[int, int]:
        """The first row and the number of rows for `size` walkers: each has a row for each gap."""
        gaps = self._problem.start.size
        size = checks.whole("size", size, 0, 2**62 // gaps)
        return gaps * checks.whole("first", first, 0, 2**62 // gaps), gaps * size

    def sample(
        self,
        size: int | float | None = None,
        *,
        rng: Any = None,
        first: int = 0,
        out: NDArray[Any] | None = None,
        progress: bool | None = None,
    ) -> NDArray[Any]:
        """Draw paths.

        Parameters
        ----------
        size : int, optional
            The number of walkers. By default one path is returned, with no axis for walkers.
        rng : optional
            Anything that `numpy.random.default_rng` accepts. With an integer, walker `i` is the
            same in every call.
        first : int, default 0
            The index of the first walker.
        out : ndarray, optional
            Where to write the paths. It may be a memmap, or have a narrower dtype that can hold
            the positions.
        progress : bool, optional
            Whether to show a bar. By default only for long work in a terminal or notebook.

        Returns
        -------
        ndarray
            Of shape `(size, *batch, n + 1)`, where `batch` is the shape of `start` and `end`;
            int64 for integer jumps, and otherwise float64.
        """
        problem = self._problem
        first, rows = self._rows(1 if size is None else size, first)
        walkers = () if size is None else (int(size),)
        shape = (*walkers, *problem.start.shape, self.n + 1)
        if out is None:
            advice = "draw fewer at a time, pass a memmap as out, or use measure or summarize"
            checks.fits_in_memory(f"paths of size={size}", shape, advice)
            out = np.empty(shape, native_dtype(problem.integer))
        else:
            check_out(out, shape, self._reach if problem.integer else None)
        with progress_bar(progress, rows) as report:
            run, walls = Run(self._sampler, resolve_seed(rng)), (problem.lower, problem.upper)
            store_paths(run, out if walkers else out[None], first, walls, report)
        return out

    @functools.cached_property
    def _reach(self) -> tuple[float, float]:
        """Bounds on the positions of an integer walk, from its table if its jumps have none."""
        problem, (shape, loc, scale) = self._problem, self._problem.form
        least, most = problem.jump_range
        if math.isinf(least) + math.isinf(most) > (problem.end is not None):
            table = propagators(shape)[1]
            least, most = loc + scale * (table.low + 0.5), loc + scale * (table.high - 0.5)
        low, high = problem.reach(least, most)
        return max(low, problem.lower, -checks.MAX_INTEGER), min(
            high, problem.upper, checks.MAX_INTEGER
        )

    def measure(
        self,
        observables: Any,
        size: int | float,
        *,
        rng: Any = None,
        first: int = 0,
        progress: bool | None = None,
    ) -> Any:
        """Measure each walker's path, without keeping it.

        Parameters
        ----------
        observables : str, Position, FirstPassage, callable, or a list or dict of them
            What to measure. A function takes a path and returns a float, and is compiled with
            Numba. A dict gives names.
        size, rng, first, progress
            As for `sample`, which draws the same walkers.

        Returns
        -------
        ndarray or dict of ndarray
            One value for each walker, of shape `(size, *batch)`. A list or dict of observables
            gives a dict by name.
        """
        wanted = resolve(observables, self.n, integer=self._problem.integer)
        first, rows = self._rows(size, first)
        copies = len(wanted) + sum(observable.integer for observable in wanted)
        checks.fits_in_memory(f"values of size={size}", (copies, rows), "use summarize")
        values = np.empty((len(wanted), rows))
        with progress_bar(progress, rows) as report:
            Meter(Run(self._sampler, resolve_seed(rng)), wanted).measure(
                values, first, rows, report
            )
        shape = int(size), *self._problem.start.shape
        results = {
            observable.name: found.astype(native_dtype(observable.integer), copy=False).reshape(
                shape
            )
            for observable, found in zip(wanted, values, strict=True)
        }
        return results[wanted[0].name] if is_single(observables) else results

    def summarize(
        self,
        observables: Any,
        size: int | float,
        *,
        rng: Any = None,
        first: int = 0,
        bins: Mapping[str, ArrayLike] | None = None,
        keep: int = 10,
        checkpoint: PathLike | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Summary:
        """Find the distributions of observables, in memory that does not grow with `size`.

        Parameters
        ----------
        observables, size, rng, first, progress
            As for `measure`, which draws the same walkers.
        bins : dict, optional
            Histogram edges by the name of an observable. The default bins need no range.
        keep : int, default 10
            How many of the most extreme walkers to record at each end.
        checkpoint : str or path, optional
            A file in which progress is saved every few seconds. If it exists, the run resumes from
            it, and a larger `size` extends it. With `rng=None`, its seed is used.
        client : dask.distributed.Client, optional
            A cluster to do the work. The result is the same.

        Returns
        -------
        Summary
        """
        problem = self._problem
        if problem.start.ndim:
            raise ValueError("summarize needs a single start and end; for arrays use measure")
        wanted = resolve(observables, self.n, integer=problem.integer)
        first, size = self._rows(size, first)
        specifications = specify(wanted, bins, keep, self.n, integer=problem.integer)
        return summarize(
            Study(self._sampler, self._record, wanted, specifications, resolve_seed(rng)),
            range(first, first + size),
            any_seed=rng is None,
            checkpoint=checkpoint,
            client=client,
            progress=progress,
        )

    @functools.cached_property
    def _record(self) -> WalkRecord:
        return WalkRecord(
            repr(self),
            repr(self.jumps),
            jump_quantiles(self.jumps),
            self.n,
            self.start,
            self.end,
            self.lower,
            self.upper,
            self.method,
        )

    def marginal(self, m: int) -> Any:
        """The exact law of the position `X_m`.

        Parameters
        ----------
        m : int
            The step, from 0 to `n`.

        Returns
        -------
        law
            An object with `cdf(x)`, and with `pdf(x)` or, for integer jumps, `pmf(x)`. They
            broadcast `x` against `start` and `end`.
        """
        with tabulating(self.jumps):
            return marginals.marginal(self._problem, checks.whole("m", m, 0, self.n))

    def effective_jump(self, y: ArrayLike, m: int) -> Any:
        """The exact law of the next jump of a walker that is at `y` after `m` jumps.

        Parameters
        ----------
        y : float
            The position. Without walls it may be an array.
        m : int
            The step, from 0 to `n - 1`.

        Returns
        -------
        law
            As for `marginal`.
        """
        m = checks.whole("m", m, 0, self.n - 1)
        place = checks.positions("y", y, integer=self._problem.integer)
        if place.ndim and self._problem.has_wall:
            raise ValueError(f"y must be one number between walls, not of shape {place.shape}")
        try:
            with tabulating(self.jumps):
                return marginals.effective_jump(self._problem, place, m)
        except ImpossibleError as error:
            raise ValueError(f"no path goes on from y={place} at step m={m}: {error}") from None


class Bridge(_ConstrainedWalk):
    """A walk with both ends fixed.

    Parameters
    ----------
    jumps : law or SciPy distribution
        The law of a free jump.
    n : int
        The number of jumps.
    start, end : float or array_like, default 0
        The first and last positions. Without walls they may be arrays that broadcast together, to
        fill many gaps at once.
    lower, upper : float, optional
        Walls. The walk is conditioned on `lower <= X_m <= upper` at every step.
    method : str, default "auto"
        "auto" for the fastest exact sampler, "ars" for step-by-step acceptance-rejection, or a
        name that `method` has reported.
    """

    _arguments: tuple[str, ...] = ("start", "end", "lower", "upper")

    def __init__(
        self,
        jumps: Any,
        n: int,
        *,
        start: ArrayLike = 0,
        end: ArrayLike = 0,
        lower: float | None = None,
        upper: float | None = None,
        method: str = "auto",
    ) -> None:
        super().__init__(jumps, n, start, end, (lower, upper), method)


class Walk(_ConstrainedWalk):
    """A walk with a free end. With no wall, it is the free walk.

    Parameters
    ----------
    jumps, n, lower, upper, method
        As for `Bridge`.
    start : float, default 0
        The first position.
    """

    _arguments: tuple[str, ...] = ("start", "lower", "upper")

    def __init__(
        self,
        jumps: Any,
        n: int,
        *,
        start: float = 0,
        lower: float | None = None,
        upper: float | None = None,
        method: str = "auto",
    ) -> None:
        super().__init__(jumps, n, start, FREE, (lower, upper), method)


class Excursion(Bridge):
    """A bridge from 0 to 0 that never goes below 0.

    Parameters
    ----------
    jumps, n, method
        As for `Bridge`.
    """

    _arguments = ()

    def __init__(self, jumps: Any, n: int, *, method: str = "auto") -> None:
        super().__init__(jumps, n, lower=0, method=method)


class Meander(Walk):
    """A walk with a free end that never goes below 0.

    Parameters
    ----------
    jumps, n, method
        As for `Bridge`.
    start : float, default 0
        The first position.
    """

    _arguments = ("start",)

    def __init__(self, jumps: Any, n: int, *, start: float = 0, method: str = "auto") -> None:
        super().__init__(jumps, n, start=start, lower=0, method=method)
