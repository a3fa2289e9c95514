"""A control node on drivers that it takes for real: beside a simulation, short of CPU, and short of disk."""

import itertools
import os
import resource
import signal
import time

import numpy as np
import psutil
import pytest

from fieldbots_core import records as r
from operators import also, only, restart_stream
from stands import Drivers

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from sensor_msgs.msg import JointState
from std_msgs.msg import Empty

from fieldbots_bringup import robots
from fieldbots_ros.encode import message_class
from fieldbots_ros.naming import name_robot
from fieldbots_ros.node import RecordNode
from fieldbots_ros.process import RosProcess


@pytest.fixture
def ros(ros_domain):
    with RosProcess(local=True) as ros:
        yield ros


def driving(robot, ros, start, *flags):
    control, stand = start("run", robot, "--mode", "real", *flags), Drivers(robot, ros)
    control.wait_to_say("Running")
    stand.recover(60.0)
    return stand, control


def throttled(stand, control, share, duration_s, tamper=None, done=lambda: False):
    """Lets the process run for `share` of every 0.1 s. Returns how long it took until `done`."""
    began_s = time.monotonic()
    while time.monotonic() - began_s < duration_s and not done():
        control.send_signal(signal.SIGSTOP)
        stand.run(0.1, tamper)
        control.send_signal(signal.SIGCONT)
        time.sleep(0.1 * share)
    return time.monotonic() - began_s


def test_a_real_robot_that_is_short_of_cpu_stops_and_hears_estop_at_once(robot, ros, start):
    stand, control = driving(robot, ros, start)
    reasons = []
    stand.node.listen("stop_reason", r.Text, lambda _, text: reasons.append(text.data))
    throttled(stand, control, 0.03, 60.0, done=lambda: any("keep its rate" in each for each in reasons))
    assert "keep its rate" in reasons[-1]
    throttled(stand, control, 0.03, 1.5)
    reasons.clear()
    stand.step(also(estop=r.Flag(True)))
    throttled(stand, control, 0.03, 60.0, done=lambda: any("emergency stop" in each for each in reasons))
    assert len(list(itertools.takewhile(lambda each: "emergency stop" not in each, reasons))) <= 2
    assert "emergency stop" in reasons[-1] and stand.stays_still()

    simulation = start("run", robot)
    stand.until(lambda: simulation.poll() is not None, within_s=120.0)
    assert simulation.returncode == 2 and "give the simulation another namespace" in simulation.said()
    assert "emergency stop" in stand.state and stand.is_still()


def test_a_simulation_does_not_reach_drivers_that_come_later(robot, start, probe):
    ours = robots.robot(robot)
    for command in ours.ports_of(ours.params()).commands:
        probe.watch(f"/{robot}/{command.topic}", message_class(command.type.ros_type))
    simulation = start("run", robot, "--speed", 1)
    probe.until(lambda: "stopped" not in probe.states.get(f"/{robot}/{ours.node_name}", "stopped"))
    probe.spin(0.5)
    probe.publisher(f"/{robot}/joint_states", JointState)
    probe.until(lambda: simulation.poll() is not None)
    assert not probe.heard and simulation.returncode == 2 and "real drivers" in simulation.said()


def test_a_simulation_that_came_first_can_neither_drive_nor_release_a_real_robot(ros, start):
    # The flag of a simulation that has not yet seen the robot, or that hangs.
    simulation = RecordNode("cockpit", ros, name_robot("omni", None, None, False))
    flag = simulation.create_publisher(Empty, "_simulated", 1)
    control, stand = start("run", "omni", "--mode", "real"), Drivers("omni", ros)
    control.wait_to_say("Running")
    stand.until(lambda: "a simulation runs in /omni" in stand.state, within_s=60.0)
    stand.until(lambda: "emergency stop" in stand.state, also(estop=r.Flag(True)))
    assert not stand.release().success and "emergency stop" in stand.state
    assert not np.any(stand.sent["wheel_controller/commands"])
    simulation.destroy_publisher(flag)
    stand.run(2.0, only())
    assert stand.release().success
    restart_stream(stand)


def test_a_simulation_stays_on_its_host_although_ros_is_sourced(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    RosProcess(local=True)
    assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


def test_a_stop_outlives_a_restart_on_a_full_disk(ros, start):
    stand, control = driving("omni", ros, start)
    resource.prlimit(control.pid, resource.RLIMIT_FSIZE, (0, 0))
    stand.until(lambda: "emergency stop" in stand.state, also(estop=r.Flag(True)))
    control.kill()
    stand.states.clear()
    start("run", "omni", "--mode", "real").wait_to_say("Running")
    stand.until(lambda: "emergency stop" in stand.state, within_s=60.0)


def test_a_robot_that_cannot_keep_a_stop_starts_stopped(ros, start, tmp_path):
    (tmp_path / "ros").mkdir(exist_ok=True)
    (tmp_path / "ros/fieldbots").write_text("in the way")
    start("run", "omni", "--mode", "real").wait_to_say("Running")
    stand = Drivers("omni", ros)
    stand.until(lambda: "a stop may have been lost" in stand.state, within_s=60.0)


def test_a_full_disk_ends_the_recording_and_not_control(ros, start):
    stand, control = driving("omni", ros, start, "--record", "bag")
    (recorder,) = (each for each in psutil.Process(control.pid).children() if "recorder" in each.cmdline())
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
    stand.until(lambda: "the recording has ended" in control.said(), within_s=60.0)
    stand.recover(10.0)
    assert control.ctrl_c() == 0 and "Traceback" not in control.said()


def test_a_signal_is_never_lost(ros, monkeypatch):
    """It may come at any point of the loop, such as during a system call."""
    parent = os.getppid()
    monkeypatch.setattr(os, "getppid", lambda: signal.raise_signal(signal.SIGINT) or parent)
    ros.spin(0.2)
    assert ros.interrupted
