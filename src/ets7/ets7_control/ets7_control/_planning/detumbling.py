"""Whether a target can be brought to rest once it is gripped: by the joints first, and then by the wheels."""

import math

import numpy as np
import pinocchio as pin

from ets7_control._estimation.base_state import BaseState
from ets7_control._estimation.target_filter import TargetState
from ets7_control._jobs import finish
from ets7_control._planning.arm import TORQUE_SHARE, Arm
from ets7_control.params import Ets7Params
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

AT_REST_RADPS = math.radians(0.02)
_WHEEL_SHARE = 0.9


def check_wheels(
    arm: Arm,
    params: Ets7Params,
    joints: Array,
    base: BaseState,
    wheels: Array,
    target: TargetState,
    doubt_mps: float,
) -> None:
    """Refuse if the wheels could not take up the momentum of robot and target about their common centre.

    The benefit of `doubt_mps` in the target's velocity goes to the capture.
    """
    flyer, mass = arm.flyer, params.target_mass_kg
    inertia = flyer.momentum_matrices(joints).base
    reduced, offset = mass * flyer.mass / (mass + flyer.mass), target.centre_position - flyer.home_centre
    tumble = target.rotation @ target.inertia @ (target.turning @ target.rotation)
    brought = (tumble + reduced * pin.skew(offset) @ target.velocity) @ base.attitude
    needed = np.abs(brought + inertia @ base.rate + base.arm_momentum + wheels)
    spare, drifts = doubt_mps * reduced * np.linalg.norm(offset), params.attitude_mode == "free_drift"
    capacity = (
        np.diag(inertia) * AT_REST_RADPS / 2
        if drifts
        else np.full(3, _WHEEL_SHARE * params.wheel_momentum_nms)
    )
    axis = int((needed - capacity).argmax())
    if needed[axis] - spare > capacity[axis]:
        limit = "attitude_mode free_drift has them idle" if drifts else f"they may hold {capacity[axis]:.3g}"
        raise InfeasibleError(
            f"stopping the target exceeds the wheels' momentum: it takes {needed[axis]:.3g} N m s about "
            f"{'xyz'[axis]}, and {limit}"
        )


def braking(loaded: Arm, joints: Array, rates: Array) -> float:
    """The hardest deceleration of the fastest joint that the torque allows, with all joints in step.

    Raises InfeasibleError if the arm would run out of room before it stops.
    """
    tree, fastest = loaded.flyer.tree, float(np.abs(rates).max()) + 1e-9
    turning = tree.torques(joints, rates, 0 * rates)
    slowing = np.abs(tree.torques(joints, 0 * rates, rates / fastest)) + 1e-12
    allowed = (TORQUE_SHARE * loaded.effort - np.abs(turning)) / slowing
    weakest, deceleration = int(allowed.argmin()), min(float(allowed.min()), loaded.free_acceleration)
    obstacle = "it cannot even hold the target on its curve"
    if deceleration > 0:
        path = np.array((joints, joints + rates * fastest / deceleration / 2))
        obstacle = finish(loaded.obstacle(path, loaded.clearance.floor(joints) / 2))
    if obstacle:
        raise InfeasibleError(
            f"stopping the target exceeds the torque of {loaded.flyer.joints[weakest]}: within "
            f"{TORQUE_SHARE:.0%} of its {loaded.effort[weakest]:.3g} N m, {obstacle}"
        )
    return deceleration
