"""What the arm does for each kind of goal. Each plans first, and raises InputError to refuse."""

import itertools

import numpy as np

from ets7_control._control.target_tracking import TargetTracker
from ets7_control._control.trajectory_tracking import TrajectoryTracker
from ets7_control._planning import hand_paths, point_to_point
from ets7_control._planning.inverse_kinematics import HandGoal, acceptable
from ets7_control._planning.joint_paths import joint_path
from ets7_control.arm import row_count
from ets7_control.jobs import Job
from ets7_control.plan import STEP_S
from fieldbots_core import geometry
from fieldbots_core import records as r
from fieldbots_core.errors import InfeasibleError, InputError, unknown
from fieldbots_core.geometry import Array

_START_TOLERANCE = 0.01
_OPENING_S, _JAW_STALL_S, _JAW_SHARE = 10.0, 1.5, 0.01


def hand_goal(tracker: TrajectoryTracker, pose: r.Pose) -> Job[None]:
    """A straight line if there is one, and else a point-to-point move."""
    arm, servo, params = tracker.arm, tracker.servo, tracker.params
    inertial = pose.frame != arm.flyer.urdf.root
    corrected = inertial and params.closed_loop

    def line(goal: HandGoal) -> Job[Array]:
        return hand_paths.line(arm, params, servo.reference, goal, servo.attitude if inertial else None)

    def reach(goal: HandGoal) -> Job[Array]:
        return point_to_point.reach(arm, servo.reference, goal, servo.attitude if inertial else None)

    asked = HandGoal(pose.position, geometry.to_matrix(pose.orientation))
    for goal, method in itertools.product(acceptable(arm, asked, params.hand_goal_keeps), (line, reach)):
        try:
            rows = yield from tracker.plan(method(goal))
            break
        except InfeasibleError as refusal:
            reason = refusal
    else:
        raise reason
    if method is reach or not corrected:
        yield from tracker.fly(rows)
    if corrected:
        rows = rows if method is line else (yield from tracker.plan(line(goal)))
        yield from tracker.follow((yield from tracker.prepare(rows, by_hand=True)), goal.rotation is None)
        yield from tracker.hold_hand(goal)


def release(tracker: TrajectoryTracker, target: TargetTracker | None) -> Job[None]:
    if target is None or not tracker.params.gripper:
        raise InfeasibleError("there is no gripper; set gripper and supply gripped")
    until_s, tracker.gripper = tracker.now_s + _OPENING_S, -1.0
    yield
    while target.gripped:
        if tracker.now_s > until_s:
            raise InfeasibleError("the gripper does not let go")
        yield


def jaw(tracker: TrajectoryTracker, goal: r.Scalar) -> Job[None]:
    """It also ends where the jaw closes on something."""
    name = tracker.params.jaw_joint
    if not (name and tracker.params.gripper):
        raise InfeasibleError("the jaw's position is unknown; set gripper and jaw_joint")
    lower, upper = tracker.arm.flyer.jaw_travel(name)
    if not lower <= goal.data <= upper:
        raise InputError(f"{name} moves only from {lower:g} to {upper:g}")
    near, moved_s, last = _JAW_SHARE * (upper - lower), tracker.now_s, tracker.jaw
    while abs(tracker.jaw - goal.data) > near or tracker.now_s < moved_s + 0.3:
        tracker.gripper = float(np.clip(2 * (tracker.jaw - goal.data) / (upper - lower), -1.0, 1.0))
        if abs(tracker.jaw - last) > near / 2:
            moved_s, last = tracker.now_s, tracker.jaw
        elif tracker.now_s > moved_s + _JAW_STALL_S:
            if tracker.gripper < 0:
                raise InfeasibleError(f"{name} does not open")
            break
        yield


def reactionless_goal(tracker: TrajectoryTracker, goal: r.Pose) -> Job[None]:
    flyer, start = tracker.arm.flyer, tracker.servo.reference
    position, attitude = goal.position, tracker.servo.attitude
    if goal.frame == flyer.urdf.root:
        position, attitude = position + flyer.home_centre - flyer.centre_of_mass(start), np.eye(3)
    towards = HandGoal(position, geometry.to_matrix(goal.orientation))
    job = hand_paths.reactionless(tracker.arm, tracker.params, start, towards, attitude)
    yield from tracker.fly((yield from tracker.plan(job)))


def joint_goal(tracker: TrajectoryTracker, goal: r.JointState) -> Job[None]:
    arm, start = tracker.arm, tracker.servo.reference
    if len(goal.position) != len(goal.names):
        raise InputError("it needs a position for each joint that it names")
    end = _with_joints(tracker, goal.names, goal.position[None])[0]
    job = joint_path(arm, start, arm.posture(end, "goal"))
    yield from tracker.fly((yield from tracker.plan(job)))


def plan_goal(tracker: TrajectoryTracker, goal: r.Trajectory) -> Job[None]:
    """Check a plan made elsewhere as if it were ours, and fly it."""
    arm, start = tracker.arm, tracker.servo.reference
    times_s = np.arange(row_count(goal.times_s[-1])) * STEP_S
    given = np.column_stack([np.interp(times_s, goal.times_s, joint) for joint in goal.positions.T])
    rows = _with_joints(tracker, goal.names, given)
    if np.abs(rows[0] - start).max() > _START_TOLERANCE:
        raise InfeasibleError(
            "it does not start where the joints are; send its first point to joint_goal first"
        )
    if (haste := arm.haste(rows)) > 1:
        raise InfeasibleError(f"it is {haste:.3g} times too fast for the speed and acceleration limits")
    floor = arm.clearance.floor(start, arm.posture(rows[-1], "plan's end"))
    if obstacle := (yield from tracker.plan(arm.obstacle(np.vstack((start, rows)), floor))):
        raise InfeasibleError(obstacle)
    yield from tracker.fly(rows)


def _with_joints(tracker: TrajectoryTracker, names: tuple[str, ...], values: Array) -> Array:
    """Rows of all the joints; those not named stay where they are."""
    joints, rows = tracker.arm.flyer.joints, np.tile(tracker.servo.reference, (len(values), 1))
    for name, column in zip(names, values.T, strict=True):
        if name not in joints:
            raise unknown("joint", name[:40], joints)
        rows[:, joints.index(name)] = column
    return rows
