"""What must outlast a node, and what must not, over DDS."""

import math
import sys

import psutil
import pytest

from fieldbots_bringup import robots

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool, Float64MultiArray, String
from std_srvs.srv import Trigger

from fieldbots_ros import qos

ORPHANING = (
    "import subprocess, sys; subprocess.run([sys.executable, '-m', 'fieldbots_bringup', *sys.argv[1:]])"
)


def forward(speed_mps):
    message = TwistStamped()
    message.twist.linear.x = speed_mps
    return message


def test_a_stop_latched_before_the_start_outlives_it_and_nodes_leave_with_their_parent(start, probe):
    robot = "rover"
    leader = f"/{robot}/{robots.robot(robot).node_name}"
    reasons = []
    probe.node.create_subscription(String, f"/{robot}/stop_reason", lambda m: reasons.append(m.data), 100)
    latched = probe.node.create_publisher(Bool, f"/{robot}/estop", qos.LATCHED)
    latched.publish(Bool(data=True))
    probe.streams[f"/{robot}/cmd_vel"] = forward(0.0)
    start("run", robot, "--mode", "plant")
    control = start("run", robot, "--mode", "control")
    probe.says(leader, "emergency stop")
    probe.node.destroy_publisher(latched)
    assert control.ctrl_c() == 0
    probe.spin(0.2)
    parent = start("run", robot, "--mode", "control", program=(sys.executable, "-c", ORPHANING))
    probe.says(leader, "emergency stop")
    assert reasons and "" not in reasons
    assert probe.call(f"/{robot}/reset_estop", Trigger).success
    probe.until(lambda: reasons[-1] == "")
    orphans = psutil.Process(parent.pid).children()
    parent.kill()
    probe.until(lambda: "has shut down" in reasons[-1], 10)
    probe.until(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in orphans), 20)


def test_a_latched_stop_that_is_slow_to_arrive_is_waited_for(start, probe):
    reasons = []
    probe.node.create_subscription(String, "/omni/stop_reason", lambda m: reasons.append(m.data), 100)
    start("run", "omni", "free")
    probe.says("/omni/position_controller", "no operator command")
    latched = probe.node.create_publisher(Bool, "/omni/estop", qos.LATCHED)
    probe.says("/omni/position_controller", "listening for a latched estop")
    probe.streams["/omni/cmd_vel"] = forward(0.0)
    probe.spin(0.5)
    latched.publish(Bool(data=True))
    probe.says("/omni/position_controller", "emergency stop")
    assert "" not in reasons
    assert probe.call("/omni/reset_estop", Trigger).success
    probe.until(lambda: reasons[-1] == "")


@pytest.mark.parametrize("name", ["omni", "rover", "kenaf"])
def test_restarted_odometry_says_that_it_is_lost_until_the_pose_is_set(name, start, probe):
    robot = robots.robot(name)
    source = robot.node_name
    odom, status = f"/{name}/odom", f"/{name}/goal_status"
    probe.watch(odom, Odometry)
    probe.watch(status, String, qos.LATCHED)
    start("run", name, "--mode", "plant")
    # A rover with a pose fix finds itself again.
    flags = ["--mode", "control", *(["--set", "use_nav=false"] * (name == "rover"))]
    control = start("node", name, source, *flags)
    probe.until(lambda: odom in probe.heard)
    start_m = probe.heard[odom].pose.pose.position.x
    probe.streams[f"/{name}/cmd_vel"] = forward(0.2)
    probe.until(lambda: probe.heard[odom].pose.pose.position.x > start_m + 0.15)
    probe.streams.clear()
    control.kill()
    start("node", name, source, *flags)
    probe.says(f"/{name}/{source}", "lost the pose")
    probe.until(lambda: probe.heard[odom].pose.covariance[0] > 1e5)
    has_goals = bool(robot.ports_of(robot.params()).goals)
    if has_goals:
        probe.streams[f"/{name}/goal_pose"] = goal = PoseStamped()
        goal.pose.position.x = start_m + 1.0
        probe.until(lambda: status in probe.heard and probe.heard[status].data.startswith("refused"))
        assert "initialpose" in probe.heard[status].data
    probe.streams = {f"/{name}/initialpose": (pose := PoseWithCovarianceStamped())}
    pose.pose.pose.position.x = start_m + 0.5
    probe.until(lambda: probe.heard[odom].pose.covariance[0] < 1.0)
    assert math.isclose(probe.heard[odom].pose.pose.position.x, start_m + 0.5, abs_tol=0.05)
    if has_goals:
        probe.streams = {f"/{name}/goal_pose": goal}
        probe.until(lambda: probe.heard[status].data == "active")


def test_the_watchdog_stops_the_wheels_of_a_killed_controller(start, probe):
    topic = "/omni/simulated/wheel_controller/commands"
    probe.watch(topic, Float64MultiArray)
    start("run", "omni", "--mode", "plant")
    control = start("run", "omni", "--mode", "control")
    start("node", "omni", "watchdog", "--mode", "control")
    probe.until(lambda: probe.node.count_publishers(topic) == 2)
    probe.streams["/omni/cmd_vel"] = forward(0.05)
    probe.until(lambda: topic in probe.heard and any(probe.heard[topic].data))
    probe.spin(1.5)
    assert "/omni/watchdog" not in probe.states
    control.kill()
    probe.until(lambda: not any(probe.heard[topic].data), 10)
    assert len(probe.heard[topic].data) == 4
