"""The robot in Gazebo, with its track controllers, lidars, IMU and force-torque sensors."""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.errors import InputError
from fieldbots_core.geometry import Array
from fieldbots_gazebo import sdf
from fieldbots_gazebo.model import Model, Pose, locked
from fieldbots_gazebo.server import Server
from fieldbots_gazebo.world import Channel, World
from kenaf_control.model import FlipperRobot, Mount
from kenaf_control.topics import PERIOD_S, SCAN_PERIOD_S, TRACK_COMMANDS, topic_of
from kenaf_sim._plant.engine import (
    HULL_FRICTION,
    NOSING_RADIUS_M,
    RECESS_M,
    Drive,
    Engine,
    Scanner,
    Scene,
    Truth,
    belt_solids,
)

_SUBSTEPS = 5
_SETTLING_PERIODS = 11
"""The plant first scans four periods later, which is then on the lidars' beat."""
_BELT_FRICTION = 100.0
"""A contact takes the lower of its two coefficients, which is to be the ground's."""
_NEAREST_M = 0.03
_STRAIGHT_RADPS = 1e-6
_EDGE = 0.2
"""Neighbouring beams whose ranges differ by more than this share are not interpolated."""


class _Belt(NamedTuple):
    """A belt round two wheels on the x axis of `pose`, `y` to the left of the robot's middle."""

    name: str
    link: str
    pose: Pose
    xs: tuple[float, float]
    radii: tuple[float, float]
    width: float

    @property
    def y(self) -> float:
        return float(self.pose[0][1])


class GazeboEngine(Engine):
    def __init__(self, scene: Scene) -> None:
        self._scene, self._robot, robot = scene, scene.robot, scene.robot
        self._world = world = build_world(scene)
        self._belts, self._joints = _belts(robot), [flipper.joint for flipper in robot.flippers]
        self._signs, self._zeros = np.array([(flipper.sign, flipper.zero) for flipper in robot.flippers]).T
        self._cells = [world.add_load_cell(name, f"load_{index}") for index, name in enumerate(self._joints)]
        self._axes = np.array([robot.urdf.joints[name].axis for name in self._joints])
        self._server = Server(world, [robot.urdf.root], self._joints, scene.params.gazebo_window)
        self._scans: dict[str, Array] = {}
        self._server.step(_SUBSTEPS, velocities=dict.fromkeys(self._joints, 0.0))
        self.truth = self._read()
        for _ in range(_SETTLING_PERIODS - 1):
            self.advance(Drive(0.0, 0.0, robot.travel_angles[robot.present]))

    def advance(self, drive: Drive) -> Truth:
        truth, (speed, turn, set_points) = self.truth, drive
        # As Gazebo's TrackedVehicle does, whose own messages would arrive at no fixed step.
        centre = np.full(3, math.inf)
        if abs(turn) > _STRAIGHT_RADPS:
            centre = truth.position + truth.rotation @ (self._robot.centre + np.array((0, speed / turn, 0)))
        messages: dict[str, float | Array] = {}
        for belt in self._belts:
            topic = f"/model/{self._world.robot.name}/link/{belt.name}/track_cmd"
            messages |= {f"{topic}_vel": speed - turn * belt.y, f"{topic}_center_of_rotation": centre}
        rates = self._signs * (set_points - truth.angles) / PERIOD_S
        self._server.step(
            _SUBSTEPS, velocities=dict(zip(self._joints, rates, strict=True)), messages=messages
        )
        self.truth = self._read()
        return self.truth

    def ranges(self, scanner: str) -> Array:
        grid, directions = self._scans[scanner], self._scene.scanners[scanner].directions
        return _resampled(grid, directions) if directions[:, 2].any() else grid.copy()

    def _read(self) -> Truth:
        server, world = self._server, self._world
        beats = server.time_s / SCAN_PERIOD_S
        if abs(beats - round(beats)) < 1e-6:
            scans = server.read(*(world.topic(topic_of(name)) for name in self._scene.scanners))
            self._scans = {name: rows[-1] for name, rows in zip(self._scene.scanners, scans, strict=True)}
        imu, *loads = (rows.mean(axis=0) for rows in server.read(world.topic("imu"), *self._cells))
        base = server.links[self._robot.urdf.root]
        imu = imu.reshape(2, 3) @ self._robot.mounts["imu"].rotation.T
        angles, rates = self._zeros + self._signs * server.positions, self._signs * server.velocities
        torques = self._signs * np.sum(np.array(loads)[:, 3:] * self._axes, axis=1)
        pose = base.position, base.orientation, base.rotation
        torques /= [self._joints.count(name) for name in self._joints]
        return Truth(*pose, base.velocity, imu, np.array((angles, rates, torques)))


def build_world(scene: Scene) -> World:
    robot, root = scene.robot, scene.robot.urdf.root
    hinges = tuple(flipper.joint for flipper in robot.flippers)
    model = Model(
        "kenaf", locked(robot.urdf, (*robot.track_joints, *hinges)), (0, 0, -robot.floor_z), collide=False
    )
    for sprocket in robot.track_joints:  # They only count turns, and `robot.mass` includes them.
        model.weigh(robot.urdf.joints[sprocket].child, 0.0, np.zeros(3), np.zeros((3, 3)))
    model.weigh(root, *robot.mass)
    model.ballast((robot.urdf.joints[f.joint].child for f in robot.flippers), robot.flippers[0].spacing)
    for low, high in robot.hull:
        box = sdf.solid("box", np.maximum(high - low, RECESS_M), (low + high) / 2)
        sdf.collision(model.bodies[root], box, HULL_FRICTION)
    for belt in _belts(robot):
        part = model.add_part(belt.name, belt.link, belt.pose)
        for kind, size, centre, rpy, _ in belt_solids(belt.xs, belt.radii, belt.width):
            sdf.collision(part, sdf.solid(kind, size, centre, rpy), _BELT_FRICTION)
        sdf.plugin(model.element, "TrackController", {"link": belt.name})
    # DART's usual solver gives no friction against a wall, so that a belt could not climb a step.
    world = World(model, PERIOD_S / _SUBSTEPS, solver="pgs")
    for flipper, angle in zip(robot.flippers, robot.travel_angles[robot.present], strict=True):
        world.start[flipper.joint] = float(flipper.sign * (angle - flipper.zero))
    world.add_imu(robot.mounts["imu"].frame, _pose(robot.mounts["imu"]))
    for name, scanner in scene.scanners.items():
        _add_lidar(world, topic_of(name), scanner)
    _add_ground(world, scene)
    return world


def exported_world(scene: Scene) -> World:
    """The same, with Gazebo's TrackedVehicle to steer the belts."""
    world, robot, topic = build_world(scene), scene.robot, "/kenaf/drive/twist"
    if not robot.track_joints:
        raise InputError("an exported world needs tracks with sprocket joints; use engine=gazebo instead")
    settings = {"topic": topic, "tracks_separation": robot.gauge_m, "steering_efficiency": 1.0}
    vehicle = sdf.plugin(world.robot.element, "TrackedVehicle", settings)
    for belt in _belts(robot):
        sdf.add(vehicle, "left_track" if belt.y > 0 else "right_track", {"link": belt.name})
    for index, sprocket in enumerate(robot.sprockets):
        share = sprocket.radius / sum(other.side == sprocket.side for other in robot.sprockets)
        turn = -sprocket.side * share * scene.params.turn_efficiency / robot.gauge_m
        world.channels += [
            Channel(TRACK_COMMANDS, index, topic, share / 2, "speed"),
            Channel(TRACK_COMMANDS, index, topic, turn, "turn"),
        ]
    world.notes.append("Gazebo's joint states have no efforts, so the assist cannot feel a flipper touch.")
    return world


def _pose(mount: Mount) -> Pose:
    return mount.position, geometry.from_matrix(mount.rotation)


def _belts(robot: FlipperRobot) -> list[_Belt]:
    belts = []
    if tracks := robot.tracks:
        xs, radii = (tracks.rear_x, tracks.front_x), (tracks.radius, tracks.radius)
        for name, y in (("gz_belt_left", tracks.y), ("gz_belt_right", -tracks.y)):
            pose = np.array((0.0, y, tracks.z)), geometry.identity()
            belts.append(_Belt(name, robot.urdf.root, pose, xs, radii, tracks.width))
    for index, flipper in enumerate(robot.flippers):
        pose = flipper.pivot, geometry.from_rpy(0.0, -flipper.end * flipper.zero, 0.0)
        xs, radii = (0.0, flipper.end * flipper.spacing), (flipper.pivot_radius, flipper.tip_radius)
        link = robot.urdf.joints[flipper.joint].child
        belts.append(_Belt(f"gz_belt_{index}", link, pose, xs, radii, flipper.width))
    return belts


def _add_ground(world: World, scene: Scene) -> None:
    ground, friction = scene.ground.whole(), scene.params.friction
    world.add_ground(
        sdf.solid("plane", (200, 200), (0, 0, ground.floor_m), color=(0.8, 0.8, 0.78, 1)), friction
    )
    for block in ground.blocks:
        if box := block.as_box():
            centre, half, axes = box
            rpy = sdf.pose(centre, geometry.from_matrix(axes))[3:]
            world.add_ground(sdf.solid("box", 2 * half, centre, rpy), friction)
        else:
            world.add_ground(world.mesh(block.faces[:, (0, 1, 2, 0, 2, 3)]), friction)
    for start, end in ground.nosings:
        x, y, z = end - start
        along = (0, math.atan2(math.hypot(x, y), z), math.atan2(y, x))
        middle = (start + end) / 2 - (0, 0, NOSING_RADIUS_M / 2)
        rod = sdf.solid("cylinder", (NOSING_RADIUS_M, math.hypot(x, y, z)), middle, along)
        world.add_ground(rod, friction * scene.params.nosing_grip, seen=False)


def _angles(directions: Array) -> tuple[Array, Array]:
    return np.arctan2(directions[:, 1], directions[:, 0]), np.arcsin(directions[:, 2])


def _grid(directions: Array) -> tuple[Array, Array]:
    """The azimuths and elevations of a regular grid that covers the beams, and is twice as fine."""
    azimuths, elevations = _angles(directions)
    spacing = math.sqrt(np.ptp(azimuths) * np.ptp(elevations) / len(directions)) / 2
    across, up = (
        np.linspace(a.min(), a.max(), math.ceil(np.ptp(a) / spacing) + 1) for a in (azimuths, elevations)
    )
    return across, up


def _add_lidar(world: World, name: str, scanner: Scanner) -> None:
    mount, directions, farthest_m = scanner
    fans = _grid(directions) if directions[:, 2].any() else _angles(directions)[:1]
    world.add_lidar(name, mount.frame, _pose(mount), 1 / SCAN_PERIOD_S, (_NEAREST_M, farthest_m), *fans)


def _resampled(ranges: Array, directions: Array) -> Array:
    """The ranges along `directions`, from those on their `_grid`. On a plane, 1 / range is nearly linear."""
    from scipy.ndimage import map_coordinates

    fans = _grid(directions)[::-1]
    places = [
        np.interp(a, fan, np.arange(len(fan))) for a, fan in zip(_angles(directions)[::-1], fans, strict=True)
    ]
    nearness = 1 / ranges.reshape(len(fans[0]), -1)
    nearest, between = (map_coordinates(nearness, places, order=order, mode="nearest") for order in (0, 1))
    with np.errstate(divide="ignore"):
        return 1 / np.abs(np.where(np.abs(between - nearest) <= _EDGE * nearest, between, nearest))
