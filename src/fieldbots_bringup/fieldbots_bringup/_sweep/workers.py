"""The workers that a command's flags ask for."""

from argparse import Namespace

from fieldbots_bringup._sweep.cluster import Cluster
from fieldbots_bringup._sweep.local import Local
from fieldbots_core.console.host import usable_cores
from fieldbots_core.errors import InputError

_MOST_WORKERS = 1024


def start_workers(arguments: Namespace, runs: int) -> Cluster | Local:
    if arguments.workers and (arguments.scheduler or arguments.workers > _MOST_WORKERS):
        raise InputError(f"--workers: at most {_MOST_WORKERS}, and not together with --scheduler")
    if arguments.scheduler:
        return Cluster(arguments.scheduler)
    return Local(min(arguments.workers or usable_cores(), runs))
