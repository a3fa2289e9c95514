"""A base with uneven motors, slipping wheels and imperfect sensors, on a flat floor between walls."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from omni_control import topics
from omni_control.base import Base
from omni_control.field import read_field
from omni_control.params import OmniParams
from omni_sim._walls import Contacts, cast
from omni_sim.params import OmniSimParams

_RANGE_MIN_M = 0.02
_GRAVITY = 9.81
_WALL_HEIGHT_M, _WALL_THICKNESS_M = 0.15, 0.02


def _noise(random: np.random.Generator, count: int) -> Iterator[list[float]]:
    while True:
        yield from random.standard_normal((256, count)).tolist()


class OmniPlant(Plant):
    """Attributes:
    pose: The true x, y and yaw, which is not wrapped.
    twist: The true vx, vy and wz, in the body's axes.
    touching: Whether a wall held the body back in the last step.
    """

    period_s = topics.PERIOD_S

    def __init__(self, sim: OmniSimParams, control: OmniParams, seed: int) -> None:
        self._sim = sim
        base = self.base = Base.read(control.robot_file)
        self.walls = read_field(control.field)
        self.pose = (control.start_x_m, control.start_y_m, math.radians(control.start_yaw_deg))
        self.twist = (0.0, 0.0, 0.0)
        self.touching = False
        self._check_start()
        self._contacts = Contacts(base, self.walls)
        self._radius = math.hypot(base.length_m, base.width_m) / 2
        self._mounts = [(m.x_m, m.y_m, math.radians(m.direction_deg)) for m in base.ranges]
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
        self._encoders = [(math.tau / (w.counts_per_turn or 2**30), w.wrap_rad or 1e300) for w in wheels]
        self._angles, self._counted = [0.0] * len(wheels), [0.0] * len(wheels)
        self._speeds = [0.0] * len(base.wheels)
        self._follow = 1 - math.exp(-self.period_s / sim.motor_lag_s) if sim.motor_lag_s else 1.0
        self._draw(np.random.default_rng(seed))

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
        self._gains = (1 + sim.motor_gain_error * random.uniform(-1, 1, count)).tolist()
        self._grips = (1 - sim.wheel_slip * random.uniform(0.5, 1.5, count)).tolist()
        to_body = np.linalg.pinv([wheel.row for wheel in base.wheels])
        self._to_body = (to_body * [wheel.diameter_m / 2 for wheel in base.wheels]).T.tolist()
        self._measuring = []
        for wheel in base.measuring_wheels:
            along_x, along_y, lever = wheel.row
            dx, dy = (sim.measuring_offset_m * random.uniform(-1, 1, 2)).tolist()
            radius = wheel.diameter_m / 2 * (1 + sim.measuring_scale_error * random.standard_normal())
            self._measuring.append(
                [v / radius for v in (along_x, along_y, lever + dx * along_y - dy * along_x)]
            )
        self.gyro_bias_radps = math.radians(sim.gyro_bias_error_degps) * random.standard_normal()
        self._noise = _noise(random, count + 3)

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        command = commands.get(self.commands[0].topic)
        noise, before = next(self._noise), self.twist
        self._move(*self._drive(command.data.tolist() if isinstance(command, r.Values) else None, noise))
        (x, y, yaw), (vx, vy, wz), dt_s = self.pose, self.twist, self.period_s
        readings: r.Messages = {}
        if self.base.gyro:
            rate = wz + self.gyro_bias_radps + math.radians(self._sim.gyro_noise_degps) * noise[-1]
            felt = ((vx - before[0]) / dt_s - wz * vy, (vy - before[1]) / dt_s + wz * vx, _GRAVITY)
            readings["imu"] = r.Imu(None, np.array((0.0, 0.0, rate)), np.array(felt), frame="imu_link")
        cos, sin, longest = math.cos(yaw), math.sin(yaw), self._sim.range_max_m
        for sensor, (ahead, left, beam), error in zip(topics.RANGES, self._mounts, noise[-3:], strict=False):
            distance = cast(
                self.walls, x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw + beam
            )
            distance += self._sim.range_noise_m * error
            distance = math.inf if distance > longest else -math.inf if distance < _RANGE_MIN_M else distance
            readings[sensor.topic] = r.Range(distance, _RANGE_MIN_M, longest, frame=sensor.frame)
        readings["joint_states"] = self._count()
        readings["ground_truth"] = r.Odometry(
            np.array((x, y, 0.0)),
            np.array((0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))),
            np.array((vx, vy, 0.0)),
            np.array((0.0, 0.0, wz)),
            frame="world",
        )
        return readings

    def _drive(self, targets: list[float] | None, noise: list[float]) -> tuple[float, float, float]:
        """Turn the motors, and return the twist that their wheels would give the body."""
        top, flutter = self.base.max_wheel_speed_radps, self._sim.wheel_slip
        vx = vy = wz = 0.0
        for i, (to_x, to_y, to_z) in enumerate(self._to_body):
            target = targets[i] if targets else 0.0
            target = self._gains[i] * (top if target > top else -top if target < -top else target)
            speed = self._speeds[i] + self._follow * (target - self._speeds[i])
            speed = self._speeds[i] = speed if target or abs(speed) > 1e-4 else 0.0
            self._angles[i] += speed * self.period_s
            speed *= self._grips[i] + flutter * noise[i]
            vx, vy, wz = vx + to_x * speed, vy + to_y * speed, wz + to_z * speed
        return vx, vy, wz

    def _move(self, vx: float, vy: float, wz: float) -> None:
        dt_s, (last_x, last_y, last_z) = self.period_s, self.twist
        # The velocity that the body keeps if nothing pushes it, in its axes as they have turned.
        cos, sin = math.cos(last_z * dt_s), math.sin(last_z * dt_s)
        last_x, last_y = cos * last_x + sin * last_y, cos * last_y - sin * last_x
        change = math.hypot(vx - last_x, vy - last_y, (wz - last_z) * self._radius / 2)
        if change > self._sim.traction_mps2 * dt_s:
            share = self._sim.traction_mps2 * dt_s / change
            vx, vy = last_x + (vx - last_x) * share, last_y + (vy - last_y) * share
            wz = last_z + (wz - last_z) * share
        step = (vx * dt_s, vy * dt_s, wz * dt_s)
        allowed = self._contacts.allow(self.pose, step)
        self.touching = allowed is not None
        dx, dy, turn = allowed or step
        self.twist = (dx / dt_s, dy / dt_s, turn / dt_s)
        x, y, yaw = self.pose
        chord = math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else 1.0
        cos, sin = chord * math.cos(yaw + turn / 2), chord * math.sin(yaw + turn / 2)
        self.pose = (x + cos * dx - sin * dy, y + sin * dx + cos * dy, yaw + turn)
        for i, (along_x, along_y, lever) in enumerate(self._measuring, len(self._speeds)):
            self._angles[i] += along_x * dx + along_y * dy + lever * turn

    def _count(self) -> r.JointState:
        positions, velocities, counted = [], [], self._counted
        for i, (size, wrap) in enumerate(self._encoders):
            angle = round(self._angles[i] / size) * size
            positions.append(math.remainder(angle, wrap))
            velocities.append((angle - counted[i]) / self.period_s)
            counted[i] = angle
        return r.JointState(self._names, np.array(positions), np.array(velocities))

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
