"""The robot's underside, as the planner needs it."""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array
from kenaf_control.dimensions import Dimensions


class Shape(NamedTuple):
    """Lengths in m from the root link, which lies midway between the axles. Kernels take it as it is.

    Attributes:
        track_inner, track_outer: The main tracks' edges, to either side.
        belly_rise: How far the belly between the tracks lies above their soles.
        flipper_y, flipper_half_width: The middle and half the width of a flipper's belt.
        spacing: From a flipper's pivot to the axle of its tip wheel.
        mass_x, mass_z: The centre of mass.
    """

    wheel_x: float
    wheel_radius: float
    track_inner: float
    track_outer: float
    belly_rise: float
    pivot_x: float
    flipper_y: float
    flipper_half_width: float
    pivot_radius: float
    tip_radius: float
    spacing: float
    mass_x: float
    mass_z: float

    @staticmethod
    def of(body: Dimensions) -> "Shape":
        centre = body.centre_of_mass(np.full(4, body.flat_angle))
        return Shape(
            wheel_x=body.wheel_x,
            wheel_radius=body.wheel_radius,
            track_inner=body.track_y - body.track_width / 2,
            track_outer=body.track_y + body.track_width / 2,
            belly_rise=body.wheel_radius + float(body.hull[:, 0, 2].min()),
            pivot_x=float(body.pivots[0, 0]),
            flipper_y=float(body.pivots[0, 1]),
            flipper_half_width=body.flipper_width / 2,
            pivot_radius=body.pivot_radius,
            tip_radius=body.tip_radius,
            spacing=body.spacing,
            mass_x=float(centre[0]),
            mass_z=float(centre[2]),
        )

    @property
    def flat(self) -> float:
        """The angle at which a flipper's sole is parallel to the main tracks'."""
        return math.asin((self.tip_radius - self.pivot_radius) / self.spacing)


def belt_sole(first: Array, second: Array, radii: tuple[float, float], x: Array) -> Array:
    """The height of a belt's lower outline at each `x`, or infinity beyond its ends.

    The belt runs round two wheels whose centres (x, z) are `first` and `second`, each of shape (n, 2). It is
    the union of the discs between them, and the result has shape (n, len(x)).
    """
    share = np.linspace(0.0, 1.0, 41)[None, :, None]
    centres = first[:, None] + share * (second - first)[:, None]
    radius = radii[0] + share * (radii[1] - radii[0])
    square = radius**2 - (x - centres[..., :1]) ** 2
    lowest: Array = np.where(square >= 0, centres[..., 1:] - np.sqrt(np.abs(square)), np.inf).min(axis=1)
    return lowest
