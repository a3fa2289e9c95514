"""Point-to-point moves: inverse kinematics, and a joint path that goes round the body if it must."""

import numpy as np

from ets7_control import _rotations as rotations
from ets7_control._arm import Arm
from ets7_control._drift import Drift, Rollout
from ets7_control._jobs import Job
from ets7_control._shaping import bumps, ease, shape
from ets7_control.plan import STEP_S
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_TRIES = 24


def pose_error(position: Array, rotation: Array, pose: tuple[Array, Array]) -> Array:
    """The shift and the turn that take `pose` to the given one."""
    return np.concatenate((position - pose[0], rotations.log(rotation @ pose[1].T)))


def joint_path(arm: Arm, start: Array, goal: Array) -> Job[Array]:
    """4 Hz rows: straight in joint space where that is clear."""
    floor = arm.clearance.floor(start, goal)
    rows = arm.timed(np.array((start, goal)))
    obstacle = yield from arm.obstacle(rows, floor)
    if not obstacle:
        return rows
    count, spans = 81, 16
    along = ease(count, spans)
    basis = bumps(count, spans)
    for seed in range(_TRIES // 2):
        aside = np.random.default_rng(seed).normal(0, 0.8 * bool(seed), len(start)) * arm.free
        middle = (start + goal) / 2
        aside = np.clip(middle + aside, arm.lower, arm.upper) - middle
        path = start + np.outer(along, goal - start)
        path += basis @ np.outer(np.sin(np.linspace(0, np.pi, spans - 1)[1:-1]), aside)
        shaped = yield from shape(arm, path, basis, floor, None, iterations=30, shortening=10)
        if shaped.solved:
            rows = np.clip(arm.timed(shaped.rows), arm.lower, arm.upper)
            if not (yield from arm.obstacle(rows, floor)):
                return rows
    raise InfeasibleError(f"found no way round: on the straight path {obstacle}")


def _descend(arm: Arm, seed: Array, position: Array, rotation: Array, attitude: Array | None) -> Job[Array]:
    """Levenberg-Marquardt within the joint limits; the damping carries it through singular postures."""
    flyer, joints = arm.flyer, seed
    axes = np.eye(3) if attitude is None else attitude
    for iteration in range(80):
        error = pose_error(position, rotation, flyer.hand_pose(joints, attitude))
        size = float(error @ error)
        if size < 1e-16:
            break
        jacobian = flyer.jacobian(joints)
        if attitude is not None:
            jacobian[:3] -= flyer._update(joints)[:3, flyer._columns] / flyer.mass
        jacobian *= flyer._chain
        error = (error.reshape(2, 3) @ axes).ravel()
        downhill = jacobian.T @ error
        jacobian *= ~(((joints <= arm.lower) & (downhill < 0)) | ((joints >= arm.upper) & (downhill > 0)))
        step = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + (size / 4 + 1e-9) * np.eye(6), error)
        joints = np.clip(joints + step, arm.lower, arm.upper)
        if iteration % 20 == 19:
            yield
    yield
    return joints


def reach(arm: Arm, start: Array, position: Array, rotation: Array, attitude: Array | None) -> Job[Array]:
    """Rows that end with the hand on a pose: in the base, or in `odom` if the base drifts from `attitude`."""
    flyer = arm.flyer
    random = np.random.default_rng(0)
    low, high = np.maximum(arm.lower, start - np.pi), np.minimum(arm.upper, start + np.pi)
    nearest, reason = np.full(6, np.inf), ""
    for attempt in range(_TRIES):
        spread = flyer._chain * min(attempt / 8, 1.0)
        joints, final = start + spread * (random.uniform(low, high) - start), attitude
        # The move turns the base, which shifts the goal, which changes the move.
        for _ in range(12):
            joints = yield from _descend(arm, joints, position, rotation, final)
            if attitude is None or final is None:
                break
            straight = np.linspace(start, joints, 33)
            before, final = final, (yield from Rollout(flyer, straight, STEP_S, Drift(attitude)).run())
            error = pose_error(position, rotation, flyer.hand_pose(joints, before))
            if np.abs(final - before).max() < 1e-6 or np.linalg.norm(error) > 0.2:
                break
        error = pose_error(position, rotation, flyer.hand_pose(joints, final))
        if np.linalg.norm(error) > 1e-4:
            nearest = min(nearest, error, key=lambda e: float(e @ e))
            continue
        try:
            rows = yield from joint_path(arm, start, arm.posture(joints, "goal", ours=True))
            for _ in range(8):
                if attitude is None:
                    return rows
                final = yield from Rollout(flyer, rows, STEP_S, Drift(attitude)).run()
                if np.linalg.norm(pose_error(position, rotation, flyer.hand_pose(joints, final))) < 2e-4:
                    return rows
                joints = yield from _descend(arm, joints, position, rotation, final)
                rows = yield from joint_path(arm, start, arm.posture(joints, "goal", ours=True))
        except InfeasibleError as refusal:
            reason = str(refusal)
    shift_m, turn_rad = np.linalg.norm(nearest.reshape(2, 3), axis=1)
    raise InfeasibleError(
        reason
        or f"the goal is out of reach: the nearest posture found leaves the hand {shift_m:.3f} m and "
        f"{np.degrees(turn_rad):.1f} deg from it"
    )
