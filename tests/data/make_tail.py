"""Write tails in the current file format, and what they answered. None is ever replaced."""

import json
import sys
from pathlib import Path

import numpy as np

import fastbridge as fb
from fastbridge.rare.storage import VERSION

SEED = 2**70
CHANCES = [0.5, 1e-2, 1e-4]


def tails():
    ticks = fb.Walk(fb.Discrete([-0.1, 0.1], [1, 9]), 6, start=0.03)
    asked = {"down_to": 1e-5, "error": 0.3, "rng": SEED}
    yield "exact", ticks.tail("min", side="lower", **asked)
    yield "splitting", fb.Bridge(fb.Gaussian(), 3).tail("area", **asked)


def answers(tail, x):
    return {
        "level": tail.level(CHANCES),
        "log_probability": tail.log_probability(x),
        "relative_error": tail.relative_error(x),
    }


def main():
    path = Path(__file__).with_name(f"tail-v{VERSION}.json")
    if path.exists():
        sys.exit(f"{path.name} exists")
    facts = {}
    for method, tail in tails():
        tail.save(path.with_name(f"{path.stem}-{method}.npz"))
        x = np.linspace(*tail.level([0.5, 1e-4]), 7)
        facts[method] = {name: a.tolist() for name, a in ({"x": x} | answers(tail, x)).items()}
    path.write_text(json.dumps(facts, indent=1) + "\n")


if __name__ == "__main__":
    main()
