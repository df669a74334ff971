"""Limits on time, on a clock that stands still while Numba compiles."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from numba.core import event

_enforced = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """A deadline has passed. Like Ctrl-C, this gets through handlers of ordinary errors."""


class _Clock(event.Listener):
    """Compilations nest, and Numba runs them one at a time."""

    def __init__(self) -> None:
        self._depth = 0
        # The time lost so far, and the reading at which it stands, if it does.
        self._state: tuple[float, float | None] = 0.0, None

    def __call__(self) -> float:
        lost, standing = self._state
        return time.monotonic() - lost if standing is None else standing

    def on_start(self, _: Any) -> None:
        self._depth += 1
        self._state = self._state[0], self()

    def on_end(self, _: Any) -> None:
        self._depth = max(self._depth - 1, 0)
        if not self._depth:
            self._state = time.monotonic() - self(), None


working_time = _Clock()  # In seconds. A deadline is a reading of it.
event.register("numba:compile", working_time)


@contextlib.contextmanager
def enforced(deadline: float) -> Iterator[None]:
    """Within this context, and on the threads that help it, `check` raises after the deadline."""
    token = _enforced.set(deadline)
    try:
        yield
    finally:
        _enforced.reset(token)


def check() -> None:
    """A long loop calls this wherever it could stop and leave nothing half done."""
    if working_time() > _enforced.get():
        raise OutOfTime
