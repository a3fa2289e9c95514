"""Task coordinates (hand x, y, z, heading, joints), and the level base that they imply.

A `task` array has three rows: the coordinates, their rates and their accelerations.
"""

import numpy as np

from auv_control._kernels.kinematics import kinematics, level_state, origin_motion, place_base
from auv_control.model import Model
from fieldbots_core import geometry
from fieldbots_core.geometry import Array

HAND, YAW, JOINTS = slice(0, 3), 3, slice(4, None)


def task_point(model: Model, configuration: Array) -> Array:
    yaw = geometry.to_rpy(configuration[3:7])[2]
    return np.concatenate((model.hand(configuration)[0], (yaw,), configuration[7:]))


def base_motion(model: Model, task: Array) -> tuple[Array, Array]:
    """The same rows for the base's position in the world, and the hand's Jacobian."""
    jacobian, offset = origin_motion(*kinematics(model._bodies, *level_state(task)), model._hand)
    return place_base(task, jacobian, offset), jacobian


def body_motion(model: Model, task: Array) -> tuple[Array, Array, Array]:
    """The model's configuration, velocity and acceleration."""
    base = base_motion(model, task)[0]
    configuration = model.configuration(task[0, JOINTS], base[0], task[0, YAW])
    rates = np.zeros((2, model.size))
    rates[:, :3], rates[:, 5:] = base[1:] @ geometry.to_matrix(configuration[3:7]), task[1:, YAW:]
    rates[1, 0] += task[1, YAW] * rates[0, 1]
    rates[1, 1] -= task[1, YAW] * rates[0, 0]
    if model.planar:
        rates[:, 2] = 0.0
    return configuration, rates[0], rates[1]
