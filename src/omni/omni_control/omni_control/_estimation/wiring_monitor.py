"""Finds dead encoders, swapped or reversed wheels and mirrored rollers while the robot drives.

Each fault is a hypothesis of what some sensors would read, given others. One gains the metres by which it
explains the readings better than a sound robot does, and loses those by which it explains them worse.
"""

from collections import deque
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from omni_control._plane import Triple
from omni_control._topics import FEEDBACK_AUTHORITY
from omni_control.base import Base, Wheel

_WINDOW_S = 0.1
_MOTOR_LAG_S = 0.12
_PROOF_M, _NOTABLE_M = 0.2, 0.003
_USUAL_DRIFT = 0.1
"""In rad a metre. A sound robot that holds its heading has wheels which say that it turns by up to this."""
_ENCODER_CREDIT_M, _MOTION_CREDIT_M = 0.05, 0.3
"""The most that sound driving counts against a hypothesis. Motion has more, since walls may hold the body."""
_MARGIN = 3.0
"""A hypothesis gains only while its squared miss is this many times less than the sound robot's."""
_TURN_ARM_M = 1.0
"""A wrong turn counts as the error that it makes after this distance."""
_SILENT_M, _SILENT_S = 0.3, 0.6
_SPAN = 8
"""The accelerometer's sum over this many windows is compared with that over the ones before, which cancels
its bias and any steady slope."""
_STEADY_RADPS, _LEVEL_RADPS = 0.8, 0.1
"""While the body turns or tilts faster than this, the accelerometer does not show its change of speed."""
_LEAST_GRAVITY_MPS2 = 5.0


class Finding(NamedTuple):
    """Attributes:
    may_be_held: A sound robot that something holds back would read the same.
    mends_itself: If the readings become sound again, the pose can be trusted.
    """

    fault: str
    may_be_held: bool = False
    mends_itself: bool = False


class _Contest:
    """Hypotheses, each a matrix from what is given to what is read. The first is the sound robot."""

    def __init__(self, entries: list[tuple[Finding, Array]], credit_m: float) -> None:
        self._findings = [finding for finding, _ in entries]
        self.matrices = np.array([matrix for _, matrix in entries])
        self._scores, self._credit_m = np.zeros(len(entries)), credit_m
        self.gaining = False

    def weigh(self, predicted: Array, read: Array, usual_m: float = 0.0) -> None:
        """A gain of up to `usual_m` is put down to ordinary errors."""
        misses = np.square(predicted - read).sum(axis=1)
        stakes = np.sqrt(np.square(predicted - predicted[0]).sum(axis=1))
        gains = np.minimum(np.maximum((misses[0] - _MARGIN * misses) / (stakes + 1e-12), -stakes), stakes)
        gains -= np.minimum(np.maximum(gains, 0.0), usual_m)
        self._scores, self.gaining = (
            np.maximum(self._scores + gains, -self._credit_m),
            gains.max() > _NOTABLE_M,
        )

    def verdict(self) -> Finding | None:
        if (best := self._scores.max()) < _PROOF_M:
            return None
        likely = [self._findings[i] for i in np.argsort(-self._scores)[:3] if self._scores[i] > 0.8 * best]
        self._scores = np.minimum(self._scores, _PROOF_M / 2)
        return Finding(
            ", or ".join(dict.fromkeys(f.fault for f in likely)), any(f.may_be_held for f in likely)
        )

    def forget(self) -> None:
        self._scores = np.minimum(self._scores, 0.0)

    @property
    def acquitted(self) -> bool:
        return bool(self._scores.max() <= 0)


def _rewirings(wheels: tuple[Wheel, ...]) -> Iterator[tuple[str, Array]]:
    """Each simple mistake, and the matrix that it applies to the wheels' turns."""
    for index, wheel in enumerate(wheels):
        matrix = np.eye(len(wheels))
        matrix[index, index] = -1
        yield f"{wheel.name} is reversed", matrix
    for first, second in combinations(range(len(wheels)), 2):
        matrix = np.eye(len(wheels))
        matrix[[first, second]] = matrix[[second, first]]
        yield f"{wheels[first].name} and {wheels[second].name} are swapped", matrix


def _encoder_contest(wheels: tuple[Wheel, ...]) -> _Contest:
    """From the turns asked of the motors to those that the encoders count, with the largest appended."""
    same = np.eye(len(wheels))
    entries = [(Finding(""), same)]
    entries += [
        (Finding(f"the encoder of {wheel.name} is dead, or its motor is"), same - np.diag(row))
        for wheel, row in zip(wheels, same, strict=True)
    ]
    entries += [(Finding(f"{fault} at the motor or the encoder"), m) for fault, m in _rewirings(wheels)]
    # The speed loops of two wheels that hear each other's encoder push them apart as far as they may.
    loops = [(finding, np.column_stack((matrix, np.zeros(len(wheels))))) for finding, matrix in entries]
    for finding, matrix in entries[1 + 2 * len(wheels) :]:
        first, second = np.flatnonzero(matrix.diagonal() == 0)
        apart = FEEDBACK_AUTHORITY * (same[first] - same[second])
        loops += [(finding, np.column_stack((matrix, sign * apart))) for sign in (1, -1)]
    return _Contest(loops, _ENCODER_CREDIT_M)


def _motion_contest(wheels: tuple[Wheel, ...], measuring: tuple[Wheel, ...]) -> _Contest:
    """From the drive wheels' travel to that of the measuring wheels, the gyro, and the body along x and y."""
    rows = np.array([wheel.row for wheel in wheels])
    solver = np.linalg.pinv(rows)
    witnesses = np.array([*(wheel.row for wheel in measuring), (0, 0, _TURN_ARM_M), (1, 0, 0), (0, 1, 0)])
    entries = [(Finding(""), witnesses @ solver)]
    for fault, matrix in _rewirings(wheels):
        # Wheels that fight each other cancel one motion and leave the others, just as a wall does.
        motion = solver @ matrix @ rows
        entries.append(
            (Finding(fault, np.allclose(motion @ motion, motion, atol=0.1)), witnesses @ solver @ matrix)
        )
    if any(wheel.roller_deg for wheel in wheels):
        mirrored = np.array([wheel.changed(roller_deg=-wheel.roller_deg).row for wheel in wheels])
        fault = "the rollers are mirrored: each mecanum wheel is of the wrong hand"
        entries.append((Finding(fault), witnesses @ np.linalg.pinv(mirrored, rcond=0.02)))
    for index, name in enumerate([*(f"the encoder of {wheel.name}" for wheel in measuring), "the gyro"]):
        for state, factor in (("dead", 0), ("reversed", -1)):
            matrix = witnesses @ solver
            matrix[index] *= factor
            entries.append((Finding(f"{name} is {state}", not factor), matrix))
    return _Contest(entries, _MOTION_CREDIT_M)


class WiringMonitor:
    """`measuring` are the measuring wheels to consult. With `motion` false, only encoders are judged."""

    def __init__(self, base: Base, measuring: tuple[Wheel, ...], motion: bool) -> None:
        self._count, self._imu_to_body = len(base.wheels), base.imu_to_body
        self._radii = np.array([wheel.diameter_m / 2 for wheel in base.wheels + measuring])
        self._rows = np.array([wheel.row for wheel in base.wheels])
        self._encoders = _encoder_contest(base.wheels)
        self._motion = _motion_contest(base.wheels, measuring) if motion else None
        self._history: deque[Array] = deque(maxlen=2 * _SPAN + 1)
        self._lagging = [0.0, 0.0, 0.0]
        self._silent_m = self._silent_s = 0.0
        self._begin_window()

    def _begin_window(self) -> None:
        self._asked = [0.0, 0.0, 0.0]
        self._turns, self._span_s = np.zeros(len(self._radii)), 0.0
        self._rates: list[Array] = []
        self._forces: list[Array] = []

    @property
    def acquitted(self) -> bool:
        """Whether the readings now speak against every fault."""
        return not self._silent_m and (self._motion is None or self._motion.acquitted)

    def forget(self) -> None:
        self._silent_m = self._silent_s = 0.0
        for contest in filter(None, (self._encoders, self._motion)):
            contest.forget()

    def ask(self, twist: Triple, dt_s: float) -> None:
        share = min(dt_s / _MOTOR_LAG_S, 1.0)
        for axis, wanted in enumerate(twist):
            self._lagging[axis] += share * (wanted - self._lagging[axis])
            self._asked[axis] += self._lagging[axis] * dt_s

    def feel(self, angular_velocity: Array, acceleration: Array) -> None:
        """An IMU's reading, in its own axes."""
        self._rates.append(angular_velocity)
        self._forces.append(acceleration)

    def count(self, turns_rad: Array, dt_s: float, touching: bool) -> Finding | None:
        """Take the wheels' turns. While `touching` a wall on purpose, the body's motion is not judged."""
        self._turns += turns_rad
        self._span_s += dt_s
        if self._span_s < _WINDOW_S - 1e-6:
            return None
        rims, asked = self._turns * self._radii, self._rows.dot(self._asked)
        finding = self._judge_encoders(asked, rims[: self._count])
        # Faulty encoders contradict every other sensor too, which must not be blamed for it.
        if self._motion is not None and not (touching or finding or self._encoders.gaining):
            self._weigh_motion(self._motion, rims)
            finding = self._motion.verdict()
        self._begin_window()
        if finding and finding.may_be_held and len(rims) > self._count:
            return finding._replace(mends_itself=True)  # Measuring wheels keep the pose while others spin.
        return finding

    def _judge_encoders(self, asked: Array, rims: Array) -> Finding | None:
        if not rims.any():
            travel_m = float(np.abs(asked).max())
            self._silent_m += travel_m if travel_m > 1e-4 else 0.0
            self._silent_s += self._span_s if travel_m > 1e-4 else 0.0
            if self._silent_m > _SILENT_M and self._silent_s > _SILENT_S:
                return Finding("no encoder counts: they are dead, or the motors are off", mends_itself=True)
            return None
        self._silent_m = self._silent_s = 0.0
        # Speed limits and lag scale all wheels together, so only their proportions are compared.
        predicted = self._encoders.matrices.dot(np.append(asked, np.abs(asked).max()))
        scales = predicted.dot(rims) / (np.square(predicted).sum(axis=1) + 1e-12)
        self._encoders.weigh(predicted * np.clip(scales, 0.0, 1.5)[:, None], rims)
        return self._encoders.verdict()

    def _weigh_motion(self, contest: _Contest, rims: Array) -> None:
        drive, read, span_s = rims[: self._count], rims[self._count :], self._span_s
        if self._rates:
            rates, force = (
                self._imu_to_body.dot(sum(each)) / len(each) for each in (self._rates, self._forces)
            )
            read = np.append(read, rates[2] * span_s * _TURN_ARM_M)
            if force[2] > _LEAST_GRAVITY_MPS2 and len(rims) == len(drive):
                self._history.append(np.concatenate(((span_s,), rates, force[:2] * span_s, drive / span_s)))
            if change := self._change_of_speed():
                speeding, turning, felt = change
                to_velocity = contest.matrices[:, -2:]
                swerve = to_velocity.dot(turning)[:, ::-1] * (-1, 1)
                contest.weigh((to_velocity.dot(speeding) + swerve) * span_s, felt * span_s)
        usual_m = _USUAL_DRIFT * _TURN_ARM_M * max(map(abs, drive.tolist()))
        contest.weigh(contest.matrices[:, : len(read)].dot(drive), read, usual_m)

    def _change_of_speed(self) -> tuple[Array, Array, Array] | None:
        """The rims' change of speed, the sum of their speeds times the turn, and the accelerometer's sum.

        Each is that of the later half of the history, less that of the earlier half.
        """
        if len(self._history) < 4:
            return None
        rows = np.array(self._history)
        spans, rates, impulses, speeds = rows[1:, 0], rows[1:, 1:4], rows[1:, 4:6], rows[:, 6:]
        if np.abs(rates[:, 2]).max() > _STEADY_RADPS or np.ptp(rates[:, :2], axis=0).max() > _LEVEL_RADPS:
            return None
        middle, weights = len(spans) // 2, np.ones(len(spans))
        weights[:middle] = -spans[middle:].sum() / spans[:middle].sum()
        return (
            weights @ np.diff(speeds, axis=0),
            weights * spans * rates[:, 2] @ speeds[1:],
            weights @ impulses,
        )
