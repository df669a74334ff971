"""Running a study on the caller's Dask cluster.

The study travels once, as a worker plugin, which the scheduler also gives to any worker that joins
or restarts. Tasks name only a range of walkers, so Dask can run a lost one again anywhere.
"""

import collections
import contextlib
import functools
import pickle
import uuid
from collections.abc import Callable, Generator
from typing import Any

import cloudpickle
from distributed import Client, WorkerPlugin, get_worker

from fastbridge.run.study import Study
from fastbridge.statistics.contents import Contents
from fastbridge.version import __version__

_TASK_STEPS = 1 << 28
_TASKS_A_THREAD = 4  # In flight.


class _Shipment(WorkerPlugin):
    def __init__(self, study: Study) -> None:
        self.version = __version__
        self.payload = cloudpickle.dumps(study, protocol=4)  # Arrays come out writable.

    @functools.cached_property
    def study(self) -> Study:
        if self.version != __version__:
            raise RuntimeError(
                f"a worker has fastbridge {__version__}, and the client {self.version}"
            )
        return pickle.loads(self.payload)


def _summarize(name: str, first: int, stop: int) -> Contents:
    shipment: Any = get_worker().plugins[name]
    parts = shipment.study.parts(first, stop, lambda count: None, serial=True)
    return functools.reduce(Contents.merge, parts)


def check_client(client: Any) -> None:
    if not isinstance(client, Client) or client.asynchronous:
        raise TypeError(f"client must be a synchronous dask.distributed.Client, not {client!r}")


def parts(
    client: Any, study: Study, first: int, stop: int, report: Callable[[int], Any]
) -> Generator[Contents, None, None]:
    """Like `Study.parts`, with the work done by the cluster."""
    name = f"fastbridge-{uuid.uuid4().hex}"
    flying: collections.deque[Any] = collections.deque()
    client.register_plugin(_Shipment(study), name=name)
    try:
        size = stop - first
        while flying or first < stop:
            room = _TASKS_A_THREAD * max(sum(client.nthreads().values()), 1)
            walkers = max(min(_TASK_STEPS // study.sampler.n, size // room), 64)
            while len(flying) < room and first < stop:
                end = min(first + walkers, stop)
                key = f"{name}-{first}"
                flying.append(client.submit(_summarize, name, first, end, key=key, priority=-first))
                first = end
            part = flying.popleft().result()
            report(part.size)
            yield part
    finally:
        with contextlib.suppress(OSError, RuntimeError):  # The cluster itself may be what failed.
            client.cancel(list(flying))
            client.unregister_worker_plugin(name)
