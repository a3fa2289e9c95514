"""Finds the heading and the posture that give the hand an orientation, with the hull level."""

import math
from collections.abc import Generator

import numpy as np

from auv_control.postures import working_posture
from auv_control.vehicle import Vehicle
from fieldbots_core import geometry
from fieldbots_core.collision.clearance import Clearance
from fieldbots_core.control.limits import ClearanceLimit, JointLimits
from fieldbots_core.control.task_qp import solve
from fieldbots_core.control.tasks import Task, closing, joint_task
from fieldbots_core.geometry import Array

_ITERATIONS, _AT_A_STEP = 40, 4
_MARGIN_RAD, _EXTRA_GAP_M = 0.1, 0.02
"""Left to each limit and to each gap's margin, for the arm to steady the hand with."""


def orient(
    vehicle: Vehicle, clearance: Clearance | None, start: Array, wanted: Array
) -> Generator[None, None, tuple[Array, float]]:
    """From (heading, joints), those that come nearest to the rotation `wanted`, and the angle that is missed.

    It iterates the task QP, and yields now and then so that no control step is long.
    """
    model, arm, found = vehicle.model, vehicle.arm, start.copy()
    margin = np.minimum(_MARGIN_RAD, (arm.upper - arm.lower) / 4)
    limits = JointLimits(arm.lower + margin, arm.upper - margin, np.full(len(margin), 0.3), gain_per_s=1.0)
    gaps = clearance and ClearanceLimit(clearance, 0.7, remeasure_rad=0.0)
    best = working_posture(vehicle, start[1:])
    for iteration in range(_ITERATIONS):
        pose, jacobian = model.hand_frame(model.configuration(found[1:], yaw=found[0]))
        error = geometry.to_rotvec(geometry.from_matrix(wanted @ pose[:, :3].T))
        tasks = [Task(jacobian[3:, 5:], closing(error, 0.7, 0.3)), joint_task(0 * found, 0.02)]
        tasks.append(joint_task(0.5 * (best - found[1:]), 0.03))
        near = [gaps.constraint(found[1:], gaps.clearance.margins + _EXTRA_GAP_M)] if gaps else []
        if (step := solve(tasks, limits.bounds(found[1:]), near)) is None or np.abs(step).max() < 1e-4:
            break
        found += step
        if iteration % _AT_A_STEP == 0:
            yield
    return found, math.hypot(*error.tolist())
