"""Finds wrongly wired motors, from the turn that the gyro reads and the one that the wheels would make."""

import cmath
import math
from operator import mul

import numpy as np

from fieldbots_core.estimation.faults import FaultScores, Hypothesis, rewirings
from rover_control._steering import Steering
from rover_control.vehicle import Vehicle

_WINDOW_REACHES = 0.1
"""The turn is weighed each time that the fastest rim has gone so far."""
_PROOF, _CREDIT, _USUAL, _AS_ASKED = 0.3, 0.1, 0.01, 0.05
"""In the turn at the rover's reach over that travel, summed over the windows."""
_GRIP, _GRIP_LOST, _LEAST_GRIP = 1.0, 1.1, 0.15
"""The least share of its turn that a sound rover makes: with no slip, less for a unit of slip, and ever."""
_SWERVE = 0.2
"""How far a slope may turn it besides, for the sine of its angle. Slip turns a skid rover as far, since
its two sides do not slip alike."""
_RARER = 1.1
"""One gyro cannot tell all faults apart, so those of a whole side are named first."""
_FIGHT = 4.0
"""How much of the turn is lost when the wheels pull against each other."""


class Wiring:
    """A motor's encoder is taken to share its plug, so that each joint seems to follow its command.

    Attributes:
        fault: What has been proved, or empty. Whoever acts on it clears it.
    """

    def __init__(self, vehicle: Vehicle, steering: Steering) -> None:
        wheels, places = vehicle.wheels, np.array(steering.places)
        same, steered = np.eye(len(wheels)), [i for i, wheel in enumerate(wheels) if wheel.steering]
        # Plugged into the other side, a motor also takes on that side's sign.
        mirror = same[[np.hypot(*(places - (x, -y)).T).argmin() for x, y in places]]
        signs = np.array([(w.drive.sign, w.steering.sign if w.steering else 1.0) for w in wheels]).T
        cases = [
            (Hypothesis(""), same, same),
            (Hypothesis("the left and right wheels are swapped"), mirror, same),
        ]
        for side, sign in (("left", 1), ("right", -1)):
            reverse = np.diag(np.where(sign * places[:, 1] > 0, -1.0, 1.0))
            cases.append((Hypothesis(f"the {side} wheels are reversed"), reverse, same))
        for wheel, row in zip(wheels, same, strict=True):
            cases.append(
                (Hypothesis(f"{wheel.drive.joint} is reversed", False, _RARER), same - 2 * np.diag(row), same)
            )
        if steered:
            cases.append((Hypothesis("the left and right steering motors are swapped"), same, mirror))
            cases.append((Hypothesis("all the steering is reversed"), same, -same))
        for fault, part in rewirings([drive.joint for drive in vehicle.steering]):
            cases.append((fault._replace(handicap=_RARER), same, same[:, steered] @ part @ same[steered]))
        faults, *matrices = zip(*cases, strict=True)
        self._speeds, self._angles = (
            np.array(each) * np.outer(s, s) for each, s in zip(matrices, signs, strict=True)
        )
        self._skids = steering.skids
        arms = (places - places.mean(axis=0)) @ (1, 1j) / steering.reach
        self._arms, self._lever, self._reach = arms, arms.conj() / np.vdot(arms, arms).real, steering.reach
        self._levers: list[complex] = self._lever.tolist()
        self._scores, self.fault = FaultScores(faults, _PROOF, _CREDIT), ""
        self._travel_m = self._turned = 0.0
        self._steps: list[tuple[list[float], list[float], float]] = []

    @property
    def doubted(self) -> bool:
        """Whether some fault is likely, though not yet proved."""
        return self._scores.leader[1] > _PROOF / 2

    def watch(
        self, speeds: list[float], angles: list[float], wz: float, dt_s: float, slip: float, slope: float
    ) -> None:
        """Take the rims' speeds, the steering angles and the rate of turn. An unknown `slip` is 1."""
        self._travel_m += max(map(abs, speeds)) * dt_s
        self._turned += wz * dt_s
        self._steps.append((speeds, angles, dt_s))
        if self._travel_m < _WINDOW_REACHES * self._reach:
            return
        steps, travel_m, read = self._steps, self._travel_m, self._turned * self._reach / self._travel_m
        self._travel_m, self._turned, self._steps = 0.0, 0.0, []
        asked = sum(map(mul, map(cmath.rect, speeds, angles), self._levers)).imag / max(map(abs, speeds))
        if abs(read - asked) < _AS_ASKED and self._scores.acquitted:
            return
        rims, turned, spans = map(np.array, zip(*steps, strict=True))
        wheels = (self._speeds @ rims.T * np.exp(1j * (self._angles @ turned.T))) @ spans / travel_m
        turns = (wheels @ self._lever).imag
        scrub = (wheels - 1j * turns[:, None] * self._arms).std(axis=1)
        # Each case may make any share of its turn between two bounds, and is judged by the nearest.
        least = 0.0 if self._skids else max(_GRIP - _GRIP_LOST * slip, _LEAST_GRIP)
        most = np.minimum(1.1, 1.1 * (1 + _FIGHT * scrub[0]) / (1 + _FIGHT * scrub))
        ends, swerve = turns * (most * least / 1.1, most), _SWERVE * (math.sin(slope) + self._skids * slip)
        nearest = np.clip(read, ends.min(axis=0) - swerve, ends.max(axis=0) + swerve)
        self._scores.weigh(nearest[:, None], np.array([read]), _USUAL)
        if verdict := self._scores.verdict():
            self.fault = verdict.fault
