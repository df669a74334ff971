"""Fast exact sampling of constrained random walks and Lévy flights.

The names below, and those of `fastbridge.mcmc` and `fastbridge.plot`, are the public interface.
"""

import importlib
from types import ModuleType

from fastbridge.laws.cauchy import Cauchy
from fastbridge.laws.continuous import Continuous
from fastbridge.laws.discrete import Discrete
from fastbridge.laws.gaussian import Gaussian
from fastbridge.laws.lattice import Lattice
from fastbridge.laws.stable import Stable
from fastbridge.laws.student import StudentT
from fastbridge.statistics.observables import FirstPassage, Position
from fastbridge.statistics.summary import Summary
from fastbridge.version import __version__
from fastbridge.walks import Bridge, Excursion, Meander, Walk

__all__ = [
    "Bridge",
    "Cauchy",
    "Continuous",
    "Discrete",
    "Excursion",
    "FirstPassage",
    "Gaussian",
    "Lattice",
    "Meander",
    "Position",
    "Stable",
    "StudentT",
    "Summary",
    "Walk",
    "__version__",
]


def __getattr__(name: str) -> ModuleType:
    """`fastbridge.mcmc` and `fastbridge.plot` are imported on first use."""
    if name in ("mcmc", "plot"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
