"""Runs jobs on an existing Dask cluster."""

import itertools
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

from fieldbots_bringup._output import say
from fieldbots_bringup._sweep.plan import Plan
from fieldbots_bringup._sweep.work import Result, fault, work
from fieldbots_core.errors import FieldbotsError, InputError

_CONNECT_S = 10


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise FieldbotsError("--scheduler needs Dask: install fieldbots with the extra [cluster]") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}; it should be like tcp://HOST:8786") from None
    except OSError:
        raise FieldbotsError(f"--scheduler {address}: no Dask scheduler answered in {_CONNECT_S} s") from None
    with client:
        yield client


def results(plan: Plan, pending: Iterator[int], client: Any) -> Generator[tuple[int, Result], None, None]:
    """Dask itself gives a dead worker's runs to another."""
    from distributed import KilledWorker, as_completed

    running: dict[Any, int] = {}
    finished = as_completed(loop=client.loop)
    try:
        if not client.nthreads():
            say("The cluster has no workers yet; waiting for one.")
        while True:
            room = 2 * sum(client.nthreads().values()) + 2 - len(running)
            for index in itertools.islice(pending, max(room, 0)):
                future = client.submit(work, plan.job(index), pure=False)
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
