"""The seabed, the surface and the swell, and a thing that the jaw can grip."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from auv_control.dynamics.kirchhoff import GRAVITY_MPS2
from auv_control.dynamics.solvers import inverse
from auv_control.topics import PERIOD_S
from auv_control.vehicle import Vehicle
from auv_sim._plant.actuators import Servos
from auv_sim._plant.engine import Push, Truth, World
from auv_sim.params import AuvSimParams
from fieldbots_core import geometry
from fieldbots_core.description import survey
from fieldbots_core.geometry import Array

_STIFFNESS_PER_KG, _DAMPING_PER_KG = 200.0, 2.7
"""Of a contact, in N/m and N s/m for each kg of the vehicle: 3000 and 40 for a BlueROV2."""
_HAND_KG = 15.0
"""A hand's contact is no stiffer than for this mass, as the joints behind it may give way."""
_SWELL_RISES_S = 10.0
_THING_WIDTH = 0.3
"""As a share of the jaw's opening."""
_CATCH_M, _CATCH_SHARE = 0.02, 0.04
"""A closing jaw catches what is this near: the first, or the second as a share of the arm's reach."""
_CATCH_RAD = math.radians(25)
_LOAD_KG, _LOAD_DRAG_KG_M, _FRICTION = 1.5, 5.0, 0.6
"""A load's mass and added mass besides its weight in water, its drag, and its grip on the seabed."""
_TWIST_NM_RAD = 20.0


@dataclass
class Thing:
    """A handle that is fixed, one on a load that lies on the seabed, or one on a valve.

    Attributes:
        position: Of the handle's middle.
        orientation: Its x axis is along the handle, and z points away from whoever grips it.
        angle: How far a valve has been turned about z.
        force_n: The size of the force that the jaw puts on it.
    """

    kind: Literal["handle", "load", "valve"]
    position: Array
    orientation: Array
    velocity: Array = field(default_factory=lambda: np.zeros(3))
    held: bool = False
    angle: float = 0.0
    force_n: float = 0.0


class Surroundings:
    """Only the hull's lower corners and the hand meet the seabed. Contacts are implicit springs.

    Attributes:
        seabed_m, surface_m: Their heights in the world.
        emerged: The share of the hull that is out of the water. Buoyancy and thrust are lost with it.
        grounded: Whether the vehicle touched the seabed in the last step.
    """

    def __init__(self, world: World, sim: AuvSimParams, servoed: bool, thing: Thing | None) -> None:
        self._vehicle = vehicle = world.vehicle
        self._sim, self._current, self._servoed, self.thing = sim, world.current, servoed, thing
        self._corners, self._height_m = _hull(vehicle)
        hand = vehicle.model.hand(world.configuration)[0]
        self.seabed_m = min(float(self._corners[0, 2]), float(hand[2])) - sim.altitude_m
        self.surface_m, self.grounded, self.emerged = sim.depth_m, False, 0.0
        if thing is not None and thing.kind == "load":
            self._lying_m = float(thing.position[2])
            self.seabed_m = min(self._lying_m - 0.08, float(self._corners[0, 2]) - 0.2)
        self._radius_m = float(np.linalg.norm(self._corners, axis=1).max()) + vehicle.arm.reach_m
        self._radius_m += math.dist(hand, world.configuration[:3]) * (not vehicle.arm.names)
        mass_kg, bodies = sum(link.mass for link in vehicle.urdf.links.values()), vehicle.model.bodies
        self._mass_kg = mass_kg
        self._buoyancy_n = GRAVITY_MPS2 * float(bodies["volume"] @ bodies["density"])
        self._grip, self._offset, self._twist = vehicle.grip_axes(), np.zeros(3), 0.0

    def flow(self, now_s: float) -> Array:
        """The water orbits along the first heading, half as far up and down as to and fro."""
        sim, heading = self._sim, math.radians(self._sim.heading_deg)
        speed, phase = sim.swell_mps * min(now_s / _SWELL_RISES_S, 1.0), math.tau * now_s / sim.swell_period_s
        along, up = speed * math.sin(phase), speed * math.cos(phase) / 2 * (not self._vehicle.model.planar)
        return self._current + np.array((along * math.cos(heading), along * math.sin(heading), up))

    def push(self, truth: Truth, servos: Servos) -> Push | None:
        """What acts during the coming step, through which it also moves the thing."""
        height_m, thing, self.grounded = float(truth.configuration[2]), self.thing, False
        if thing is not None:
            self._catch(thing, truth, servos)
            if thing.kind == "load" and not thing.held:
                self._move_load(thing, np.zeros(3))
        afloat = self.seabed_m + self._radius_m < height_m < self.surface_m - self._height_m
        if (afloat or self._vehicle.model.planar) and not (thing and thing.held):
            return None
        push = self._contacts(truth)
        self.emerged = min(max((height_m - self.surface_m) / self._height_m + 0.5, 0.0), 1.0)
        push.hull[2] -= self._buoyancy_n * self.emerged
        return push

    def _catch(self, thing: Thing, truth: Truth, servos: Servos) -> None:
        jaw = self._vehicle.jaw
        assert jaw is not None
        width = jaw.lower + _THING_WIDTH * (jaw.upper - jaw.lower)
        if thing.held:
            thing.held = servos.jaw < width + 0.05 * (jaw.upper - jaw.lower)
        elif servos.jaw_speed < 0 and servos.jaw <= width < servos.jaw - servos.jaw_speed * PERIOD_S:
            pose = self._vehicle.model.hand_frame(truth.configuration)[0]
            self._offset = pose[:, 3] - thing.position
            axes = geometry.to_matrix(thing.orientation).T @ pose[:, :3] @ self._grip
            square = thing.kind != "valve" or min(abs(axes[0, 0]), axes[2, 2]) > math.cos(_CATCH_RAD)
            near = math.hypot(*self._offset) < max(_CATCH_M, _CATCH_SHARE * self._vehicle.arm.reach_m)
            thing.held, self._twist = bool(near and square), math.atan2(axes[1, 0], axes[0, 0]) - thing.angle
        servos.jaw_stop = min(width, servos.jaw) if thing.held else jaw.lower
        thing.force_n *= thing.held

    def _contacts(self, truth: Truth) -> Push:
        model, thing, configuration = self._vehicle.model, self.thing, truth.configuration
        (pose, jacobian), axes = model.hand_frame(configuration), geometry.to_matrix(configuration[3:7])
        levers = np.vstack((self._corners @ axes.T, pose[:, 3] - configuration[:3]))
        sunk = configuration[2] + levers[:, 2] - self.seabed_m
        touching = np.flatnonzero((sunk < 0) & (not model.planar)).tolist()
        rows, stretch = [], [np.array((0.0, 0.0, sunk[point])) for point in touching]
        for point in touching:
            on_hull = np.hstack((axes, -geometry.skew(levers[point]) @ axes, 0 * jacobian[:3, 6:]))
            rows.append(on_hull if point < len(self._corners) else jacobian[:3])
        if thing and thing.held:
            rows.append(jacobian[:3])
            stretch.append(pose[:, 3] - thing.position - self._offset)
        push, corners = Push(np.zeros(6), np.zeros(6)), sum(point < len(self._corners) for point in touching)
        if not rows:
            return push
        forces = self._springs(truth, np.vstack(rows), np.concatenate(stretch), corners).reshape(-1, 3)
        for point, force in zip(touching, forces, strict=False):
            self.grounded, force = True, force * (force[2] > 0)
            if point < len(self._corners):
                push.hull[:] += np.concatenate((force, np.cross(levers[point], force)))
            else:
                push.hand[:3] += force
        if thing and thing.held:
            push.hand[:3] += forces[-1]
            thing.force_n = math.hypot(*forces[-1].tolist())
            if thing.kind == "load":
                self._move_load(thing, -forces[-1])
            elif thing.kind == "valve":
                push.hand[3:] = self._turn_valve(thing, pose[:, :3])
        return push

    def _springs(self, truth: Truth, rows: Array, stretch: Array, corners: int) -> Array:
        """The forces that the springs will have at the end of the step, which keeps them stable."""
        model, thing = self._vehicle.model, self.thing
        free = 6 if self._servoed else model.size
        mass = model.terms(truth.configuration, truth.velocity).mass[:free, :free].copy()
        driven = rows[:, :free] * np.isin(np.arange(free), model.free)
        mobility, rate = driven @ inverse(mass) @ driven.T, rows @ truth.velocity
        if thing and thing.held and thing.kind == "load":
            mobility[-3:, -3:] += np.eye(3) / self._load_kg
            rate[-3:] -= thing.velocity
        sizes_kg = np.full(len(rate), min(self._mass_kg, _HAND_KG))
        sizes_kg[: 3 * corners] = self._mass_kg
        stiffness = _STIFFNESS_PER_KG * sizes_kg
        damping = (_STIFFNESS_PER_KG * PERIOD_S + _DAMPING_PER_KG) * sizes_kg
        system = np.eye(len(rate)) + PERIOD_S * damping[:, None] * mobility
        return np.asarray(np.linalg.solve(system, -stiffness * stretch - damping * rate), float)

    @property
    def _load_kg(self) -> float:
        return _LOAD_KG + self._sim.load_n / GRAVITY_MPS2

    def _move_load(self, load: Thing, force: Array) -> None:
        if not (load.held or load.position[2] > self._lying_m):
            return
        through_water = load.velocity - self._current
        force = (
            force - _LOAD_DRAG_KG_M * math.hypot(*through_water) * through_water - (0, 0, self._sim.load_n)
        )
        velocity = load.velocity + PERIOD_S * force / self._load_kg
        if (landing := (self._lying_m - load.position[2]) / PERIOD_S - velocity[2]) > 0:
            velocity[2] += landing
            velocity[:2] *= max(1 - _FRICTION * landing / (math.hypot(*velocity[:2]) + 1e-12), 0.0)
        load.velocity, load.position = velocity, load.position + PERIOD_S * velocity

    def _turn_valve(self, valve: Thing, hand: Array) -> Array:
        """The handle follows the hand, behind it by what its friction winds the grip up.

        Returns the moment.
        """
        axes = geometry.to_matrix(valve.orientation)
        bar = axes.T @ hand @ self._grip[:, 0]
        wound = geometry.wrap(math.atan2(bar[1], bar[0]) - self._twist - valve.angle)
        most = self._sim.valve_torque_nm / _TWIST_NM_RAD
        held = min(max(wound, -most), most)
        valve.angle += wound - held
        return -_TWIST_NM_RAD * held * axes[:, 2]


def _hull(vehicle: Vehicle) -> tuple[Array, float]:
    """The four lower corners of the box around the hull, and its height."""
    urdf = vehicle.urdf
    hull = max(
        (link for link in urdf.links.values() if not survey.moving_chain(urdf, link.name)),
        key=lambda link: link.mass,
    )
    points = np.vstack(
        [points for _, points in survey.shapes(urdf, [hull.name])]
        or [0.1 * np.vstack((np.eye(3), -np.eye(3)))]
    )
    low, high = points.min(axis=0), points.max(axis=0)
    corners = [(x, y, low[2]) for x in (low[0], high[0]) for y in (low[1], high[1])]
    return np.array(corners), max(float(high[2] - low[2]), 0.05)
