"""Finds wrongly wired motors, from the turn that the gyro reads and the one that the wheels would make."""

import numpy as np

from fieldbots_core.estimation.faults import FaultScores, Hypothesis, rewirings
from rover_control._steering import Steering
from rover_control.vehicle import Vehicle

_PROOF, _CREDIT, _USUAL = 0.5, 0.25, 0.01
"""In the rims' speed at the rover's reach, for each weighing."""
_GRIPS, _SKID_GRIPS = (1.0, 0.85, 0.7), (2.0, 1.0, 0.5, 0.1)
"""The shares of that turn which a sound rover may make on level ground."""
_FIGHT = 4.0
"""How much of the turn is lost when the wheels pull against each other."""


class Wiring:
    """A motor's encoder is taken to share its plug, so that each joint seems to follow its command."""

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
        if steered:
            cases.append((Hypothesis("the left and right steering motors are swapped"), same, mirror))
        for fault, part in rewirings([drive.joint for drive in vehicle.steering]):
            cases.append((fault, same, same[:, steered] @ part @ same[steered]))
        faults, *matrices = zip(*cases, strict=True)
        self._speeds, self._angles = (
            np.array(each) * np.outer(s, s) for each, s in zip(matrices, signs, strict=True)
        )
        self._grips = np.array(_SKID_GRIPS if steering.skids else _GRIPS)
        arms = (places - places.mean(axis=0)) @ (1, 1j) / steering.reach
        self._arms, self._lever, self._reach = arms, arms.conj() / np.vdot(arms, arms).real, steering.reach
        self.fault = ""
        self._scores = FaultScores([fault for fault in faults for _ in self._grips], _PROOF, _CREDIT)

    def weigh(self, speeds: list[float], angles: list[float], wz: float) -> None:
        """Take the rims' speeds, the steering angles and the rate of turn, on level ground."""
        fastest = max(map(abs, speeds))
        wheels = self._speeds @ speeds * np.exp(1j * (self._angles @ angles)) / fastest
        turns = (wheels @ self._lever).imag
        scrub = (wheels - 1j * turns[:, None] * self._arms).std(axis=1)
        predicted = turns * (1 + _FIGHT * scrub[0]) / (1 + _FIGHT * scrub)
        self._scores.weigh(
            np.outer(predicted, self._grips).reshape(-1, 1), np.array([wz * self._reach / fastest]), _USUAL
        )
        if verdict := self._scores.verdict():
            self.fault = f"it does not move as commanded: unless the soil is very loose, {verdict.fault}"
        elif self._scores.acquitted:
            self.fault = ""
