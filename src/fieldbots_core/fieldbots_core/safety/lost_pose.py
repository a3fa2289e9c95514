"""How a robot says that `odom` no longer tells where it is, and how it is told again."""

import dataclasses

import numpy as np

from fieldbots_core import records as r
from fieldbots_core.ports import Output

INITIAL_POSE = Output(
    "initialpose", r.PoseEstimate, "Sets a dead-reckoned pose, as RViz's 2D Pose Estimate does."
)
_UNKNOWN = 1e6
"""The variance, in m^2 and rad^2, by which a lost node tells others so. It is the usual one in ROS."""


def unknown_pose(odom: r.Odometry) -> r.Odometry:
    return dataclasses.replace(odom, pose_covariance=np.eye(6) * _UNKNOWN)
