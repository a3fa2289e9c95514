"""The satellite as its drivers present it: an arm, wheels, a gripper and noisy sensors."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ets7_control import _topics as topics
from ets7_control._model.target import target_box
from ets7_control._planning.arm import Arm
from ets7_control.model import FreeFlyer
from ets7_control.params import Ets7Params
from ets7_sim._plant import gazebo
from ets7_sim._plant.engine import Engine, Machine, Truth
from ets7_sim._plant.follower import TrajectoryFollower
from ets7_sim._plant.momentum import momentum, true_tree
from ets7_sim._plant.orbit import Orbit
from ets7_sim._plant.target import Target
from ets7_sim.params import Ets7SimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from fieldbots_gazebo.world import World

Pose = tuple[Array, Array]
_GRIPPER_REACH_M, _GRIPPER_REACH_RAD = 0.03, math.radians(5)
"""A gripper that closes further than this from the grasp point closes on nothing."""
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


def _true_machine(
    flyer: FreeFlyer, start: Array, sim: Ets7SimParams, control: Ets7Params, random: np.random.Generator
) -> Machine:
    urdf, links = flyer.urdf, {}
    body = [link for name, link in urdf.links.items() if all(j.kind == "fixed" for j in urdf.chain(name))]
    for name, link in urdf.links.items():
        sign = random.choice((-1, 1))
        error = sim.mass_error_percent / 100 * (sign if sim.mass_error_signs == "random" else 1)
        factor = 1 if link in body else 1 + error
        links[name] = replace(link, mass=link.mass * factor, inertia=link.inertia * factor)
    hull = max(body, key=lambda link: link.mass)
    moments, axes = np.linalg.eigh(hull.inertia)
    moments *= 1 + sim.base_inertia_error_percent / 100 * random.choice((-1, 1), 3)
    if moments.min() < 2 * control.wheel_inertia_kgm2:
        raise InputError("wheel_inertia_kgm2 is as large as the satellite's own inertia; lower it")
    links[hull.name] = replace(hull, inertia=axes * moments @ axes.T)
    urdf, orbit = replace(urdf, links=links), Orbit(control.orbit_rate_radps)
    wheel_kgm2 = control.wheel_inertia_kgm2 * (1 + sim.wheel_inertia_error_percent / 100)
    return Machine(urdf, flyer.hand, hull.name, start, sim.servo_lag_s, wheel_kgm2, orbit)


def _engine(machine: Machine, sim: Ets7SimParams, period_s: float) -> Engine:
    if sim.engine == "gazebo":
        return gazebo.GazeboEngine(machine, period_s, sim.gazebo_window)
    from ets7_sim._plant.builtin import MujocoEngine

    return MujocoEngine(machine)


class Ets7Plant(Plant):
    """`world` is the orbit frame, and is the base's own when the base is level and the joints are at zero.

    Attributes:
        base, hand, grasp: The true position and quaternion in `world` of each. `grasp` needs a `target`.
        grip_jolt: The change in the whole system's linear and angular momentum at the last grip.
    """

    def __init__(
        self, sim: Ets7SimParams, control: Ets7Params, seed: int = 0, start: Array | None = None
    ) -> None:
        self.sim, self.control, self.period_s = sim, control, control.control_period_s
        self.arm = arm = Arm(FreeFlyer.load(control.urdf, control.hand), control)
        self._random, self._root = np.random.default_rng(seed), arm.flyer.urdf.root
        if start is None:
            start = posture(arm, sim.start_deg or (() if control.urdf else _READY_DEG), "start_deg")
        self.machine = _true_machine(arm.flyer, start, sim, control, self._random)
        self.engine = _engine(self.machine, sim, self.period_s)
        self._home = true_tree(self.machine).centre(0 * start)
        self._follower = TrajectoryFollower(arm, start)
        self._bias = self._random.normal(0, sim.gyro_noise_radps / 10, 3)
        self._pictures: deque[r.Pose] = deque()
        self._next_picture_s, self.grip_jolt = 0.0, np.zeros(6)
        arm_command = topics.arm_command(arm.flyer.joints, arm.lower, arm.upper, arm.top_speed)
        self.commands = (arm_command, topics.wheel_command(control))
        self.outputs = (
            Output("ground_truth", r.Odometry, "The base's true pose in `world`, the orbit frame."),
            Output("wheel_states", r.JointState, "The reaction wheels."),
            Output("imu", r.Imu, "The base's attitude in the orbit frame, and its rate against the stars."),
            Output("joint_states", r.JointState, "The arm's encoders."),
        )
        self.target: Target | None = None
        if control.target_camera:
            self.target = Target(sim, control, self.truth.hand, self.machine.orbit, self._random)
            self.outputs += (
                Output("target_pose", r.Pose, "The target's grasp point, seen from the base."),
                Output("target_markers", r.Markers, "The target where it truly is."),
            )
        if control.gripper:
            self.commands += (topics.GRIPPER,)
            self.outputs += (Output("gripped", r.Flag, "Whether the gripper holds the target."),)
        self._locate()

    @property
    def truth(self) -> Truth:
        return self.engine.truth

    @property
    def wheels(self) -> Array:
        """Their true momentum, in N m s."""
        return self.truth.wheel_rates * self.machine.wheel_inertia_kgm2

    @property
    def gripped(self) -> bool:
        return self.target is not None and self.target.held is not None

    def in_base(self, pose: Pose) -> Pose:
        position, attitude = self.base
        turn = geometry.multiply(geometry.inverse(attitude), pose[1])
        return (pose[0] - position) @ geometry.to_matrix(attitude), turn

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        control, follower, dt_s = self.control, self._follower, self.period_s
        follower.advance(now_s, dt_s, commands.get(topics.ARM_COMMAND))
        torques, wanted = np.zeros(3), commands.get(topics.WHEEL_COMMAND)
        if isinstance(wanted, r.Values):
            top, capacity, held = control.wheel_torque_nm, control.wheel_momentum_nms, self.wheels
            torques = self.sim.wheel_torque_factor * wanted.data.clip(-top, top)
            torques = torques.clip((-capacity - held) / dt_s, (capacity - held) / dt_s)
        self.engine.advance(dt_s, follower.setpoint, follower.rate, torques)
        if self.target is not None:
            self.target.advance(now_s, dt_s, self.truth.hand)
            if isinstance(order := commands.get(topics.GRIPPER.topic), r.Values):
                self._work_gripper(self.target, float(order.data[0]))
        self._locate()
        return self._read_camera(now_s) | self._read_sensors()

    def gazebo_world(self) -> World:
        return gazebo.exported_world(self.machine, self.period_s)

    def world(self) -> r.Markers:
        """Scenery against which a turn shows: stars, and the Earth as wide as it looks from 550 km."""
        directions = np.random.default_rng(0).standard_normal((1500, 3))
        stars = 600 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        earth = r.Marker("Earth", "sphere", (800.0,) * 3, (0.1, 0.3, 0.6, 1.0), np.array((0.0, 0.0, -434.5)))
        sky = r.Marker("stars", "points", (1.0, 1.0, 1.0), (0.85, 0.9, 1.0, 1.0), points=stars)
        return r.Markers([earth, sky], frame="world")

    def display(self) -> r.Messages:
        if self.target is None:
            return {}
        (place, turn), box, handle_m = self.grasp, target_box(self.control), self.control.target_handle_m
        axes = geometry.to_matrix(turn)
        handle = (
            (handle_m + 0.03, 0.04, 0.04),
            (0.9, 0.2, 0.2, 1.0),
            place + (handle_m - 0.03) / 2 * axes[:, 0],
        )
        body = tuple(box.size), (0.75, 0.77, 0.8, 1.0), place + axes @ box.position
        drawn = [r.Marker("target", "cube", *body, turn), r.Marker("grip", "cube", *handle, turn)]
        return {"target_markers": r.Markers(drawn, frame="world")}

    def _work_gripper(self, target: Target, order: float) -> None:
        hand, (place, turn) = self.truth.hand, target.grasp()
        if order < -0.5 and self.gripped:
            target.held = None
            self.engine.hold(None)
        turned = 2 * math.acos(min(abs(float(turn @ hand.orientation)), 1.0))
        in_reach = math.dist(place, hand.position) < _GRIPPER_REACH_M and turned < _GRIPPER_REACH_RAD
        if order > 0.5 and in_reach and not self.gripped:
            before = momentum(self.machine, self.truth, target.load)
            self.engine.hold(target.load)
            target.attach(self.truth.hand)
            self.grip_jolt = momentum(self.machine, self.truth, target.load) - before

    def _locate(self) -> None:
        turn = self.machine.orbit.to_orbit(self.truth.time_s)
        axes = geometry.to_matrix(turn)

        def in_world(position: Array, orientation: Array) -> Pose:
            return self._home + axes @ position, geometry.multiply(turn, orientation)

        self.base, self.hand = in_world(*self.truth.base[:2]), in_world(*self.truth.hand[:2])
        if self.target is not None:
            self.grasp = in_world(*self.target.grasp())

    def _read_camera(self, now_s: float) -> r.Messages:
        """A picture is stamped when it is taken, and arrives later."""
        sim, pictures = self.sim, self._pictures
        if self.target is not None and now_s > self._next_picture_s - 1e-9:
            self._next_picture_s += 1 / sim.camera_rate_hz if sim.camera_rate_hz else 0.0
            (place, turn), (shift, tilt) = (
                self.in_base(self.grasp),
                self._random.normal(0, sim.camera_noise_m, (2, 3)),
            )
            turn = geometry.multiply(turn, geometry.from_rotvec(2 * tilt))
            pictures.append(r.Pose(place + shift, turn, frame=self._root, stamp_s=now_s))
        due = pictures and pictures[0].stamp_s + sim.camera_delay_s < now_s + 1e-9
        return {"target_pose": pictures.popleft()} if due else {}

    def _read_sensors(self) -> r.Messages:
        sim, truth, spin = self.sim, self.truth, self.machine.orbit.spin
        axes = geometry.to_matrix(truth.base.orientation)
        linear = (truth.base.velocity - geometry.skew(spin) @ truth.base.position) @ axes
        angular = (truth.base.spin - spin) @ axes
        tilt, gyro, shake, wheels = self._random.standard_normal((4, 3))
        angles, rates = self._random.normal(0, sim.encoder_noise_rad, (2, len(truth.joints)))
        attitude = geometry.multiply(
            self.base[1], geometry.from_rotvec(math.radians(sim.attitude_noise_deg) * tilt)
        )
        gyro = truth.base.spin @ axes + self._bias + sim.gyro_noise_radps * gyro
        wheels = truth.wheel_rates + sim.wheel_noise_radps * wheels
        return ({"gripped": r.Flag(self.gripped)} if self.control.gripper else {}) | {
            "ground_truth": r.Odometry(*self.base, linear, angular, child_frame=self._root, frame="world"),
            "wheel_states": r.JointState(topics.WHEELS, truth.wheel_angles % math.tau, wheels),
            "imu": r.Imu(attitude, gyro, 1e-5 * shake, frame=self._root),
            "joint_states": r.JointState(
                self.arm.flyer.joints, truth.joints + angles, truth.joint_rates + 2 * rates
            ),
        }
