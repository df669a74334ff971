"""A cache for things that grow with use, of which a second copy would start again from nothing."""

import functools
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from fastbridge.common.locks import lock

T = TypeVar("T")

_in_use: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()


def shared(latest: int) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Keep the `latest` results of a function, and find older ones while anything holds them.

    A result holds its arguments for as long as it lives, so they must not hold the result.
    """

    def decorate(make: Callable[..., T]) -> Callable[..., T]:
        @functools.lru_cache(maxsize=latest)
        def find(*arguments: Hashable) -> T:
            key = make, arguments
            found = _in_use.get(key)
            if found is None:
                made = make(*arguments)
                with lock("sharing"):  # A weak dictionary's `setdefault` is not atomic.
                    found = _in_use.setdefault(key, made)
            return found

        return find

    return decorate
