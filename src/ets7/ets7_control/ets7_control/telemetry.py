"""What the satellite reports, and the log that holds it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ets7_control._model import stacks
from ets7_control.params import WHEELS
from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.files.tables import read_sheet
from fieldbots_core.geometry import Array

ATTITUDE_COLUMNS = ("imu_roll_deg", "imu_pitch_deg", "imu_yaw_deg")
GYRO_COLUMNS = ("gyro_x_radps", "gyro_y_radps", "gyro_z_radps")
WHEEL_COLUMNS = tuple(f"{wheel}_nms" for wheel in WHEELS)
_FEWEST_ROWS, _MOST_ROWS = 20, 200_000
_SLOWEST_ORBIT_RADPS = 2e-5


def joint_columns(joints: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns of the joints' positions and of their rates."""
    names = [re.sub(r"[\W_]+", "_", joint.lower()).strip("_") for joint in joints]
    if len(set(names)) < len(names):
        names = [f"{name}_{number}" for number, name in enumerate(names, 1)]
    return [f"{name}_rad" for name in names], [f"{name}_radps" for name in names]


@dataclass(frozen=True, eq=False)
class Telemetry:
    """One row a sample.

    Attributes:
        attitudes: The base's rotation matrices in `odom`.
        gyro: Its angular velocity against the stars, in its own axes, in rad/s.
        wheels: The wheels' momentum in the same axes, in N m s.
        orbit_rate_radps: How fast `odom` turns about its -y axis; zero if it is inertial.
    """

    times_s: Array
    joints: Array
    joint_rates: Array
    attitudes: Array
    gyro: Array
    wheels: Array
    orbit_rate_radps: float


def read_telemetry(path: str | Path, joints: Sequence[str]) -> Telemetry:
    """Read a table, or a run's folder. Joint rates that it lacks are taken from the positions."""
    if Path(path).is_dir():
        path = Path(path) / "series.csv"
    sheet = read_sheet(path)
    positions, rates = joint_columns(joints)
    ours = [place for place in map(sheet.find, (*positions, *GYRO_COLUMNS)) if place is not None]
    # A run has rows with no telemetry from before the controller heard its sensors.
    kept = [i for i, row in enumerate(sheet.rows) if not ours or any(row[column] for column in ours)]
    sheet = replace(sheet, rows=[sheet.rows[i] for i in kept], lines=[sheet.lines[i] for i in kept])

    def columns(names: Sequence[str], limit: float) -> Array:
        values = np.column_stack([sheet.column(name) for name in names])
        for row, column in np.argwhere(np.abs(values) > limit):
            raise InputError(
                f"{path}, line {sheet.lines[row]}: {names[column]} is {values[row, column]:g}, beyond the "
                f"believable {limit:g}; check its unit"
            )
        return values

    times_s = columns(["time_s"], 1e11)[:, 0]
    if not _FEWEST_ROWS <= len(times_s) <= _MOST_ROWS:
        raise InputError(f"{path}: {len(times_s)} rows; it should have {_FEWEST_ROWS} to {_MOST_ROWS}")
    for row in np.flatnonzero(np.diff(times_s) <= 0):
        raise InputError(f"{path}, line {sheet.lines[row + 1]}: time_s does not rise; sort the rows by time")
    times_s = times_s - times_s[0]
    angles = columns(positions, 1e3)
    has_rates = any(sheet.find(name) is not None for name in rates)
    speeds = columns(rates, 20.0) if has_rates else np.gradient(angles, times_s, axis=0)
    turns = [geometry.from_rpy(*row) for row in np.radians(columns(ATTITUDE_COLUMNS, 1e5))]
    attitudes, gyro = np.array([geometry.to_matrix(turn) for turn in turns]), columns(GYRO_COLUMNS, 2.0)
    wheels = columns(WHEEL_COLUMNS, 1e5)
    return Telemetry(times_s, angles, speeds, attitudes, gyro, wheels, _orbit_rate(times_s, attitudes, gyro))


def _orbit_rate(times_s: Array, attitudes: Array, gyro: Array) -> float:
    """The gyro sees the orbit frame's own turning, and the attitude does not."""
    steps = attitudes[1:] @ stacks.transposed(attitudes[:-1])
    seen = np.arcsin(np.clip((steps[:, 0, 2] - steps[:, 2, 0]) / 2, -1, 1))
    felt = stacks.apply(attitudes, gyro)[:, 1]
    unexplained = np.cumsum(seen - (felt[1:] + felt[:-1]) / 2 * np.diff(times_s))
    rate = float(np.polyfit(times_s[1:], unexplained, 1)[0])
    return rate if abs(rate) > _SLOWEST_ORBIT_RADPS else 0.0
