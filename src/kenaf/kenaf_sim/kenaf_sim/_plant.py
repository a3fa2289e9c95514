"""Kenaf's drives and sensors."""

import math
from collections import deque
from collections.abc import Mapping

import mujoco
import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import FieldbotsError
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from kenaf_control._interface import (
    FLIPPER_COMMANDS,
    JOINTS,
    PERIOD_S,
    SCAN_PERIOD_S,
    TRACK_COMMANDS,
    commands,
)
from kenaf_control._odometry import Posture
from kenaf_control.dimensions import LASERS, dimensions
from kenaf_control.params import KenafParams
from kenaf_sim._ground import Ground
from kenaf_sim._lasers import Lasers
from kenaf_sim._mechanism import TIMESTEP_S, Mechanism
from kenaf_sim.params import KenafSimParams

_GRAVITY = np.array((0.0, 0.0, -9.81))
_SUBSTEPS = round(PERIOD_S / TIMESTEP_S)
_STEPS_A_SCAN = round(SCAN_PERIOD_S / PERIOD_S)
_SCAN_DELAY_STEPS = 2
_TRACK_LAG_S = 0.04
_ENCODER_STEP = math.tau / 2**16
_SNAPSHOT_M = 0.025
_WIND_UP = 0.1
"""How far, in rad, a servo's set point may lead its stalled flipper."""


class KenafPlant(Plant):
    """Attributes:
    position, orientation, rotation, angles: The true pose of `base_link`, and the flipper angles.
    acceleration: Its mean over the last period, in the world's axes.
    snapshots: The true posture and the scans at each of the last few hundred short stretches, for pictures.
    """

    period_s = PERIOD_S
    outputs = (
        Output("imu", r.Imu, "Gyro and accelerometer, with noise and bias."),
        *(Output(f"scan_{name}", r.Scan, f"The {name} laser, with noise and bad beams.") for name in LASERS),
        Output("joint_states", r.JointState, "Track and flipper encoders, and flipper torques."),
        Output("ground_truth", r.Odometry, "The true pose of `base_link`."),
    )

    def __init__(
        self, ground: Ground, params: KenafSimParams, control: KenafParams, rng: np.random.Generator
    ) -> None:
        self.commands = commands(control)
        self.ground, self._params, self._rng = ground, params, rng
        self._body = dimensions()
        self._lasers = Lasers(ground, params, rng)
        self._gyro_bias = params.gyro_bias_radps * rng.standard_normal(3)
        self.mechanism = Mechanism(ground.near(np.zeros(3)), params)
        data = self.mechanism.data
        data.qpos[2] = self._body.wheel_radius
        data.qpos[7:] = data.act[:] = self._body.travel_angles
        mujoco.mj_step(self.mechanism.model, data, 50)
        self._read_state()
        self.acceleration = np.zeros(3)
        self._sprockets = [0.0, 0.0]
        self._sprocket_speeds = [0.0, 0.0]
        self._steps = 0
        self.snapshots: deque[tuple[Posture, dict[str, r.Scan]]] = deque(maxlen=400)
        self._scans = self._scan(0.0)

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        if self._steps % _STEPS_A_SCAN == 0:
            self._follow_ground()
        self._drive(commands.get(TRACK_COMMANDS), commands.get(FLIPPER_COMMANDS))
        data = self.mechanism.data
        orientation, velocity, clock_s = self.orientation, self._velocity, data.time
        mujoco.mj_step(self.mechanism.model, data, _SUBSTEPS)
        if data.time < clock_s + PERIOD_S / 2 + TIMESTEP_S * 2:
            raise FieldbotsError(f"the physics diverged at {now_s:.2f} s")
        self._read_state()
        self.acceleration = (self._velocity - velocity) / PERIOD_S

        # Like a real IMU's filter, these are means over the period.
        rate = (
            geometry.to_rotvec(geometry.multiply(geometry.inverse(orientation), self.orientation)) / PERIOD_S
        )
        noise = self._rng.standard_normal(6)
        force = (
            self.acceleration - _GRAVITY
        ) @ self.rotation + self._params.accelerometer_noise_mps2 * noise[3:]
        gyro = rate + self._gyro_bias + self._params.gyro_noise_radps * noise[:3]
        readings: r.Messages = {"imu": r.Imu(None, gyro, force, frame="imu_link")}
        if self._steps % _STEPS_A_SCAN == 0:
            readings |= self._scans
        elif self._steps % _STEPS_A_SCAN == _STEPS_A_SCAN - _SCAN_DELAY_STEPS:
            self._scans = self._scan(now_s)
        self._steps += 1
        readings["joint_states"] = self._encoders()
        readings["ground_truth"] = r.Odometry(
            self.position,
            self.orientation,
            self._velocity @ self.rotation,
            data.qvel[3:6].copy(),
            frame="world",
        )
        return readings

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

    def _read_state(self) -> None:
        data = self.mechanism.data
        state = data.qpos.copy()
        self.position, self.orientation, self.angles = state[:3], geometry.from_wxyz(state[3:7]), state[7:]
        self.rotation = geometry.to_matrix(self.orientation)
        self._velocity = data.qvel[:3].copy()

    def _follow_ground(self) -> None:
        nearby = self.ground.near(self.position)
        if nearby is not self.mechanism.ground:
            old, self.mechanism = self.mechanism.data, Mechanism(nearby, self._params)
            for name in ("qpos", "qvel", "act", "qacc_warmstart"):
                getattr(self.mechanism.data, name)[:] = getattr(old, name)

    def _drive(self, tracks: r.Record | None, flippers: r.Record | None) -> None:
        body, data = self._body, self.mechanism.data
        wanted = tracks.data.tolist() if isinstance(tracks, r.Values) else (0.0, 0.0)
        for side, speed in enumerate(self._sprocket_speeds):
            target = min(max(wanted[side], -body.track_speed_radps), body.track_speed_radps)
            speed = (
                target + (speed - target) * math.exp(-PERIOD_S / _TRACK_LAG_S)
                if abs(speed - target) > 1e-3
                else target
            )
            self._sprocket_speeds[side] = speed
            self._sprockets[side] += speed * PERIOD_S
        left, right = (speed * body.wheel_radius for speed in self._sprocket_speeds)
        self.mechanism.run_belts(
            (left + right) / 2, self._params.turn_efficiency * (right - left) / (2 * body.track_y)
        )
        held = data.act.tolist()
        targets = flippers.data.tolist() if isinstance(flippers, r.Values) else held
        (lowest, highest), top = body.flipper_range, body.flipper_speed_radps
        data.ctrl = [
            min(
                max(
                    (min(max(target, angle - _WIND_UP, lowest), angle + _WIND_UP, highest) - now) / PERIOD_S,
                    -top,
                ),
                top,
            )
            for target, now, angle in zip(targets, held, self.angles.tolist(), strict=True)
        ]

    def _encoders(self) -> r.JointState:
        data = self.mechanism.data
        position = [
            round(angle / _ENCODER_STEP) * _ENCODER_STEP for angle in self._sprockets + self.angles.tolist()
        ]
        # A drive reports no speed while its count stands still.
        creep = _ENCODER_STEP / PERIOD_S
        velocity = [v if abs(v) > creep else 0.0 for v in self._sprocket_speeds + data.qvel[6:].tolist()]
        effort = [0.0, 0.0, *data.actuator_force.tolist()]
        return r.JointState(JOINTS, np.array(position), np.array(velocity), np.array(effort))

    def _scan(self, now_s: float) -> dict[str, r.Scan]:
        mujoco.mj_kinematics(self.mechanism.model, self.mechanism.data)
        lost = self._params.lost_laser if now_s >= self._params.lost_laser_after_s else ""
        scans = {
            name: self._lasers.scan(name, self.mechanism, self.position, self.rotation, now_s)
            for name in LASERS
            if name != lost
        }
        if not self.snapshots or math.dist(self.position, self.snapshots[-1][0].position) > _SNAPSHOT_M:
            self.snapshots.append((Posture(now_s, self.position, self.orientation, self.angles), scans))
        return {f"scan_{name}": scan for name, scan in scans.items()}
