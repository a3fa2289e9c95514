"""Finds wrong wiring while a robot moves, by scoring hypotheses of what its sensors would read.

A hypothesis gains the amount by which it explains a reading better than a sound robot does, and loses that by
which it explains it worse: a cumulative sum test. Motion that does not tell two apart changes neither.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel

_MARGIN = 3.0
"""A hypothesis gains only while its squared miss is this many times less than the sound robot's."""
_AS_LIKELY, _MOST_NAMED = 0.8, 3


class Hypothesis(NamedTuple):
    """Attributes:
    fault: In plain words, or empty for a sound robot. Variants, such as for several delays, share theirs.
    may_be_held: A sound robot that something holds or pushes would read the same.
    handicap: How many times the usual proof it needs. Two faults at once should need more than one.
    """

    fault: str
    may_be_held: bool = False
    handicap: float = 1.0


def rewirings(names: Sequence[str], reversed_pairs: bool = False) -> Iterator[tuple[Hypothesis, Array]]:
    """Each simple mistake, and the matrix that it applies to the actuators' commands or readings."""
    same = np.eye(len(names))
    for name, row in zip(names, same, strict=True):
        yield Hypothesis(f"{name} is reversed"), same - 2 * np.diag(row)
    for first, second in combinations(range(len(names)), 2):
        both, apart = f"{names[first]} and {names[second]} are", same[first] - same[second]
        yield Hypothesis(f"{both} swapped"), same - np.outer(apart, apart)
        if reversed_pairs:
            yield Hypothesis(f"{both} reversed", handicap=1.25), same - 2 * np.diag(np.abs(apart))


@kernel
def _squared(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += (first[i] - second[i]) ** 2
    return total


@kernel
def _weigh(scores: Array, sound: int, predicted: Array, read: Array, usual: float, credit: float) -> float:
    most = 0.0
    for i in range(sound, len(scores)):
        gain, miss = math.inf, _squared(predicted[i], read)
        for j in range(sound):
            stake = math.sqrt(_squared(predicted[i], predicted[j]))
            lead = (_squared(predicted[j], read) - _MARGIN * miss) / (stake + 1e-12)
            gain = min(gain, stake, max(lead, -stake))
        gain -= min(max(gain, -usual), usual)
        scores[i], most = max(scores[i] + gain, -credit), max(most, gain)
    return most


class FaultScores:
    """The sound hypotheses come first. A fault must beat all of them.

    `proof`, `credit` and the readings share one unit: scale each reading by what it means, or by its noise.

    Attributes:
        gain: The most that any fault gained from the last reading.
    """

    def __init__(self, hypotheses: Sequence[Hypothesis], proof: float, credit: float) -> None:
        """`proof` is the score that convicts. `credit` is the most that sound motion counts against one."""
        self._hypotheses, self._proof, self._credit = hypotheses, proof, credit
        self._sound = sum(not each.fault for each in hypotheses)
        self._handicaps = np.array([each.handicap for each in hypotheses])
        self._scores, self.gain = np.zeros(len(hypotheses)), 0.0
        self.weigh(np.zeros((len(hypotheses), 1)), np.zeros(1))  # Compiles.

    def weigh(self, predicted: Array, read: Array, usual: float = 0.0) -> None:
        """`predicted` has a row for each hypothesis. Up to `usual`, a gain or loss is ordinary error."""
        predicted, read = np.ascontiguousarray(predicted), np.ascontiguousarray(read)
        self.gain = _weigh(self._scores, self._sound, predicted, read, usual, self._credit)

    def verdict(self) -> Hypothesis | None:
        """The fault that is proven, joined with those that are as likely. It must then be proven again."""
        scores = self._scores / self._handicaps
        if (best := scores.max()) < self._proof:
            return None
        likely = [self._hypotheses[i] for i in np.argsort(-scores) if scores[i] > _AS_LIKELY * best]
        names = list(dict.fromkeys(each.fault for each in likely))[:_MOST_NAMED]
        np.minimum(self._scores, self._proof / 2, out=self._scores)
        return Hypothesis(", or ".join(names), any(h.may_be_held for h in likely if h.fault in names))

    @property
    def suspect(self) -> str:
        """The fault that leads, proven or not, or empty."""
        return self.leader[0].fault

    @property
    def leader(self) -> tuple[Hypothesis, float]:
        """The same hypothesis, and its score."""
        scores = self._scores / self._handicaps
        return self._hypotheses[int(scores.argmax())], float(scores.max())

    @property
    def acquitted(self) -> bool:
        """Whether the readings speak against every fault."""
        return bool(self._scores.max() <= 0)

    def forget(self) -> None:
        np.minimum(self._scores, 0.0, out=self._scores)
