"""Keep a test's outcome from depending on what its process ran before.

Workers take files as they become free, so no two runs leave the same tables and samplers in cache.
"""

import sys

import pytest

from fastbridge.common import sharing


def forget_tables():
    """Empty the caches that have a size. The others hold compiled code and facts of the machine."""
    for name, module in list(sys.modules.items()):
        if name.startswith("fastbridge."):
            for value in list(vars(module).values()):
                if hasattr(value, "cache_clear") and value.cache_info().maxsize:
                    value.cache_clear()
    sharing._in_use.clear()


@pytest.fixture(autouse=True, scope="module")
def no_tables_from_other_files():
    forget_tables()


@pytest.fixture
def no_tables():
    forget_tables()
    yield
    forget_tables()


@pytest.fixture
def monkeypatch(no_tables, monkeypatch):
    """No cached result bypasses a patch, and none that was built under it reaches a later test."""
    return monkeypatch
