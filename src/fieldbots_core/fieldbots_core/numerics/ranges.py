"""The ranges over which a simulator's parameters vary, and the draws from them."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

KINDS = ("machine", "course", "operator")

Span = tuple[Any, ...] | Mapping[str, tuple[Any, ...]]
"""What `param` takes as a range."""


@dataclass(frozen=True)
class Range:
    """Attributes:
    kind: One of `KINDS`.
    span: The choices, or the least and the most of a number or of each entry of a tuple.
    """

    kind: str
    span: tuple[Any, ...]
    type: Any = float

    @property
    def is_choice(self) -> bool:
        return isinstance(self.span[0], str | bool)

    @property
    def size(self) -> int:
        """How many numbers one value takes."""
        return len(self.span[0]) if isinstance(self.span[0], list | tuple) else 1

    def __str__(self) -> str:
        words = [",".join(map(str, end)) if isinstance(end, list | tuple) else str(end) for end in self.span]
        return (", " if self.is_choice else " to ").join(words)

    def at(self, share: Callable[[int], float]) -> Any:
        """The value whose entry `i` lies `share(i)` of the way through the range."""
        if self.is_choice or self.type is int:
            choices = self.span if self.is_choice else range(self.span[0], self.span[1] + 1)
            return choices[min(int(share(0) * len(choices)), len(choices) - 1)]
        low, high = self.span
        if isinstance(low, list | tuple):
            return tuple(_between(*ends, share(i)) for i, ends in enumerate(zip(low, high, strict=True)))
        return _between(low, high, share(0))

    def shares(self, value: Any) -> list[float]:
        """The inverse of `at`."""
        if self.is_choice:
            return [(self.span.index(value) + 0.5) / len(self.span)]
        low, high = self.span
        if self.type is int:
            return [(value - low + 0.5) / (high - low + 1)]
        entries = (
            zip(value, low, high, strict=True) if isinstance(low, list | tuple) else [(value, low, high)]
        )
        return [(entry - least) / (most - least or 1) for entry, least, most in entries]

    def draw(self, seed: int, key: str) -> Any:
        """Each parameter has its own stream, so that a new one changes no other's draws."""
        stream = random.Random(f"{seed} {key}")
        return self.at(lambda _: stream.random())


def _between(low: float, high: float, share: float) -> float:
    """Rounded to about a thousandth of the range, so that a command line can repeat it in few digits."""
    digits = 3 - round(math.log10(high - low or 1))
    return float(min(max(round(low + share * (high - low), digits), low), high))
