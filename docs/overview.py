"""Draw overview.png, the picture in the README."""

from pathlib import Path

import matplotlib.pyplot as plt

import fastbridge as fb
from fastbridge import plot

figure, axes = plt.subplots(1, 3, figsize=(11, 2.8), layout="constrained")
bridge = fb.Bridge(fb.StudentT(3), 100)
plot.paths(bridge, 5, rng=1, ax=axes[0]).set_title("Student bridges")
plot.paths(fb.Excursion(fb.Stable(1.5), 100), 5, rng=1, ax=axes[1]).set_title("Lévy excursions")
plot.marginal(bridge, 75, rng=1, ax=axes[2]).set_title("A sample on its exact law")
axes[2].legend(loc="upper left", fontsize=7, frameon=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=85)
