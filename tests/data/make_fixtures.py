"""Write the checkpoints and pickles that later versions must still open.

Run it with a released fastbridge on the path. It fills a new folder named after that version. An
older folder lacks the entries that its version could not make, and the tests take what each has.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import fastbridge as fb

SEED, SIZE = 7, 4000
POINTS = [-2, 0, 1, 4]

# Each is made from its text, so that a pickled function names no file.
LAWS = {
    "lattice": "fb.Lattice(0.3)",
    "gaussian": "fb.Gaussian(loc=1, scale=2)",
    "cauchy": "fb.Cauchy(scale=0.5)",
    "student": "fb.StudentT(3, loc=-1)",
    "stable": "fb.Stable(1.5, 0.3, parameterization='S0')",
    "discrete": "fb.Discrete([-2, 1, 4], [3, 2, 1])",
    "continuous": "fb.Continuous(np.exp, (-3, 2))",
    "continuous-lambda": "fb.Continuous(lambda x: 9 - x**2, (-3, 3))",
    "scipy-real": "fb.Walk(stats.laplace(scale=2), 1).jumps",
    "scipy-integer": "fb.Walk(stats.poisson(2), 1).jumps",
    "scipy-new": "fb.Walk(stats.Uniform(a=-1, b=2), 1).jumps",
    "scipy-histogram": "fb.Walk(stats.rv_histogram(([1, 3], [-1, 0.5, 2])), 1).jumps",
    "ticks": "fb.Discrete([-0.5, 0.25, 1.0], [3, 2, 1])",
    "kernel-estimate": "fb.Walk(stats.gaussian_kde([-1.0, 0.2, 0.5, 3.0]), 1).jumps",
    "gaussian-plane": "fb.Gaussian(loc=[1, 0], dim=2)",
    "student-plane": "fb.StudentT(3, dim=2)",
    "lattice-plane": "fb.Lattice(dim=2)",
    "steps-plane": "fb.Discrete([(-2, 0), (1, 4), (0, 1)], [1, 2, 3])",
    "scipy-plane": "fb.Walk(stats.multivariate_t([0, 0], [[2, 1], [1, 1]], df=3), 1).jumps",
}
WALKS = {
    "bridge": "fb.Bridge(fb.StudentT(3), 10, start=1, end=-2)",
    "bridge-ends": "fb.Bridge(fb.Gaussian(), 10, start=[0, 1], end=[[2], [3]])",
    "bridge-walls": "fb.Bridge(fb.Gaussian(), 10, lower=-1, upper=3)",
    "bridge-lattice": "fb.Bridge(fb.Lattice(), 10, end=2, lower=-1)",
    "bridge-ars": "fb.Bridge(fb.Cauchy(), 10, method='ars')",
    "walk": "fb.Walk(stats.laplace(), 10, start=2)",
    "excursion": "fb.Excursion(fb.Gaussian(), 10)",
    "excursion-integer": "fb.Excursion(fb.Discrete([-1, 0, 1]), 10)",
    "meander": "fb.Meander(fb.Cauchy(), 10)",
    "moving-walls": "fb.Walk(fb.Gaussian(), 6, lower=-1 - np.arange(7) / 4, upper=3)",
    "pins": "fb.Walk(fb.StudentT(3), 10, through={4: 1.0, 10: (0, None)})",
    "times": "fb.Bridge(fb.Cauchy(), 4, end=1, times=[0, 1, 3, 4, 8])",
    "bridge-ticks": "fb.Bridge(fb.Discrete([-0.25, 0.25, 0.5]), 10, start=100, end=101, "
    "lower=99.5)",
    "potential": "fb.Bridge(fb.Gaussian(), 6, potential=np.hypot)",
    "potential-lambda": "fb.Walk(fb.Lattice(), 10, potential=lambda x, m: 0.1 * x**2)",
    "given-interval": "fb.Bridge(fb.Gaussian(), 10).given(max=(6, None))",
    "given-both": "fb.Walk(fb.Lattice(), 10).given(max=3, min=-2)",
    "given-wall": "fb.Walk(fb.Gaussian(), 10).given(max=(None, 2))",
    "loop": "fb.Bridge(fb.StudentT(3, dim=2), 10, end=(1, 2), through={5: (3, 3)})",
    "quarter-plane": "fb.Bridge(fb.Lattice(dim=2), 10, lower=0)",
}
EXACT_LAWS = {
    "marginal": "fb.Bridge(fb.StudentT(3), 4, end=1).marginal(2)",
    "marginal-walls": "fb.Walk(fb.Gaussian(), 4, lower=-3).marginal(2)",
    "marginal-integer": "fb.Excursion(fb.Discrete([-1, 0, 1]), 10).marginal(5)",
    "marginal-fixed": "fb.Bridge(fb.Gaussian(), 4, end=1).marginal(4)",
    "effective-jump": "fb.Bridge(fb.Cauchy(), 4).effective_jump(1.5, 1)",
    "effective-jump-integer": "fb.Bridge(fb.Lattice(), 10).effective_jump(-2, 4)",
    "marginal-ticks": "fb.Walk(fb.Discrete([-0.5, 0.5]), 6, lower=-2.2).marginal(4)",
    "marginal-potential": "fb.Bridge(fb.Gaussian(), 4, potential=np.hypot).marginal(2)",
    "law-max": "fb.Bridge(fb.StudentT(3), 6).law('max')",
    "law-min-walls": "fb.Walk(fb.Lattice(), 8, start=2, upper=4).law('min')",
    "law-argmax": "fb.Walk(fb.Gaussian(), 6).law('argmax')",
    "law-given": "fb.Walk(fb.Gaussian(), 6).given(max=(0.5, None)).law('max')",
    "law-first-exit": "fb.Walk(fb.Lattice(), 6).law(fb.FirstExit(0, 2))",
}
OBSERVABLES = {
    "position": "fb.Position(5)",
    "first-passage": "fb.FirstPassage(1.5)",
    "first-exit": "fb.FirstExit([-1, -2, -np.inf], 3, side='upper')",
    "axis": "fb.Axis(1, fb.FirstExit(upper=2))",
}
# A walk, an observable and a side.
TAILS = {
    "tail-exact": "fb.Bridge(fb.Gaussian(), 4), 'max', 'upper'",
    "tail-exact-ticks": "fb.Walk(fb.Discrete([-0.1, 0.1], [1, 9]), 6, start=0.03), 'min', 'lower'",
    "tail-exact-exit": "fb.Walk(fb.Lattice(), 40), fb.FirstExit(-1, 1), 'upper'",
    "tail-splitting": "fb.Bridge(fb.Gaussian(), 3), 'area', 'upper'",
    "tail-splitting-plane": "fb.Bridge(fb.Gaussian(dim=2), 3), 'max_distance', 'upper'",
}
CHANCES = [0.5, 1e-2, 1e-4]
# A walk and its observables.
STUDIES = {
    "excursion-integer": "fb.Excursion(fb.Discrete([-1, 0, 1]), 30), ['max', 'area']",
    "function": "fb.Bridge(fb.Gaussian(), 100), {'hit': lambda p: p.max() > 5}",
    "far": "fb.Bridge(fb.Gaussian(), 100, start=1e4, end=1e4), ['max', 'argmax']",
    "scipy-walls": "fb.Walk(stats.laplace(), 10, lower=-2), ['end', fb.FirstPassage(3)]",
    "study-given": f"{WALKS['given-interval']}, ['argmax', 'area']",
    "study-plane": f"{WALKS['loop']}, ['hull_area', fb.Axis(0, 'max')]",
    "study-ticks": f"{WALKS['bridge-ticks']}, ['max', fb.FirstExit(99.75, 101.25)]",
    "study-potential": f"{WALKS['potential-lambda']}, ['max', 'area']",
    "study-moving-walls": f"{WALKS['moving-walls']}, ['min', 'end']",
    "study-pins": f"{WALKS['pins']}, ['max', 'end']",
    "study-times": f"{WALKS['times']}, ['argmax']",
    "study-drop": "fb.Walk(fb.Gaussian(), 10), {'drop': lambda p: p.max() - p[-1]}",
    "study-negatives": "fb.Walk(fb.Gaussian(), 10), {'f': lambda p: p[1:-2].min() * -0.5 + 2 * 3}",
}


def make(text):
    return eval(compile(text, "<fixture>", "eval"), {"fb": fb, "np": np, "stats": stats})


def density(law):
    points = np.column_stack([POINTS, np.roll(POINTS, -1)]) if getattr(law, "dim", 0) else POINTS
    return (law.pmf if hasattr(law, "pmf") else law.pdf)(points).tolist()


def main():
    folder = Path(__file__).with_name(fb.__version__)
    folder.mkdir()
    objects = {name: make(text) for name, text in (LAWS | WALKS | EXACT_LAWS | OBSERVABLES).items()}
    for name, text in STUDIES.items():
        walk, wanted = make(text)
        summary = walk.summarize(wanted, SIZE, rng=SEED, checkpoint=folder / f"{name}.npz")
        objects[f"summary-{name}"] = summary
    for name, text in TAILS.items():
        walk, wanted, side = make(text)
        objects[name] = walk.tail(wanted, side=side, down_to=1e-5, error=0.3, rng=SEED)
    objects["statistic"] = objects["summary-far"]["max"]
    objects["comparison"] = fb.mcmc.compare(fb.Bridge(fb.Gaussian(), 4), seconds=0.3, rng=SEED)
    for name, value in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
    facts = {
        "python": sys.version_info[:2],
        "densities": {name: density(objects[name]) for name in LAWS | EXACT_LAWS},
        "cdfs": {name: objects[name].cdf(POINTS).tolist() for name in EXACT_LAWS},
        "means": {
            name: [statistic.mean for statistic in objects[f"summary-{name}"].values()]
            for name in STUDIES
        },
        "levels": {name: objects[name].level(CHANCES).tolist() for name in TAILS},
        "comparison": objects["comparison"],
    }
    (folder / "facts.json").write_text(json.dumps(facts) + "\n")


if __name__ == "__main__":
    main()
