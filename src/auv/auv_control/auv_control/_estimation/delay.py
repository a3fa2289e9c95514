"""Measures how late an actuator is, from how well each possible delay explains the motion.

A delay is no state of the filter, because any jolt would drag it along, and a wrong one unsettles the loop.
"""

import math

import numpy as np

from fieldbots_core.geometry import Array

DELAYS_S: Array = np.linspace(0.0, 0.6, 31)
_USUAL_S = 0.1
_MEMORY_S = 20.0
_CONVINCING = 6.0
"""The log of the likelihood ratio at which another delay is adopted."""
_LEAST_SAMPLES, _MUCH_LONGER = 4, 5


class Delay:
    """A least-squares fit for each of `DELAYS_S`, with a gain and a noise of its own on each axis.

    Attributes:
        seconds: A usual one, until the motion shows another. It is never less than the stated one.
        known: Whether the motion has ruled out one that is much longer.
    """

    def __init__(self, stated_s: float, resolution: Array) -> None:
        """`resolution` is the response on each axis that is too small to tell anything."""
        self.known = False
        self.seconds = max(stated_s, _USUAL_S)
        self._least = round(stated_s / DELAYS_S[1])
        self._floor = resolution**2
        self._seen, self._samples = np.zeros(len(resolution)), 0.0
        self._agreed, self._expected = np.zeros((2, len(DELAYS_S), len(resolution)))

    def update(self, seen: Array, expected: Array, since_s: float) -> None:
        """`expected` has a row for each delay: the response that would have been `seen` with it."""
        keep = math.exp(-since_s / _MEMORY_S)
        self._samples = keep * self._samples + 1
        self._seen = keep * self._seen + seen * seen
        self._agreed = keep * self._agreed + seen * expected
        self._expected = keep * self._expected + expected * expected
        floor = self._samples * self._floor
        explained = np.maximum(self._agreed, 0.0) ** 2 / (self._expected + floor)
        misfit = np.log(self._seen - explained + floor).sum(axis=1)
        best, held = self._least + int(misfit[self._least :].argmin()), round(self.seconds / DELAYS_S[1])
        evidence = (self._samples - _LEAST_SAMPLES) / 2 * (misfit - misfit[best])
        if evidence[held] > _CONVINCING:
            self.seconds = float(DELAYS_S[best])
        self.known |= bool(evidence[min(best + _MUCH_LONGER, len(DELAYS_S) - 1) :].min() > _CONVINCING)
