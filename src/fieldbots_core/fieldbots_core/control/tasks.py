"""What an arm is asked to do. A task wants J v = rate, where v is the velocity that `task_qp.solve` finds.

A floating base's columns come first and the joints' last, as in Pinocchio. A Jacobian with fewer columns than
v is for the last ones, so a task of the joints need not know of the base.
"""

import math
from typing import NamedTuple

import numpy as np

from fieldbots_core.geometry import Array


class Task(NamedTuple):
    """It costs |weight (J v - rate)|^2.

    Attributes:
        jacobian: J, with a row for each of the task's coordinates.
        rate: The wanted rate of each, in m/s or rad/s.
        weight: One for all rows, or one for each, in s/m or s/rad. A weight of zero leaves a row out.
    """

    jacobian: Array
    rate: Array
    weight: Array | float = 1.0

    def shortfall(self, velocity: Array) -> float:
        """The share of the weighted rate that `velocity` misses: 0 if it is met, 1 if nothing is done."""
        made = self.jacobian @ velocity[len(velocity) - self.jacobian.shape[1] :]
        return math.hypot(*(self.weight * (made - self.rate))) / (
            math.hypot(*(self.weight * self.rate)) + 1e-15
        )


def joint_task(rates: Array, weight: Array | float) -> Task:
    """Keeps the joints near `rates`. With rates of zero it is the damping of damped least squares."""
    return Task(np.eye(len(rates)), rates, weight)


def closing(error: Array, gain_per_s: float, top_speed: float, braking: float = math.inf) -> Array:
    """The rate that closes `error` in a straight line: gain x error, within a speed and a deceleration."""
    size = math.hypot(*error.tolist())
    return error * min(gain_per_s, top_speed / size, math.sqrt(2 * braking / size)) if size else error
