"""Task coordinates (hand x, y, z, heading, joints), and the level base that they imply.

A `task` array has three rows: the coordinates, their rates and their accelerations.
"""

import math

import numpy as np

from auv_control._kernels.kinematics import kinematics, origin_motion
from auv_control.model import Model
from fieldbots_core import geometry
from fieldbots_core.geometry import Array

HAND, YAW, JOINTS = slice(0, 3), 3, slice(4, None)


def task_point(model: Model, configuration: Array) -> Array:
    yaw = geometry.to_rpy(configuration[3:7])[2]
    return np.concatenate((model.hand(configuration)[0], (yaw,), configuration[7:]))


def hand_from_base(model: Model, task: Array) -> tuple[Array, Array]:
    """The hand's place relative to the base, in world axes: its Jacobian in heading and joints, and its rows."""
    configuration, velocity = np.zeros(model.size + 1), np.zeros(model.size)
    half = task[0, YAW] / 2
    configuration[5], configuration[6], configuration[7:] = math.sin(half), math.cos(half), task[0, JOINTS]
    velocity[5:] = task[1, YAW:]
    jacobian, offset = origin_motion(*kinematics(model._bodies, configuration, velocity), model._hand)
    jacobian = jacobian[:, 5:]
    offset[2] += jacobian @ task[2, YAW:]
    return jacobian, offset


def body_motion(model: Model, task: Array) -> tuple[Array, Array, Array]:
    """The model's configuration, velocity and acceleration."""
    base = task[:, HAND] - hand_from_base(model, task)[1]
    configuration = model.configuration(task[0, JOINTS], base[0], task[0, YAW])
    rates = np.zeros((2, model.size))
    rates[:, :3], rates[:, 5:] = base[1:] @ geometry.to_matrix(configuration[3:7]), task[1:, YAW:]
    rates[1, 0] += task[1, YAW] * rates[0, 1]
    rates[1, 1] -= task[1, YAW] * rates[0, 0]
    if model.planar:
        rates[:, 2] = 0.0
    return configuration, rates[0], rates[1]
