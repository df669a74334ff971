"""How many threads work may use: as many as Numba's, or one in a forked child.

OpenMP kills a forked child that enters it, and the child's pool then hangs.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba

_forked = False


def _after_fork() -> None:
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def thread_count() -> int:
    return 1 if _forked else int(numba.get_num_threads())


def for_each(function: Callable[[Any], None], items: Sequence[Any]) -> None:
    """Call a function that releases the GIL on each item. Ctrl-C waits only for calls under way."""
    if len(items) < 2 or thread_count() == 1:
        for item in items:
            function(item)
        return
    pool = ThreadPoolExecutor(thread_count())
    try:
        list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
