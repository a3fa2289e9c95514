"""A base with uneven motors, slipping wheels and imperfect sensors, on a flat floor between walls."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from omni_control import _topics as topics
from omni_control.base import Base
from omni_control.field import read_field
from omni_control.kinematics import Kinematics
from omni_control.params import OmniParams
from omni_sim import _physics
from omni_sim._walls import Contacts
from omni_sim.params import OmniSimParams

_WALL_HEIGHT_M, _WALL_THICKNESS_M = 0.15, 0.02


def _noise(random: np.random.Generator, count: int) -> Iterator[Array]:
    while True:
        yield from random.standard_normal((256, count))


class OmniPlant(Plant):
    """Attributes:
    touching: Whether a wall held the body back in the last step.
    distance_m: How far it has travelled.
    """

    period_s = topics.PERIOD_S

    def __init__(self, sim: OmniSimParams, control: OmniParams, seed: int) -> None:
        self._sim = sim
        base = self.base = Base.read(control.robot_file)
        self.walls = read_field(control.field)
        self.touching, self.distance_m = False, 0.0
        self._body = np.array(
            (control.start_x_m, control.start_y_m, math.radians(control.start_yaw_deg), 0, 0, 0)
        )
        self._check_start()
        self._contacts = Contacts(base, self.walls)
        self._wall_rows = np.array(self.walls, dtype=float).reshape(-1, 5)
        self._beams = [
            (sensor, np.array((mount.x_m, mount.y_m, math.radians(mount.direction_deg))))
            for sensor, mount in zip(topics.RANGES, base.ranges, strict=False)
        ]
        wheels = base.wheels + base.measuring_wheels
        joints = topics.joint_states(wheels)
        sensors = (*((topics.IMU,) if base.gyro else ()), *(topics.RANGES if base.ranges else ()), joints)
        self.commands = (topics.wheel_command(base),)
        self.outputs = (
            *(Output(sensor.topic, sensor.type, sensor.description) for sensor in sensors),
            Output("ground_truth", r.Odometry, "The true pose and twist."),
        )
        self._names = joints.joints
        # A wheel with no stated resolution reads smoothly.
        self._encoders = np.array([(math.tau / (w.counts_per_turn or 2**30), w.wrap_rad, 0) for w in wheels])
        self._angles, self._rest = np.zeros(len(wheels)), np.zeros(len(base.wheels))
        follow = 1 - math.exp(-self.period_s / sim.motor_lag_s) if sim.motor_lag_s else 1.0
        gyration = math.hypot(base.length_m, base.width_m) / math.sqrt(12)
        most_change = sim.traction_mps2 * self.period_s
        self._drive = (
            base.max_wheel_speed_radps,
            follow,
            sim.wheel_slip,
            most_change,
            gyration,
            self.period_s,
        )
        self._draw(np.random.default_rng(seed))
        self.step(0.0, {})  # Compiles; the robot is at rest.

    @property
    def pose(self) -> list[float]:
        """The true x, y and yaw, which is not wrapped."""
        return self._body[:3].tolist()

    @property
    def twist(self) -> list[float]:
        """The true vx, vy and wz, in the body's axes."""
        return self._body[3:].tolist()

    def _check_start(self) -> None:
        x, y, yaw = self.pose
        for wall in self.walls:
            dx, dy = wall.offset(x, y)
            bearing = math.atan2(dy, dx) - yaw
            reach = self.base.length_m * abs(math.cos(bearing)) + self.base.width_m * abs(math.sin(bearing))
            if math.hypot(dx, dy) < reach / 2 - 1e-6:
                raise InfeasibleError(
                    f"the robot would start in a wall at ({x:g}, {y:g}); move start_x_m or start_y_m"
                )

    def _draw(self, random: np.random.Generator) -> None:
        sim, base, count = self._sim, self.base, len(self.base.wheels)
        self._motors = np.zeros((count, 6))
        self._motors[:, :3] = Kinematics(base.wheels).to_body.T
        self._motors[:, 3] = 1 + sim.motor_gain_error * random.uniform(-1, 1, count)
        self._motors[:, 4] = 1 - sim.wheel_slip * random.uniform(0.5, 1.5, count)
        self._measuring = np.zeros((len(base.measuring_wheels), 3))
        for row, wheel in zip(self._measuring, base.measuring_wheels, strict=True):
            along_x, along_y, lever = wheel.row
            dx, dy = sim.measuring_offset_m * random.uniform(-1, 1, 2)
            radius = wheel.diameter_m / 2 * (1 + sim.measuring_scale_error * random.standard_normal())
            row[:] = np.divide((along_x, along_y, lever + dx * along_y - dy * along_x), radius)
        self.gyro_bias_radps = math.radians(sim.gyro_bias_error_degps) * random.standard_normal()
        self._noise = _noise(random, count + 3)

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        command, sim, body, noise = (
            commands.get(self.commands[0].topic),
            self._sim,
            self._body,
            next(self._noise),
        )
        targets = command.data.copy() if type(command) is r.Values else self._rest
        step = _physics.drive(body, self._motors, self._angles, targets, noise, *self._drive)
        allowed = self._contacts.allow(body, step)
        self.touching = allowed is not None
        dx, dy, turn = allowed or step
        self.distance_m += math.hypot(dx, dy)
        truth = _physics.move(body, self._measuring, self._angles, dx, dy, turn, self.period_s)
        readings: r.Messages = {}
        if self.base.gyro:
            error = self.gyro_bias_radps + math.radians(sim.gyro_noise_degps) * noise.item(-1)
            truth[4, 2] = turn / self.period_s + error
            readings["imu"] = r.Imu(None, truth[4, :3], truth[5, :3], frame=topics.IMU.frame)
        for index, (sensor, mount) in enumerate(self._beams, -3):
            error = sim.range_noise_m * noise.item(index)
            distance = _physics.cast(body, mount, self._wall_rows, error, sim.range_max_m)
            readings[sensor.topic] = r.Range(
                distance, _physics.RANGE_MIN_M, sim.range_max_m, frame=sensor.frame
            )
        joints = _physics.count(self._angles, self._encoders, self.period_s)
        readings["joint_states"] = r.JointState(self._names, joints[0], joints[1])
        readings["ground_truth"] = r.Odometry(
            truth[0, :3], truth[1], truth[2, :3], truth[3, :3], frame="world"
        )
        return readings

    def world(self) -> r.Markers:
        markers = []
        if self.walls:
            ends = np.array([end for wall in self.walls for end in ((wall.x, wall.y), wall.end)])
            middle = (ends.min(axis=0) + ends.max(axis=0)) / 2
            length, width = (np.ptp(ends, axis=0) + 0.4).tolist()
            floor = (length, width, 0.02)
            markers.append(r.Marker("floor", "cube", floor, (0.5, 0.54, 0.58, 1.0), np.append(middle, -0.01)))
        for wall in self.walls:
            markers.append(
                r.Marker(
                    "wall",
                    "cube",
                    (wall.length + _WALL_THICKNESS_M, _WALL_THICKNESS_M, _WALL_HEIGHT_M),
                    (0.85, 0.76, 0.6, 1.0),
                    np.array(((wall.x + wall.end[0]) / 2, (wall.y + wall.end[1]) / 2, _WALL_HEIGHT_M / 2)),
                    geometry.from_rpy(0, 0, math.atan2(wall.along_y, wall.along_x)),
                )
            )
        return r.Markers(markers, frame="world")
