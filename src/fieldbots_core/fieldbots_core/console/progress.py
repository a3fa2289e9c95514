"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the amount done: a bar on a terminal, else a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    due = time.monotonic() + 3.0

    def report(done: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 5.0
            print(f"{label}: {done:.0f} of {total:.0f}", file=sys.stderr, flush=True)

    yield report


def track(items: Sequence[T], label: str) -> Iterator[T]:
    """Iterate, showing progress."""
    with progress(label, len(items)) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done)
