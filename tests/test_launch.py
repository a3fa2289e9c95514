"""These need a ROS 2 install with this workspace built and sourced."""

import shutil

import psutil
import pytest

import faults
from fieldbots_bringup import robots
from stands import DdsStand

needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH")


def launch(start, robot, *arguments):
    return start(f"{robot}.launch.py", *arguments, program=("ros2", "launch", "fieldbots_bringup"))


@needs_launch
def test_launch_starts_the_simulation_and_restarts_a_dead_node_stopped(robot, start, probe):
    from geometry_msgs.msg import TwistStamped

    name = robots.robot(robot).node_name
    process = launch(start, robot, "namespace:=first")
    probe.streams["/first/cmd_vel"] = TwistStamped()
    probe.until(lambda: "stopped" not in probe.states.get(f"/first/{name}", "stopped"))
    victim = next(p for p in psutil.Process(process.pid).children() if f"__node:={name}" in p.cmdline())
    victim.kill()
    probe.streams.clear()
    probe.until(lambda: not victim.is_running())
    probe.spin(0.2)
    probe.says(f"/first/{name}", "stopped: no operator command")
    children = psutil.Process(process.pid).children(recursive=True)
    assert process.ctrl_c() == 0
    assert not psutil.wait_procs(children, 5)[1] and "Traceback" not in process.said()


@needs_launch
def test_the_real_mode_starts_control_only(robot, start, probe):
    process = launch(start, robot, "mode:=real")
    probe.says(f"/{robot}/{robots.robot(robot).node_name}", "waiting for the first reading")
    assert "simulator" not in process.said() and not probe.node.count_publishers("/clock")


@needs_launch
def test_a_bad_parameter_file_ends_the_launch(start, ros_domain, tmp_path):
    (tmp_path / "bad.yaml").write_text("/**:\n  ros__parameters:\n    asist: false\n")
    process = launch(start, "omni", "params_file:=bad.yaml")
    assert process.wait(60) != 0 and "did you mean 'assist'" in process.said()


@needs_launch
def test_a_stop_outlives_the_launch_and_the_nodes_do_not(robot, start, probe):
    from geometry_msgs.msg import TwistStamped
    from std_msgs.msg import Bool, String

    from fieldbots_ros import qos

    leader = f"/{robot}/{robots.robot(robot).node_name}"
    reasons = []
    probe.node.create_subscription(String, f"/{robot}/stop_reason", lambda m: reasons.append(m.data), 100)
    latched = probe.node.create_publisher(Bool, f"/{robot}/estop", qos.LATCHED)
    latched.publish(Bool(data=True))
    probe.streams[f"/{robot}/cmd_vel"] = TwistStamped()
    process = launch(start, robot)
    probe.says(leader, "emergency stop")
    probe.node.destroy_publisher(latched)
    assert process.ctrl_c() == 0
    probe.spin(0.2)
    process = launch(start, robot)
    probe.says(leader, "emergency stop")
    probe.spin(2.0)
    assert "" not in reasons
    children = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    probe.until(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in children), 20)


@needs_launch
def test_every_fault_under_launch(robot, start, ros_domain):
    from fieldbots_ros.process import RosProcess

    launch(start, robot, "mode:=control")
    with RosProcess(local=True) as ros:
        stand = DdsStand(robot, ros)
        stand.recover(90.0)
        stand.run(1.0)
        faults.try_a_clock_step(stand)
        faults.try_stale_commands(stand)
        faults.try_imus(stand)


@needs_launch
def test_restarted_odometry_is_lost(start, probe):
    from geometry_msgs.msg import TwistStamped
    from nav_msgs.msg import Odometry

    process = launch(start, "omni")
    probe.watch("/omni/odom", Odometry)
    probe.streams["/omni/cmd_vel"] = command = TwistStamped()
    command.twist.linear.x = 0.1
    probe.until(lambda: probe.heard and probe.heard["/omni/odom"].pose.pose.position.x > 0.2)
    probe.streams.clear()
    next(
        p for p in psutil.Process(process.pid).children() if "__node:=position_controller" in p.cmdline()
    ).terminate()
    probe.says("/omni/position_controller", "set the pose on initialpose")


@needs_launch
def test_a_pushed_namespace_moves_topics_frames_and_parameters(start, probe, tmp_path):
    from nav_msgs.msg import Odometry

    (tmp_path / "p.yaml").write_text("/yard/omni/odometry: {ros__parameters: {odom_frame: wheels}}")
    (tmp_path / "mine.launch.xml").write_text(
        """<launch><group><push_ros_namespace namespace="yard"/>
        <include file="$(find-pkg-share fieldbots_bringup)/launch/robot.launch.py">
          <arg name="robot" value="omni"/><arg name="params_file" value="p.yaml"/>
        </include></group></launch>"""
    )
    start("mine.launch.xml", program=("ros2", "launch"))
    probe.watch("/yard/omni/odom", Odometry)
    probe.says("/yard/omni/position_controller", "no operator command")
    probe.until(lambda: probe.heard)
    assert probe.heard["/yard/omni/odom"].header.frame_id == "yard/omni/wheels"


@needs_launch
def test_ros2_run_starts_a_node_and_the_command(robot, start, probe):
    name = robots.robot(robot).node_name
    start(f"{robot}_control", name, "--ros-args", "-r", "__ns:=/mine", program=("ros2", "run"))
    start(f"{robot}_sim", "simulator", "--ros-args", "-r", "__ns:=/other", program=("ros2", "run"))
    probe.says(f"/mine/{name}", "waiting for the first reading")
    probe.until(lambda: "/other/simulator" in probe.states)
    assert start("fieldbots_bringup", "fieldbots", "describe", robot, program=("ros2", "run")).wait(60) == 0
