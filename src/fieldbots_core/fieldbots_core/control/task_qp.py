"""Differential inverse kinematics as one quadratic program, on DAQP.

    minimise    the sum over the tasks of |weight (J v - rate)|^2
    subject to  lower <= v <= upper,  rows v >= least

The tasks together must weigh every entry of v; a `joint_task` of a small weight does that for the joints.
"""

from collections.abc import Sequence

import daqp
import numpy as np

from fieldbots_core.control.limits import Bounds, Constraint
from fieldbots_core.control.tasks import Task
from fieldbots_core.geometry import Array

_UNBOUNDED = 1e30


def solve(tasks: Sequence[Task], bounds: Bounds, constraints: Sequence[Constraint] = ()) -> Array | None:
    """The best velocity, or None if nothing meets the hard limits. It is as long as the widest Jacobian."""
    size = max(task.jacobian.shape[1] for task in tasks)
    # Each soft row has a slack of its own, after the velocity.
    width = size + sum(len(each.least) for each in constraints if each.softness)
    system, row = np.zeros((sum(len(task.rate) for task in tasks), width + 1)), 0
    for jacobian, rate, weight in tasks:
        block, row = system[row : row + len(rate)], row + len(rate)
        block[:, size - jacobian.shape[1] : size], block[:, -1] = jacobian, rate
        block *= weight[:, None] if isinstance(weight, np.ndarray) else weight
    normal = system[:, :-1].T @ system
    hessian, pull = normal[:, :-1].copy(), normal[:, -1]

    count = sum(len(each.least) for each in constraints)
    rows, (lower, upper) = np.zeros((count, width)), np.empty((2, width + count))
    lower[:], upper[:] = -_UNBOUNDED, _UNBOUNDED
    lower[size - len(bounds.lower) : size], upper[size - len(bounds.upper) : size] = bounds
    row, slack = 0, size
    for gradients, least, softness in constraints:
        rows[row : row + len(least), size - gradients.shape[1] : size] = gradients
        lower[width + row : width + row + len(least)] = least
        for index in range(row, row + len(least)) if softness else ():
            rows[index, slack], hessian[slack, slack], slack = 1.0, 1 / softness, slack + 1
        row += len(least)
    velocity, _, outcome, _ = daqp.solve(hessian, -pull, rows, upper, lower)
    return velocity[:size] if outcome > 0 else None


def bounded_minimum(hessian: Array, pull: Array, lower: Array, upper: Array) -> Array:
    """The x between its bounds that minimises x' hessian x / 2 - pull' x."""
    if not len(pull):
        return pull
    x: Array = daqp.solve(hessian, -pull, np.empty((0, len(pull))), upper, lower)[0]
    return x
