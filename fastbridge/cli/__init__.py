"""The `fastbridge` command."""

import signal
import sys
import threading
from collections.abc import Sequence

from fastbridge.cli import commands
from fastbridge.cli.options import parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. An error is one line, and the status 2."""
    if threading.current_thread() is threading.main_thread():
        # A scheduler's SIGTERM should clean up as Ctrl-C does.
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        getattr(commands, options.command)(options)
    except (ImportError, MemoryError, OSError, RuntimeError, TypeError, ValueError) as error:
        print(f"fastbridge: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("fastbridge: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    return 0
