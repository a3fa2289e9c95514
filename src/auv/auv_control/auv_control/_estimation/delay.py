"""Measures how late an actuator is, from how well each possible delay explains the motion.

A delay is no state of the filter, because any jolt would drag it along, and a wrong one unsettles the loop.
"""

import math

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel

DELAYS_S: Array = np.linspace(0.0, 0.6, 31)
_MEMORY_S = 20.0
_CONVINCING = 6.0
"""The log of the likelihood ratio at which another delay is adopted."""
_LEAST_SAMPLES, _MUCH_LONGER = 4, 5


@kernel
def _misfit(sums: Array, seen: Array, expected: Array, keep: float, floor: Array) -> Array:
    """Adds to the fading `sums` of products. Returns the log of what each delay leaves unexplained."""
    misfit = np.zeros(len(expected))
    for row in range(len(expected)):
        for axis in range(len(seen)):
            own, read, due = sums[row, axis], seen[axis], expected[row, axis]
            own[0], own[1], own[2] = (
                keep * own[0] + read**2,
                keep * own[1] + read * due,
                keep * own[2] + due**2,
            )
            misfit[row] += math.log(own[0] - max(own[1], 0.0) ** 2 / (own[2] + floor[axis]) + floor[axis])
    return misfit


class Delay:
    """A least-squares fit for each of `DELAYS_S`, with a gain and a noise of its own on each axis.

    Attributes:
        seconds: A usual one, until the motion shows another. It is never less than the stated one.
        known: Whether the motion has ruled out one that is much longer.
    """

    def __init__(self, stated_s: float, resolution: Array, usual_s: float = 0.1) -> None:
        """`resolution` is the response on each axis that is too small to tell anything."""
        self.known = False
        self.seconds = max(stated_s, usual_s)
        self._least = round(stated_s / DELAYS_S[1])
        self._floor = resolution**2
        self._sums, self._samples = np.zeros((len(DELAYS_S), len(resolution), 3)), 0.0
        _misfit(self._sums, 0 * resolution, self._sums[:, :, 0].copy(), 1.0, self._floor)  # Compiles.

    def update(self, seen: Array, expected: Array, since_s: float) -> None:
        """`expected` has a row for each delay: the response that would have been `seen` with it."""
        keep = math.exp(-since_s / _MEMORY_S)
        self._samples = keep * self._samples + 1
        misfit = _misfit(self._sums, seen, np.ascontiguousarray(expected), keep, self._samples * self._floor)
        misfit = misfit.round(9)  # Delays that reach back to before the first command must tie exactly.
        best, held = self._least + int(misfit[self._least :].argmin()), round(self.seconds / DELAYS_S[1])
        evidence = (self._samples - _LEAST_SAMPLES) / 2 * (misfit - misfit[best])
        if evidence[held] > _CONVINCING:
            self.seconds = float(DELAYS_S[best])
        self.known |= bool(evidence[min(best + _MUCH_LONGER, len(DELAYS_S) - 1) :].min() > _CONVINCING)
