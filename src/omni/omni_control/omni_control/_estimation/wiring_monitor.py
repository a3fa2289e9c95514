"""Finds dead encoders, wrong wiring, mirrored rollers and a gyro of the wrong scale while the robot drives.

Each fault is a hypothesis of what some sensors would read, given others. Scores are in metres of travel.
"""

import math
from collections import deque

import numpy as np

from fieldbots_core.estimation.faults import FaultScores, Hypothesis, rewirings
from fieldbots_core.geometry import Array
from omni_control.base import Base, Wheel

_PROOF_M, _SUSPICION_M, _NOTABLE_M = 0.2, 0.08, 0.003
_USUAL_DRIFT = 0.1
"""In rad a metre. A sound robot that holds its heading has wheels which say that it turns by up to this."""
_ENCODER_CREDIT_M, _MOTION_CREDIT_M = 0.05, 0.3
"""The most that sound driving counts against a hypothesis. Motion has more, since walls may hold the body."""
_TURN_ARM_M = 1.0
"""A wrong turn counts as the error that it makes after this distance."""
_SILENT_M, _SILENT_S = 0.3, 0.6
_SPAN = 8
"""The accelerometer's sum over this many windows is compared with that over the ones before, which cancels
its bias and any steady slope."""
_STEADY_RADPS, _LEVEL_RADPS = 0.8, 0.1
"""While the body turns or tilts faster than this, the accelerometer does not show its change of speed."""
_LEAST_GRAVITY_MPS2 = 5.0
_GYRO_SCALES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.6, 2, 4, 8, 16, math.degrees(1))
"""The ranges of a MEMS gyro differ by powers of two."""
_WRONG_SCALE = "the gyro's scale is wrong"
_SILENT = Hypothesis("no encoder counts: they are dead, or the motors are off")
_Entries = list[tuple[Hypothesis, Array]]


def _encoder_faults(wheels: tuple[Wheel, ...], by_twist: bool) -> _Entries:
    """From the rims' travel that the motors should make to that which is read."""
    same, rows = np.eye(len(wheels)), np.array([wheel.row for wheel in wheels])
    entries = [(Hypothesis(""), same)]
    for wheel, row in zip(wheels, same, strict=True):
        entries.append(
            (Hypothesis(f"the encoder of {wheel.name} is dead, or its motor is"), same - np.diag(row))
        )
    for wrong, matrix in rewirings([wheel.name for wheel in wheels]):
        entries.append((Hypothesis(f"{wrong.fault} at the motor or the encoder"), matrix))
    if not by_twist:
        return entries
    solver = np.linalg.pinv(rows)
    for axis, row in zip(("vx", "vy", "wz"), np.eye(3), strict=True):
        for state, factor in (("missing", 1), ("reversed", 2)):
            fault = Hypothesis(f"{axis} is {state} in the driver's reading")
            entries.append((fault, rows * (1 - factor * row) @ solver))
    return [(fault, rows @ solver @ matrix) for fault, matrix in entries]


def _motion_faults(wheels: tuple[Wheel, ...], measuring: tuple[Wheel, ...]) -> _Entries:
    """From the drive wheels' travel to that of the measuring wheels, the gyro, and the body along x and y."""
    rows = np.array([wheel.row for wheel in wheels])
    solver = np.linalg.pinv(rows)
    witnesses = np.array([*(wheel.row for wheel in measuring), (0, 0, _TURN_ARM_M), (1, 0, 0), (0, 1, 0)])
    entries = [(Hypothesis(""), witnesses @ solver)]
    for wrong, matrix in rewirings([wheel.name for wheel in wheels]):
        # Wheels that fight each other cancel one motion and leave the others, just as a wall does.
        motion = solver @ matrix @ rows
        like_a_wall = np.allclose(motion @ motion, motion, atol=0.1)
        entries.append((Hypothesis(wrong.fault, like_a_wall), witnesses @ solver @ matrix))
    if any(wheel.roller_deg for wheel in wheels):
        mirrored = np.array([wheel.changed(roller_deg=-wheel.roller_deg).row for wheel in wheels])
        fault = "the rollers are mirrored: each mecanum wheel is of the wrong hand"
        entries.append((Hypothesis(fault), witnesses @ np.linalg.pinv(mirrored, rcond=0.02)))
    names = [*(f"the encoder of {wheel.name}" for wheel in measuring), "the gyro"]
    scalings = [
        (i, f"{n} is {s}", k) for i, n in enumerate(names) for s, k in (("dead", 0), ("reversed", -1))
    ]
    for index, fault, factor in scalings + [(len(measuring), _WRONG_SCALE, scale) for scale in _GYRO_SCALES]:
        matrix = witnesses @ solver
        matrix[index] *= factor
        entries.append((Hypothesis(fault, 0 <= factor < 1), matrix))
    return entries


def _scored(entries: _Entries, credit_m: float) -> tuple[FaultScores, Array]:
    return FaultScores([fault for fault, _ in entries], _PROOF_M, credit_m), np.array([m for _, m in entries])


class WiringMonitor:
    """`measuring` are the measuring wheels to consult. With `motion` false, only encoders are judged."""

    def __init__(
        self, base: Base, measuring: tuple[Wheel, ...], motion: bool, by_twist: bool = False
    ) -> None:
        self._count, self._imu_to_body, self._judges_motion = len(base.wheels), base.imu_to_body, motion
        self._radii = np.array([wheel.diameter_m / 2 for wheel in base.wheels + measuring])
        self._encoders, self._to_rims = _scored(_encoder_faults(base.wheels, by_twist), _ENCODER_CREDIT_M)
        self._motion, self._to_witnesses = _scored(_motion_faults(base.wheels, measuring), _MOTION_CREDIT_M)
        self._history: deque[list[float]] = deque(maxlen=2 * _SPAN + 1)
        self._felt: list[list[float]] = []
        self.forget()

    def forget(self) -> None:
        self._silent_m = self._silent_s = 0.0
        self._agreed = self._turned = 0.0
        self._encoders.forget()
        self._motion.forget()

    def mended(self, fault: Hypothesis) -> bool:
        """Whether the readings are sound again, after a fault that left the pose intact."""
        # Measuring wheels keep the pose while the others spin.
        harmless = fault is _SILENT or (fault.may_be_held and len(self._radii) > self._count)
        return harmless and not self._silent_m and self._motion.acquitted

    @property
    def suspicion(self) -> str:
        """A fault that would have spoilt the pose and is likely, though not yet proven; or empty."""
        suspect, score = self._motion.leader
        return f"perhaps {self._explained(suspect).fault}" if score > _SUSPICION_M else ""

    def feel(self, angular_velocity: Array, acceleration: Array) -> None:
        """An IMU's reading, in its own axes."""
        self._felt.append(angular_velocity.tolist() + acceleration.tolist())

    def judge(
        self, turns_rad: Array, expected_rad: Array, span_s: float, touching: bool
    ) -> Hypothesis | None:
        """Take the wheels' turns over about 0.1 s, and those that the motors should have made.

        While `touching` a wall on purpose, the body's motion is not judged.
        """
        rims, felt, self._felt = turns_rad * self._radii, self._felt, []
        fault = self._judge_encoders(expected_rad * self._radii[: self._count], rims[: self._count], span_s)
        # Faulty encoders contradict every other sensor too, which must not be blamed for it.
        if fault or touching or not self._judges_motion or self._encoders.gain > _NOTABLE_M:
            return fault
        self._weigh_motion(rims, felt, span_s)
        return (fault := self._motion.verdict()) and self._explained(fault)

    def _explained(self, fault: Hypothesis) -> Hypothesis:
        if _WRONG_SCALE not in fault.fault:
            return fault
        ratio = self._agreed / (self._turned + 1e-12)
        cause = "it is in deg/s, not rad/s" if ratio > 30 else "its driver assumes another range"
        words = (
            f"{_WRONG_SCALE} (it reads {ratio:.2g} times the wheels' turn: perhaps {cause}; see gyro_scale)"
        )
        return fault._replace(fault=fault.fault.replace(_WRONG_SCALE, words))

    def _judge_encoders(self, expected: Array, rims: Array, span_s: float) -> Hypothesis | None:
        if not rims.any():
            if (travel_m := float(np.abs(expected).max())) > 1e-4:
                self._silent_m, self._silent_s = self._silent_m + travel_m, self._silent_s + span_s
            return _SILENT if self._silent_m > _SILENT_M and self._silent_s > _SILENT_S else None
        self._silent_m = self._silent_s = 0.0
        # Load and lag scale all wheels together, so only their proportions are compared.
        predicted = self._to_rims.dot(expected)
        scales = predicted.dot(rims) / (np.square(predicted).sum(axis=1) + 1e-12)
        self._encoders.weigh(predicted * np.minimum(np.maximum(scales, 0.0), 1.5)[:, None], rims)
        return self._encoders.verdict()

    def _weigh_motion(self, rims: Array, felt: list[list[float]], span_s: float) -> None:
        drive, read = rims[: self._count], rims[self._count :]
        predicted = self._to_witnesses.dot(drive)
        if felt:
            mean = [sum(each) / len(felt) for each in zip(*felt, strict=True)]
            rates, force = (self._imu_to_body.dot(part).tolist() for part in (mean[:3], mean[3:]))
            by_gyro, by_wheels = rates[2] * span_s * _TURN_ARM_M, predicted.item(0, len(read))
            read = np.array((*read.tolist(), by_gyro))
            self._agreed, self._turned = (
                0.99 * self._agreed + by_wheels * by_gyro,
                0.99 * self._turned + by_wheels**2,
            )
            if force[2] > _LEAST_GRAVITY_MPS2 and len(rims) == len(drive):
                self._history.append(
                    [span_s, *rates, force[0] * span_s, force[1] * span_s, *(drive / span_s).tolist()]
                )
                self._weigh_acceleration(span_s)
        usual_m = _USUAL_DRIFT * _TURN_ARM_M * max(map(abs, drive.tolist()))
        self._motion.weigh(predicted[:, : len(read)], read, usual_m)

    def _weigh_acceleration(self, span_s: float) -> None:
        """The change of velocity over the later half of the history, less that over the earlier half."""
        if len(self._history) < 4:
            return
        rows = np.array(self._history)
        spans, rates, impulses, speeds = rows[1:, 0], rows[1:, 1:4], rows[1:, 4:6], rows[:, 6:]
        if np.abs(rates[:, 2]).max() > _STEADY_RADPS or np.ptp(rates[:, :2], axis=0).max() > _LEVEL_RADPS:
            return
        middle, weights = len(spans) // 2, np.full(len(spans), span_s)
        weights[:middle] *= -spans[middle:].sum() / spans[:middle].sum()
        to_velocity = self._to_witnesses[:, -2:]
        swerve = to_velocity.dot(weights * spans * rates[:, 2] @ speeds[1:])[:, ::-1] * (-1, 1)
        self._motion.weigh(to_velocity.dot(weights @ (speeds[1:] - speeds[:-1])) + swerve, weights @ impulses)
