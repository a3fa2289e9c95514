"""Logs of wheel increments beside a true pose, and dead reckoning over them."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import Sheet, read_sheet
from fieldbots_core.geometry import Array, wrap
from omni_control.base import Base, Wheel, rank
from omni_control.kinematics import follow_arcs

_POSE_COLUMNS = ("time_s", "x_m", "y_m", "yaw_rad")
_OTHER_UNITS = ("mm", "cm", "in", "deg", "degrees", "ms", "us", "ns")
_MEASURING_TRUST = 5.0
"""A measuring wheel does not slip, so it is taken to be this many times as exact as a drive wheel."""
_LARGEST = 1e12


@dataclass(frozen=True, eq=False)
class Log:
    """Attributes:
    poses: N x 3, the true x, y and yaw, which is unwrapped.
    wheels: Those of the robot's wheels that the log has.
    turns_rad: (N - 1) x wheels, each wheel's turn from one row to the next.
    """

    name: str
    time_s: Array
    poses: Array
    wheels: tuple[str, ...]
    turns_rad: Array


def read_log(path: str | Path, base: Base) -> Log:
    """Columns: time, x, y and yaw, then each wheel's counts since the row before. A header is optional."""
    sheet = read_sheet(path)
    wheels, order = _columns(sheet, base)
    if len(sheet.rows) < 2:
        raise InputError(f"{path}: it has one row; a log needs at least two")
    for column in order[4:]:
        sheet.rows[0][column] = "0"  # These count from before the log began, and may be blank.
    cells = sheet.grid()[:, order]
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
    width, header = len(sheet.rows[0]), sheet.header
    choices = [base.wheels]
    if base.measuring_wheels:
        choices.append(base.wheels + base.measuring_wheels)
    if rank(base.measuring_wheels) == 3:
        choices.append(base.measuring_wheels)
    fitting = [wheels for wheels in choices if len(wheels) == width - 4]
    if not fitting:
        counts = " or ".join(dict.fromkeys(str(4 + len(wheels)) for wheels in choices))
        raise InputError(
            f"{sheet.path}: it has {width} columns, and this robot's logs have {counts}: time, x, y, yaw and "
            "one for each wheel; is --robot right?"
        )
    for name in header:
        if name.rpartition("_")[2] in _OTHER_UNITS:
            raise InputError(f"{sheet.path}: column {name} should be in s, m, rad or counts; convert it")
    pose = [0, 1, 2, 3]
    aliases = [next((n for n in header if n in (want, want.split("_")[0])), "") for want in _POSE_COLUMNS]
    if all(aliases):
        pose = [header.index(name) for name in aliases]
    for wheels in fitting:
        names = [wheel.name.lower().replace("-", "_") for wheel in wheels]
        if set(names) <= set(header):
            places = [header.index(name) for name in names]
            return wheels, (pose if all(aliases) else [i for i in range(width) if i not in places]) + places
    return fitting[0], pose + [i for i in range(width) if i not in pose]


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
