"""Functions whose bytecode differs between versions of Python, for the test of their fingerprints.

Run as a script, it records their portable digests in `functions.json`.
"""

import json
from pathlib import Path

import numpy as np

from fastbridge.statistics.fingerprints import fingerprint

RECORD = Path(__file__).with_suffix(".json")
SOURCES = {
    "last element": "def f(p): return p.max() - p[-1]",
    "small integers": "def f(p): return p[0] + p[1] * 255 - 256 + p[-2]",
    "slices": "def f(p): return (p[1:] - p[:-1]).max() + p[::-1][2:5:2].sum() + p[:].min()",
    "slice of a variable": "def f(p): return p[len(p) // 2 : -1].max()",
    "folded arithmetic": "def f(p): return p[3] * (1 - 2) + 2**0.5 / 3 - (1 << 4) + -(-7) + ~0",
    "tuples": "def f(p): return (1, -1)[int(p[2] > 0)] + (3, 4)[0] + p.reshape((-1, 1)).size",
    "lists": "def f(p): return np.array([1.0, -1, 3])[0] + np.array([-1, 2])[1] + len([7])",
    "membership": "def f(p): return (p[1] in [-1, 2]) + (p[2] in {3, -1, 5}) + (p[3] in (6,))",
    "loop over a list": "def f(p):\n s = 0\n for k in [-1, 2, 9]:\n  s += p[k]\n return s",
    "unpacking": "def f(p):\n a, b = -1, 8\n return a * p[b]",
    "returned constant": "def f(p):\n if p[1] > 2.5:\n  return -1\n return 0",
    "choice": "def f(p): return -1 if p[1] < 0 else 1",
    "endless loop": "def f(p):\n i = 0\n while 1:\n  i += 2\n  if p[i] > 3:\n   return i",
    "dead code": "def f(p):\n if 0:\n  return 17\n return p[2] if 1 else 19\n return 23",
    "logic of constants": "def f(p): return (0 or p[4]) + (5 and p[6]) + (not 8)",
    "comprehension": "L = 5\ndef f(p): return len([x for x in p if x > L - 1])",
    "generator": "def f(p): return sum(x * -1 for x in p) + any(x > 2 for x in p) + all(p)",
    "closure": "f = (lambda L: lambda p: (lambda: p[-1] > L)())(5)",
    "keywords": "def f(p, k=-1): return np.sum(p.reshape(1, -1), axis=-1)[k]",
    "assertion": "def f(p):\n assert len(p) > 1, 'short'\n return p[-1]",
    "exception": "def f(p):\n try:\n  return p[-1]\n except Exception:\n  return 0.5",
    "import": "def f(p):\n import math\n return math.sin(p[1])",
    "match": "def f(p):\n match int(p[1]):\n  case -1:\n   return 4\n  case _:\n   return 6",
    "annotations": "def f(p: np.ndarray) -> float:\n def g(x: int = 3): return x\n return g()",
    "chained comparison": "def f(p): return -1 < p[1] <= 1j.imag",
}


def digests(name):
    scope = {"np": np}
    exec(SOURCES[name], scope)
    return fingerprint(scope["f"]).digests


if __name__ == "__main__":
    RECORD.write_text(
        json.dumps({name: digests(name)["values"] for name in SOURCES}, indent=1) + "\n"
    )
