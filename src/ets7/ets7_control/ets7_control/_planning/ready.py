"""A posture in which any arm is ready for a target."""

import numpy as np

from ets7_control._planning.inverse_kinematics import HandGoal
from ets7_control._planning.point_to_point import straight_end
from ets7_control.arm import Arm
from ets7_control.jobs import finish
from fieldbots_core.geometry import Array

_SAMPLES, _JOINT_ROOM, _SPARE = 400, 0.6, 1.4


def ready_posture(arm: Arm, ahead: Array) -> Array:
    """The hand moves freely, points away from the base, and can go well beyond `ahead` in the tool's axes."""
    flyer, home, margins = arm.flyer, np.clip(0.0, arm.lower, arm.upper), arm.alone.margins

    def is_clear(posture: Array) -> bool:
        return bool((arm.alone.gaps(posture, margins) >= margins).all())

    def score(posture: Array) -> float:
        position, rotation = flyer.hand_pose(posture, np.eye(3))
        away, jacobian = position - flyer.home_centre, flyer.generalized_jacobian(posture)
        outward = rotation @ arm.tool.axis @ away / np.linalg.norm(away)
        return float(
            np.linalg.svd(jacobian[:, flyer.tree.chain], compute_uv=False).prod() * (1 + outward) ** 4
        )

    def reaches(posture: Array) -> bool:
        position, rotation = flyer.hand_pose(posture, np.eye(3))
        goal = HandGoal(position + rotation @ arm.tool.rotation @ (_SPARE * ahead), rotation)
        end, error = finish(straight_end(arm, posture, posture, goal, np.eye(3)))
        return bool(np.linalg.norm(error) < 1e-3 and np.abs(end - posture).max() < 1.5) and is_clear(end)

    best_first = sorted(filter(is_clear, arm.sample(home, _SAMPLES, _JOINT_ROOM)), key=score, reverse=True)
    return next(filter(reaches, best_first[: _SAMPLES // 2]), best_first[0] if best_first else home)
