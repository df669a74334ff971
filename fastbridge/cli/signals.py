"""Stopping cleanly on Ctrl-C, on a job scheduler's SIGTERM, and when the terminal closes."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_REPEAT_SECONDS = 0.05


@contextlib.contextmanager
def interruptible() -> Iterator[list[int]]:
    """Make each of these signals raise `KeyboardInterrupt`. Yields a list of those received."""
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return

    def stop(number: int, frame: Any) -> None:
        received.append(number)
        # A closing terminal signals twice, which must not cut the cleaning up short.
        if number == signal.SIGINT or not isinstance(sys.exception(), KeyboardInterrupt):
            raise KeyboardInterrupt

    def repeat(lost: Any) -> None:
        """In a finaliser or a callback from LLVM, Python would print the exception and go on."""
        if received and lost.exc_type is KeyboardInterrupt:
            threading.Timer(_REPEAT_SECONDS, _thread.interrupt_main, received[-1:]).start()
        else:
            hook(lost)

    with contextlib.ExitStack() as restoring:
        for number in _STOPS:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):  # As under nohup.
                restoring.callback(signal.signal, number, signal.signal(number, stop))
        hook, sys.unraisablehook = sys.unraisablehook, repeat
        restoring.callback(setattr, sys, "unraisablehook", hook)
        yield received
