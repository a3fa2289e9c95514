"""Kenaf's own names and dimensions. `model` describes any flipper robot."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from fieldbots_core.geometry import Array
from fieldbots_core.urdf import Urdf
from kenaf_control.description import robot_of
from kenaf_control.model import CORNERS, LASERS
from kenaf_control.params import KenafParams

TRACKS = ("left_track_joint", "right_track_joint")
FLIPPERS = tuple(f"{corner}_flipper_joint" for corner in CORNERS)
__all__ = ["FLIPPERS", "LASERS", "TRACKS", "Dimensions", "dimensions"]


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
    robot = robot_of(KenafParams())
    tracks, flipper = robot.tracks, robot.flippers[0]
    assert tracks is not None
    return Dimensions(
        *(robot.urdf, tracks.front_x, tracks.radius, tracks.y, tracks.width, robot.sprockets[0].speed_radps),
        *(robot.each("pivot"), flipper.pivot_radius, flipper.tip_radius, flipper.spacing, flipper.width),
        *(flipper.limits, flipper.speed_radps, flipper.torque_nm, robot.mass.kg, robot.mass.centre),
        *(flipper.mass.kg, float(flipper.mass.centre[0]), robot.hull),
        {name: (robot.mounts[name].position, robot.mounts[name].rotation) for name in LASERS},
    )
