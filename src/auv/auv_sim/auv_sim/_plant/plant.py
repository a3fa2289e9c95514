"""The vehicle behind its drivers' topics."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from auv_control.drivers.channels import ArmChannels, ThrusterChannels
from auv_control.dynamics.kirchhoff import GRAVITY_MPS2
from auv_control.model import Model
from auv_control.params import AuvParams
from auv_control.topics import PERIOD_S, TARGET
from auv_control.vehicle import Vehicle
from auv_sim._plant import gazebo
from auv_sim._plant.actuators import Propellers, Servos
from auv_sim._plant.builtin import Body
from auv_sim._plant.engine import Engine, Truth, World
from auv_sim._plant.sensors import Camera, Navigation
from auv_sim._situation import current
from auv_sim.params import AuvSimParams
from fieldbots_core import records as r
from fieldbots_core.geometry import Array
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from fieldbots_gazebo.world import World as GazeboWorld


def _engine(world: World, sim: AuvSimParams, servoed: bool) -> Engine:
    if sim.engine == "gazebo":
        return gazebo.GazeboEngine(world, servoed, sim.gazebo_window)
    return Body(world, sim.physics_step_s)


def _true_model(model: Model, sim: AuvSimParams, random: np.random.Generator) -> Model:
    model = model.scaled(1.0, sim.hull_drag, sim.link_drag).perturbed(sim.model_error, random)
    hull, lift_n = model.bodies[model.bodies["volume"].argmax()], sim.trim_error_n * random.uniform(-1, 1)
    if hull["volume"] and hull["density"] and not model.planar:
        hull["volume"] += lift_n / GRAVITY_MPS2 / hull["density"]
        hull["weight"] -= lift_n
        hull["weight_moment"] -= lift_n * hull["buoyancy_centre"]
    return model


class AuvPlant(Plant):
    """When a command times out, the thrusters stop or the joints' drives hold.

    Attributes:
        commanded: Whether the thrusters have been sent anything yet.
        camera: None unless there is a handle to see.
    """

    period_s = PERIOD_S

    def __init__(
        self,
        vehicle: Vehicle,
        configuration: Array,
        sim: AuvSimParams,
        control: AuvParams,
        seed: int,
        handle: Array | None = None,
    ) -> None:
        water, self._encoders, navigation, propellers, camera = np.random.default_rng(seed).spawn(5)
        self.vehicle = vehicle = replace(vehicle, model=_true_model(vehicle.model, sim, water))
        self._thrusters, self._arm = ThrusterChannels(vehicle, control), ArmChannels(vehicle, control)
        self.setting, self._servoed = World(vehicle, configuration, current(sim)), self._arm.kind != "effort"
        self.engine = _engine(self.setting, sim, self._servoed)
        self.truth = Truth(configuration, np.zeros(vehicle.model.size), np.zeros(len(vehicle.arm.names)))
        self.propellers, self.servos = (
            Propellers(vehicle.thrusters, sim, propellers),
            Servos(vehicle, self._arm, sim),
        )
        self.navigation = Navigation(vehicle, sim, control.nav_axes == "ned", navigation)
        self.camera = None if handle is None else Camera(vehicle, sim, handle, camera)
        self._nav_topic, self.commanded = control.nav_topic, False
        self._joint_noise = math.radians(sim.joint_noise_deg) * sim.noisy * np.array([[1.0], [10.0]])
        self.commands = self._thrusters.commands + self._arm.commands
        self.outputs = (
            Output("ground_truth", r.Odometry, "The base's true pose, and its twist over ground."),
            Output(control.nav_topic, r.Odometry, "The same, as the navigation system reports it."),
            *(Output(s.topic, s.type, s.description) for s in self._arm.sensors),
            *([Output(TARGET.topic, r.Pose, "The handle, as the camera sees it.")] if self.camera else []),
        )

    @property
    def thrust(self) -> Array:
        return self.propellers.thrust

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        self.commanded |= self.commands[0].topic in commands
        thrust = self.propellers.step(self._thrusters.unpack(commands))
        arm, servoed = self.servos.step(self._arm.unpack(commands), self.truth.configuration[7:])
        self.truth = truth = self.engine.advance(PERIOD_S, thrust, arm, servoed)
        pose, twist, root = truth.configuration[:7].copy(), truth.velocity[:6].copy(), self.vehicle.urdf.root
        out: r.Messages = {
            "ground_truth": r.Odometry(
                pose[:3], pose[3:], twist[:3], twist[3:], child_frame=root, frame="world"
            )
        }
        if nav := self.navigation.step(truth, now_s):
            out[self._nav_topic] = nav
        if self.camera and (sighting := self.camera.step(truth, now_s)):
            out[TARGET.topic] = sighting
        if self._arm.sensors:
            noise = self._joint_noise * self._encoders.standard_normal((2, len(truth.torque)))
            state = [truth.configuration[7:] + noise[0], truth.velocity[6:] + noise[1], truth.torque]
            if self.vehicle.jaw is not None:
                state = list(map(np.append, state, (self.servos.jaw, self.servos.jaw_speed, 0.0)))
            out["joint_states"] = self._arm.report(*state)
        return out

    def gazebo_world(self) -> GazeboWorld:
        return gazebo.exported_world(self.setting, self._servoed)

    def world(self) -> r.Markers:
        """Scenery that shows motion; nothing collides with it."""
        random = np.random.default_rng(0)
        size = min(self.vehicle.arm.reach_m, 1.0) or 0.3
        floor = -1.2 - 0.8 * size
        specks = random.uniform((-8, -8, floor), (8, 8, 1), (900, 3))
        markers = [
            r.Marker(
                "sea floor", "cube", (60, 60, 0.1), (0.2, 0.36, 0.44, 1), np.array((0, 0, floor - 0.05))
            ),
            r.Marker("particles", "sphere_list", (0.02 * size,) * 3, (0.75, 0.9, 0.95, 0.7), points=specks),
        ]
        for x, y, width, height in random.uniform((-9, -9, 0.2, 0.15), (9, 9, 0.9, 0.6), (40, 4)).tolist():
            place = np.array((x, y, floor))
            markers.append(
                r.Marker("rocks", "sphere", (width, 0.8 * width, height), (0.27, 0.33, 0.36, 1), place)
            )
        if self.setting.current.any():
            flow = self.setting.current / math.hypot(*self.setting.current) * size
            ends = np.array((-flow / 2, flow / 2)) + np.array((0, 0, 0.8 * size))
            scale = (0.025 * size, 0.07 * size, 0.12 * size)
            markers.append(r.Marker("current", "arrow", scale, (0.4, 0.7, 1, 0.9), points=ends))
        if self.camera is not None:
            sizes = (0.04 * size, 0.04 * size, 0.4 * size)
            markers.append(r.Marker("handle", "cylinder", sizes, (1, 0.45, 0.1, 1), self.camera.handle))
        return r.Markers(markers, frame="world")
