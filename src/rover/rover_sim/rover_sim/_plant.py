"""The simulated rover behind its topics: drivers in, and sensors out."""

import re
from collections.abc import Mapping

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from rover_control import topics
from rover_control.vehicle import MOVING
from rover_sim._dynamics import Dynamics
from rover_sim._ground import Course
from rover_sim._kernels import in_mounts
from rover_sim._scene import Scene
from rover_sim._sensors import InertialUnit, PoseFix
from rover_sim.params import RoverSimParams
from rover_terramechanics.contact import SPIN, VELOCITY

_NAV_EVERY = round(topics.NAV_PERIOD_S / topics.PERIOD_S)


class RoverPlant(Plant):
    period_s = topics.PERIOD_S

    def __init__(self, dynamics: Dynamics, course: Course, params: RoverSimParams, seed: int) -> None:
        self.dynamics = dynamics
        vehicle, model = dynamics.vehicle, dynamics.model
        urdf = vehicle.urdf
        self.commands = topics.commands(vehicle)
        hubs = [urdf.joints[wheel.drive.joint].parent for wheel in vehicle.wheels]
        self._hubs = dict(zip(_wrench_topics([wheel.link for wheel in vehicle.wheels]), hubs, strict=True))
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
            n for n, j in urdf.joints.items() if j.kind in MOVING and n not in (*driven, *vehicle.passive)
        ]
        self._names = (*driven, *vehicle.passive, *held)
        self._dofs = np.array([model.joint(name).dofadr[0] for name in (*driven, *vehicle.passive)])
        self._held = np.zeros((3, len(held)))
        mounts = [dynamics.parts.mounts[hub] for hub in self._hubs.values()]
        self._mounts = (
            np.array([body for body, _, _ in mounts]),
            np.array([(*turn.T.ravel(), *place) for _, place, turn in mounts]),
        )
        random = np.random.default_rng(seed)
        self._imu, self._fix = (
            InertialUnit(vehicle, dynamics.gravity, params, random),
            PoseFix(params, random),
        )
        self._scene = Scene(dynamics, course, params)
        self._steps = 0

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        dynamics, start = self.dynamics, 0
        for declared in self.commands:
            command, end = commands.get(declared.topic), start + len(declared.joints)
            if isinstance(command, r.Values):
                dynamics.targets[start:end] = command.data
            elif declared.kind == "velocity":
                dynamics.targets[start:end] = 0.0
            start = end
        dynamics.step()
        qpos, qvel, dofs = dynamics.qpos, dynamics.qvel, self._dofs
        truth = r.Odometry(
            qpos[:3].copy(),
            geometry.from_wxyz(qpos[3:7].tolist()),
            qvel[:3].dot(dynamics.axes),
            qvel[3:6].copy(),
            child_frame=dynamics.vehicle.urdf.root,
            frame="world",
            stamp_s=now_s,
        )
        self._fix.see(truth)
        out: r.Messages = {"ground_truth": truth, "imu": self._imu.read(truth, dynamics.axes)}
        if self._steps % _NAV_EVERY == 0:
            out["nav"] = self._fix.read()
            out["wheel_slip"] = r.Values(np.array(self.slips()))
            out["wheel_sinkage"] = r.Values(np.array(dynamics.sinkages()))
            out |= self._wrenches()
        self._steps += 1
        joints = qpos[1:][dofs], qvel[dofs], dynamics.efforts[dofs]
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
            moving = abs(rim) > 5e-4 or abs(forward) > 5e-3
            found.append(min(max((rim - forward) / larger, -1.0), 1.0) if moving else 0.0)
        return found

    def world(self) -> r.Markers:
        return self._scene.ground()

    def display(self) -> r.Messages:
        return {"soil_markers": self._scene.soil()}

    def values(self) -> dict[str, float]:
        depths = zip(self.dynamics.vehicle.wheels, self.dynamics.sinkages(), strict=True)
        return {f"{wheel.link}_sinkage_mm": 1e3 * depth for wheel, depth in depths}

    def _wrenches(self) -> r.Messages:
        dynamics, found = self.dynamics, np.empty((len(self._hubs), 2, 3))
        data = dynamics.data
        in_mounts(
            data.xpos, data.xmat, *self._mounts, dynamics.frames, dynamics.wrenches, found.reshape(-1, 6)
        )
        return {
            topic: r.Wrench(found[i, 0], found[i, 1], frame=hub)
            for i, (topic, hub) in enumerate(self._hubs.items())
        }


def _wrench_topics(links: list[str]) -> list[str]:
    """LINK/wrench, with the link's name made fit for ROS; or numbered, if that leaves two alike."""
    names = ["_".join(re.findall("[A-Za-z0-9]+", link)) for link in links]
    if len(set(names)) < len(names) or not all(name[:1].isalpha() for name in names):
        names = [f"wheel_{number}" for number in range(len(links))]
    return [f"{name}/wrench" for name in names]
