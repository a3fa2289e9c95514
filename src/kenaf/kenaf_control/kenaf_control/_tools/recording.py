"""A recorded drive, as the calibration needs it: the odometry's path, and a sample of the returns."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from kenaf_control._estimation.mapping import Mapper
from kenaf_control._estimation.odometry import GyroOdometry, Joints, Posture
from kenaf_control._estimation.sweeps import SweepPlacer
from kenaf_control.model import FlipperRobot
from kenaf_control.topics import topic_of

_LONGEST_S = 120.0
_RANGE_M, _POINTS_A_SWEEP = 1.3, 70
_SETTLING = 50
"""The first readings, during which the robot is on the floor and the IMU finds its tilt."""
_LEVEL = math.radians(2.0)
_SWINGING_RADPS, _FEWEST_SWINGING = 0.1, 20


class Recording(NamedTuple):
    """The first five arrays are by the joints' readings, and the next three by return.

    Attributes:
        positions, rotations: The odometry's pose, level at the start.
        slips: What the map added to those positions.
        rolling: Whether the robot lay level on its tracks, so that they neither slipped nor missed a lift.
        sensors: The index of the sensor.
        arms: From the sensor's nominal place to the return, in the root link.
        friction_nm: Of the flippers' drives, or None if they were not seen to swing both ways in the air.
    """

    times_s: Array
    positions: Array
    rotations: Array
    slips: Array
    rolling: NDArray[np.bool_]
    sensors: NDArray[np.int64]
    stamps_s: Array
    arms: Array
    friction_nm: float | None


def read_recording(
    messages: Iterable[tuple[str, r.Record]], robot: FlipperRobot, names: tuple[str, ...]
) -> Recording:
    """The first two minutes of `messages`, for the range sensors `names`."""
    odometry, encoders = GyroOdometry(-robot.floor_z), Joints(robot)
    placer, mapper, turn = SweepPlacer(robot), Mapper(robot, match_height=True), robot.mounts["imu"].rotation
    sensors, flat = {topic_of(name): index for index, name in enumerate(names)}, robot.each("flat_angle")
    latest: dict[str, tuple[float, ...]] = {}
    path: list[tuple[float, float, Array, Array, bool]] = []
    returns: list[tuple[NDArray[np.int64], Array, Array]] = []
    swings: list[tuple[Array, Array, Array]] = []
    slip, run_m, aligned, rng = np.zeros(3), 0.0, False, np.random.default_rng(0)
    for topic, record in messages:
        if (
            isinstance(record, r.Imu)
            and np.isfinite(record.angular_velocity + record.linear_acceleration).all()
        ):
            odometry.turn(record, turn, encoders)
            aligned = True
        elif (
            isinstance(record, r.JointState) and aligned and (joints := _merged(record, latest, robot.joints))
        ):
            if path and not joints.stamp_s - path[-1][0] > 0:
                continue
            if path and joints.stamp_s - path[0][0] > _LONGEST_S:
                break
            odometry.advance(step_m := encoders.read(joints, stale=False))
            run_m += step_m
            rates = joints.velocity[len(robot.track_joints) :][: len(robot.gearing)] @ robot.gearing
            swings.append((encoders.angles, rates, encoders.efforts))
            raised = bool((encoders.angles > flat - _LEVEL).all())
            path.append((joints.stamp_s, step_m, odometry.rotation, slip, raised))
        elif isinstance(record, r.Scan | r.Cloud) and path:
            name, then = names[sensors[topic]], odometry.at(record.stamp_s)
            mount, now = robot.mounts[name], Posture(then.position + slip, then.orientation, then.angles)
            if record.frame == robot.urdf.root and isinstance(record, r.Cloud):
                record = r.Cloud((record.points - mount.position) @ mount.rotation, stamp_s=record.stamp_s)
            sweep = placer.place(name, record, mount, now, now)
            arms = (sweep.points - sweep.origin) @ now.rotation
            # Most returns lie on the floor below the sensor, and the far ones say more.
            ranges = np.linalg.norm(arms, axis=1)
            order = np.argsort(rng.random(len(arms)) / ranges**3)
            arms = arms[order[ranges[order] < _RANGE_M * robot.scale][:_POINTS_A_SWEEP]]
            returns.append((np.full(len(arms), sensors[topic]), _stamps(record, arms @ mount.rotation), arms))
            if name != "front":
                slip, run_m = slip + mapper.update([sweep], now.position, now.rotation, run_m, 0.0), 0.0
    if len(path) < _SETTLING or not returns:
        raise InputError(
            f"it needs a few seconds of imu, of the range sensors and of {', '.join(robot.joints)}"
        )
    times_s, steps_m, rotations, slips, on_tracks = (np.array(column) for column in zip(*path, strict=True))
    rotations, level = _levelled(rotations)
    positions = np.cumsum(steps_m[:, None] * rotations[:, :, 0], axis=0) - (0.0, 0.0, robot.floor_z)
    rolling = (on_tracks & level) | (np.arange(len(path)) < _SETTLING)
    sensor, stamps_s, arms = (np.concatenate(column) for column in zip(*returns, strict=True))
    friction_nm = _friction(robot, np.array(swings), level)
    return Recording(times_s, positions, rotations, slips, rolling, sensor, stamps_s, arms, friction_nm)


def _friction(robot: FlipperRobot, swings: Array, level: NDArray[np.bool_]) -> float | None:
    """Half the difference between the torques that raise and lower a flipper in the air, at its worst."""
    (angles, rates, efforts), found = swings.transpose(1, 2, 0), []
    for flipper in robot.flippers:
        k = flipper.corner
        needed = efforts[k] - flipper.weight_nm * np.cos(angles[k])
        free = level & (angles[k] > flipper.flat_angle + 5 * _LEVEL) & (efforts[k] != 0)
        up, down = (needed[free & (way * rates[k] > _SWINGING_RADPS)] for way in (1, -1))
        if min(len(up), len(down)) > _FEWEST_SWINGING:
            found.append(max(float(np.median(up) - np.median(down)) / 2, 0.0))
    return max(found, default=None)


def _merged(
    record: r.JointState, latest: dict[str, tuple[float, ...]], names: tuple[str, ...]
) -> r.JointState | None:
    """The newest reading of each joint, as drivers may send them in several messages."""
    count = len(record.names)
    columns = (each if len(each) == count else np.zeros(count) for each in (record.velocity, record.effort))
    rows = zip(record.names, record.position.tolist(), *np.nan_to_num(list(columns)).tolist(), strict=False)
    latest.update({name: tuple(values) for name, *values in rows if math.isfinite(values[0])})
    if names[0] not in record.names or not latest.keys() >= set(names):
        return None
    positions, velocities, efforts = np.array([latest[name] for name in names]).T.copy()
    return r.JointState(names, positions, velocities, efforts, stamp_s=record.stamp_s)


def _stamps(record: r.Scan | r.Cloud, points: Array) -> Array:
    """When each of the `points`, in the sensor's frame, was taken."""
    if isinstance(record, r.Cloud) or not record.angle_increment:
        return np.full(len(points), record.stamp_s)
    turned = (np.arctan2(points[:, 1], points[:, 0]) - record.angle_min) * np.sign(record.angle_increment)
    return record.stamp_s + (turned + 1e-3) % math.tau / abs(record.angle_increment) * record.time_increment


def _levelled(rotations: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The robot starts on a level floor, so its first tilt is the IMU's own. Also, when it is level."""
    up = np.median(rotations[:_SETTLING, 2], axis=0)
    up /= np.linalg.norm(up)
    left = np.cross(up, (1.0, 0.0, 0.0)) / math.hypot(up[1], up[2])
    rotations = rotations @ np.column_stack((np.cross(left, up), left, up))
    return rotations, rotations[:, 2, 2] > math.cos(_LEVEL)
