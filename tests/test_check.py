import json
import signal

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import Twist
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray

from fieldbots_bringup import robots


def check(start, probe, robot):
    process = start("check", robot, "--json", "--duration", 2)
    probe.until(lambda: process.poll() is not None)
    said = process.said()
    found = json.loads(said[said.index("{\n") :])
    assert process.returncode == (1 if found["faults"] else 0)
    assert all(fault["remedy"] for fault in found["faults"])
    return {(fault["kind"], fault["topic"]): fault for fault in found["faults"]}


def test_a_simulated_robot_has_no_fault(robot, start, probe):
    start("run", robot, "free").wait_to_say("Running")
    assert check(start, probe, robot) == {}


def test_sound_drivers_alone_have_no_fault(start, probe):
    robot = "kenaf"
    start("run", robot, "--mode", "plant").wait_to_say("Running")
    assert check(start, probe, robot) == {}


def test_each_fault_is_named(start, probe):
    robot = robots.robot("kenaf")
    command = robot.ports_of(robot.params()).commands[0].topic
    start("run", "kenaf", "--mode", "real").wait_to_say("Running")
    imu = probe.publisher("/kenaf/imu", Imu)

    def late_and_slow():
        message = Imu()
        message.linear_acceleration.z = 9.81
        message.header.stamp = probe.node.get_clock().now().to_msg()
        message.header.stamp.sec -= 5
        imu.publish(message)

    probe.node.create_timer(0.3, late_and_slow)
    probe.streams = {
        "/kenaf/cmd_vel": Twist(),
        "/kenaf/joint_states": JointState(name=["wheel"], position=[0.0]),
    }
    probe.watch(
        f"/kenaf/{command}",
        Float64MultiArray,
        QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    )
    faults = check(start, probe, "kenaf")
    assert "cmd_vel_unstamped" in faults["wrong type", "/kenaf/cmd_vel"]["remedy"]
    assert "wheel" in faults["unknown joint names", "/kenaf/joint_states"]["problem"]
    assert "behind" in faults["skewed stamps", "/kenaf/imu"]["problem"]
    assert {("low rate", "/kenaf/imu"), ("missing topic", "/kenaf/scan_front")} <= faults.keys()
    assert ("incompatible QoS", f"/kenaf/{command}") in faults


def test_control_on_simulated_time_with_no_clock_is_a_fault(start, probe):
    start("run", "omni", "--mode", "control").wait_to_say("Running")
    assert ("missing clock", "/omni/clock") in list(check(start, probe, "omni"))


def test_control_that_is_discovered_late_is_still_checked(start, probe):
    control = start("run", "omni", "--mode", "control")
    control.wait_to_say("Running")
    control.send_signal(signal.SIGSTOP)
    process = start("check", "omni", "--json", "--duration", 3)
    process.wait_to_say("Listening")
    probe.spin(2.2)
    control.send_signal(signal.SIGCONT)
    probe.until(lambda: process.poll() is not None)
    assert '"missing clock"' in process.said()
