"""Task coordinates (hand x, y, z, heading, joints), and the level base that they imply.

A `task` array has three rows: the coordinates, their rates and their accelerations.
"""

import math

import numpy as np

from auv_control.model import Model
from fieldbots_core import geometry
from fieldbots_core.geometry import Array

HAND, YAW, JOINTS = slice(0, 3), 3, slice(4, None)


def task_point(model: Model, configuration: Array) -> Array:
    yaw = geometry.to_rpy(configuration[3:7])[2]
    return np.concatenate((model.hand(configuration)[0], (yaw,), configuration[7:]))


def base_motion(model: Model, task: Array) -> tuple[Array, Array]:
    """The same rows for the base's position in the world, and the hand's Jacobian."""
    half_yaw = task[0, YAW] / 2
    configuration = np.concatenate(((0, 0, 0, 0, 0, math.sin(half_yaw), math.cos(half_yaw)), task[0, JOINTS]))
    jacobian, offset = model.hand_motion(configuration, np.concatenate((np.zeros(5), task[1, YAW:])))
    base = task[:, HAND] - offset
    base[2] -= jacobian[:, 5:] @ task[2, YAW:]
    return base, jacobian


def body_motion(model: Model, task: Array, of_base: bool = False) -> tuple[Array, Array, Array]:
    """The model's configuration, velocity and acceleration. With `of_base`, the position is the base's."""
    base = task[:, HAND] if of_base else base_motion(model, task)[0]
    configuration = model.configuration(task[0, JOINTS], base[0], task[0, YAW])
    rates = np.zeros((2, model.size))
    rates[:, :3], rates[:, 5:] = base[1:] @ geometry.to_matrix(configuration[3:7]), task[1:, YAW:]
    rates[1, 0] += task[1, YAW] * rates[0, 1]
    rates[1, 1] -= task[1, YAW] * rates[0, 0]
    if model.planar:
        rates[:, 2] = 0.0
    return configuration, rates[0], rates[1]
