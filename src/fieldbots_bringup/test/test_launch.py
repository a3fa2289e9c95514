"""These need a ROS 2 install with this workspace built and sourced."""

import shutil

import psutil
import pytest

from fieldbots_bringup import robots
from fieldbots_core.urdf import parse_urdf

needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH")


def launch(start, robot, *arguments):
    return start(f"{robot}.launch.py", *arguments, program=("ros2", "launch", "fieldbots_bringup"))


@needs_launch
def test_launch_starts_the_simulation_and_restarts_a_dead_node_stopped(robot, start, probe):
    from geometry_msgs.msg import TwistStamped

    name = next(node.name for node in robots.robot(robot).nodes if node.leads)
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
    probe.says(f"/{robot}/{robots.robot(robot).nodes[0].name}", "waiting for the first reading")
    assert "simulator" not in process.said() and not probe.node.count_publishers("/clock")


@needs_launch
def test_a_bad_parameter_file_ends_the_launch(start, ros_domain, tmp_path):
    (tmp_path / "bad.yaml").write_text("/**:\n  ros__parameters:\n    asist: false\n")
    process = launch(start, "omni", "params_file:=bad.yaml")
    assert process.wait(60) != 0 and "did you mean 'assist'" in process.said()


def test_tf_joins_every_link_to_the_world(robot, start, probe):
    message = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage
    from fieldbots_ros import qos

    parents = {}

    def note(transforms):
        parents.update({t.child_frame_id: t.header.frame_id for t in transforms.transforms})

    probe.node.create_subscription(message, "/tf", note, 50)
    probe.node.create_subscription(message, "/tf_static", note, qos.LATCHED)
    start("run", robot, "free")
    urdf = parse_urdf(robots.robot(robot).urdf(robots.robot(robot).params()))
    expected = {joint.child: joint.parent for joint in urdf.joints.values()} | {
        urdf.root: "odom",
        "odom": "world",
    }
    probe.until(lambda: parents.keys() >= expected.keys(), 30)
    assert parents == expected
