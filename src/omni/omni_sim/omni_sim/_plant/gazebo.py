"""The base in Gazebo, with its friction, contact, IMU and lidars.

A wheel is a sphere that grips along the axis of the roller on the floor, and slides freely across it.
"""

import math
from typing import Any

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf, parse_urdf
from fieldbots_gazebo import sdf
from fieldbots_gazebo.model import Model, locked
from fieldbots_gazebo.server import Server
from fieldbots_gazebo.world import World
from omni_control import topics
from omni_control.base import Base, Mount, Wheel
from omni_control.field import Wall
from omni_control.kinematics import Kinematics
from omni_control.model import lidar_mount, urdf_text
from omni_sim._plant.engine import Engine, Triple, Truth
from omni_sim._plant.grip import Grip
from omni_sim._plant.machine import Machine
from omni_sim._plant.sensors import LIDAR_ANGLES, LIDAR_MIN_M, RANGE_MIN_M
from omni_sim.params import OmniSimParams

_SUBSTEPS = 4
_GRAVITY_MPS2 = 9.81
_CREEP_MPS = 0.05
"""How fast a wheel slips just before it skids."""
_USUAL_MASS_KG = 10.0
_WALL_HEIGHT_M, _WALL_THICKNESS_M = 1.0, 0.001
_TOUCHING_M = 0.001
_BEAM = np.array((-0.001, 0.0, 0.001))
"""Gazebo's range sensor is a lidar, of which the middle beam is used."""


class GazeboEngine(Engine):
    """Slip that is a set share of the travel is taken off the wheels' speeds; Gazebo adds that of its own."""

    def __init__(
        self,
        machine: Machine,
        walls: tuple[Wall, ...],
        start: Triple,
        sim: OmniSimParams,
        random: np.random.Generator,
    ) -> None:
        base = self._base = machine.base
        self._world = world = build_world(machine, walls, start, sim)
        self._names, self._walls = [wheel.name for wheel in base.wheels], np.reshape(walls, (-1, 5))
        self._server = Server(world, [world.robot.urdf.root], self._names, sim.gazebo_window)
        self._grip, kinematics = Grip(machine, sim, random), Kinematics(machine.wheels)
        losses = np.linalg.pinv(kinematics.to_body) * (machine.twist_scales - 1) @ kinematics.to_body
        sizes = [
            true.diameter_m / drawn.diameter_m
            for true, drawn in zip(machine.wheels, base.wheels, strict=True)
        ]
        self._to_rolling = np.diag(sizes) @ (np.eye(len(sizes)) + losses)
        self._beams = {
            topic: topic.rpartition("/")[2] for topic, kind in world.sensors.items() if kind != "IMU"
        }
        self._truth = Truth(start, (0.0, 0.0, 0.0), np.zeros(len(sizes)), False)

    def step(self, wheel_speeds: Array, dt_s: float) -> Truth:
        last, server, world = self._truth, self._server, self._world
        rolling = self._to_rolling @ self._grip.rolling(wheel_speeds, last.twist, dt_s)
        server.step(round(dt_s / world.step_s), velocities=dict(zip(self._names, rolling, strict=True)))
        body = server.links[world.robot.urdf.root]
        turn = geometry.wrap(geometry.to_rpy(body.orientation)[2] - last.pose[2])
        (x, y, _), halfway = body.position.tolist(), last.pose[2] + turn / 2
        cos, sin, dx, dy = math.cos(halfway), math.sin(halfway), x - last.pose[0], y - last.pose[1]
        twist = (cos * dx + sin * dy) / dt_s, (cos * dy - sin * dx) / dt_s, turn / dt_s
        pose = x, y, last.pose[2] + turn
        imu, *scans = server.read(world.topic("imu"), *self._beams)
        sensed = {name: rows[-1] for name, rows in zip(self._beams.values(), scans, strict=True)}
        sensed["imu"] = (imu.mean(axis=0).reshape(2, 3) @ self._base.imu_to_body.T).ravel()
        self._truth = Truth(pose, twist, last.wheel_angles + wheel_speeds * dt_s, self._touches(pose), sensed)
        return self._truth

    def _touches(self, pose: Triple) -> bool:
        """Whether a wall crosses the body's outline, widened a little."""
        axes, walls = geometry.to_matrix(geometry.from_rpy(0.0, 0.0, pose[2]))[:2, :2], self._walls
        half = np.array((self._base.length_m, self._base.width_m)) / 2 + _TOUCHING_M + _WALL_THICKNESS_M / 2
        starts, along = (walls[:, :2] - pose[:2]) @ axes, walls[:, 2:4] @ axes + 1e-300
        ends = np.sort([(-half - starts) / along, (half - starts) / along], axis=0)
        return bool((ends[0].max(axis=1, initial=0.0) <= np.minimum(ends[1].min(axis=1), walls[:, 4])).any())


def build_world(
    machine: Machine, walls: tuple[Wall, ...], start: Triple, sim: OmniSimParams, exported: bool = False
) -> World:
    """Only in an `exported` world do the measuring wheels roll on the floor; the plant has its own."""
    base = machine.base
    urdf = base.description.tree if base.description else parse_urdf(urdf_text(base))
    wheels = base.wheels + base.measuring_wheels * exported
    hubs_z = [_hub(urdf, wheel)[2] for wheel in wheels]
    floor_z = min(z - wheel.diameter_m / 2 for z, wheel in zip(hubs_z, wheels, strict=True))
    place = (*start[:2], -floor_z), geometry.from_rpy(0.0, 0.0, start[2])
    model = Model("omni", locked(urdf, [wheel.name for wheel in wheels]), *place, collide=False)
    if not any(link.mass for link in urdf.links.values()):
        inertia = _USUAL_MASS_KG * (base.length_m**2 + base.width_m**2) / 12 * np.eye(3)
        model.weigh(urdf.root, _USUAL_MASS_KG, np.array((0.0, 0.0, hubs_z[0])), inertia)
        model.notes.append(f"The URDF has no masses, so the base was given {_USUAL_MASS_KG:g} kg.")
    model.ballast((urdf.joints[wheel.name].child for wheel in wheels), wheels[0].diameter_m / 2)
    outline = (base.length_m, base.width_m, hubs_z[0] - floor_z)
    sdf.collision(model.bodies[urdf.root], sdf.solid("box", outline, (0, 0, hubs_z[0])), 0.0)
    _add_wheels(model, machine, wheels, sim.traction_mps2)
    world = World(model, topics.PERIOD_S / _SUBSTEPS, _GRAVITY_MPS2)
    world.add_ground(sdf.solid("plane", (2000, 2000), color=(0.5, 0.54, 0.58, 1)), 100.0)
    for wall in walls:
        middle = (wall.x + wall.end[0]) / 2, (wall.y + wall.end[1]) / 2, _WALL_HEIGHT_M / 2
        size, yaw = (wall.length, _WALL_THICKNESS_M, _WALL_HEIGHT_M), math.atan2(wall.along_y, wall.along_x)
        world.add_ground(sdf.solid("box", size, middle, (0, 0, yaw), (0.85, 0.76, 0.6, 1)), 0.0)
    _add_sensors(world, base, sim, floor_z + 0.9 * _WALL_HEIGHT_M, exported)
    return world


def _hub(urdf: Urdf, wheel: Wheel) -> Array:
    return np.array((wheel.x_m, wheel.y_m, urdf.pose(urdf.joints[wheel.name].child)[0][2]))


def _add_wheels(model: Model, machine: Machine, wheels: tuple[Wheel, ...], traction_mps2: float) -> None:
    true = machine.wheels + machine.base.measuring_wheels
    grips = np.radians([wheel.direction_deg + wheel.roller_deg for wheel in true])
    # Each wheel pushes only along its own grip, so the coefficient is more than the traction over gravity.
    friction = traction_mps2 / _GRAVITY_MPS2 / np.abs(np.cos(grips[: len(machine.wheels)])).mean()
    load = sum(body.mass for body in model.inertials.values()) * _GRAVITY_MPS2 / len(wheels)
    for index, (wheel, grip) in enumerate(zip(wheels, grips, strict=False)):
        pose = _hub(model.urdf, wheel), geometry.identity()
        tread = model.add_part(f"gz_tread_{index}", model.urdf.joints[wheel.name].child, pose)
        surface = {"mu": friction, "mu2": 0.0, "slip1": _CREEP_MPS / (friction * load)}
        sphere = sdf.collision(tread, sdf.solid("sphere", (wheel.diameter_m / 2,)), surface)
        fixed_in = {"gz:expressed_in": model.bodies[model.urdf.root].attrib["name"]}
        sdf.add(sphere.findall(".//ode")[0], "fdir1", (math.cos(grip), math.sin(grip), 0), **fixed_in)


def _add_sensors(world: World, base: Base, sim: OmniSimParams, height_m: float, exported: bool) -> None:
    """The walls are upright, so the beams are put above the robot, where its own parts cannot hide them."""

    def add(name: str, frame: str, mount: Mount, sense: float, rate_hz: float, *beams: Any) -> None:
        turn = geometry.from_rpy(math.pi * (sense < 0), 0.0, math.radians(mount.direction_deg))
        world.add_lidar(name, frame, (np.array((mount.x_m, mount.y_m, height_m)), turn), rate_hz, *beams)

    imu = topics.imu(base).frame
    world.add_imu(imu, (np.zeros(3), geometry.from_matrix(base.imu_to_body)))
    rate_hz = 1 / topics.PERIOD_S
    for sensor, mount in zip(topics.RANGES, base.ranges, strict=False):
        add(f"{sensor.topic}_beam", sensor.frame, mount, 1.0, rate_hz, (RANGE_MIN_M, sim.range_max_m), _BEAM)
    if sim.lidar_hz:
        ranges_m = LIDAR_MIN_M, sim.lidar_range_m
        add("scan", *lidar_mount(base), sim.lidar_hz if exported else rate_hz, ranges_m, LIDAR_ANGLES)
