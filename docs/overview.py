"""Draw overview.png, the picture in the README."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastbridge as fb
from fastbridge import plot

RARITY, WALKERS = 1e-30, 10**6
WALK = fb.Bridge(fb.StudentT(3), 100)


def draw_tail(ax):
    law = WALK.law("max")
    levels = np.geomspace(2, law.isf(RARITY), 200)
    ax.loglog(levels, law.sf(levels), color="black", linewidth=1, label="exact law")

    sample = WALK.summarize("max", WALKERS, rng=1)["max"]
    seen = np.geomspace(2, sample.quantile(1 - 2 / WALKERS), 100)
    ax.plot(seen, sample.sf(seen), "C1", linewidth=5, zorder=1, label="a million paths")

    tail = WALK.tail("max", down_to=RARITY, method="splitting", rng=1)
    marks = tail.level(np.geomspace(1e-3, RARITY, 10))
    ax.plot(marks, tail.probability(marks), "o", markersize=5, label="splitting")
    ax.set(title="Tails far beyond sampling", xlabel="maximum of a Student(3) bridge")
    ax.set(ylabel="probability of more", yticks=np.geomspace(1, RARITY, 4))
    ax.legend(frameon=False)


def draw_rare_paths(ax):
    level = WALK.law("max").isf(RARITY)
    for path in WALK.given(max=(level, None)).sample(3, rng=1):
        ax.plot(path / level, "C0", linewidth=1, alpha=0.8)
    light = fb.Bridge(fb.Gaussian(), 100)
    level = light.law("max").isf(RARITY)
    for path in light.given(max=(level, None)).sample(5, rng=1):
        ax.plot(path / level, "C3", linewidth=1, alpha=0.8)
    ax.axhline(1, color="black", linestyle="--", linewidth=1)
    ax.legend([ax.lines[0], ax.lines[3]], ["Student(3)", "Gaussian"], frameon=False, ncols=2)
    ax.set(title="Exact paths that are one in $10^{30}$", xlabel="step")
    ax.set(ylabel="position / level to reach", ylim=(-0.1, 1.7))


def draw_tracks(ax):
    def land(x, m):
        east, north = x.T
        cape = np.hypot((east - 30) / 9, north / 42) < 1
        island = np.hypot((east - 62) / 10, (north - 38) / 14) < 1
        return np.where(cape | island, np.inf, 0)

    ends = {"start": (8, 10), "end": (84, 50)}
    swim = fb.Bridge(fb.Lattice(dim=2), 700, **ends, lower=0, upper=(90, 70), potential=land)
    plot.paths(swim, 4, rng=1, ax=ax)
    ax.set(title="Tracks that avoid land", xlabel="east", ylabel="north")


figure, axes = plt.subplots(1, 3, figsize=(11.5, 3.2), layout="constrained")
for draw, ax in zip((draw_tail, draw_rare_paths, draw_tracks), axes, strict=True):
    draw(ax)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=120)
