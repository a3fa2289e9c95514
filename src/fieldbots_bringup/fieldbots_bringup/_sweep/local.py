"""Runs jobs on this host's cores."""

import itertools
import multiprocessing
import signal
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from fieldbots_bringup._processes import die_with_parent
from fieldbots_bringup._sweep.work import Job, Result, fault, work


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with_parent()


class Local:
    """Its processes start with the first job, and serve every call of `results` until `close`."""

    def __init__(self, workers: int) -> None:
        self._workers, self._others = workers, set(multiprocessing.active_children())
        self._pool = self._new_pool()

    def results(self, jobs: Iterable[tuple[int, Job]]) -> Iterator[tuple[int, Result]]:
        """Each job's number with its result, as they finish."""
        waiting = iter(jobs)
        running: dict[Future[Result], tuple[int, Job]] = {}
        lost: list[tuple[int, Job]] = []
        while True:
            for index, job in itertools.islice(waiting, 0 if lost else 2 * self._workers - len(running)):
                try:
                    running[self._pool.submit(work, job)] = index, job
                except BrokenProcessPool:
                    lost.append((index, job))
            if not running and not lost:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenProcessPool):
                    lost.append(running.pop(future))
                else:
                    yield running.pop(future)[0], future.result()
            if lost and not running:
                # A dead worker breaks the whole pool, so each run that it took along is tried again alone.
                self._restart()
                yield from ((index, self._alone(job)) for index, job in lost)
                lost = []

    def close(self) -> None:
        for worker in set(multiprocessing.active_children()) - self._others:
            worker.terminate()
        self._pool.shutdown(cancel_futures=True)

    def _alone(self, job: Job) -> Result:
        try:
            return self._pool.submit(work, job).result()
        except BrokenProcessPool:
            self._restart()
            return fault("its process died twice")

    def _restart(self) -> None:
        self.close()
        self._pool = self._new_pool()

    def _new_pool(self) -> ProcessPoolExecutor:
        # A forked worker inherits the loaded kernels, and so starts at once.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        return ProcessPoolExecutor(self._workers, context, _start_worker)
