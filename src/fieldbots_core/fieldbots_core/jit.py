"""Numba kernels, cached on disk, with one line to the user when a run has to compile them."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


class _Announcer(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            print("fieldbots: compiling kernels, on this first run only", file=sys.stderr, flush=True)

    def on_end(self, _: object) -> None:
        """Numba requires both halves of a listener."""


event.register("numba:compile", _Announcer())


def kernel(function: F) -> F:
    """Compile on first call. The cache notices edits to the kernel's own file only, not to its callees'."""
    return numba.njit(cache=True, error_model="numpy")(function)
