"""A vehicle with its arm, from a URDF and a hydrodynamics file."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from auv_control._description.bodies import assemble, moving_joints
from auv_control._description.gazebo_tags import read_tags
from auv_control._description.hydrodynamics import Hydrodynamics, read_hydrodynamics
from auv_control.model import Model
from auv_control.params import AuvParams
from auv_control.thrusters import Thrusters
from fieldbots_core import geometry
from fieldbots_core.errors import InputError, unknown
from fieldbots_core.files.text import read_bytes
from fieldbots_core.geometry import Array
from fieldbots_core.resources import resource
from fieldbots_core.urdf import Joint, Urdf, read_urdf

_URDFS = {
    "twin_burger": "urdf/auv.urdf.xacro",
    "bluerov2": "urdf/auv_bluerov2.urdf.xacro",
    "blue_reach": "urdf/auv_blue_reach.urdf.xacro",
}
_MOST_JOINTS = _MOST_THRUSTERS = 64
_MOST_LINKS = 1000
_OUT_OF_TRIM = 0.2
"""The share of its thrust beyond which a vehicle that only keeps its depth is far from neutral."""
_POSTURE_MARGIN = 0.1
"""The share of a joint's travel, at each end, that the best posture leaves for corrections."""


@dataclass(frozen=True, eq=False)
class Arm:
    """One entry a joint, in rad, rad/s and N m (m, m/s and N if it slides).

    Attributes:
        posture_range: Rows of the lowest and highest values for the best posture.
        reach_m: The length of the chain from the first joint to the hand.
    """

    names: tuple[str, ...]
    lower: Array
    upper: Array
    speed: Array
    torque: Array
    posture_range: Array
    reach_m: float


@dataclass(frozen=True, eq=False)
class Vehicle:
    """Attributes:
    jaw: The joint that opens the jaw, if there is one. The model counts it as fixed.
    notes: What had to be assumed, or looks wrong.
    """

    urdf: Urdf
    hand_link: str
    model: Model
    arm: Arm
    thrusters: Thrusters
    jaw: Joint | None = None
    notes: tuple[str, ...] = ()

    def trim(self, extra_weight_n: float = 0.0) -> str:
        """What is wrong with its buoyancy, or an empty string."""
        weight_n = float(self.model.bodies["weight"].sum()) + extra_weight_n
        share = float(self.thrusters.load(self.thrusters.spread[:, 2] * weight_n).max(initial=0.0))
        if share < _OUT_OF_TRIM:
            return ""
        return (
            f"the vehicle is far from neutral: it is about {5 * round(abs(weight_n) / 5)} N too "
            f"{'heavy' if weight_n > 0 else 'light'}; check its ballast, masses and volume_m3"
        )

    def check_actuators(self) -> None:
        """Refuse a vehicle that can be modelled but not driven."""
        arm, directions = self.arm, int(self.thrusters.driven.sum())
        if arm.names and not arm.reach_m > 0:
            raise InputError(f"no joint moves the link {self.hand_link!r}; name the hand in `hand`")
        for name, speed, torque in zip(arm.names, arm.speed, arm.torque, strict=True):
            if not (0 < speed < math.inf and 0 < torque < math.inf):
                raise InputError(f"joint {name!r} needs a <limit> with effort and velocity above 0")
        if (
            rank := np.linalg.matrix_rank(self.thrusters.matrix, 1e-6) if self.thrusters.names else 0
        ) < directions:
            raise InputError(
                f"the thrusters push in only {rank} of the base's {directions} directions; "
                "add thrusters to the hydrodynamics file"
                + ("" if self.model.planar else ", or set `planar: true`")
            )


def load_vehicle(params: AuvParams | None = None) -> Vehicle:
    """The vehicle that the parameters name; by default Twin-Burger with two modules."""
    params = params or AuvParams()
    urdf = params.urdf or str(resource(_URDFS[params.vehicle]))
    shipped = str(resource(f"config/auv/{params.vehicle}.yaml"))
    contents = hash((read_bytes(urdf), read_bytes(params.hydrodynamics or shipped)))
    arguments = {"modules": str(params.modules), "arm": params.arm, "jaw_joint": params.jaw_joint}
    arguments["use_sim"] = "true"  # blue's descriptions hold their Gazebo tags only then.
    for word in params.xacro_arguments.split():
        key, sign, value = word.partition(":=")
        if not (key and sign):
            raise InputError(f"xacro_arguments: {word[:40]!r} should be NAME:=VALUE")
        arguments[key] = value
    return _load(urdf, tuple(arguments.items()), params.hydrodynamics, shipped, contents)


@lru_cache(maxsize=8)
def _load(
    urdf_path: str, xacro_arguments: tuple[tuple[str, str], ...], own: str, shipped: str, _contents: int
) -> Vehicle:
    arguments = dict(xacro_arguments)
    urdf = read_urdf(urdf_path, arguments)
    if len(urdf.links) > _MOST_LINKS:
        raise InputError(f"{urdf_path}: more than the limit of {_MOST_LINKS} links")
    tags, notes = read_tags(urdf, urdf_path)
    preset = "" if arguments["arm"] == "design" else arguments["arm"]
    try:
        file = read_hydrodynamics(own or ("" if tags else shipped), urdf, preset, tags)
    except InputError as error:
        if own or tags:
            raise
        raise InputError(f"{urdf_path} has no Hydrodynamics tags, so give `hydrodynamics`; {error}") from None
    jaw = _jaw(urdf, arguments["jaw_joint"], bool(tags))
    joints = moving_joints(urdf, file, jaw.name if jaw else "", urdf_path)
    if len(joints) > _MOST_JOINTS:
        raise InputError(f"{urdf_path}: more than the limit of {_MOST_JOINTS} joints")
    bodies, names = assemble(urdf, file, joints, urdf_path)
    model = Model(bodies, names.index(file.hand))
    vehicle = Vehicle(urdf, file.hand, model, _arm(urdf, file, joints), _thrusters(urdf, file, joints), jaw)
    _check_mass(vehicle, f"{Path(urdf_path).name} with {Path(file.source).name}")
    return replace(vehicle, notes=tuple(notes))


def _jaw(urdf: Urdf, name: str, infer: bool) -> Joint | None:
    """The named joint or, if one is to be inferred, the one that the fingers mimic."""
    leaders = {joint.mimic[0] for joint in urdf.joints.values() if joint.mimic}
    found = [joint.name for joint in urdf.joints.values() if joint.name in leaders and not joint.mimic]
    if not (name := name or (found[0] if infer and len(found) == 1 else "")):
        return None
    if name not in urdf.joints:
        raise InputError(f"jaw_joint: {unknown('URDF joint', name, urdf.joints)}")
    jaw = urdf.joints[name]
    if not (0 < jaw.upper - jaw.lower < math.inf and jaw.velocity > 0):
        raise InputError(f"jaw_joint: {name!r} needs a <limit> with lower, upper and a velocity above 0")
    return jaw


def _arm(urdf: Urdf, file: Hydrodynamics, joints: list[Joint]) -> Arm:
    limits = np.array([(j.lower, j.upper, j.velocity, j.effort) for j in joints]).reshape(-1, 4).T.copy()
    ranges = np.zeros((2, len(joints)))
    for index, joint in enumerate(joints):
        low = joint.lower if math.isfinite(joint.lower) else min(joint.upper, math.pi) - math.tau
        high = joint.upper if math.isfinite(joint.upper) else low + math.tau
        margin = _POSTURE_MARGIN * (high - low)
        given = file.joints[joint.name].posture_range_deg if joint.name in file.joints else ()
        ranges[:, index] = np.radians(given) if given else (low + margin, high - margin)
        if ranges[0, index] < joint.lower - 1e-6 or ranges[1, index] > joint.upper + 1e-6:
            raise InputError(f"{file.source}: joints: {joint.name}: posture_range_deg is outside its limits")
    reach_m = length_m = 0.0
    for joint in urdf.chain(file.hand):
        if joint in joints:
            length_m += float(np.ptp(ranges[:, joints.index(joint)])) if joint.kind == "prismatic" else 0.0
            reach_m = length_m
        length_m += float(np.linalg.norm(joint.position))
    return Arm(
        tuple(joint.name for joint in joints), limits[0], limits[1], limits[2], limits[3], ranges, reach_m
    )


def _thrusters(urdf: Urdf, file: Hydrodynamics, joints: list[Joint]) -> Thrusters:
    if len(file.thrusters) > _MOST_THRUSTERS:
        raise InputError(f"{file.source}: more than the limit of {_MOST_THRUSTERS} thrusters")
    places, directions = np.zeros((2, len(file.thrusters), 3))
    for index, (name, thruster) in enumerate(file.thrusters.items()):
        if thruster.position_m:
            places[index] = thruster.position_m
            directions[index] = np.array(thruster.direction) / math.hypot(*thruster.direction)
            continue
        places[index], orientation = urdf.pose(name)
        mount = urdf.above.get(name)
        axis = mount.axis if mount is not None and mount.kind == "continuous" else np.eye(3)[0]
        directions[index] = geometry.to_matrix(orientation) @ axis
        moved = urdf.pose(name, {joint.name: 0.1 for joint in joints})
        if not (np.allclose(moved[0], places[index]) and np.allclose(moved[1], orientation)):
            raise InputError(f"{file.source}: thrusters: {name} is on a moving link; fix it to the hull")
    limits = np.array([thruster.thrust_n for thruster in file.thrusters.values()]).reshape(-1, 2)
    water = file.water
    return Thrusters(
        list(file.thrusters),
        places,
        directions,
        limits,
        water.thruster_lag_s,
        water.planar,
        water.thruster_dead_band_n,
    )


def _check_mass(vehicle: Vehicle, source: str) -> None:
    model, (low, high) = vehicle.model, vehicle.arm.posture_range
    names = ("surge", "sway", "heave", "roll", "pitch", "yaw", *vehicle.arm.names)
    for share in (0.5, 0.2, 0.9):
        mass = model.mass_matrix(model.configuration(low + share * (high - low)))
        if not np.abs(mass).max() < 1e15:
            raise InputError(f"{source}: a mass, inertia or length is absurdly large")
        values, vectors = np.linalg.eigh(mass)
        if values[0] <= 1e-12 * values[-1]:
            raise InputError(
                f"{source}: the mass matrix is not positive definite: nothing resists "
                f"{names[model.free[np.abs(vectors[:, 0]).argmax()]]}; give its links a mass and an inertia"
            )
