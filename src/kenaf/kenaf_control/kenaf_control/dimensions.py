"""Kenaf's names and dimensions, read from its URDF."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.geometry import Array
from fieldbots_core.resources import resource
from fieldbots_core.urdf import Urdf, read_urdf

TRACKS = ("left_track_joint", "right_track_joint")
FLIPPERS = tuple(f"{end}_{side}_flipper_joint" for end in ("front", "rear") for side in ("left", "right"))
"""The order of every array of four flippers. Zero is straight out, and up is positive."""
LASERS = ("front", "left", "right")
"""Each has the topic `scan_NAME` and the frame `laser_NAME`."""


@dataclass(frozen=True, eq=False)
class Dimensions:
    """Lengths in m, in `base_link`: x forward, z up, the origin midway between the main axles.

    Attributes:
        wheel_x, track_y: The main wheels' centres are at (+-wheel_x, +-track_y, 0).
        pivots: The flippers' pivots, 4 x 3.
        spacing: From a flipper's pivot to the centre of its tip wheel.
        flipper_centre: From a flipper's pivot to its centre of mass.
        hull: The body's boxes that no belt covers, N x (low corner, high corner) x 3.
        lasers: Each laser's position and rotation matrix.
    """

    urdf: Urdf
    wheel_x: float
    wheel_radius: float
    track_y: float
    track_width: float
    track_speed_radps: float
    pivots: Array
    pivot_radius: float
    tip_radius: float
    spacing: float
    flipper_width: float
    flipper_range: tuple[float, float]
    flipper_speed_radps: float
    flipper_torque_nm: float
    body_mass: float
    body_centre: Array
    flipper_mass: float
    flipper_centre: float
    hull: Array
    lasers: dict[str, tuple[Array, Array]]

    @property
    def flat_angle(self) -> float:
        """The flipper angle at which its lower run is level with the main tracks."""
        return math.asin((self.tip_radius - self.pivot_radius) / self.spacing)

    @property
    def half_length(self) -> float:
        """Half the length with the flippers straight out."""
        return float(self.pivots[0, 0]) + self.spacing + self.tip_radius

    @property
    def travel_angles(self) -> Array:
        """Front flippers at 45 degrees and rear ones flat."""
        return np.array((math.pi / 4, math.pi / 4, self.flat_angle, self.flat_angle))

    def along_flippers(self, angles: Array, distance: float) -> Array:
        """The point on each flipper's centre line at `distance` from its pivot, 4 x 3."""
        points = self.pivots.copy()
        points[:, 0] += np.sign(points[:, 0]) * distance * np.cos(angles)
        points[:, 2] += distance * np.sin(angles)
        return points

    def centre_of_mass(self, angles: Array) -> Array:
        flippers = self.flipper_mass * self.along_flippers(angles, self.flipper_centre).sum(axis=0)
        return (self.body_mass * self.body_centre + flippers) / (self.body_mass + 4 * self.flipper_mass)


@cache
def dimensions() -> Dimensions:
    urdf = read_urdf(resource("urdf/kenaf.urdf.xacro"))
    body, joint = urdf.links[urdf.root], urdf.joints[FLIPPERS[0]]
    flipper = urdf.links[joint.child]
    wheel = urdf.links["left_track"].collisions[1]
    pivot, tip = flipper.collisions
    mounts = {name: urdf.pose(f"laser_{name}") for name in LASERS}
    return Dimensions(
        urdf=urdf,
        wheel_x=float(wheel.position[0]),
        wheel_radius=float(wheel.size[0]),
        track_y=float(urdf.pose("left_track")[0][1]),
        track_width=float(wheel.size[1]),
        track_speed_radps=urdf.joints[TRACKS[0]].velocity,
        pivots=np.array([urdf.joints[name].position for name in FLIPPERS]),
        pivot_radius=float(pivot.size[0]),
        tip_radius=float(tip.size[0]),
        spacing=float(tip.position[0]),
        flipper_width=float(tip.size[1]),
        flipper_range=(joint.lower, joint.upper),
        flipper_speed_radps=joint.velocity,
        flipper_torque_nm=joint.effort,
        body_mass=body.mass,
        body_centre=body.centre_of_mass,
        flipper_mass=flipper.mass,
        flipper_centre=float(flipper.centre_of_mass[0]),
        hull=np.array(
            [(box.position - box.size / 2, box.position + box.size / 2) for box in body.collisions]
        ),
        lasers={name: (position, geometry.to_matrix(turn)) for name, (position, turn) in mounts.items()},
    )
