"""Long work that a node can spread over its steps: a generator that pauses every few milliseconds."""

from collections.abc import Generator, Iterator
from typing import TypeAlias, TypeVar

T = TypeVar("T")
Job: TypeAlias = Generator[None, None, T]
_CHUNK = 128


def finish(job: Job[T]) -> T:
    """Run a job to its end."""
    try:
        while True:
            next(job)
    except StopIteration as stop:
        return stop.value


def chunks(count: int) -> Iterator[slice]:
    """Runs of postures that are each a few milliseconds' work."""
    return (slice(start, start + _CHUNK) for start in range(0, count, _CHUNK))
