"""The progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

_PATIENCE_SECONDS = 1.0


@contextlib.contextmanager
def progress_bar(progress: bool | None, total: int, done: int = 0) -> Iterator[Callable[..., Any]]:
    """Yield a function that takes a count of finished paths.

    With `progress=None` a bar appears only after a second, and only in a terminal or notebook.
    """
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, not {progress!r}")
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if progress is None else progress):
        yield lambda count: None
        return
    from tqdm import tqdm

    delay = 0 if progress else _PATIENCE_SECONDS
    with tqdm(
        total=total,
        initial=done,
        unit=" paths",
        unit_scale=total >= 1000,
        delay=delay,
        leave=bool(progress),
    ) as bar:
        yield bar.update
