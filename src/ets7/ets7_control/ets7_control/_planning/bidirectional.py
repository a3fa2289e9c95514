"""Nakamura and Mukherjee's bi-directional method, which the flight used.

Two copies of the robot start from the first and the last state, and are steered together until they meet.
The plan is the first copy's path, then the second's backwards.
"""

import math

import numpy as np
import pinocchio as pin

from ets7_control._model import stacks
from ets7_control._planning.joint_paths import joint_path
from ets7_control._planning.reorientation import turn_of
from ets7_control.arm import Arm, row_count
from ets7_control.jobs import Job, finish
from ets7_control.plan import STEP_S
from fieldbots_core.errors import InfeasibleError
from fieldbots_core.geometry import Array

_STEPS, _ATTEMPTS = 80, 24
_TURNING_SHARE = 0.7
_TOLERANCE = np.radians(2e-3)
_LOOP_TURNS = np.radians((1.0, 0.3, 0.1))
_Copies = tuple[Array, Array]
"""Both copies' joints (2 x n) and base rotations (2 x 3 x 3)."""


def bidirectional(arm: Arm, start: Array, goal: Array, turn: Array) -> Job[list[Array]]:
    """Legs of 4 Hz rows, each from rest to rest.

    One meeting turns the base only so far. Beyond that the joints go to `goal` directly, and a closed loop
    made by the same method is repeated there.
    """
    try:
        return (yield from _one_meeting(arm, start, goal, turn))
    except InfeasibleError as refusal:
        reason = refusal
    direct = yield from joint_path(arm, start, goal)
    rest = (yield from turn_of(arm.flyer.tree, direct)).T @ turn
    lacking = pin.log3(rest)
    for most in _LOOP_TURNS:
        loops = max(math.ceil(np.linalg.norm(lacking) / most), 1)
        try:
            loop = yield from _one_meeting(arm, goal, goal, pin.exp3(lacking / loops))
            row_count(loops * sum(map(len, loop)) * STEP_S)
            done = np.linalg.matrix_power((yield from turn_of(arm.flyer.tree, np.vstack(loop))), loops - 1)
            return [direct, *loop * (loops - 1), *(yield from _one_meeting(arm, goal, goal, done.T @ rest))]
        except InfeasibleError as refusal:
            reason = refusal
    raise InfeasibleError(f"the bi-directional method fails here ({reason}); use the direct method")


def _one_meeting(arm: Arm, start: Array, goal: Array, turn: Array) -> Job[list[Array]]:
    """The copies meet between the first two legs.

    The copies turn the base by sweeping the area between them, so if they start too close for the turn,
    the second is first moved aside.
    """
    floor = arm.clearance.floor(start, goal)
    reason = ""
    for attempt in range(_ATTEMPTS):
        aside = np.random.default_rng(attempt).normal(0, min(0.15 * attempt, 0.7), len(goal)) * arm.free
        apart = np.clip(goal + aside, arm.lower, arm.upper)
        try:
            detour = arm.posture(apart, "detour", ours=True) if attempt else None
            last = [] if detour is None else [(yield from joint_path(arm, detour, goal))]
            ending = turn @ (yield from turn_of(arm.flyer.tree, last[0])).T if last else turn
            # The rows cut the path's corners a little; aim off by what that cost the first time.
            aim = ending
            for _ in range(3):
                paths = yield from _meet(arm, (np.array((start, apart)), np.array((np.eye(3), aim))))
                legs = [arm.timed(paths[:, 0]), arm.timed(paths[::-1, 1])]
                if obstacle := (yield from arm.obstacle(np.vstack(legs), floor)):
                    raise InfeasibleError(obstacle)
                miss = ending @ (yield from turn_of(arm.flyer.tree, np.vstack(legs))).T
                if np.linalg.norm(pin.log3(miss)) < _TOLERANCE / 10:
                    return legs + last
                aim = miss @ aim
            raise InfeasibleError("the two copies do not meet")
        except InfeasibleError as refusal:
            reason = reason or str(refusal)
    raise InfeasibleError(reason)


def _moved(arm: Arm, copies: _Copies, steps: Array) -> _Copies:
    """The copies after `steps` (2 x n), or after each of a stack of them."""
    joints, attitudes = copies
    count = steps.shape[-1]
    bases, couplings = finish(arm.flyer.tree.momentum_along((joints + steps / 2).reshape(-1, count)))
    turns = np.asarray(-np.linalg.solve(bases, couplings @ steps.reshape(-1, count, 1)), dtype=float)
    return joints + steps, attitudes @ stacks.turns(turns.reshape(*steps.shape[:-1], 3))


def _mismatch(arm: Arm, stack: _Copies) -> Array:
    """For each pair, the difference in attitude that would remain if it now closed its joints directly."""
    attitudes = _moved(arm, stack, (stack[0][:, ::-1] - stack[0]) / 2)[1]
    return np.array([pin.log3(first @ second.T) for first, second in attitudes])


def _meet(arm: Arm, copies: _Copies) -> Job[Array]:
    """Each step is the least motion of both copies, by the pseudo-inverse, that shrinks their difference.

    The attitudes are brought together first, because the copies' grip on them fades as the joints close.
    """
    count = copies[0].shape[1]
    path = [copies[0]]
    for step in range(_STEPS):
        done, joints = step / _STEPS, copies[0]
        early = max(1 - done / _TURNING_SHARE, 0.0)
        closing = np.outer((1, -1), joints[1] - joints[0]) / 2 * (1 - early) ** 2 / (_STEPS - step)
        # A joint near its limit is spared. The copies may part only while there is time to close again.
        room = np.minimum(joints - arm.lower, arm.upper - joints).min(axis=0)
        nudges = 1e-5 * np.diag(np.clip(room / 0.6, 0.02, 1.0))[arm.free]
        probes = np.array([(nudge, nudge) for nudge in nudges] + [(early * n, -early * n) for n in nudges])
        probes = probes if early else probes[: len(nudges)]
        kept = (max(early - 1 / (_STEPS * _TURNING_SHARE), 0.0) / early) ** 2 if early else 0.0
        moved = _mismatch(
            arm, _moved(arm, copies, np.concatenate(([0 * closing, closing], closing + probes)))
        )
        weights = np.linalg.lstsq((moved[2:] - moved[1]).T, kept * moved[0] - moved[1], rcond=1e-6)[0]
        steps = closing + (weights @ probes.reshape(len(probes), -1)).reshape(2, count)
        if not np.abs(steps).max() < 0.3:
            raise InfeasibleError("the two copies do not meet")
        copies = _moved(arm, copies, steps)
        path.append(copies[0])
        yield
    paths = np.array(path)
    paths[-1, 1] = paths[-1, 0]
    return paths
