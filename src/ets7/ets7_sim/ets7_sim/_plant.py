"""The satellite as its drivers present it: a trajectory follower, wheel drives and noisy sensors."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from ets7_control import _topics as topics
from ets7_control._arm import Arm
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_sim._multibody import Multibody
from ets7_sim.params import Ets7SimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output

_READY_DEG = (0.0, 0.0, -10.0, 90.0)
"""ETS-VII with its hand down. At pose A no reactionless motion carries the hand more than 2 cm forward."""


def posture(arm: Arm, degrees: tuple[float, ...], key: str) -> Array:
    """A parameter's joint positions, with the joints that it leaves out as near zero as they go."""
    missing = len(arm.flyer.joints) - len(degrees)
    if missing < 0:
        raise InputError(f"{key} has {len(degrees)} values, but the URDF has {len(arm.flyer.joints)} joints")
    joints = arm.flyer.from_degrees(degrees + (0.0,) * missing)
    joints[len(degrees) :] = np.clip(0.0, arm.lower, arm.upper)[len(degrees) :]
    return arm.posture(joints, f"posture {key}")


class _Follower:
    """As joint_trajectory_controller: from the present setpoint through the points, by cubics or lines."""

    def __init__(self, arm: Arm, start: Array, delay_s: float) -> None:
        self.setpoint, self.rate = start, np.zeros(len(start))
        self._arm, self._delay_s = arm, delay_s
        self._waiting: deque[r.Trajectory] = deque()
        self._newest: r.Record | None = None
        self._running: tuple[r.Trajectory, float, Array, Array] | None = None

    def advance(self, now_s: float, dt_s: float, command: r.Record | None) -> None:
        if command is not self._newest and isinstance(command, r.Trajectory):
            self._waiting.append(command)
        self._newest = command
        while self._waiting and self._waiting[0].stamp_s + self._delay_s < now_s - dt_s / 2:
            self._running = self._waiting.popleft(), now_s - dt_s, self.setpoint, self.rate
        if self._running is None:
            return
        trajectory, began_s, position, rate = self._running
        times_s, positions, velocities = trajectory.times_s, trajectory.positions, trajectory.velocities
        index, before_s = int(times_s.searchsorted(now_s - began_s - 1e-9)), 0.0
        if index == len(times_s):
            position, rate = positions[-1], 0 * rate
        elif velocities is not None and times_s[index] - (now_s - began_s) < 1e-9:
            position, rate = positions[index], velocities[index]
        else:
            if index:
                before_s, position = times_s[index - 1], positions[index - 1]
                rate = rate if velocities is None else velocities[index - 1]
            span_s = times_s[index] - before_s
            u, chord = (now_s - began_s - before_s) / span_s, (positions[index] - position) / span_s
            a, b = (0 * chord,) * 2 if velocities is None else (rate - chord, velocities[index] - chord)
            position = position + u * span_s * (chord + (1 - u) * ((1 - u) * a - u * b))
            rate = chord + (1 - u) * (1 - 3 * u) * a - u * (2 - 3 * u) * b
        most = 1.05 * self._arm.speed * dt_s
        position = np.minimum(np.maximum(position, self.setpoint - most), self.setpoint + most)
        self.setpoint, self.rate = np.minimum(np.maximum(position, self._arm.lower), self._arm.upper), rate


class Ets7Plant(Plant):
    """Attributes:
    body: The true state.
    readings: What the sensors last said.
    """

    def __init__(
        self, sim: Ets7SimParams, control: Ets7Params, seed: int = 0, start: Array | None = None
    ) -> None:
        self.sim, self.control, self.period_s = sim, control, control.control_period_s
        self.arm = arm = Arm(FreeFlyer.load(control.urdf, control.hand), control)
        self._random, self._root = np.random.default_rng(seed), arm.flyer.urdf.root
        if start is None:
            ready = () if control.urdf else _READY_DEG
            start = posture(arm, sim.start_deg or ready, "start_deg")
        self.body = Multibody(arm.flyer.urdf, arm.flyer.hand, start, sim, control, self._random)
        self._follower = _Follower(arm, start, sim.command_delay_s)
        self._bias = self._random.normal(0, sim.gyro_noise_radps / 10, 3)
        levels = [math.radians(sim.attitude_noise_deg), sim.gyro_noise_radps, 1e-5, sim.wheel_noise_radps]
        levels += [sim.camera_noise_m, 2 * sim.camera_noise_m]
        self._noise = np.repeat(
            [*levels, sim.encoder_noise_rad, 2 * sim.encoder_noise_rad], [3] * 6 + [len(start)] * 2
        )
        self.readings: r.Messages = {}
        self.commands = (topics.arm_command(arm), topics.wheel_command(control))
        self.outputs = (
            Output("ground_truth", r.Odometry, "The base's true pose in `world`, the orbit frame."),
            Output("wheel_states", r.JointState, "The reaction wheels."),
            Output("imu", r.Imu, "The base's attitude in the orbit frame, and its rate against the stars."),
            Output("joint_states", r.JointState, "The arm's encoders."),
        )
        if control.target_camera:
            self._release_target()
            self.outputs += (
                Output("target_pose", r.Pose, "The target's grip point, seen from the base."),
                Output("target_markers", r.Markers, "The target where it truly is."),
            )

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        body, control, follower, dt_s = self.body, self.control, self._follower, self.period_s
        follower.advance(now_s, dt_s, commands.get(topics.ARM_COMMAND))
        torques, wanted = np.zeros(3), commands.get(topics.WHEEL_COMMAND)
        if isinstance(wanted, r.Values):
            top, capacity = control.wheel_torque_nm, control.wheel_momentum_nms
            for axis, (torque, held) in enumerate(
                zip(wanted.data.tolist(), self.wheels.tolist(), strict=True)
            ):
                torques[axis] = min(
                    max(torque, -top, (-capacity - held) / dt_s), top, (capacity - held) / dt_s
                )
        body.advance(dt_s, follower.setpoint, follower.rate, torques)

        noise = self._random.standard_normal(len(self._noise)) * self._noise
        joints, rates, (position, linear, angular) = body.joints, body.joint_rates, body.base()
        count = len(joints) - 3
        out: r.Messages = {
            "ground_truth": r.Odometry(
                position, body.attitude, linear, angular, child_frame=self._root, frame="world"
            )
        }
        if control.target_camera:
            self._drift_target(now_s)
            place, turn = self.target()
            turn = geometry.multiply(geometry.inverse(body.attitude), turn)
            place = (place - position) @ geometry.to_matrix(body.attitude) + noise[12:15]
            turn = geometry.multiply(turn, geometry.from_rotvec(noise[15:18]))
            out["target_pose"] = r.Pose(place, turn, frame=self._root)
        out["wheel_states"] = r.JointState(topics.WHEELS, joints[-3:] % math.tau, rates[-3:] + noise[9:12])
        attitude = geometry.multiply(body.attitude, geometry.from_rotvec(noise[:3]))
        out["imu"] = r.Imu(attitude, body.gyro + self._bias + noise[3:6], noise[6:9], frame=self._root)
        out["joint_states"] = r.JointState(
            self.arm.flyer.joints, joints[:-3] + noise[18:-count], rates[:-3] + noise[-count:]
        )
        self.readings = out
        return out

    @property
    def wheels(self) -> Array:
        """Their true momentum, in N m s."""
        return self.body.joint_rates[-3:] * self.control.wheel_inertia_kgm2

    def target(self) -> tuple[Array, Array]:
        """The grip point's true position and quaternion in `world`."""
        turn = geometry.multiply(geometry.from_rotvec(self._spin * self.body.time_s), self._first_turn)
        return self.body.to_world(self._place), turn

    def world(self) -> r.Markers:
        """Scenery against which a turn shows: stars, and the Earth as wide as it looks from 550 km."""
        directions = np.random.default_rng(0).standard_normal((1500, 3))
        stars = 600 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        earth = r.Marker("Earth", "sphere", (800.0,) * 3, (0.1, 0.3, 0.6, 1.0), np.array((0.0, 0.0, -434.5)))
        sky = r.Marker("stars", "points", (1.0, 1.0, 1.0), (0.85, 0.9, 1.0, 1.0), points=stars)
        return r.Markers([earth, sky], frame="world")

    def display(self) -> r.Messages:
        if not self.control.target_camera:
            return {}
        place, turn = self.target()
        axis = geometry.to_matrix(turn)[:, 0]
        drawn = [
            r.Marker("target", "cube", (0.5, 0.6, 0.6), (0.75, 0.77, 0.8, 1.0), place + 0.35 * axis, turn),
            r.Marker("grip", "cube", (0.14, 0.04, 0.04), (0.9, 0.2, 0.2, 1.0), place + 0.04 * axis, turn),
        ]
        return {"target_markers": r.Markers(drawn, frame="world")}

    def _release_target(self) -> None:
        sim, (place, turn) = self.sim, self.body.hand()
        heading, axis, tilt = (v / np.linalg.norm(v) for v in self._random.standard_normal((3, 3)))
        self._place = self.body.to_inertial(place + sim.move_m)
        orbiting = np.cross((0.0, -self.control.orbit_rate_radps, 0.0), self._place)
        self._velocity = sim.target_speed_mps * heading + orbiting
        self._spin = math.radians(sim.target_spin_degps) * axis
        self._first_turn = geometry.multiply(geometry.from_rotvec(math.radians(10) * tilt), turn)

    def _drift_target(self, now_s: float) -> None:
        dt_s = self.period_s
        change = self.body.tide(self._place + self._velocity * dt_s / 2, now_s - dt_s / 2) * dt_s
        self._place, self._velocity = (
            self._place + (self._velocity + change / 2) * dt_s,
            self._velocity + change,
        )
