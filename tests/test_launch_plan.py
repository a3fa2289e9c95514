"""The processes that a launch starts, run here without `launch`."""

import os
import signal
import sys

import psutil
import pytest

from fieldbots_bringup.launching import plan
from fieldbots_core.errors import InputError

DRIVER = f"""#!{sys.executable}
'''In the manager's place: a driver that keeps its last command, and says what that is when it is ended.'''
import signal, rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

ended, last = [], [None]
signal.signal(signal.SIGINT, lambda *_: ended.append(last[0]))
rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
node = rclpy.create_node("driver")

def hear(message):
    if any(message.data) != last[0]:
        last[0] = any(message.data)
        print("driver moves" if last[0] else "driver rests", flush=True)

node.create_subscription(Float64MultiArray, "wheel_controller/commands", hear, 1)
while not ended:
    rclpy.spin_once(node, timeout_sec=0.05)
print("driver ended", "moving" if ended[0] else "at rest", flush=True)
"""


@pytest.fixture
def run(start, monkeypatch):
    def run(chosen, name):
        for key, value in chosen.environment.items():
            monkeypatch.setenv(key, value)
        return start(program=chosen.commands[name])

    return run


@pytest.fixture(autouse=True)
def a_new_launch(monkeypatch):
    monkeypatch.setattr("fieldbots_bringup.launching._FRAMES", {})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"ros2_control": "true"}, "needs mode:=real"),
        ({"mode": "real", "controllers_file": "mine.yaml"}, "needs ros2_control:=true"),
        ({"conditions": "feild"}, "conditions"),
    ],
)
def test_bad_arguments_start_nothing(ros_domain, given, words):
    with pytest.raises(InputError, match=words):
        plan({"robot": "omni", **given}, "/omni")


def test_a_simulation_runs_and_a_second_robot_gets_frames_of_its_own(run, probe):
    from nav_msgs.msg import Odometry

    first = plan({"robot": "omni", "record": "true"}, "/omni")
    assert list(first.commands) == ["simulator", "position_controller", "description", "recorder"]
    processes = [run(first, name) for name in first.commands]
    probe.watch("/omni/odom", Odometry)
    probe.until(lambda: probe.heard)
    assert probe.heard["/omni/odom"].header.frame_id == first.rviz[-1] == "odom"
    second = plan({"robot": "rover", "mode": "real", "watchdog": "true"}, "/rover")
    assert second.rviz[-1] == "rover/odom" and "watchdog" in second.commands
    assert all("--frame-prefix=rover/" in command for command in second.commands.values())
    assert [process.ctrl_c() for process in processes] == [0] * 4


def test_the_manager_is_restarted_taken_over_and_ended_only_at_rest(run, probe, tmp_path, monkeypatch):
    from std_msgs.msg import Float64MultiArray

    index, programs = tmp_path / "share/ament_index/resource_index", tmp_path / "lib/controller_manager"
    for file, text in {
        index / "packages/controller_manager": "",
        index / "hardware_interface__pluginlib__plugin/mine": "plugins.xml",
        tmp_path / "plugins.xml": '<library><class name="mock_components/GenericSystem"/></library>',
        programs / "ros2_control_node": DRIVER,
        programs / "spawner": "#!/bin/sh\necho spawned $1",
    }.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
        file.chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    chosen = plan({"robot": "omni", "mode": "real", "ros2_control": "true"}, "/omni")
    assert all("--set=on_stand=true" in command for command in chosen.commands.values())
    probe.streams["/omni/wheel_controller/commands"] = Float64MultiArray(data=[1.0] * 4)

    def manager():
        (found,) = (
            p for p in psutil.Process(first.pid).children() if "ros2_control_node" in str(p.cmdline())
        )
        return found

    first = run(chosen, "watchdog")
    probe.until(lambda: "driver moves" in first.said())
    manager().kill()
    probe.until(lambda: first.said().count("driver moves") == first.said().count("spawned wheel_") == 2)
    probe.spin(0.3)
    kept = manager()
    first.kill()
    second = run(chosen, "watchdog")
    probe.until(lambda: probe.node.count_publishers("/omni/hardware_description") == 2)
    probe.spin(0.5)
    assert "spawned" not in second.said() and "driver ended" not in first.said()
    probe.streams.clear()
    kept.send_signal(signal.SIGTERM)  # As a service manager would, to every process.
    assert second.ctrl_c() == 0
    assert first.said().endswith("driver rests\ndriver ended at rest\n")
