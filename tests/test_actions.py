"""Goals as actions, from a user's own client. `make actions` generates their types for the rclpy wheels."""

import sys
from pathlib import Path

import pytest

for package in ("nav2_msgs", "control_msgs", "fieldbots_msgs"):
    pytest.importorskip(package, reason=f"{package} is not installed: run `make actions`")

from action_msgs.msg import GoalStatus  # noqa: E402
from control_msgs.action import FollowJointTrajectory, GripperCommand  # noqa: E402
from geometry_msgs.msg import PoseStamped  # noqa: E402
from nav2_msgs.action import FollowPath, NavigateToPose  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from sensor_msgs.msg import JointState  # noqa: E402
from std_msgs.msg import Bool  # noqa: E402
from trajectory_msgs.msg import JointTrajectoryPoint  # noqa: E402

from fieldbots_bringup import robots  # noqa: E402
from fieldbots_msgs.action import Job  # noqa: E402

SUCCEEDED, ABORTED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED


def ready(start, probe, robot, *flags):
    start("run", robot, "free", "--speed", 4, *flags)
    probe.says(f"/{robot}/{robots.robot(robot).node_name}", "no operator command")


def pursue(probe, name, kind, goal, on_feedback=lambda: None):
    """The goal's status, its result and all its feedback."""
    client, feedback = ActionClient(probe.node, kind, name), []
    probe.until(client.server_is_ready)
    accepted = client.send_goal_async(
        goal, lambda message: (feedback.append(message.feedback), on_feedback())
    )
    probe.until(accepted.done)
    ended = accepted.result().get_result_async()
    probe.until(ended.done)
    client.destroy()
    return ended.result().status, ended.result().result, feedback


def pose(x_m, frame="odom"):
    message = PoseStamped()
    message.header.frame_id, message.pose.position.x = frame, x_m
    return message


def test_the_example_gets_each_result_right(start, probe):
    ready(start, probe, "omni", "--set", "field=none")
    mission = start(Path(__file__).parents[1] / "examples/actions.py", program=[sys.executable])
    assert mission.wait(120) == 0
    assert mission.said().splitlines()[-6:] == [
        *(f"corner {number}: succeeded (reached)" for number in (1, 2, 3)),
        "replaced: aborted (cancelled: a new goal replaced it)",
        "replacement: succeeded (reached)",
        "unwanted: canceled (cancelled: by the action's client)",
    ]


@pytest.mark.parametrize("name", ["omni", "rover"])
def test_a_path_is_followed_and_a_stop_ends_a_goal_with_its_reason(name, start, probe):
    probe.watch(truth := f"/{name}/ground_truth", Odometry)
    stop = probe.publisher(f"/{name}/estop", Bool)
    ready(start, probe, name, *(["--set", "field=none"] * (name == "omni")))
    goal = FollowPath.Goal()
    goal.path.header.frame_id, goal.path.poses = "odom", [pose(0.05 * step) for step in range(11)]
    status, result, feedback = pursue(probe, f"/{name}/goals/follow_path", FollowPath, goal)
    assert (status, result.error_code) == (SUCCEEDED, 0), result
    assert probe.heard[truth].pose.pose.position.x == pytest.approx(0.5, abs=0.1)
    assert 0.6 > feedback[0].distance_to_goal > feedback[-1].distance_to_goal
    status, result, _ = pursue(probe, f"/{name}/goals/follow_path", FollowPath, FollowPath.Goal())
    assert status == ABORTED and result.error_msg == "refused: it has 0 poses"
    far, name = NavigateToPose.Goal(pose=pose(3.0)), f"/{name}/goals/navigate_to_pose"
    status, result, feedback = pursue(probe, name, NavigateToPose, far, lambda: stop.publish(Bool(data=True)))
    assert status == ABORTED and result.error_code and "emergency stop" in result.error_msg
    assert feedback[0].distance_remaining == pytest.approx(2.5, abs=0.3)


@pytest.mark.parametrize(
    ("name", "settings"), [("auv", "jaw_joint=jaw"), ("ets7", "gripper=true jaw_joint=gripper")]
)
def test_an_arm_follows_a_trajectory_and_moves_its_jaw_and_its_hand(name, settings, start, probe):
    robot = robots.robot(name)
    params = robot.params.parse(dict(each.split("=") for each in settings.split()))
    jaw = next(goal.joint for goal in robot.ports_of(params).goals if goal.topic == "jaw")
    probe.watch(topic := f"/{name}/joint_states", JointState)
    ready(start, probe, name, *(f"--set={each}" for each in settings.split()))

    def angles():
        return dict(zip(probe.heard[topic].name, probe.heard[topic].position, strict=True))

    begun = {joint: angle for joint, angle in angles().items() if joint != jaw}
    goal, action = FollowJointTrajectory.Goal(), f"/{name}/goals/follow_joint_trajectory"
    goal.trajectory.joint_names = list(begun)
    for turn, expected in ((50.0, ABORTED), (0.05, SUCCEEDED)):
        wanted = [angle + turn * (index == 0) for index, angle in enumerate(begun.values())]
        goal.trajectory.points = [
            JointTrajectoryPoint(positions=each) for each in (list(begun.values()), wanted)
        ]
        goal.trajectory.points[1].time_from_start.sec = 8
        status, result, feedback = pursue(probe, action, FollowJointTrajectory, goal)
        assert status == expected and result.error_string.startswith(("reached", "refused: ")), result
    assert [angles()[joint] for joint in begun] == pytest.approx(wanted, abs=0.02)
    assert len(feedback[-1].actual.positions) == len(begun)

    grip = GripperCommand.Goal()
    grip.command.position = 0.005
    status, result, _ = pursue(probe, f"/{name}/goals/gripper_cmd", GripperCommand, grip)
    assert status == SUCCEEDED and result.reached_goal and result.position == pytest.approx(0.005, abs=0.002)

    nudge = NavigateToPose.Goal(pose=pose(-0.03, robot.teleop(params).goal_link))
    status, result, feedback = pursue(probe, f"/{name}/goals/hand_goal", NavigateToPose, nudge)
    assert status == SUCCEEDED and feedback[-1].distance_remaining < 0.02, result

    job, opens = ("grasp", Job.Goal(flag=False)) if name == "auv" else ("release", Job.Goal())
    status, result, _ = pursue(probe, f"/{name}/goals/{job}", Job, opens)
    assert (status, result.outcome) == (SUCCEEDED, "reached")
