"""Turns what encoder drivers publish into increments, through repeats, wraps, overflows and restarts."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.records import JointState

_SHORTEST_GAP_S, _LONGEST_GAP_S = 1e-4, 1.0
_JITTER_S = 0.05
_LONGEST_REPEAT_S = 0.25
"""Moving wheels that read the same for longer than this have stopped."""
_STEADY_S = 0.1
"""Over a longer gap than this, a wheel's last speed says little about its turn."""
_OUTRUN = 1.5
"""A wheel that is further from its expected angle than this many times top speed explains has jumped."""
_RESET_RAD = 0.05
_TURN_RAD = math.tau + 1e-6


class Repeats:
    """A driver that reads slowly publishes its last reading again, under a new stamp."""

    def __init__(self) -> None:
        self._positions: list[float] = []
        self._read_s = -math.inf

    def age_s(self, joints: JointState) -> float:
        """How long before its stamp this reading was really made: 0 unless it repeats that of moving joints.

        Skip a repeat, or carry it on at its speeds for this long.
        """
        if (positions := joints.position.tolist()) != self._positions:
            self._positions, self._read_s = positions, joints.stamp_s
        age_s = joints.stamp_s - self._read_s
        return age_s if 0 < age_s < _LONGEST_REPEAT_S and joints.velocity.any() else 0.0


class Encoders:
    """For wheels and tracks, whose angles count only by their change.

    Attributes:
        turns: Each wheel's turn in rad between the last two readings that counted.
        doubt_rad: How wrong those turns may be, where one had to be guessed.
    """

    def __init__(self, top_radps: float, wraps_rad: Sequence[float | None]) -> None:
        """`wraps_rad` has, for each wheel, the angle at which its counter overflows, if that is known."""
        self._fastest_radps, self._wraps = _OUTRUN * top_radps, wraps_rad
        self._unmistakable_rad = min([math.tau, *filter(None, self._wraps)]) / 2
        self._angles: list[float] = []
        self._speeds = [0.0] * len(wraps_rad)
        self._owed: list[float] = []
        self._stamp_s: float | None = None
        self.turns, self.doubt_rad = np.zeros(len(wraps_rad)), 0.0

    def take(self, readings: list[JointState]) -> float:
        """`read` for the newest of `readings`, if there are any."""
        return (
            self.read(readings[-1].position, readings[-1].stamp_s, readings[-1].velocity) if readings else 0.0
        )

    def read(self, positions: Array, stamp_s: float, velocities: Array | None = None) -> float:
        """Returns the time that `turns` covers. Positions or velocities that the driver lacks are NaN.

        It is 0 if the reading adds nothing: the first, a repeat, or the first after a restart.
        """
        angles = positions.tolist()
        reported = [math.nan] * len(angles) if velocities is None else velocities.tolist()
        if self._stamp_s is None:
            self._angles, self._stamp_s = angles, stamp_s
            return 0.0
        gap_s = min(max(stamp_s - self._stamp_s, _SHORTEST_GAP_S), _LONGEST_GAP_S)
        has_speeds = 0 < math.hypot(*reported) <= self._fastest_radps * len(reported)
        turns: list[float] | None
        # Drivers that measure only speed send no angles, or leave them at zero.
        if math.isnan(sum(angles) + sum(self._angles)) or (has_speeds and not any(angles + self._angles)):
            turns = self._integrate(reported, gap_s)
        elif angles == self._angles and any(self._speeds) and gap_s < _LONGEST_REPEAT_S:
            return 0.0
        else:
            turns = self._subtract(angles, reported if has_speeds else self._speeds, gap_s)
        self._angles, self._stamp_s = angles, stamp_s
        if turns is None:
            return 0.0
        self.turns = np.array(turns)
        return gap_s

    def _integrate(self, reported: list[float], gap_s: float) -> list[float]:
        last, self._speeds = self._speeds, [0.0 if math.isnan(speed) else speed for speed in reported]
        self.doubt_rad = math.dist(last, self._speeds) * gap_s / 4
        return [(before + now) * gap_s / 2 for before, now in zip(last, self._speeds, strict=True)]

    def _subtract(self, angles: list[float], speeds: list[float], gap_s: float) -> list[float] | None:
        """None if every counter has jumped, as at a restart. That turn is then guessed, and owed."""
        ends = speeds if gap_s > _STEADY_S else self._speeds
        reset = (
            gap_s > _LONGEST_REPEAT_S and math.hypot(*angles) < _RESET_RAD < math.hypot(*self._angles) / 10
        )
        most = 0.0 if reset else self._fastest_radps * (gap_s + _JITTER_S)
        turns: list[float] = list(map(operator.sub, angles, self._angles))
        guesses = [(start + end) * gap_s / 2 for start, end in zip(self._speeds, ends, strict=True)]
        as_expected = math.dist(turns, guesses) < min(most, self._unmistakable_rad)
        guessed = [] if as_expected else self._mend(turns, guesses, angles, most)
        if len(guessed) == len(turns):
            self._owed = turns
            return None
        kept_s = _STEADY_S if any(self._speeds) else 0.0  # One interval's timing is too coarse for a speed.
        self._speeds = [
            turn and (speed * kept_s + turn) / (kept_s + gap_s)
            for speed, turn in zip(self._speeds, turns, strict=True)
        ]
        self.doubt_rad = max(map(abs, [0.0, *guessed, *self._owed])) / 2
        if self._owed:
            turns, self._owed = np.add(turns, self._owed).tolist(), []
        return turns

    def _mend(
        self, turns: list[float], guesses: list[float], angles: list[float], most: float
    ) -> list[float]:
        """Unwrap `turns`, and replace each that is still `most` from its guess. Returns the replacements."""
        guessed = []
        for index, (guess, last, wrap) in enumerate(zip(guesses, self._angles, self._wraps, strict=True)):
            turn = turns[index]
            # Angles within one turn either side of zero may be wrapping, at pi or at 2 pi.
            if turn and (wrap := math.tau if abs(angles[index]) <= _TURN_RAD >= abs(last) else wrap):
                turn -= wrap * round((turn - guess) / wrap)
            if abs(turn - guess) > most:
                turn = guess
                guessed.append(guess)
            turns[index] = turn
        return guessed
