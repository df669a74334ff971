"""Summaries as `.npz` files with no pickle. The format is described in docs/file-format.md."""

import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from fastbridge.common.files import PathLike, replacing
from fastbridge.statistics.buckets import Counts
from fastbridge.statistics.contents import Contents, Span, WalkRecord
from fastbridge.statistics.tally import Moments, Specification, Tally, Walker

FORMAT = "fastbridge-summary"
VERSION = 2

_ARRAYS = ("keys", "counts", "binned")
# What zipfile, NumPy and the parsing below raise for bytes that are not a summary.
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    NotImplementedError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def write(contents: Contents, path: PathLike) -> None:
    arrays: dict[str, Any] = {}
    observables = []
    for number, (name, tally) in enumerate(contents.tallies.items()):
        arrays |= {f"{part}_{number}": getattr(tally, part) for part in _ARRAYS}
        for layer, cells in enumerate(tally.cells.values()):
            arrays[f"cells_{number}_{layer}"] = np.array(cells)
        described = tally.specification._asdict() | tally.moments._asdict()
        del described["origin"]
        extremes = {"largest": tally.largest, "smallest": tally.smallest}
        observables.append({"name": name, **described, **extremes, "origins": list(tally.cells)})
    header = {
        "walk": contents.walk._asdict(),
        "walkers": [span._asdict() for span in contents.spans],
        "observables": observables,
    }
    with replacing(path) as file:
        np.savez_compressed(
            file, format=FORMAT, version=VERSION, header=json.dumps(header), **arrays
        )


def read(path: PathLike) -> Contents:
    name = repr(os.fspath(path))
    with open(path, "rb") as file:
        try:
            archive = np.lib.npyio.NpzFile(file, allow_pickle=False)
            version = int(archive["version"]) if str(archive.get("format")) == FORMAT else None
            if version is not None and 1 <= version <= VERSION:
                return _parse(archive)
        except _UNREADABLE as error:
            raise ValueError(
                f"{name} is not a fastbridge summary, or is truncated or damaged ({error})"
            ) from None
    if version is None or version < 1:
        raise ValueError(f"{name} is an .npz file, but not a fastbridge summary")
    raise ValueError(
        f"{name} has format version {version}, and this fastbridge reads up to {VERSION}; "
        "install a newer one"
    )


def _record(kind: Any, fields: dict[str, Any]) -> Any:
    """A field that an earlier format lacks gets its default."""
    values = ((kind._field_defaults | fields)[name] for name in kind._fields)
    return kind(*(tuple(value) if isinstance(value, list) else value for value in values))


def _parse(archive: Any) -> Contents:
    header = json.loads(str(archive["header"]))
    tallies = {}
    for number, fields in enumerate(header["observables"]):
        keys, counts, binned = (archive[f"{part}_{number}"].astype(np.int64) for part in _ARRAYS)
        largest, smallest = (
            tuple(Walker(*row) for row in fields[end]) for end in ("largest", "smallest")
        )
        cells = {
            float(origin): Counts(*archive[f"cells_{number}_{layer}"].astype(np.int64))
            for layer, origin in enumerate(fields.get("origins", ()))
        }
        described = _record(Specification, fields), _record(Moments, fields)
        tallies[fields["name"]] = Tally(*described, keys, counts, binned, largest, smallest, cells)
    spans = tuple(_record(Span, span) for span in header["walkers"])
    contents = Contents(_record(WalkRecord, header["walk"]), spans, tallies)
    for tally in tallies.values():
        if tally.keys.shape != tally.counts.shape or {tally.counts.sum(), tally.moments.size} != {
            contents.size
        }:
            raise ValueError("its counts do not add up")
    return contents.upgraded()
