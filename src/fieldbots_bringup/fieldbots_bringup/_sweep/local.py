"""Runs jobs on this host's cores."""

import itertools
import multiprocessing
import signal
import sys
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from fieldbots_bringup._processes import die_with_parent
from fieldbots_bringup._sweep.plan import Plan
from fieldbots_bringup._sweep.work import Result, fault, work


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with_parent()


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    # A forked worker inherits the loaded kernels, and so starts at once.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _start_worker) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def results(plan: Plan, pending: Iterator[int], workers: int) -> Generator[tuple[int, Result], None, None]:
    while True:
        running: dict[Future[Result], int] = {}
        suspects: list[int] = []
        with _pool(workers) as pool:
            while not suspects or running:
                for index in itertools.islice(pending, 0 if suspects else 2 * workers - len(running)):
                    try:
                        running[pool.submit(work, plan.job(index))] = index
                    except BrokenProcessPool:
                        suspects.append(index)
                if not running and not suspects:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    index = running.pop(future)
                    if isinstance(future.exception(), BrokenProcessPool):
                        suspects.append(index)
                    else:
                        yield index, future.result()
        # A dead worker breaks the whole pool, so each run that it took along is tried again alone.
        for index in suspects:
            with _pool(1) as pool:
                future = pool.submit(work, plan.job(index))
                died = isinstance(future.exception(), BrokenProcessPool)
            yield index, fault("its process died twice") if died else future.result()
