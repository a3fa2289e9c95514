"""Whether a set of runs moves the robot in every way that a calibration must know about."""

import math

import numpy as np

from omni_control._calibration.evidence import Evidence

_LEAST_M = 0.5
_LEAST_TURN_RAD = math.radians(60)
_DELIBERATE, _DELIBERATE_TURN = 0.2, 0.08
"""A smaller share of a window's motion than this is taken for wobble, which pins nothing down."""


def missing_motion(runs: list[Evidence], arm_m: float) -> str:
    """What to drive next, or an empty string. `arm_m` turns rotation into wheel travel."""
    if not runs:
        return "drive a run"
    motions = np.vstack([run.motions for run in runs]) * (1, 1, arm_m)
    shares = np.concatenate([np.full(len(run.motions), run.share) for run in runs])
    sizes = np.linalg.norm(motions, axis=1)

    def along(direction: tuple[float, ...]) -> float:
        travel = motions @ direction
        least = _DELIBERATE + (_DELIBERATE_TURN - _DELIBERATE) * direction[2] ** 2
        return float((travel * shares)[travel > least * sizes].sum())

    wanted = [
        advice
        for amount, needed, advice in (
            (along((1, 0, 0)) + along((-1, 0, 0)), _LEAST_M, "travels forward for 1 m or more"),
            (along((0, 1, 0)) + along((0, -1, 0)), _LEAST_M, "travels sideways for 1 m or more"),
            (along((0, 0, 1)), _LEAST_TURN_RAD * arm_m, "makes a full turn anticlockwise (left)"),
            (along((0, 0, -1)), _LEAST_TURN_RAD * arm_m, "makes a full turn clockwise (right)"),
        )
        if amount < needed
    ]
    if wanted:
        return f"next, drive a run that {' and '.join(wanted)}"
    weakest = np.linalg.eigh(motions.T @ motions)[1][:, 0]
    if along(tuple(weakest)) + along(tuple(-weakest)) < _LEAST_M / 2:
        return "their motions always go together; next, drive forward, then sideways, then turn on the spot"
    return ""
