"""Former names of modules, which users' pickles still hold."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "fastbridge.marginals": "fastbridge.exact.former",
    "fastbridge.exact.marginals": "fastbridge.exact.former",
    "fastbridge.exact.edges": "fastbridge.exact.former",
    "fastbridge.exact.on_grid": "fastbridge.exact.former",
    "fastbridge.exact.parts": "fastbridge.exact.former",
    "fastbridge.numerics.records": "fastbridge.compiler.records",
}


class _Forwarder:
    """Finds and loads a former module as one that hands every name on to its successor."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = importlib.import_module(
            MOVED[module.__name__]
        ).__getattribute__


def install() -> None:
    sys.meta_path.append(_Forwarder())
