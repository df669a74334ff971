"""Fast exact sampling of constrained random walks and Lévy flights.

The names below, and those of `fastbridge.mcmc` and `fastbridge.plot`, are the public interface.
"""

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
