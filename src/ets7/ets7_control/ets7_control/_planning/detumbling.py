"""Whether a target can be brought to rest once it is gripped: by the joints, then by wheels or thrusters."""

import math

import numpy as np
import pinocchio as pin

from ets7_control._estimation.base_state import BaseState
from ets7_control._estimation.target_filter import TargetState
from ets7_control.arm import TORQUE_SHARE, Arm
from ets7_control.jobs import finish
from ets7_control.params import Ets7Params
from ets7_control.topics import LONGEST_STOP_S
from fieldbots_core.description.mass import Mass
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

AT_REST_RADPS = math.radians(0.02)
_WHEEL_SHARE = 0.9
_LONGEST_BURN_S = 60.0


class TooHeavyError(InfeasibleError):
    """No other attempt would do better."""


def heaviest(arm: Arm, params: Ets7Params, target: TargetState) -> Mass:
    return Mass(arm.drawing.mass.kg, target.centre, target.inertia).times(params.target_mass_factor)


def check_momentum(
    arm: Arm,
    params: Ets7Params,
    joints: Array,
    base: BaseState,
    wheels: Array,
    target: TargetState,
    doubt_mps: float,
) -> None:
    """Refuse if the momentum of robot and target about their common centre could not be taken up.

    The benefit of `doubt_mps` in the target's velocity goes to the capture.
    """
    flyer, (mass, _, own) = arm.flyer, heaviest(arm, params, target)
    if flyer.mount == "fixed":
        return
    inertia = flyer.momentum_matrices(joints).base
    reduced, offset = mass * flyer.mass / (mass + flyer.mass), target.centre_position - flyer.home_centre
    tumble = target.rotation @ own @ (target.turning @ target.rotation)
    brought = (tumble + reduced * pin.skew(offset) @ target.velocity) @ base.attitude
    needed = np.abs(brought + inertia @ base.rate + base.arm_momentum + wheels)
    spare, means = doubt_mps * reduced * np.linalg.norm(offset), "wheels"
    capacity, limit = np.full(3, _WHEEL_SHARE * params.wheel_momentum_nms), "they may hold {:.3g}"
    if params.thrusters:
        capacity, means = _LONGEST_BURN_S * flyer.thrust_limits(params)[3:], "thrusters"
        limit = f"in {_LONGEST_BURN_S:g} s they give {{:.3g}}"
    elif params.attitude_mode == "free_drift":
        capacity, limit = np.diag(inertia) * AT_REST_RADPS / 2, "attitude_mode free_drift has them idle"
    axis = int((needed - capacity).argmax())
    if needed[axis] - spare > capacity[axis]:
        raise TooHeavyError(
            f"stopping the target exceeds the {means}' momentum: it may take {needed[axis]:.3g} N m s about "
            f"{'xyz'[axis]}, and {limit.format(capacity[axis])}"
        )


def check_joints(loaded: Arm, joints: Array, rates: Array) -> None:
    """Refuse if the arm, braking within its torque with all joints in step, would run out of room."""
    tree, fastest = loaded.flyer.tree, float(np.abs(rates).max()) + 1e-9
    turning = tree.torques(joints, rates, 0 * rates)
    slowing = np.abs(tree.torques(joints, 0 * rates, rates / fastest)) + 1e-12
    allowed = (TORQUE_SHARE * loaded.effort - np.abs(turning)) / slowing
    weakest, deceleration = int(allowed.argmin()), min(float(allowed.min()), loaded.free_acceleration)
    path = np.array((joints, joints + rates * fastest / max(deceleration, 1e-9) / 2))
    if fastest > deceleration * LONGEST_STOP_S / 2 or finish(
        loaded.obstacle(path, loaded.clearance.floor(joints) / 2)
    ):
        raise TooHeavyError(
            f"stopping the target exceeds the torque of {loaded.flyer.joints[weakest]}: within "
            f"{TORQUE_SHARE:.0%} of its {loaded.effort[weakest]:.3g} N m, the arm would not stop in time"
        )
