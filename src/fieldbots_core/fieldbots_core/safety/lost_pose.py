"""Knows when `odom` has stopped saying where the robot is."""

import dataclasses
import math

import numpy as np

from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.ports import Output

INITIAL_POSE = Output(
    "initialpose", r.PoseEstimate, "Sets the robot's pose, as RViz's 2D Pose Estimate does."
)
_UNKNOWN = 1e6
"""The variance, in m^2 and rad^2, by which a lost node tells others so. It is the usual one in ROS."""
_NEAR = 0.05
"""In m and rad: poses this close count as one."""
_SET_S = 1.0
"""How long after `initialpose` a jump is expected."""


def unknown_pose(odom: r.Odometry) -> r.Odometry:
    return dataclasses.replace(odom, pose_covariance=np.eye(6) * _UNKNOWN)


def apart(a: r.Odometry, b: r.Odometry, gap_s: float = 0.0) -> bool:
    """Whether `b` is further from `a` than the robot could have gone in `gap_s`."""
    speed = max(math.hypot(*a.linear.tolist()), math.hypot(*b.linear.tolist())) if gap_s else 0.0
    if math.dist(a.position.tolist(), b.position.tolist()) > _NEAR + speed * gap_s:
        return True
    rate = max(math.hypot(*a.angular.tolist()), math.hypot(*b.angular.tolist()))
    turn = geometry.to_rotvec(geometry.multiply(geometry.inverse(a.orientation), b.orientation))
    return math.hypot(*turn.tolist()) > _NEAR + rate * gap_s


class LostPoseMonitor:
    """Watches the `odom` of another node, which may restart and count from its start again.

    Attributes:
        lost: Why the pose is unknown, or empty.
    """

    def __init__(self) -> None:
        self.lost = ""
        self._first: r.Odometry | None = None
        self._last: r.Odometry | None = None
        self._set_s = -math.inf
        self._said_unknown = False

    def pose_was_set(self, now_s: float) -> None:
        self.lost, self._set_s = "", now_s

    def watch(self, odom: r.Odometry, now_s: float) -> None:
        last, self._last, self._first = self._last, odom, self._first or odom
        covariance = odom.pose_covariance
        says_unknown = covariance is not None and covariance.item(0) == _UNKNOWN == covariance.item(-1)
        if says_unknown or self._said_unknown:
            self.lost = "odometry has lost the pose" if says_unknown else ""
        elif last is not None and now_s - self._set_s > _SET_S:
            gap_s = abs(odom.stamp_s - last.stamp_s)
            if not apart(self._first, odom) and apart(last, odom, gap_s) and apart(self._first, last):
                self.lost = "odometry has gone back to its start"
        self._said_unknown = says_unknown
