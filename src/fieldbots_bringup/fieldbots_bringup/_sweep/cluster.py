"""Runs jobs on an existing Dask cluster."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from fieldbots_bringup._output import say
from fieldbots_bringup._sweep.work import Job, Result, fault, work
from fieldbots_core.errors import FieldbotsError, InputError

_CONNECT_S = 10


class Cluster:
    """Used as `Local` is. Dask itself gives a dead worker's runs to another."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise FieldbotsError(
                "--scheduler needs Dask: install fieldbots with the extra [cluster]"
            ) from None
        try:
            self._client: Any = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler {address}: {error}; it should be like tcp://HOST:8786") from None
        except OSError:
            raise FieldbotsError(f"--scheduler {address}: no scheduler answered in {_CONNECT_S} s") from None

    def close(self) -> None:
        self._client.close()

    def results(self, jobs: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Result]]:
        from distributed import KilledWorker, as_completed

        client, waiting = self._client, iter(jobs)
        running: dict[Any, int] = {}
        finished = as_completed(loop=client.loop)
        try:
            if not client.nthreads():
                say("The cluster has no workers yet; waiting for one.")
            while True:
                room = 2 * sum(client.nthreads().values()) + 2 - len(running)
                for index, job in itertools.islice(waiting, max(room, 0)):
                    future = client.submit(work, job, pure=False)
                    running[future] = index
                    finished.add(future)
                if not running:
                    return
                for future in finished.next_batch():
                    try:
                        result = future.result()
                    except KilledWorker:
                        result = fault("it killed every worker that ran it")
                    yield running.pop(future), result
        except Exception as error:
            raise FieldbotsError(
                f"the cluster failed ({error!r}); see that its workers have this release of fieldbots, "
                "and repeat the command to resume"
            ) from None
