"""The axes of `nav`: east-north-up or north-east-down, and the hull or a link on it."""

import dataclasses
import math

import numpy as np

from fieldbots_core import geometry
from fieldbots_core.estimation.frames import Placement, origin, turned
from fieldbots_core.geometry import Array
from fieldbots_core.records import Imu, Odometry
from fieldbots_core.urdf import Urdf

_NORTH_EAST_DOWN = Placement(np.zeros(3), geometry.from_rpy(math.pi, 0.0, math.pi / 2))
_FORWARD_RIGHT_DOWN = Placement(np.zeros(3), geometry.from_rpy(math.pi, 0.0, 0.0))


def converted(nav: Odometry, world: Placement | None, body: Placement | None) -> Odometry:
    """Given its frame in `world`, and another `body` in its child frame: the motion of that body there."""
    pose, linear, angular = Placement(nav.position, nav.orientation), nav.linear, nav.angular
    covariance, twist_covariance = nav.pose_covariance, nav.twist_covariance
    if body is not None:
        axes = geometry.to_matrix(body.orientation)
        linear, angular = (linear + geometry.skew(angular) @ body.position) @ axes, angular @ axes
        pose, twist_covariance = pose.then(body), turned(twist_covariance, geometry.inverse(body.orientation))
    if world is not None:
        pose, covariance = world.then(pose), turned(covariance, world.orientation)
    return Odometry(
        *pose, linear, angular, covariance, twist_covariance, stamp_s=nav.stamp_s, frame=nav.frame
    )


def flipped(nav: Odometry) -> Odometry:
    """From north-east-down and forward-right-down to the axes of ROS, or back: it is the same turn."""
    return dataclasses.replace(
        converted(nav, _NORTH_EAST_DOWN, _FORWARD_RIGHT_DOWN), child_frame=nav.child_frame
    )


def tilt_deg(orientation: Array) -> float:
    x, y, z, w = orientation.tolist()
    return math.degrees(2 * math.atan2(math.hypot(x, y), math.hypot(z, w)))


class NavAxes:
    """Gives the motion of the URDF's root link, east-north-up."""

    def __init__(self, urdf: Urdf, ned: bool) -> None:
        self._ned = ned
        fixed = [name for name in urdf.links if all(joint.kind == "fixed" for joint in urdf.chain(name))]
        mounts = {name: Placement(*urdf.pose(name)) for name in fixed}
        self._roots = {
            name: at.inverse() for name, at in mounts.items() if at.position.any() or at.orientation[:3].any()
        }

    def read(self, nav: Odometry) -> Odometry:
        """A child frame that is another link of the hull has the axes that the URDF gives it."""
        if root := self._roots.get(nav.child_frame):
            return converted(nav, _NORTH_EAST_DOWN if self._ned else None, root)
        return flipped(nav) if self._ned else nav

    def of_hull(self, imu: Imu) -> Array:
        """The orientation and the rates of an IMU on a link of the hull, as those of the root link."""
        assert imu.orientation is not None
        turn = self._roots.get(imu.frame, origin()).orientation
        return np.concatenate(
            (geometry.multiply(imu.orientation, turn), imu.angular_velocity @ geometry.to_matrix(turn))
        )
