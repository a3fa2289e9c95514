"""The simulated rover behind its topics: drivers in, and sensors out."""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from rover_control import topics
from rover_sim._dynamics import Dynamics
from rover_sim._ground import Course
from rover_sim.params import RoverSimParams
from rover_terramechanics.contact import DEPTH, SPIN, VELOCITY

_GYRO_NOISE_RADPS, _ACCELEROMETER_NOISE_MPS2, _NAV_SPEED_NOISE_MPS = 0.001, 0.01, 0.005
_NAV_EVERY = round(topics.NAV_PERIOD_S / topics.PERIOD_S)
_SAND = (0.78, 0.68, 0.52, 1.0)


class RoverPlant(Plant):
    period_s = topics.PERIOD_S

    def __init__(self, dynamics: Dynamics, course: Course, params: RoverSimParams, seed: int) -> None:
        self.dynamics, self._course, self._params = dynamics, course, params
        vehicle, model = dynamics.vehicle, dynamics.model
        urdf = vehicle.urdf
        self.commands = topics.commands(vehicle)
        self._hubs = {f"{_token(w.link)}/wrench": urdf.joints[w.drive.joint].parent for w in vehicle.wheels}
        self.outputs = (
            Output("joint_states", r.JointState, "Every joint's position, speed and effort."),
            Output(
                "imu", r.Imu, "Attitude, angular velocity and acceleration, with noise and a drifting yaw."
            ),
            Output("nav", r.Odometry, "A late, noisy, drifting pose fix that stands in for visual odometry."),
            Output("ground_truth", r.Odometry, "The root link's true pose and velocity."),
            Output("wheel_slip", r.Values, "Each wheel's true slip, in the order of the wheel commands."),
            Output("wheel_sinkage", r.Values, "Each wheel's sinkage in m, in that order."),
            *(
                Output(t, r.Wrench, f"The soil's wrench on that wheel, in `{hub}`.")
                for t, hub in self._hubs.items()
            ),
            Output("soil_markers", r.Markers, "The soil's force on each wheel, and the ruts left behind."),
        )
        # The controller's joints come first and in its order. Joints that are held still read zero.
        driven = [drive.joint for drive in dynamics.parts.drives]
        held = [
            n for n, j in urdf.joints.items() if j.kind != "fixed" and n not in (*driven, *vehicle.passive)
        ]
        self._names = (*driven, *vehicle.passive, *held)
        self._dofs = np.array([model.joint(name).dofadr[0] for name in (*driven, *vehicle.passive)])
        self._held = np.zeros((3, len(held)))
        self._imu_place, self._imu_turn = urdf.pose(vehicle.imu_link)
        self._imu_axes = geometry.to_matrix(self._imu_turn)
        self._random = np.random.default_rng(seed)
        self._gyro_bias = self._random.normal(0.0, math.radians(params.gyro_bias_degps), 3)
        self._imu_sigmas = np.repeat(
            (math.radians(params.attitude_noise_deg), _GYRO_NOISE_RADPS, _ACCELEROMETER_NOISE_MPS2), 3
        )
        self._imu_noise: list[Array] = []
        self._imu_velocity = np.zeros(3)
        self._lift = np.array((0.0, 0.0, dynamics.gravity))
        self._past: deque[r.Odometry] = deque(maxlen=1 + round(params.nav_delay_s / self.period_s))
        self._nav_drift, self._nav_place = np.zeros(3), dynamics.qpos[:3].copy()
        self._ruts: deque[Array] = deque(maxlen=150)
        self._steps = 0

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        dynamics, start = self.dynamics, 0
        for declared in self.commands:
            command, end = commands.get(declared.topic), start + len(declared.joints)
            if isinstance(command, r.Values) and declared.kind == "velocity":
                dynamics.targets[start:end] = command.data
            elif isinstance(command, r.Values):
                dynamics.command(start, command.data.tolist())
            elif declared.kind == "velocity":
                dynamics.targets[start:end] = 0.0
            start = end
        dynamics.step()
        qpos, qvel, dofs = dynamics.qpos, dynamics.qvel, self._dofs
        joints = qpos[1:][dofs], qvel[dofs], dynamics.efforts[dofs]
        axes = dynamics.data.xmat[1].reshape(3, 3)
        truth = r.Odometry(
            qpos[:3].copy(),
            geometry.from_wxyz(qpos[3:7].tolist()),
            qvel[:3] @ axes,
            qvel[3:6].copy(),
            child_frame=dynamics.vehicle.urdf.root,
            frame="world",
            stamp_s=now_s,
        )
        self._past.append(truth)
        out: r.Messages = {"ground_truth": truth, "imu": self._imu(truth, axes, now_s)}
        if self._steps % _NAV_EVERY == 0:
            out["nav"] = self._nav(self._past[0])
            out["wheel_slip"] = r.Values(np.array(self.slips()))
            out["wheel_sinkage"] = r.Values(np.maximum(dynamics.motions[:, DEPTH], 0.0))
            out |= self._wrenches()
        self._steps += 1
        # Last, since the controller steps as it arrives.
        out["joint_states"] = r.JointState(
            self._names, *(np.hstack((joints, self._held)) if self._held.size else joints)
        )
        return out

    def slips(self) -> list[float]:
        """(rim speed - forward speed) / the larger of the two, from -1 when locked to 1; zero at rest."""
        found = []
        for wheel, motion in zip(self.dynamics.vehicle.wheels, self.dynamics.motions.tolist(), strict=True):
            rim, forward = motion[SPIN] * wheel.radius, motion[VELOCITY]
            larger = rim if abs(rim) > abs(forward) else forward
            found.append(min(max((rim - forward) / larger, -1.0), 1.0) if abs(larger) > 5e-4 else 0.0)
        return found

    def _imu(self, truth: r.Odometry, axes: Array, now_s: float) -> r.Imu:
        if not self._imu_noise:
            self._imu_noise = list(self._random.normal(0.0, self._imu_sigmas, (256, 9)).reshape(-1, 3, 3))
        tilt, gyro, shake = self._imu_noise.pop()
        velocity = axes @ (truth.linear + geometry.skew(truth.angular.tolist()) @ self._imu_place)
        acceleration = (velocity - self._imu_velocity) / self.period_s + self._lift
        self._imu_velocity = velocity
        error = geometry.from_rpy(tilt[0], tilt[1], tilt[2] + self._gyro_bias[2] * now_s)
        return r.Imu(
            geometry.multiply(error, geometry.multiply(truth.orientation, self._imu_turn)),
            truth.angular @ self._imu_axes + self._gyro_bias + gyro,
            acceleration @ axes @ self._imu_axes + shake,
            frame=self.dynamics.vehicle.imu_link,
        )

    def _nav(self, truth: r.Odometry) -> r.Odometry:
        params = self._params
        scatter, walk, tilt, speed = self._random.standard_normal((4, 3))
        self._nav_drift += params.nav_drift_m * math.sqrt(math.dist(truth.position, self._nav_place)) * walk
        self._nav_place = truth.position
        error = geometry.from_rotvec(3 * math.radians(params.attitude_noise_deg) * tilt)
        return r.Odometry(
            truth.position + self._nav_drift + params.nav_noise_m * scatter,
            geometry.multiply(error, truth.orientation),
            truth.linear + (_NAV_SPEED_NOISE_MPS if params.nav_noise_m else 0.0) * speed,
            truth.angular,
            child_frame=truth.child_frame,
            frame="odom",
            stamp_s=truth.stamp_s,
        )

    def _wrenches(self) -> r.Messages:
        dynamics = self.dynamics
        found: r.Messages = {}
        for (topic, hub), wrench, frame in zip(
            self._hubs.items(), dynamics.wrenches, dynamics.frames, strict=True
        ):
            body, place, turn = dynamics.parts.mounts[hub]
            axes = dynamics.data.xmat[body].reshape(3, 3)
            force, moment = wrench.reshape(2, 3) @ frame[:9].reshape(3, 3) @ axes @ turn
            arm = ((frame[9:] - dynamics.data.xpos[body]) @ axes - place) @ turn
            found[topic] = r.Wrench(force, moment + geometry.skew(arm.tolist()) @ force, frame=hub)
        return found

    def world(self) -> r.Markers:
        course, ground = self._course, self.dynamics.ground
        x, y = course.point(course.length / 2)
        if self._params.terrain and max(ground.grid.size_m) < max(40.0, 4 * course.length):
            grid = ground.grid
        else:
            crater_m = 0.8 * self._params.crater_diameter_m if self._params.ground == "crater" else 0.0
            grid = ground.window(x, y, max(course.length, crater_m) + 1.0)
        surface = r.Marker("ground", "triangle_list", (1.0, 1.0, 1.0), _SAND, points=grid.triangles())
        return r.Markers([surface], frame="world")

    def display(self) -> r.Messages:
        dynamics = self.dynamics
        frames, radii = dynamics.frames, dynamics.parts.wheels[:, 0]
        feet = (
            frames[:, 9:]
            - frames[:, 6:9] * (radii - np.maximum(dynamics.motions[:, DEPTH], 0) - 0.003)[:, None]
        )
        if not self._ruts or np.abs(feet - self._ruts[-1]).max() > radii.max() / 2:
            self._ruts.append(feet)
        ruts = np.array([*self._ruts, feet])
        forces = np.einsum("wi,wij->wj", dynamics.wrenches[:, :3], frames[:, :9].reshape(-1, 3, 3))
        tips = frames[:, 9:] + forces * 3 * radii.sum() / (dynamics.parts.mass * dynamics.gravity)
        rut_lines = np.stack((ruts[:-1], ruts[1:]), axis=2).reshape(-1, 3)
        force_lines = np.stack((frames[:, 9:], tips), axis=1).reshape(-1, 3)
        markers = [
            r.Marker("ruts", "line_list", (0.02, 0.0, 0.0), (0.45, 0.37, 0.26, 1.0), points=rut_lines),
            r.Marker("soil force", "line_list", (0.008, 0.0, 0.0), (0.2, 0.5, 1.0, 1.0), points=force_lines),
        ]
        return {"soil_markers": r.Markers(markers, frame="world")}


def _token(link: str) -> str:
    """A link's name as part of a ROS topic's."""
    words = "".join(c if c.isascii() and c.isalnum() else " " for c in link).split()
    return "_".join(words if words and words[0][0].isalpha() else ["wheel", *words])
