"""Record the seeded paths of the version in use, for each sampler. A record is never replaced."""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

import fastbridge as fb

RECORD = Path(__file__).with_name("paths") / f"{fb.__version__}.npz"
N, WALKERS = 12, 24
STEPS = [1, 2, 5, 6, 11, 12]
BLOCK = [(x, y) for x in range(-2, 3) for y in range(-2, 3)]

WALKS = {
    "gaussian walk": lambda: fb.Walk(fb.Gaussian(), N),
    "cauchy walk": lambda: fb.Walk(fb.Cauchy(), N),
    "lattice walk": lambda: fb.Walk(fb.Lattice(0.4), N),
    "student walk": lambda: fb.Walk(fb.StudentT(3), N),
    "stable walk": lambda: fb.Walk(fb.Stable(1.5), N),
    "integer walk": lambda: fb.Walk(fb.Discrete([-1, 0, 2]), N),
    "gaussian bridge": lambda: fb.Bridge(fb.Gaussian(), N, end=1),
    "cauchy bridge": lambda: fb.Bridge(fb.Cauchy(), N, end=1),
    "lattice bridge": lambda: fb.Bridge(fb.Lattice(), N, end=2),
    "student bridge": lambda: fb.Bridge(fb.StudentT(3), N, end=1),
    "scipy bridge": lambda: fb.Bridge(stats.laplace(), N, end=1),
    "integer bridge": lambda: fb.Bridge(fb.Discrete([-1, 0, 2]), N, end=1),
    "bridge by ars": lambda: fb.Bridge(fb.StudentT(3), N, method="ars"),
    "lattice excursion": lambda: fb.Excursion(fb.Lattice(), N),
    "gaussian excursion": lambda: fb.Excursion(fb.Gaussian(), N),
    "integer excursion": lambda: fb.Excursion(fb.Discrete([-1, 0, 1]), N),
    "lattice meander": lambda: fb.Meander(fb.Lattice(), N),
    "gaussian meander": lambda: fb.Meander(fb.Gaussian(), N),
    "drifting meander": lambda: fb.Meander(fb.Gaussian(loc=-0.3), N),
    "bridge between walls": lambda: fb.Bridge(fb.Gaussian(), N, lower=-1, upper=3),
    "heavy walk above a wall": lambda: fb.Walk(fb.Cauchy(), N, lower=-1),
    "lattice walk between walls": lambda: fb.Walk(fb.Lattice(), N, lower=-2, upper=3),
    "guided meander": lambda: fb.Meander(fb.Gaussian(), N, start=1, method="guided"),
    "dense bridge": lambda: fb.Bridge(fb.Discrete([-1, 0, 2]), N, end=1, method="dense"),
    "pinned walk": lambda: fb.Walk(fb.StudentT(3), N, through={4: 1.0}),
    "parts of two kinds": lambda: fb.Walk(fb.Gaussian(), N, lower=0, through={4: 0.0}),
    "gaps between walls": lambda: fb.Bridge(fb.Gaussian(), N, end=[0, 1], lower=0),
    "stable bridge at uneven times": lambda: fb.Bridge(
        fb.Stable(1.5), N, times=np.arange(N + 1) ** 2
    ),
    "tail of the maximum": lambda: fb.Bridge(fb.Gaussian(), N).given(max=(9, None)),
    "both extremes": lambda: fb.Walk(fb.StudentT(3), N).given(max=3, min=-2),
    "gaussian loop": lambda: fb.Bridge(fb.Gaussian(dim=2), N),
    "cauchy loop": lambda: fb.Bridge(fb.Cauchy(dim=2), N, end=(1, 2)),
    "student loop": lambda: fb.Bridge(fb.StudentT(3, dim=2), N, end=(1, 2)),
    "stable flight": lambda: fb.Walk(fb.Stable(1.5, dim=3), N),
    "square lattice loop": lambda: fb.Bridge(fb.Lattice(dim=2), N),
    "cubic lattice loop": lambda: fb.Bridge(fb.Lattice(dim=3), N),
    "loop of many steps": lambda: fb.Bridge(fb.Discrete(BLOCK), N),
    "quarter plane": lambda: fb.Bridge(fb.Lattice(dim=2), N, lower=0),
}


def draw(walk):
    paths = walk.sample(WALKERS, rng=2**70 + 1, first=5)
    paths = paths.reshape(-1, N + 1, walk.jumps.dim or 1)[:, STEPS]
    return paths.reshape(len(paths), -1).astype(np.float32)


def main():
    if RECORD.exists():
        sys.exit(f"{RECORD.name} exists: paths may change only with fastbridge/version.py")
    paths = {name: draw(make()) for name, make in WALKS.items()}
    RECORD.parent.mkdir(exist_ok=True)
    np.savez_compressed(RECORD, **paths)


if __name__ == "__main__":
    main()
