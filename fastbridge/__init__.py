"""Fast exact sampling of constrained random walks and Lévy flights.

The names below, and those of `fastbridge.mcmc` and `fastbridge.plot`, are the public interface.
Each is imported on first use, so that a program pays only for what it calls.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fastbridge.common import locks, moved
from fastbridge.version import __version__

if TYPE_CHECKING:
    from fastbridge.laws.cauchy import Cauchy as Cauchy
    from fastbridge.laws.continuous import Continuous as Continuous
    from fastbridge.laws.discrete import Discrete as Discrete
    from fastbridge.laws.gaussian import Gaussian as Gaussian
    from fastbridge.laws.lattice import Lattice as Lattice
    from fastbridge.laws.stable import Stable as Stable
    from fastbridge.laws.student import StudentT as StudentT
    from fastbridge.rare.tail import Tail as Tail
    from fastbridge.statistics.observables import Axis as Axis
    from fastbridge.statistics.observables import FirstExit as FirstExit
    from fastbridge.statistics.observables import FirstPassage as FirstPassage
    from fastbridge.statistics.observables import Position as Position
    from fastbridge.statistics.summary import Summary as Summary
    from fastbridge.walks import Bridge as Bridge
    from fastbridge.walks import Excursion as Excursion
    from fastbridge.walks import Meander as Meander
    from fastbridge.walks import Walk as Walk
    from fastbridge.walks.fill import fill as fill

_HOMES = {
    "Axis": "statistics.observables",
    "Bridge": "walks",
    "Cauchy": "laws.cauchy",
    "Continuous": "laws.continuous",
    "Discrete": "laws.discrete",
    "Excursion": "walks",
    "FirstExit": "statistics.observables",
    "FirstPassage": "statistics.observables",
    "Gaussian": "laws.gaussian",
    "Lattice": "laws.lattice",
    "Meander": "walks",
    "Position": "statistics.observables",
    "Stable": "laws.stable",
    "StudentT": "laws.student",
    "Summary": "statistics.summary",
    "Tail": "rare.tail",
    "Walk": "walks",
    "fill": "walks.fill",
}
_MODULES = ("mcmc", "plot")

__all__ = ["__version__"]
__all__ += _HOMES

moved.install()


def _imported(module: str) -> Any:
    """Two threads that enter NumPy's circular imports at different places can both fail."""
    with locks.lock("imports"):
        return importlib.import_module(f"{__name__}.{module}")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return _imported(name)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_imported(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, *_MODULES})
