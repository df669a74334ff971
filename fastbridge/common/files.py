"""Writing a file so that it is either whole or not there, and an older one survives a failure."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


def check_target(path: PathLike, size: int = 0) -> Path:
    """Where `path` leads, if a file of `size` bytes can be put there."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {os.fspath(path)!r}: it is not a regular file")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {os.fspath(path)!r}: its folder does not exist")
    if not os.access(target.parent, os.W_OK):
        raise ValueError(f"cannot write {os.fspath(path)!r}: its folder is read-only")
    free = shutil.disk_usage(target.parent).free
    if size > free:
        raise ValueError(
            f"cannot write {os.fspath(path)!r}: it would take {size / 1e9:,.1f} GB, and "
            f"{free / 1e9:,.1f} GB of the disk is free"
        )
    return target


@contextlib.contextmanager
def replacing(path: PathLike, size: int = 0) -> Iterator[BinaryIO]:
    """Yield a hidden file that takes the place of `path` once it is complete."""
    target = check_target(path, size)
    partial = target.with_name(f".{target.name[:200]}.{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
