"""Write a summary in the current file format, and the values in it. Neither is ever replaced."""

import sys
from pathlib import Path

import numpy as np

import fastbridge as fb
from fastbridge.statistics.storage import VERSION

SEED = 2**70
PARTS = [("ars", 0, 200), ("direct", 200, 300)]


def study(method, level=10_002.0):
    walk = fb.Bridge(fb.Gaussian(), 10, start=1e4, end=1e4, method=method)
    return walk, {"max": "max", "argmax": "argmax", "hit": lambda path: path.max() > level}


def summarize(method, first, size, **options):
    walk, wanted = study(method, **options)
    return walk.summarize(wanted, size, rng=SEED, first=first, keep=3)


def main():
    path = Path(__file__).with_name(f"summary-v{VERSION}.npz")
    if path.exists():
        sys.exit(f"{path.name} exists")
    fb.Summary.merge(summarize(*part) for part in PARTS).save(path)
    parts = []
    for method, first, size in PARTS:
        walk, wanted = study(method)
        parts.append(walk.measure(wanted, size, rng=SEED, first=first))
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    np.savez_compressed(path.with_stem(f"{path.stem}-values"), **values)


if __name__ == "__main__":
    main()
