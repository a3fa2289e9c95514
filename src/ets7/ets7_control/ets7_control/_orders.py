"""What the arm does for each kind of goal. Each plans first, and raises InputError to refuse."""

import numpy as np

from ets7_control import _hand_paths, _point_to_point
from ets7_control._arm import row_count
from ets7_control._jobs import Job
from ets7_control._pilot import Pilot
from ets7_control.plan import STEP_S
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError, InputError, unknown
from fieldbots_core.geometry import Array

_START_TOLERANCE = 0.01


def hand_goal(pilot: Pilot, goal: r.Pose) -> Job[None]:
    """A straight line if there is one, and else a point-to-point move."""
    arm, servo = pilot.arm, pilot.servo
    inertial = goal.frame != arm.flyer.urdf.root
    corrected = inertial and pilot.params.closed_loop
    pose = goal.position, geometry.to_matrix(goal.orientation)

    def request() -> tuple[Array, Array, Array, Array | None]:
        return servo.reference.copy(), *pose, servo.attitude if inertial else None

    try:
        rows = yield from pilot.plan(_hand_paths.line(arm, pilot.params, *request()))
    except InfeasibleError:
        yield from pilot.fly((yield from pilot.plan(_point_to_point.reach(arm, *request()))))
        if not corrected:
            return
        rows = yield from pilot.plan(_hand_paths.line(arm, pilot.params, *request()))
    if corrected:
        yield from pilot.follow((yield from pilot.prepare(rows, by_hand=True)))
        yield from pilot.hold_hand(np.concatenate((goal.position, goal.orientation)))
    else:
        yield from pilot.fly(rows)


def reactionless_goal(pilot: Pilot, goal: r.Pose) -> Job[None]:
    flyer, start = pilot.arm.flyer, pilot.servo.reference.copy()
    position, attitude = goal.position, pilot.servo.attitude
    if goal.frame == flyer.urdf.root:
        position, attitude = position + flyer.home_centre - flyer.centre_of_mass(start), np.eye(3)
    rotation = geometry.to_matrix(goal.orientation)
    job = _hand_paths.reactionless(pilot.arm, pilot.params, start, position, rotation, attitude)
    yield from pilot.fly((yield from pilot.plan(job)))


def joint_goal(pilot: Pilot, goal: r.JointState) -> Job[None]:
    arm, start = pilot.arm, pilot.servo.reference.copy()
    if len(goal.position) != len(goal.names):
        raise InputError("it needs a position for each joint that it names")
    end = _with_joints(pilot, goal.names, goal.position[None])[0]
    job = _point_to_point.joint_path(arm, start, arm.posture(end, "goal"))
    yield from pilot.fly((yield from pilot.plan(job)))


def plan_goal(pilot: Pilot, goal: r.Trajectory) -> Job[None]:
    """Check a plan made elsewhere as if it were ours, and fly it."""
    arm, start = pilot.arm, pilot.servo.reference.copy()
    times_s = np.arange(row_count(goal.times_s[-1])) * STEP_S
    given = np.column_stack([np.interp(times_s, goal.times_s, joint) for joint in goal.positions.T])
    rows = _with_joints(pilot, goal.names, given)
    if np.abs(rows[0] - start).max() > _START_TOLERANCE:
        raise InfeasibleError(
            "it does not start where the joints are; send its first point to joint_goal first"
        )
    if (haste := arm.haste(rows)) > 1:
        raise InfeasibleError(f"it is {haste:.3g} times too fast for the speed and acceleration limits")
    floor = arm.clearance.floor(start, arm.posture(rows[-1], "plan's end"))
    if obstacle := (yield from pilot.plan(arm.obstacle(rows, floor))):
        raise InfeasibleError(obstacle)
    yield from pilot.fly(rows)


def _with_joints(pilot: Pilot, names: tuple[str, ...], values: Array) -> Array:
    """Rows of all the joints; those not named stay where they are."""
    joints, rows = pilot.arm.flyer.joints, np.tile(pilot.servo.reference, (len(values), 1))
    for name, column in zip(names, values.T, strict=True):
        if name not in joints:
            raise unknown("joint", name[:40], joints)
        rows[:, joints.index(name)] = column
    return rows
