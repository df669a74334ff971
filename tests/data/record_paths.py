"""Record the seeded paths of the version in use, for each sampler. A record is never replaced."""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

import fastbridge as fb

RECORD = Path(__file__).with_name("paths") / f"{fb.__version__}.npz"
N, LONG, WALKERS = 12, 70_000, 24
TIMES, SLOPE = np.arange(N + 1) ** 2, np.arange(N + 1) / 4
TICKS = fb.Discrete([-0.25, 0.25, 0.5])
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
    "stable bridge at uneven times": lambda: fb.Bridge(fb.Stable(1.5), N, times=TIMES),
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
    "walk at uneven times": lambda: fb.Walk(fb.Stable(1.5), N, times=TIMES),
    "gaussian bridge at uneven times": lambda: fb.Bridge(fb.Gaussian(), N, times=TIMES),
    "walls at uneven times": lambda: fb.Bridge(fb.Gaussian(), N, lower=-3, times=TIMES),
    "skewed bridge": lambda: fb.Bridge(stats.gamma(2.5), N, end=40),
    "stable bridge": lambda: fb.Bridge(fb.Stable(1.5), N, end=1),
    "flat bridge": lambda: fb.Bridge(stats.uniform(-1, 2), N),
    "poisson bridge": lambda: fb.Bridge(stats.poisson(3), N, end=30),
    "edge of reach": lambda: fb.Bridge(stats.uniform(), N, end=[N, 5]),
    "moving walls": lambda: fb.Walk(fb.Gaussian(), N, lower=-1 - SLOPE, upper=1 + SLOPE),
    "heavy walk under a moving wall": lambda: fb.Bridge(fb.StudentT(3), N, upper=1 + SLOPE),
    "window": lambda: fb.Walk(fb.StudentT(3), N, through={6: (4, 6), N: (None, 0)}),
    "potential": lambda: fb.Bridge(fb.Gaussian(), N, potential=lambda x, m: 0.2 * x * x),
    "potential with steps": lambda: fb.Walk(fb.Lattice(), N, potential=lambda x, m: 0.5 * (x > 1)),
    "ticks": lambda: fb.Bridge(TICKS, N, start=100, end=101, lower=99.5),
    "ticks with gaps": lambda: fb.Bridge(TICKS, N, start=[0.1, 100], end=[0.6, 101]),
    "given maximum": lambda: fb.Bridge(fb.StudentT(3), N).given(max=6),
    "given lattice extremes": lambda: fb.Walk(fb.Lattice(), N).given(max=3, min=-2),
    "lattice flight": lambda: fb.Walk(fb.Lattice(dim=3), N),
    "gaussian box": lambda: fb.Bridge(fb.Gaussian(dim=2), N, lower=-1, upper=(2, 3)),
    "correlated loop": lambda: fb.Bridge(stats.multivariate_normal([0, 0], [[2, 1], [1, 1]]), N),
    "map": lambda: fb.Walk(fb.Lattice(dim=2), N, potential=lambda x, m: 0.3 * x[..., 0]),
    "student bridge of 100": lambda: fb.Bridge(fb.StudentT(3), 100),
    "long gaussian bridge": lambda: fb.Bridge(fb.Gaussian(), LONG),
    "long cauchy bridge": lambda: fb.Bridge(fb.Cauchy(), LONG),
    "long lattice bridge": lambda: fb.Bridge(fb.Lattice(), LONG),
    "long student bridge": lambda: fb.Bridge(fb.StudentT(3), LONG),
    "long student walk": lambda: fb.Walk(fb.StudentT(3), LONG),
    "long cauchy loop": lambda: fb.Bridge(fb.Cauchy(dim=2), LONG),
}


def draw(walk, walkers=WALKERS):
    """A row for each path, of its positions at the first, middle and last steps."""
    paths, n = walk.sample(walkers, rng=2**70 + 1, first=5), walk.n
    paths = paths.reshape(-1, n + 1, walk.jumps.dim or 1)[:, [1, 2, n // 2 - 1, n // 2, n - 1, n]]
    return paths.reshape(len(paths), -1).astype(np.float32)


def main():
    if RECORD.exists():
        sys.exit(f"{RECORD.name} exists: paths may change only with fastbridge/version.py")
    paths = {name: draw(make()) for name, make in WALKS.items()}
    RECORD.parent.mkdir(exist_ok=True)
    np.savez_compressed(RECORD, **paths)


if __name__ == "__main__":
    main()
