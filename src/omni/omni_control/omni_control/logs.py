"""Logs of wheel increments beside a true pose, and dead reckoning over them."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import Sheet, read_sheet
from fieldbots_core.geometry import Array, wrap
from omni_control.base import Base, Wheel, rank
from omni_control.kinematics import follow_arcs

_POSE_COLUMNS = ("time_s", "x_m", "y_m", "yaw_rad")
_NUMBERED = re.compile(r"(?:w|wheel|enc|encoder|ticks|counts|motor|m)_?(\d+)(?:_ticks|_counts)?")
_MEASURING_TRUST = 5.0
"""A measuring wheel does not slip, so it is taken to be this many times as exact as a drive wheel."""
_LARGEST = 1e12
_FEWEST_POSES = 10


@dataclass(frozen=True, eq=False)
class Log:
    """Attributes:
    poses: N x 3, the true x, y and yaw, which is unwrapped.
    wheels: Those of the robot's wheels that the log has.
    turns_rad: (N - 1) x wheels, each wheel's turn from one row to the next.
        by_twist: The turns stand for what a twist driver reported.
    """

    name: str
    time_s: Array
    poses: Array
    wheels: tuple[str, ...]
    turns_rad: Array
    by_twist: bool = False


@dataclass(frozen=True, eq=False)
class Turns:
    """What the wheels did in a run with no poses: the angle of each since the start, at each time."""

    name: str
    time_s: Array
    totals_rad: Array
    wheels: tuple[str, ...]
    by_twist: bool = False

    @classmethod
    def of_joints(
        cls, name: str, base: Base, wheels: tuple[Wheel, ...], joints: tuple[Array, Array, Array]
    ) -> Self:
        """From the joints' times, angles and speeds, as a driver published them."""
        encoders, times, turned = base.encoders(wheels), list[float](), [np.zeros(len(wheels))]
        for index in np.argsort(joints[0], kind="stable"):
            time_s, angles, speeds = (column[index] for column in joints)
            if not (np.isfinite(angles).all() or np.isfinite(speeds).all()):
                continue
            if encoders.read(angles, float(time_s), speeds):
                turned.append(turned[-1] + encoders.turns)
            if len(times) < len(turned):
                times.append(time_s)
        if len(times) < 2:
            raise InputError(f"{name}: the wheels were read fewer than two times; record a longer run")
        return cls(name, np.array(times), np.array(turned), tuple(wheel.name for wheel in wheels))

    @classmethod
    def of_twists(cls, name: str, base: Base, rows: Array) -> Self:
        """From a twist driver's readings: rows of time, vx, vy and wz."""
        speeds = rows[:, 1:] @ base.from_driver.T
        return replace(
            cls.of_joints(name, base, base.wheels, (rows[:, 0], speeds * np.nan, speeds)), by_twist=True
        )

    def beside(self, poses: Array) -> Log:
        """`poses` are rows of time, x, y and yaw, at any rate."""
        poses = poses[np.isfinite(poses).all(axis=1)]
        poses = poses[np.unique(poses[:, 0], return_index=True)[1]]
        poses = poses[(poses[:, 0] >= self.time_s[0]) & (poses[:, 0] <= self.time_s[-1])]
        if len(poses) < _FEWEST_POSES:
            raise InputError(
                f"{self.name}: only {len(poses)} poses come while the wheels are recorded; record for longer"
            )
        totals = np.column_stack(
            [np.interp(poses[:, 0], self.time_s, column) for column in self.totals_rad.T]
        )
        path = np.column_stack((poses[:, 1:3], np.unwrap(poses[:, 3])))
        return Log(self.name, poses[:, 0], path, self.wheels, np.diff(totals, axis=0), self.by_twist)


def read_log(path: str | Path, base: Base) -> Log:
    """Columns: time, x, y and yaw, then each wheel's counts since the row before. A header is optional."""
    sheet = read_sheet(path)
    wheels, order = _columns(sheet, base)
    if len(sheet.rows) < 2:
        raise InputError(f"{path}: it has one row; a log needs at least two")
    for column in order[4:]:
        sheet.rows[0][column] = "0"  # These count from before the log began, and may be blank.
    cells = sheet.numbers(order)
    for wrong, fault in (
        (np.diff(cells[:, 0], prepend=cells[0, 0]) < 0, "time goes back; a log is one run, in order of time"),
        (
            (np.abs(cells) > _LARGEST).any(axis=1),
            f"a value is beyond {_LARGEST:g}; is its decimal mark lost?",
        ),
    ):
        if wrong.any():
            raise InputError(f"{path}, line {sheet.lines[int(wrong.argmax())]}: {fault}")
    turns = cells[1:, 4:] * [math.tau / (wheel.counts_per_turn or 1) for wheel in wheels]
    for column, wheel in zip(turns.T, wheels, strict=True):
        if wheel.wrap_rad:
            column -= wheel.wrap_rad * np.rint(column / wheel.wrap_rad)
    poses = np.column_stack((cells[:, 1:3], np.unwrap(cells[:, 3])))
    return Log(str(path), cells[:, 0], poses, tuple(wheel.name for wheel in wheels), turns)


def _columns(sheet: Sheet, base: Base) -> tuple[tuple[Wheel, ...], list[int]]:
    """The wheels that a sheet has, and the columns of the pose and of each."""
    choices = [base.wheels]
    if base.measuring_wheels:
        choices.append(base.wheels + base.measuring_wheels)
    if rank(base.measuring_wheels) == 3:
        choices.append(base.measuring_wheels)
    if sheet.header:
        return _named_columns(sheet, choices)
    width = len(sheet.rows[0])
    for wheels in choices:
        if len(wheels) == width - 4:
            return wheels, sheet.places([*_POSE_COLUMNS, *(wheel.name for wheel in wheels)])
    counts = " or ".join(dict.fromkeys(str(4 + len(wheels)) for wheels in choices))
    raise InputError(
        f"{sheet.path}: it has {width} columns, and this robot's logs have {counts}: time, x, y, yaw and "
        "one for each wheel; is --robot right?"
    )


def _named_columns(sheet: Sheet, choices: list[tuple[Wheel, ...]]) -> tuple[tuple[Wheel, ...], list[int]]:
    """Wheels go by their names, or else by numbers such as `w1`, which count them in the robot's order."""
    pose = sheet.places(_POSE_COLUMNS)
    named = {wheel.name: sheet.find(wheel.name, *_short(wheel.name)) for each in choices for wheel in each}
    for wheels in sorted(choices, key=len, reverse=True):
        places = [place for wheel in wheels if (place := named[wheel.name]) is not None]
        if len(set(pose + places)) == 4 + len(wheels):
            return wheels, pose + places
    numbered = sorted(
        (int(n[1]), i) for i, name in enumerate(sheet.header) if (n := _NUMBERED.fullmatch(name))
    )
    for wheels in choices if set(named.values()) == {None} else ():
        if [number for number, _ in numbered] in ([*range(len(wheels))], [*range(1, len(wheels) + 1)]):
            return wheels, pose + [place for _, place in numbered]
    raise InputError(
        f"{sheet.path}: its header should name the wheels {', '.join(wheel.name for wheel in choices[0])} "
        f"(found: {', '.join(sheet.header)[:300]}); is --robot right?"
    )


def _short(name: str) -> list[str]:
    """`front_left` and `fl` for `front_left_wheel`, and each of these with a word for counts."""
    words = [word for word in re.split(r"[\W_]+", name.lower()) if word not in ("", "wheel", "joint")]
    stems = [name, "_".join(words)] if words else [name]
    stems += ["".join(word[0] for word in words)] if len(words) > 1 else []
    return [stem + ending for ending in ("", "_ticks", "_counts") for stem in stems]


def logged_wheels(base: Base, log: Log) -> tuple[Wheel, ...]:
    by_name = {wheel.name: wheel for wheel in base.wheels + base.measuring_wheels}
    return tuple(by_name[name] for name in log.wheels)


def to_body(base: Base, wheels: tuple[Wheel, ...]) -> Array:
    """3 x N, from the wheels' turns to the body's displacement, by weighted least squares."""
    trust = np.array([_MEASURING_TRUST if wheel in base.measuring_wheels else 1.0 for wheel in wheels])
    rows = np.array([wheel.row for wheel in wheels])
    return np.linalg.pinv(rows * trust[:, None]) * trust * [wheel.diameter_m / 2 for wheel in wheels]


def dead_reckon(base: Base, log: Log) -> Array:
    """The pose at each row, from the log's first pose and its wheels alone."""
    steps = log.turns_rad @ to_body(base, logged_wheels(base, log)).T
    return np.vstack((log.poses[0], follow_arcs(log.poses[0], steps)))


def final_error(poses: Array, log: Log) -> tuple[float, float]:
    """How far the last of `poses` is from the truth, in m and in degrees."""
    dx, dy, turn = (poses[-1] - log.poses[-1]).tolist()
    return math.hypot(dx, dy), abs(math.degrees(wrap(turn)))
