"""Write the checkpoints and pickles that later versions must still open.

Run it with a released fastbridge on the path. It fills a new folder named after that version.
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
}
EXACT_LAWS = {
    "marginal": "fb.Bridge(fb.StudentT(3), 4, end=1).marginal(2)",
    "marginal-walls": "fb.Walk(fb.Gaussian(), 4, lower=-3).marginal(2)",
    "marginal-integer": "fb.Excursion(fb.Discrete([-1, 0, 1]), 10).marginal(5)",
    "marginal-fixed": "fb.Bridge(fb.Gaussian(), 4, end=1).marginal(4)",
    "effective-jump": "fb.Bridge(fb.Cauchy(), 4).effective_jump(1.5, 1)",
    "effective-jump-integer": "fb.Bridge(fb.Lattice(), 10).effective_jump(-2, 4)",
}
OBSERVABLES = {"position": "fb.Position(5)", "first-passage": "fb.FirstPassage(1.5)"}
# A walk and its observables.
STUDIES = {
    "excursion-integer": "fb.Excursion(fb.Discrete([-1, 0, 1]), 30), ['max', 'area']",
    "function": "fb.Bridge(fb.Gaussian(), 100), {'hit': lambda p: p.max() > 5}",
    "far": "fb.Bridge(fb.Gaussian(), 100, start=1e4, end=1e4), ['max', 'argmax']",
    "scipy-walls": "fb.Walk(stats.laplace(), 10, lower=-2), ['end', fb.FirstPassage(3)]",
}


def make(text):
    return eval(compile(text, "<fixture>", "eval"), {"fb": fb, "np": np, "stats": stats})


def density(law):
    return (law.pmf if hasattr(law, "pmf") else law.pdf)(POINTS).tolist()


def main():
    folder = Path(__file__).with_name(fb.__version__)
    folder.mkdir()
    objects = {name: make(text) for name, text in (LAWS | WALKS | EXACT_LAWS | OBSERVABLES).items()}
    for name, text in STUDIES.items():
        walk, wanted = make(text)
        summary = walk.summarize(wanted, SIZE, rng=SEED, checkpoint=folder / f"{name}.npz")
        objects[f"summary-{name}"] = summary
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
        "comparison": objects["comparison"],
    }
    (folder / "facts.json").write_text(json.dumps(facts) + "\n")


if __name__ == "__main__":
    main()
