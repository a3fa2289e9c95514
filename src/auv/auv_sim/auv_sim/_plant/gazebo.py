"""The vehicle in Gazebo, with its added mass and its Buoyancy, Hydrodynamics and Thruster systems.

The vehicle is free in all six directions, even if the controller's model is planar.
"""

import math

import numpy as np

from auv_control.drivers.channels import THRUSTER_TOPICS
from auv_control.dynamics.kirchhoff import GRAVITY_MPS2
from auv_control.topics import PERIOD_S
from auv_control.vehicle import Vehicle
from auv_sim._plant import engine
from auv_sim._plant.engine import Engine, Push, Truth
from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_gazebo import sdf
from fieldbots_gazebo.model import Model, Pose, locked
from fieldbots_gazebo.server import Server
from fieldbots_gazebo.world import Channel, World

_SUBSTEPS = 4
_STRIPS = np.transpose(np.polynomial.legendre.leggauss(3))
"""Each strip's place along a cylinder, from -1 to 1, and twice its share of the length."""


class GazeboEngine(Engine):
    """Gazebo's world moves with the water. Its own current would meet the added mass as if it were still."""

    def __init__(self, setting: engine.World, servoed: bool, window: bool) -> None:
        vehicle = setting.vehicle
        self.current, self._arm, self._root = setting.current, vehicle.arm, vehicle.urdf.root
        self._world = world = build_world(setting, servoed, np.zeros(3))
        self._thrusters = [channel.topic for channel in world.channels]
        self._cells = [
            world.add_load_cell(name, f"load_{index}") for index, name in enumerate(self._arm.names)
        ]
        self._axes = np.zeros((len(self._cells), 6))
        for row, name in zip(self._axes, self._arm.names, strict=True):
            joint = vehicle.urdf.joints[name]
            row.reshape(2, 3)[int(joint.kind != "prismatic")] = joint.axis
        chain = [
            joint.child for joint in vehicle.urdf.chain(vehicle.hand_link) if joint.name in self._arm.names
        ]
        self._carrier = chain[0] if chain else self._root
        self._server = Server(world, list({self._root: 0, self._carrier: 0}), self._arm.names, window)
        self._vehicle, self._configuration, self._carried = vehicle, setting.configuration, np.zeros(3)
        self._server.step(wrenches=self._launch(setting))
        self._server.read(*self._cells)

    def advance(
        self, dt_s: float, thrust: Array, arm: Array, servoed: bool, push: Push | None = None
    ) -> Truth:
        server, limits = self._server, self._arm.speed if servoed else self._arm.torque
        drives = dict(zip(self._arm.names, np.clip(arm, -limits, limits), strict=True))
        server.step(
            round(dt_s / self._world.step_s),
            velocities=drives if servoed else None,
            efforts=None if servoed else drives,
            wrenches=None if push is None else self._wrenches(push),
            messages=dict(zip(self._thrusters, thrust, strict=True)),
        )
        self._carried += self.current * dt_s
        base, loads = server.links[self._root], server.read(*self._cells)
        position = base.position + self._carried
        twist = np.array((base.velocity + self.current, base.angular_velocity)) @ base.rotation
        self._configuration = np.concatenate((position, base.orientation, server.positions))
        return Truth(
            self._configuration,
            np.concatenate((*twist, server.velocities)),
            np.array([load.mean(axis=0) @ axis for load, axis in zip(loads, self._axes, strict=True)]),
        )

    def _wrenches(self, push: Push) -> dict[str, Array]:
        """Gazebo joins fixed links, so the hand's wrench is moved to the origin of the link that it is part
        of.
        """
        at = self._vehicle.model.hand(self._configuration)[0] - self._carried
        lever = at - self._server.links[self._carrier].position
        moved = np.concatenate((push.hand[:3], push.hand[3:] + np.cross(lever, push.hand[:3])))
        return {self._root: push.hull} | {self._carrier: moved + push.hull * (self._carrier == self._root)}

    def _launch(self, setting: engine.World) -> dict[str, Array]:
        """Wrenches that, in one step, bring every body to rest over ground."""
        vehicle = setting.vehicle
        base = geometry.to_matrix(setting.configuration[3:7])
        wrenches = {}
        for link, body in _named(vehicle):
            axes = base @ geometry.to_matrix(vehicle.urdf.pose(link, self._world.start)[1])
            change = -self.current @ axes / self._world.step_s
            own = vehicle.urdf.links[link].mass * np.eye(6, 3) + body["added"][:, :3]
            wrenches[_water(link)] = ((own @ change).reshape(2, 3) @ axes.T).ravel()
        return wrenches


def build_world(setting: engine.World, servoed: bool, current: Array) -> World:
    vehicle, start = setting.vehicle, setting.configuration
    # Nothing collides in open water, and Buoyancy would take every collision shape for displaced volume.
    model = Model("auv", locked(vehicle.urdf, vehicle.arm.names), start[:3], start[3:7], collide=False)
    world = World(model, PERIOD_S / _SUBSTEPS, GRAVITY_MPS2)
    world.start = dict(zip(vehicle.arm.names, start[7:].tolist(), strict=True))
    world.system("Buoyancy", {"uniform_fluid_density": vehicle.model.bodies["density"][0]})
    for link, body in _named(vehicle):
        _immerse(model, link, body, current)
        if body["cylinder_drag"]:
            _add_strips(model, link, body, current)
        if body["rotor_inertia"] and not servoed:
            _add_rotor(model, link, body)
    for joint in () if servoed else vehicle.arm.names:
        model.limit_speed(joint)
    _add_thrusters(world, vehicle)
    return world


def exported_world(setting: engine.World, servoed: bool) -> World:
    world = build_world(setting, servoed, setting.current)
    if setting.current.any():
        world.notes.append("Up to gz-sim 10.1, a current adds drag but does not act on the added mass.")
    world.notes.append("Gazebo's thrusters have no lag; set thruster_lag_s to 0 in the hydrodynamics file.")
    return world


def _named(vehicle: Vehicle) -> list[tuple[str, np.void]]:
    """The bodies that the water acts on, or that have a mass."""
    return [(str(body["name"]), body) for body in vehicle.model.bodies if _matters(body)]


def _matters(body: np.void) -> bool:
    return any(body[key].any() for key in ("inertia", "volume", "drag", "cylinder_drag", "rotor_inertia"))


def _water(link: str) -> str:
    return f"gz_{link}_water"


def _within(model: Model, link: str, place: Array, turn: Array | None = None) -> Pose:
    position, orientation = model.urdf.pose(link)
    turned = orientation if turn is None else geometry.multiply(orientation, turn)
    return position + geometry.to_matrix(orientation) @ place, turned


def _immerse(model: Model, link: str, body: np.void, current: Array) -> None:
    """Gazebo takes drag and added mass about a link's origin, so they go on a part at the centre of mass."""
    centre = body["centre"]
    part = model.add_part(_water(link), link, _within(model, link, centre))
    if body["added"].any():
        entries = {f"{'xyzpqr'[i]}{'xyzpqr'[j]}": body["added"][i, j] for i in range(6) for j in range(i, 6)}
        sdf.add(part.findall("inertial")[0], "fluid_added_mass", entries)
    if body["volume"]:
        radius = (body["volume"] * 3 / 4 / math.pi) ** (1 / 3)
        volume = sdf.collision(part, sdf.solid("sphere", (radius,), body["buoyancy_centre"] - centre))
        sdf.add(volume, "surface", {"contact": {"collide_bitmask": "0x00"}})
    if body["drag"].any():
        _add_drag(model, _water(link), body["drag"][0], body["drag"][1], current)


def _add_strips(model: Model, link: str, body: np.void, current: Array) -> None:
    """Gazebo has no drag along a link, so a few parts on its axis each take their share."""
    across = body["cylinder_drag"] * np.array((0.0, 1.0, 1.0, 0.0, 0.0, 0.0))
    for index, (place, weight) in enumerate(_STRIPS):
        name, middle = f"gz_{link}_strip_{index}", body["cylinder_middle"] + place * body["cylinder_half"]
        model.add_part(name, link, _within(model, link, middle, _along(body["cylinder_half"])))
        _add_drag(model, name, np.zeros(6), across * weight / 2, current)


def _add_drag(model: Model, part: str, linear: Array, quadratic: Array, current: Array) -> None:
    settings = {"link_name": part, "disable_added_mass": True, "disable_coriolis": True}
    terms: dict[str, Array] = {"default_current": current}
    for force, speed, first, second in zip("xyzkmn", "UVWPQR", linear, quadratic, strict=True):
        terms |= {f"{force}{speed}": -first, f"{force}{speed}abs{speed}": -second}
    sdf.plugin(model.element, "Hydrodynamics", settings | {k: v for k, v in terms.items() if v.any()})


def _add_rotor(model: Model, link: str, body: np.void) -> None:
    """Gazebo's joints have no rotors, so a link that is driven by torque carries its motor's inertia."""
    own, (slide, spin) = model.inertials[link], body["screw"].reshape(2, 3)
    extra = body["rotor_inertia"] * (np.eye(3) + np.outer(spin, spin)) / 2 * (not slide.any())
    model.weigh(link, own.mass, own.centre_of_mass, own.inertia + extra)
    model.notes.append("Gazebo's joints have no rotors, so their inertia is added to the links'.")


def _add_thrusters(world: World, vehicle: Vehicle) -> None:
    model, thrusters = world.robot, vehicle.thrusters
    for index, (place, direction) in enumerate(zip(thrusters.places, thrusters.directions, strict=True)):
        name = f"gz_propeller_{index}"
        model.add_part(name, vehicle.urdf.root, (place, _along(direction)), (f"{name}_joint", (1, 0, 0)))
        topic = {"joint_name": f"{name}_joint", "namespace": model.name, "topic": name}
        limits = {"min_thrust_cmd": thrusters.lower[index], "max_thrust_cmd": thrusters.upper[index]}
        spinning = {"velocity_control": True, "propeller_diameter": 0.1}
        sdf.plugin(model.element, "Thruster", topic | limits | spinning)
        world.channels.append(Channel(THRUSTER_TOPICS["array"], index, world.topic(name)))


def _along(direction: Array) -> Array:
    """An orientation whose x axis points along `direction`."""
    x, y, z = direction
    return geometry.from_rpy(0.0, -math.atan2(z, math.hypot(x, y)), math.atan2(y, x))
