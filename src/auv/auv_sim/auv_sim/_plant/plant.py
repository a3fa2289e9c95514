"""The vehicle behind its drivers' topics."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from auv_control.drivers.channels import ArmChannels, ThrusterChannels
from auv_control.dynamics.kinematics import Bodies, kinematics
from auv_control.dynamics.kirchhoff import GRAVITY_MPS2
from auv_control.model import Model
from auv_control.params import AuvParams
from auv_control.topics import PERIOD_S, PLACE, TARGET, inertial_sensors
from auv_control.vehicle import Vehicle
from auv_sim._plant import gazebo, scenery
from auv_sim._plant.actuators import Propellers, Servos
from auv_sim._plant.builtin import Body
from auv_sim._plant.engine import Engine, Truth, World
from auv_sim._plant.sensors import Camera, Inertial, Navigation, normals
from auv_sim._plant.surroundings import Surroundings, Thing
from auv_sim._situation import current
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.estimation.frames import Placement
from fieldbots_core.geometry import Array
from fieldbots_core.numerics.jit import kernel
from fieldbots_core.plant import Plant
from fieldbots_core.ports import Output
from fieldbots_gazebo.world import World as GazeboWorld

THING = Output("ground_truth/markers", r.Markers, "The thing that the jaw is to grip, where it truly is.")


def _engine(world: World, sim: AuvSimParams, servoed: bool) -> Engine:
    if sim.engine == "gazebo":
        return gazebo.GazeboEngine(world, servoed, sim.gazebo_window)
    return Body(world, sim.physics_step_s)


@kernel
def _place_of(bodies: Bodies, configuration: Array, body: int) -> Array:
    return kinematics(bodies, configuration, np.zeros(len(configuration) - 1))[0][body, :, 3].copy()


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
        hand: The hand's true position.
        place: Where a load is to be set down. The camera sees a mark there.
    """

    period_s = PERIOD_S

    def __init__(
        self,
        vehicle: Vehicle,
        configuration: Array,
        sim: AuvSimParams,
        control: AuvParams,
        seed: int,
        thing: Thing | None = None,
        place: Array | None = None,
    ) -> None:
        water, encoders, navigation, propellers, camera, inertial = np.random.default_rng(seed).spawn(6)
        self.vehicle = vehicle = replace(vehicle, model=_true_model(vehicle.model, sim, water))
        self._thrusters, self._arm = ThrusterChannels(vehicle, control), ArmChannels(vehicle, control)
        self.setting, self._servoed = World(vehicle, configuration, current(sim)), self._arm.kind != "effort"
        self.engine = _engine(self.setting, sim, self._servoed)
        self.truth = Truth(configuration, np.zeros(vehicle.model.size), np.zeros(len(vehicle.arm.names)))
        self.propellers = Propellers(vehicle.thrusters, sim, propellers)
        self.servos = Servos(vehicle, self._arm, sim)
        self.navigation = Navigation(vehicle, sim, control.nav_axes == "ned", navigation)
        self._inertial = Inertial(vehicle, sim, control, inertial)
        self._camera = thing and Camera(vehicle, sim, camera)
        self.surroundings, self.place = Surroundings(self.setting, sim, self._servoed, thing), place
        self._nav_topic, self._swells, self.commanded = control.nav_topic, bool(sim.swell_mps), False
        self.hand = _place_of(vehicle.model.bodies, configuration, vehicle.model.hand_body)
        # Rows of the joints' positions, velocities and efforts, with the jaw last.
        spread = np.zeros((3, len(vehicle.arm.names) + bool(vehicle.jaw)))
        spread[:2, : len(vehicle.arm.names)] = (
            math.radians(sim.joint_noise_deg) * sim.noisy * np.array([[1], [10]])
        )
        self._joint_noise = normals(encoders, spread)
        self.commands = self._thrusters.commands + self._arm.commands
        sensors = [*self._arm.sensors, *inertial_sensors(control, vehicle.urdf.root) * bool(sim.imu_rate_hz)]
        sensors += [TARGET] * (thing is not None) + [PLACE] * (place is not None)
        self.outputs = (
            Output("ground_truth", r.Odometry, "The base's true pose, and its twist over ground."),
            Output(control.nav_topic, r.Odometry, "The same, as the navigation system reports it."),
            *(Output(s.topic, s.type, s.description) for s in sensors),
            *[THING] * (thing is not None),
        )

    @property
    def thrust(self) -> Array:
        return self.propellers.thrust

    def step(self, now_s: float, commands: Mapping[str, r.Record]) -> r.Messages:
        self.commanded |= self.commands[0].topic in commands
        thrust = self.propellers.step(self._thrusters.unpack(commands))
        arm, servoed = self.servos.step(self._arm.unpack(commands), self.truth.configuration[7:])
        if self._swells:
            self.engine.current = self.surroundings.flow(now_s)
        push = self.surroundings.push(self.truth, self.servos)
        if self.surroundings.emerged:
            thrust *= 1 - self.surroundings.emerged
        self.truth = truth = self.engine.advance(PERIOD_S, thrust, arm, servoed, push)
        self.hand = _place_of(self.vehicle.model.bodies, truth.configuration, self.vehicle.model.hand_body)
        pose, twist, root = truth.configuration[:7].copy(), truth.velocity[:6].copy(), self.vehicle.urdf.root
        true = r.Odometry(pose[:3], pose[3:], twist[:3], twist[3:], child_frame=root, frame="world")
        out: r.Messages = {"ground_truth": true}
        if nav := self.navigation.step(truth, now_s):
            out[self._nav_topic] = nav
        out |= self._inertial.step(truth, now_s)
        if self._camera:
            out |= self._camera.step(truth, now_s, self._in_view)
        if self._arm.sensors:
            state, count = next(self._joint_noise), len(truth.torque)
            state[:, :count] += truth.configuration[7:], truth.velocity[6:], truth.torque
            if self.vehicle.jaw is not None:
                state[0, -1], state[1, -1] = self.servos.jaw, self.servos.jaw_speed
            out["joint_states"] = self._arm.report(state)
        return out

    def _in_view(self) -> dict[str, Placement]:
        thing = self.surroundings.thing
        assert thing is not None
        turned = geometry.multiply(thing.orientation, geometry.from_rpy(0, 0, thing.angle))
        seen = {TARGET.topic: Placement(thing.position, turned)}
        return seen if self.place is None else seen | {PLACE.topic: Placement(self.place, thing.orientation)}

    def gazebo_world(self) -> GazeboWorld:
        return gazebo.exported_world(self.setting, self._servoed)

    def world(self) -> r.Markers:
        return scenery.still(self.setting, self.surroundings, self.place)

    def display(self) -> r.Messages:
        thing = self.surroundings.thing
        return {} if thing is None else {THING.topic: scenery.moving(thing, self._in_view()[TARGET.topic])}
