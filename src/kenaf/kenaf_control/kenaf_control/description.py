"""Finds a flipper robot in a URDF by its geometry. The root link must have x forward and z up."""

import math
import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldbots_core import geometry, provenance
from fieldbots_core.description.mass import NO_MASS, lumped
from fieldbots_core.description.survey import axis, carried, shapes, spins
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.geometry import Array
from fieldbots_core.resources import resource
from fieldbots_core.urdf import Joint, Urdf, read_urdf, xacro_arguments
from kenaf_control._belts import belt_outline
from kenaf_control.model import LASERS, Flipper, FlipperRobot, MainTracks, Mount, Sprocket
from kenaf_control.params import KenafParams

_TOLERANCE_M = 0.01
_CROSSWISE = 0.995
"""The cosine of the most that a joint's axis may differ from y."""
_TOP_BELT_SPEED_MPS = 1.0
"""Taken for a sprocket whose joint has no velocity limit."""


def robot_of(params: KenafParams) -> FlipperRobot:
    """The robot that `params.urdf` describes, or Kenaf."""
    path = Path(params.urdf).expanduser() if params.urdf else resource("urdf/kenaf.urdf.xacro")
    return _read(path, params.xacro_arguments, params.flipper_joints, params.track_joints, params.cloud_frame)


@provenance.cached
def _read(path: Path, arguments: str, flipper_joints: str, track_joints: str, cloud: str) -> FlipperRobot:
    urdf = read_urdf(path, xacro_arguments(arguments))
    try:
        flippers = _flippers(urdf, _named(urdf, flipper_joints))
        moving = {link for flipper in flippers for link in carried(urdf, urdf.joints[flipper.joint])}
        body = [link for link in urdf.links if link not in moving]
        mass = lumped(urdf, body)
        if mass.kg <= 0:
            raise InputError("the body has no mass; give its links an <inertial>")
        tracks, hull = _tracks_and_hull(_solids(urdf, body), flippers)
        if tracks is None and len(flippers) == 2:
            raise InputError("two flippers need main tracks, and no <collision> reaches down as they do")
        sprockets = _sprockets(urdf, _named(urdf, track_joints), flippers, tracks)
        robot = FlipperRobot(urdf, flippers, tracks, sprockets, hull, mass, {})
        return replace(robot, mounts=_mounts(robot, cloud))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _named(urdf: Urdf, names: str) -> list[Joint]:
    for name in (listed := names.replace(",", " ").split()):
        if name not in urdf.joints:
            raise unknown("joint", name, urdf.joints)
        if urdf.joints[name] not in _crosswise(urdf):
            raise InputError(f"joint {name!r} does not turn about the y axis of {urdf.root!r}")
    return [urdf.joints[name] for name in dict.fromkeys(listed)]


def _crosswise(urdf: Urdf) -> list[Joint]:
    turning = (joint for joint in urdf.joints.values() if joint.kind in ("revolute", "continuous"))
    return [joint for joint in turning if abs(axis(urdf, joint)[1]) > _CROSSWISE]


def _solids(urdf: Urdf, links: list[str]) -> list[Array]:
    """Points on each collision shape. In a URDF that has none at all, on each visual one."""
    solid = [name for name in urdf.links if urdf.links[name].collisions] or urdf.links
    return [points for _, points in shapes(urdf, (name for name in links if name in solid))]


def _flippers(urdf: Urdf, named: list[Joint]) -> tuple[Flipper, ...]:
    """A flipper is a long part that turns about y, straight on the body and wholly to one side of it."""
    found = []
    for joint in named or _crosswise(urdf):
        on_body = all(above.kind == "fixed" for above in urdf.chain(joint.parent))
        solids = _solids(urdf, carried(urdf, joint)) if on_body else []
        flipper = _flipper(urdf, joint, np.concatenate(solids)) if solids else None
        if flipper is not None and abs(flipper.pivot[1]) > flipper.width / 2:
            found.append(flipper)
        elif named:
            raise InputError(f"joint {joint.name!r} carries no long <collision> shape beside the body")
    if len(found) not in (2, 4):
        names = ", ".join(flipper.joint for flipper in found) or "none"
        raise InputError(
            f"it needs two or four flippers and has {len(found)} ({names}): "
            f"long <collision> shapes that turn about the y axis of {urdf.root!r}; or set flipper_joints"
        )
    middle_x = np.mean([flipper.pivot[0] for flipper in found])
    if len(found) == 2:
        moving = {link for flipper in found for link in carried(urdf, urdf.joints[flipper.joint])}
        middle_x = lumped(urdf, [link for link in urdf.links if link not in moving]).centre[0]
    flippers = sorted(
        (_facing(urdf, f, 1 if f.pivot[0] >= middle_x else -1) for f in found), key=lambda f: f.corner
    )
    for left, right in zip(flippers[::2], flippers[1::2], strict=True):
        mirrored = np.allclose(left.pivot * (1, -1, 1), right.pivot, atol=2 * _TOLERANCE_M)
        if not mirrored or abs(left.spacing - right.spacing) > 2 * _TOLERANCE_M or left.corner % 2:
            raise InputError(f"flippers {left.joint!r} and {right.joint!r} are no left and right pair")
    return tuple(flippers)


def _flipper(urdf: Urdf, joint: Joint, points: Array) -> Flipper | None:
    """As if it were at the front, with no limits or mass yet. None for a round part, such as a wheel."""
    pivot, (right, left) = urdf.pose(joint.child)[0], (points[:, 1].min(), points[:, 1].max())
    pivot[1] = (left + right) / 2
    outline = belt_outline((points - pivot)[:, ::2])
    if outline is None:
        return None
    direction, *sizes = outline
    pivot_radius, tip_radius, spacing, width = np.round((*sizes, left - right), 6).tolist()
    sign = -math.copysign(1.0, axis(urdf, joint)[1])
    shape = (pivot.round(6), pivot_radius, tip_radius, spacing, width)
    return Flipper(joint.name, 1, *shape, sign, direction, (0, 0), joint.velocity, joint.effort, NO_MASS)


def _facing(urdf: Urdf, flipper: Flipper, end: int) -> Flipper:
    """Count its angle from straight out at its own `end`, and keep it within a quarter turn of there."""
    joint, sign = urdf.joints[flipper.joint], end * flipper.sign
    zero = flipper.zero if end > 0 else math.pi - flipper.zero
    middle = (joint.lower + joint.upper) / 2 if math.isfinite(joint.upper - joint.lower) else 0.0
    zero = round(geometry.wrap(zero + sign * middle) - sign * middle, 6)
    lowest, highest = sorted((zero + sign * joint.lower, zero + sign * joint.upper))
    limits = max(lowest, -math.pi / 2), min(highest, math.pi / 2)
    if limits[0] >= limits[1] or joint.velocity <= 0 or joint.effort <= 0:
        raise InputError(f"joint {joint.name!r}: its <limit> needs a range, a velocity and an effort above 0")
    axes = geometry.to_matrix(geometry.from_rpy(0.0, -zero, math.pi * (end < 0)))
    kg, centre, inertia = lumped(urdf, carried(urdf, joint))
    mass = NO_MASS._replace(kg=kg, centre=(centre - flipper.pivot) @ axes, inertia=axes.T @ inertia @ axes)
    return replace(flipper, end=end, sign=sign, zero=zero, limits=limits, mass=mass if kg else NO_MASS)


def _tracks_and_hull(solids: list[Array], flippers: tuple[Flipper, ...]) -> tuple[MainTracks | None, Array]:
    """Main tracks are the body's lowest parts, if they reach down as far as the flippers' pivot wheels."""
    if not solids:
        raise InputError("the body has no shape; give its links a <collision>")
    sole = min(float(points[:, 2].min()) for points in solids)
    hub_z, hub_radius = float(flippers[0].pivot[2]), flippers[0].pivot_radius
    lowest = [points for points in solids if points[:, 2].min() < sole + _TOLERANCE_M / 2]
    points = np.concatenate(lowest)
    beside = np.abs(points[points[:, 2] < sole + _TOLERANCE_M / 2, 1])
    inner, outer = float(beside.min()), float(beside.max())
    tracks = None
    if sole < hub_z - hub_radius + _TOLERANCE_M and outer - inner > _TOLERANCE_M:
        belt = points[np.abs(points[:, 1]) > inner - 1e-6]
        radius = min(float(np.ptp(belt[:, 2])) / 2, max(hub_z - sole, hub_radius))
        ends = (belt[:, 0].min() + radius, belt[:, 0].max() - radius)
        figures = (*ends, (inner + outer) / 2, sole + radius, radius, outer - inner)
        tracks = MainTracks(*np.round(figures, 6).tolist())
    boxes = []
    for solid in solids:
        box = np.array((solid.min(axis=0), solid.max(axis=0)))
        if tracks is not None and box[0, 1] * box[1, 1] > 0:
            if box[0, 2] < tracks.z and box[1, 2] < tracks.z + 2 * tracks.radius:
                continue  # A part of a track.
        elif tracks is not None and any(solid is part for part in lowest):
            # One shape for the body and its tracks.
            box[0, 0], box[1, 0], box[0, 2] = tracks.rear_x, tracks.front_x, tracks.z
        boxes.append(box)
    return tracks, np.array(boxes).reshape(-1, 2, 3)


def _sprockets(
    urdf: Urdf, named: list[Joint], flippers: tuple[Flipper, ...], tracks: MainTracks | None
) -> tuple[Sprocket, ...]:
    """Joints that turn about y without end, low on either side. If the URDF drives some of them, those."""
    highest = flippers[0].pivot[2] + flippers[0].pivot_radius
    wheels = named or [
        joint
        for joint in _crosswise(urdf)
        if joint.mimic is None
        and spins(joint)
        and joint.name not in (flipper.joint for flipper in flippers)
        and urdf.pose(joint.child)[0][2] < highest
    ]
    root = ET.fromstring(urdf.text)
    commanded = root.findall("ros2_control/joint[command_interface]") + root.findall("transmission/joint")
    driven = [joint for joint in wheels if joint.name in (element.get("name") for element in commanded)]
    sprockets = []
    for joint in named or driven or wheels:
        carriers = [flipper for flipper in flippers if urdf.joints[flipper.joint] in urdf.chain(joint.child)]
        radius = tracks.radius if tracks and not carriers else (carriers or flippers)[0].pivot_radius
        side = int(np.sign(round(urdf.pose(joint.child)[0][1], 3)))
        speed = joint.velocity if 0 < joint.velocity < math.inf else _TOP_BELT_SPEED_MPS / radius
        sprockets.append(Sprocket(joint.name, side, math.copysign(radius, axis(urdf, joint)[1]), speed))
    for side, name in ((1, "left"), (-1, "right")):
        if all(sprocket.side != side for sprocket in sprockets):
            raise InputError(f"no joint drives the {name} track; add a continuous one about y, on that side")
    return tuple(sorted((sprocket for sprocket in sprockets if sprocket.side), key=lambda part: -part.side))


def _mounts(robot: FlipperRobot, cloud: str) -> dict[str, Mount]:
    """A made-up mount lies as Kenaf's does, above the front pivots or beside the flippers."""
    urdf, (x, _, z), scale = robot.urdf, robot.centre.tolist(), robot.scale
    if cloud and cloud not in urdf.links:
        raise InputError(f"cloud_frame: {unknown('link', cloud, urdf.links)}")
    nose, side = float(robot.corners[0].pivot[0]), robot.half_size[1] + 0.01
    down = math.pi / 2
    places = {
        "front": ((nose + 0.025 * scale, 0.0, z + 0.28 * scale), (0.0, math.pi / 3, 0.0)),
        "left": ((x, side, z + 0.28 * scale), (0.0, down, down)),
        "right": ((x, -side, z + 0.28 * scale), (0.0, down, -down)),
        "cloud": ((nose - 0.05 * scale, 0.0, z + 0.45 * scale), (0.0, math.pi / 3, 0.0)),
    }
    mounts = {"imu": Mount(urdf.root, np.zeros(3), np.eye(3))}
    for name, (position, rpy) in places.items():
        turn = geometry.to_matrix(geometry.from_rpy(*rpy))
        mounts[name] = Mount(f"default_{name}_mount", np.array(position), turn)
    links = {"imu": "imu_link", "cloud": cloud or "cloud_link"} | {name: f"laser_{name}" for name in LASERS}
    for name, link in links.items():
        if link in urdf.links:
            place, orientation = urdf.pose(link)
            mounts[name] = Mount(link, place, geometry.to_matrix(orientation))
    return mounts
