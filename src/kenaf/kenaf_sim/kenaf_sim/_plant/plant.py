"""The robot's drives and sensors, around a physics engine."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.description.mass import NO_MASS
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from fieldbots_gazebo.world import World
from kenaf_control.description import robot_of
from kenaf_control.model import FlipperRobot
from kenaf_control.params import KenafParams
from kenaf_control.topics import (
    FLIPPER_COMMANDS,
    PERIOD_S,
    SCAN_PERIOD_S,
    commands,
    topic_of,
)
from kenaf_sim._plant import gazebo
from kenaf_sim._plant.engine import Drive, Engine, Scene, Truth
from kenaf_sim._plant.ground import Ground
from kenaf_sim._plant.sensors import RangeSensors
from kenaf_sim.params import KenafSimParams

_STEPS_A_SCAN = round(SCAN_PERIOD_S / PERIOD_S)
_SCAN_DELAY_S = 0.04
_ENCODER_STEP = math.tau / 2**16
_SNAPSHOT_M = 0.025
_WIND_UP = 0.1
"""How far, in rad, a servo's set point may lead its stalled flipper."""
_MOST_PULL = 2.0
"""A belt slips before it pulls with this many times the robot's weight."""
_PAYLOAD_HEIGHT_M, _PAYLOAD_SPREAD_M = 0.2, 0.07


class Snapshot(NamedTuple):
    """The truth at one time, and what each range sensor then returned."""

    time_s: float
    truth: Truth
    readings: dict[str, r.Scan | r.Cloud]


def _engine(scene: Scene) -> Engine:
    if scene.params.engine == "gazebo":
        return gazebo.GazeboEngine(scene)
    from kenaf_sim._plant.builtin import MujocoEngine

    return MujocoEngine(scene)


class KenafPlant(Plant):
    """`snapshots` cover the last few hundred short stretches, for pictures."""

    period_s = PERIOD_S

    def __init__(
        self, ground: Ground, params: KenafSimParams, control: KenafParams, rng: np.random.Generator
    ) -> None:
        self.commands = commands(control)
        self.ground, self._params, self._rng = ground, params, rng
        self._imu_bias = np.append(params.gyro_bias_radps * rng.standard_normal(3), np.zeros(3))
        self._imu_noise = np.repeat((params.gyro_noise_radps, params.accelerometer_noise_mps2), 3)
        robot = robot_of(control)
        self._arm = list(params.arm_positions) or [0.0] * len(robot.arm)
        if len(self._arm) != len(robot.arm):
            raise InputError(
                f"arm_positions: give one for each of the arm's joints ({', '.join(robot.arm) or 'none'})"
            )
        robot = self.robot = _loaded(robot.posed(self._arm) if robot.arm else robot, params.payload_kg, rng)
        self._stall_n = {
            side: sum(each.torque_nm / abs(each.radius) for each in robot.sprockets if each.side == side)
            for side in (1, -1)
        }
        self._may_stall = min(self._stall_n.values()) < _MOST_PULL * 9.81 * robot.mass.kg
        self._sensors = RangeSensors(robot, control.terrain_sensor, params, rng)
        self.outputs = (
            Output("imu", r.Imu, "Gyro and accelerometer, with noise and bias."),
            *(
                Output(topic_of(name), r.Cloud, "The 3-D lidar's returns, with noise.")
                if name == "cloud"
                else Output(topic_of(name), r.Scan, f"The {name} laser, with noise and bad beams.")
                for name in self._sensors.scanners
            ),
            Output("joint_states", r.JointState, "Track and flipper encoders, and flipper torques."),
            Output("ground_truth", r.Odometry, "The true pose of the root link."),
        )
        self.scene = Scene(robot, self._sensors.scanners, ground, params)
        self.engine = _engine(self.scene)
        self._set_points = robot.travel_angles[robot.present].tolist()
        self._sprockets, self._sprocket_speeds = [0.0] * len(robot.sprockets), [0.0] * len(robot.sprockets)
        self._steps = 0
        self.snapshots: deque[Snapshot] = deque(maxlen=400)
        self._under_way: deque[tuple[float, r.Messages]] = deque([(0.0, self._scan(0.0))])

    @property
    def position(self) -> Array:
        return self.engine.truth.position

    @property
    def rotation(self) -> Array:
        return self.engine.truth.rotation

    @property
    def angles(self) -> Array:
        """The true flipper angles at the four corners."""
        angles = np.zeros(4)
        angles.put(self.robot.present, self.engine.truth.angles)
        return angles

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        belts = self._drive_tracks(commands.get(self.commands[0].topic))
        truth = self.engine.advance(Drive(*belts, self._drive_flippers(commands.get(FLIPPER_COMMANDS))))
        params, readings = self._params, self._imu(truth)
        self._steps += 1
        if self._under_way and self._under_way[0][0] <= self._steps * PERIOD_S + 1e-9:
            readings |= self._under_way.popleft()[1]
        if self._steps % _STEPS_A_SCAN == _STEPS_A_SCAN - 1:
            due_s = self._steps * PERIOD_S + max(_SCAN_DELAY_S, params.scan_late_s)
            self._under_way.append((due_s, self._scan(now_s)))
        readings["joint_states"] = self._encoders(truth)
        readings["ground_truth"] = r.Odometry(
            truth.position,
            truth.orientation,
            truth.velocity.dot(truth.rotation),
            truth.angular_velocity,
            child_frame=self.robot.urdf.root,
            frame="world",
        )
        return readings

    def gazebo_world(self) -> World:
        return gazebo.exported_world(self.scene)

    def world(self) -> r.Markers:
        floor = np.array((2.0, 0.0, self.ground.floor_m - 0.011))
        markers = [r.Marker("floor", "cube", (30.0, 30.0, 0.02), (0.80, 0.80, 0.78, 1.0), floor)]
        triangles = self.ground.triangles()
        if len(triangles):
            markers.append(
                r.Marker(
                    "course", "triangle_list", (1.0, 1.0, 1.0), (0.62, 0.59, 0.55, 1.0), points=triangles
                )
            )
        return r.Markers(markers, frame="world")

    def _drive_tracks(self, command: r.Record | None) -> tuple[float, float]:
        """The speed and the turn rate of the belts, which follow their command with a lag, or stall."""
        robot, params = self.robot, self._params
        targets = command.data.tolist() if isinstance(command, r.Values) else [0.0] * len(robot.sprockets)
        if isinstance(command, r.Twist):  # Its driver allows for the usual skid.
            targets = [command.linear[0] - side * command.angular[2] * robot.gauge_m for side in (1, -1)]
        pulls_n = self.engine.pulls_n() if self._may_stall else {}
        belts: dict[int, list[float]] = {1: [], -1: []}
        for index, (_, side, radius, top, _) in enumerate(robot.sprockets):
            target, last = min(max(targets[index], -top), top), self._sprocket_speeds[index]
            speed = target + (last - target) * math.exp(-PERIOD_S / params.track_lag_s) * (
                abs(last - target) > 1e-3
            )
            if pulls_n:  # What the belt does not need of its drive's force speeds up half the robot.
                spare_n = self._stall_n[side] - pulls_n[side] * math.copysign(1.0, speed * radius)
                most = max(abs(last) + spare_n * PERIOD_S / (robot.mass.kg * abs(radius)), 0.0)
                speed = min(max(speed, -most), most)
            self._sprocket_speeds[index] = speed
            self._sprockets[index] += speed * PERIOD_S
            belts[side].append(speed * radius * params.belt_speed_factor)
        left, right = (sum(speeds) / len(speeds) for speeds in belts.values())
        return (left + right) / 2, params.turn_efficiency * (right - left) / robot.gauge_m

    def _drive_flippers(self, command: r.Record | None) -> Array:
        """The servos' set points. Without a command they stay."""
        if isinstance(command, r.Values):
            targets, angles = self.robot.angles(command.data).tolist(), self.engine.truth.angles.tolist()
            for index, flipper in enumerate(self.robot.flippers):
                step = self._params.flipper_speed_factor * flipper.speed_radps * PERIOD_S
                target = min(max(targets[flipper.corner], angles[index] - _WIND_UP), angles[index] + _WIND_UP)
                self._set_points[index] += min(max(target - self._set_points[index], -step), step)
        return np.array(self._set_points)

    def _imu(self, truth: Truth) -> r.Messages:
        mount, errors = (
            self.robot.mounts["imu"],
            self._imu_bias + self._imu_noise * self._rng.standard_normal(6),
        )
        gyro = truth.angular_velocity.dot(mount.rotation) + errors[:3]
        force = truth.specific_force.dot(mount.rotation) + errors[3:]
        return {"imu": r.Imu(None, gyro, force, frame=mount.frame)}

    def _encoders(self, truth: Truth) -> r.JointState:
        robot, count = self.robot, len(self.robot.track_joints)
        corners = np.zeros((3, 4))
        corners[:, robot.present] = truth.angles, truth.rates, truth.torques
        idle = [0.0] * len(self._arm)
        positions = self._sprockets[:count] + robot.positions(corners[0]).tolist() + self._arm
        speeds = self._sprocket_speeds[:count] + robot.shares.dot(corners[1]).tolist() + idle
        efforts = [0.0] * count + robot.gearing.dot(corners[2]).tolist() + idle
        positions = [round(position / _ENCODER_STEP) * _ENCODER_STEP for position in positions]
        # A drive reports no speed while its count stands still.
        speeds = [speed if abs(speed) > _ENCODER_STEP / PERIOD_S else 0.0 for speed in speeds]
        return r.JointState(robot.joints, np.array(positions), np.array(speeds), np.array(efforts))

    def _scan(self, now_s: float) -> r.Messages:
        lost = self._params.lost_laser if now_s >= self._params.lost_laser_after_s else ""
        readings = {
            name: self._sensors.reading(name, self.engine.ranges(name), now_s)
            for name in self._sensors.scanners
            if name != lost
        }
        if not self.snapshots or math.dist(self.position, self.snapshots[-1].truth.position) > _SNAPSHOT_M:
            self.snapshots.append(Snapshot(now_s, self.engine.truth, readings))
        return {topic_of(name): reading for name, reading in readings.items()}


def _loaded(robot: FlipperRobot, payload_kg: float, rng: np.random.Generator) -> FlipperRobot:
    if not payload_kg:
        return robot
    place = robot.centre + np.append(rng.uniform(-_PAYLOAD_SPREAD_M, _PAYLOAD_SPREAD_M, 2), _PAYLOAD_HEIGHT_M)
    return replace(robot, mass=robot.mass.joined(NO_MASS._replace(kg=payload_kg, centre=place)))
