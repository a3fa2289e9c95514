"""Gazebo beside the built-in engines, and the exported worlds."""

import json
import os
import signal
import subprocess
import time
import uuid
import xml.etree.ElementTree as ET
from contextlib import contextmanager

import pytest
import yaml

from fieldbots_bringup import robots
from fieldbots_bringup._bench import engines
from fieldbots_core import loop
from fieldbots_core.resources import resource
from fieldbots_core.urdf import read_urdf
from fieldbots_gazebo.installation import find

ROBOTS = ("kenaf", "rover", "omni", "auv", "ets7")
# Each pair is in ros_gz_bridge/ros_gz_bridge/mappings.py, on Jazzy's branch.
BRIDGEABLE = {
    ("sensor_msgs/msg/CameraInfo", "gz.msgs.CameraInfo"),
    ("sensor_msgs/msg/Image", "gz.msgs.Image"),
    ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock"),
    ("std_msgs/msg/Float64", "gz.msgs.Double"),
    ("geometry_msgs/msg/Twist", "gz.msgs.Twist"),
    ("nav_msgs/msg/Odometry", "gz.msgs.Odometry"),
    ("sensor_msgs/msg/Imu", "gz.msgs.IMU"),
    ("sensor_msgs/msg/JointState", "gz.msgs.Model"),
    ("sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan"),
    ("sensor_msgs/msg/PointCloud2", "gz.msgs.PointCloudPacked"),
}


def test_without_gazebo_the_engine_gives_one_line(fieldbots, tmp_path, monkeypatch):
    monkeypatch.setenv("FIELDBOTS_GAZEBO", str(tmp_path))
    lines = fieldbots("simulate", "omni", "--engine", "gazebo", "--out", "run", expect=1).stderr.splitlines()
    assert len(lines) == 1 and "make gazebo" in lines[0]
    assert not (tmp_path / "run").exists()
    assert (
        "needs engine=gazebo"
        in fieldbots("simulate", "omni", "--window", "--engine=builtin", expect=2).stderr
    )


@pytest.mark.parametrize("robot", ROBOTS)
def test_export_needs_no_gazebo_and_connects_every_drive_and_sensor(robot, fieldbots, tmp_path, monkeypatch):
    monkeypatch.setenv("FIELDBOTS_GAZEBO", str(tmp_path))
    notes = fieldbots("export", robot, "--out", "gz", "--json").json["notes"]
    lacking = [note for note in notes if "obeys" in note or "controllers need" in note]
    assert ["gripper" in note for note in lacking] == ([True] if robot == "ets7" else [])
    bridge, relay = (
        yaml.safe_load((tmp_path / f"gz/{name}.yaml").read_text()) for name in ("bridge", "relay")
    )
    assert {(entry["ros_type_name"], entry["gz_type_name"]) for entry in bridge} <= BRIDGEABLE
    sent = {output["topic"] for command in relay["commands"] for output in command["outputs"]}
    assert sent == {entry["ros_topic_name"] for entry in bridge if entry["direction"] == "ROS_TO_GZ"}
    assert len({each["topic"] for each in relay["ranges"]}) == len(relay["ranges"]) == 2 * (robot == "omni")
    world = ET.parse(tmp_path / "gz/world.sdf")
    camera = world.find(".//sensor[@type='camera']")
    assert camera.findtext("gz_frame_id") == ("camera_link" if robot == "auv" else "camera_optical_frame")
    assert {camera.findtext("topic"), f"/{robot}/camera/camera_info"} <= {e["gz_topic_name"] for e in bridge}
    assert all((tmp_path / "gz" / uri.text).is_file() for uri in world.iter("uri"))
    assert ET.parse(tmp_path / "gz/robot.urdf").getroot().tag == "robot"


def test_export_takes_the_users_robot_and_overwrites_nothing(fieldbots, tmp_path):
    text = resource("config/auv/twin_burger.yaml").read_text()
    (tmp_path / "mine.yaml").write_text(text.replace("320.1", "123.5"))
    fieldbots(
        "export", "auv", "swing", "--set", "hydrodynamics=mine.yaml", "--set", "modules=3", "--out", "gz"
    )
    world = ET.parse(tmp_path / "gz/world.sdf")
    assert world.findtext(".//fluid_added_mass/xx") == "123.5"
    assert world.find(".//joint[@name='joint_3']") is not None
    assert "already exists" in fieldbots("export", "auv", "--out", "gz", expect=2).stderr


@pytest.mark.gazebo
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("case", engines.TARGETS, ids=lambda case: case.label)
def test_the_engines_agree(case):
    ours, theirs = (engines.summary(case, engine) for engine in ("builtin", "gazebo"))
    assert engines.judged(case, ours, theirs).met, (ours, theirs)
    assert ours["success"] == theirs["success"]


@pytest.mark.gazebo
@pytest.mark.parametrize("robot", ROBOTS)
def test_a_run_in_field_conditions_repeats_exactly(robot):
    overrides = {"engine": "gazebo", "conditions": "field"}
    first, second = (
        loop.simulate(robots.simulator(robot), None, overrides, duration_s=2.5) for _ in range(2)
    )
    assert {k: v.tobytes() for k, v in first.series.items()} == {
        k: v.tobytes() for k, v in second.series.items()
    }


@pytest.mark.gazebo
def test_kenaf_does_not_take_its_own_parts_in_gazebos_cloud_for_ground():
    overrides = {"engine": "gazebo", "terrain_sensor": "cloud"}
    run = loop.simulate(robots.simulator("kenaf"), "flat", overrides, duration_s=4)
    assert run.summary["distance_m"] > 0.35


@pytest.mark.gazebo
def test_a_urdf_without_masses_drives_as_it_does_in_the_builtin_engine(tmp_path):
    tyre = '<origin rpy="1.5707963 0 0"/><geometry><cylinder radius="0.05" length="0.04"/></geometry>'
    wheels = "".join(
        f'<link name="{n}_link"><collision>{tyre}</collision></link><joint name="{n}" type="continuous">'
        f'<parent link="base"/><child link="{n}_link"/><origin xyz="{xy} 0"/><axis xyz="0 1 0"/></joint>'
        for n, xy in zip("abcd", ("0.15 0.2", "0.15 -0.2", "-0.15 0.2", "-0.15 -0.2"), strict=True)
    )
    (tmp_path / "mine.urdf").write_text(f'<robot name="r"><link name="base"/>{wheels}</robot>')
    settings = [{"robot_file": str(tmp_path / "mine.urdf"), "engine": e} for e in ("builtin", "gazebo")]
    ours, theirs = (loop.simulate(robots.simulator("omni"), "course", s, duration_s=3) for s in settings)
    assert 1 < theirs.summary["final_x_m"] == pytest.approx(ours.summary["final_x_m"], rel=0.03)


@pytest.mark.gazebo
def test_twin_burger_is_not_said_to_reach_a_goal_out_of_its_plane(tmp_path):
    urdf = ET.fromstring(read_urdf(resource("urdf/auv.urdf.xacro")).text)
    for joint in urdf.iterfind("joint"):
        if joint.get("name").startswith("thruster"):
            origin = joint.find("origin")
            origin.set("xyz", " ".join([*origin.get("xyz").split()[:2], "-0.04"]))
    ET.ElementTree(urdf).write(tmp_path / "low.urdf")
    files = {
        "urdf": str(tmp_path / "low.urdf"),
        "hydrodynamics": str(resource("config/auv/twin_burger.yaml")),
    }
    run = loop.simulate(robots.simulator("auv"), "reach", files | {"engine": "gazebo"}, duration_s=20)
    assert run.summary["final_tip_error_m"] > 0.05 and run.summary["goal_status"] != "reached"
    assert any("left the plane" in words for _, _, words in run.events)


@pytest.mark.gazebo
def test_run_and_sweep_take_the_engine(fieldbots, tmp_path, ros_domain):
    common = ("auv", "swing", "--engine", "gazebo", "--duration", 3, "--json")
    direct = fieldbots("simulate", *common).json["base_yaw_deg"]
    assert direct != fieldbots("simulate", "auv", "swing", "--duration", 3, "--json").json["base_yaw_deg"]
    assert fieldbots("run", *common).json["base_yaw_deg"] == pytest.approx(direct, rel=0.05)
    fieldbots("sweep", *common, "--seeds", 2, "--workers", 2, "--out", "many")
    assert (tmp_path / "many/results.csv").read_text().count(f"{direct:.6f}"[:-2]) == 2


@contextmanager
def gazebo_on(folder):
    """Gazebo as a user starts it. Yields a function that runs `gz topic`."""
    own = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": uuid.uuid4().hex, "GZ_SIM_SYSTEM_PLUGIN_PATH": str(folder)}
    variables = find().environment() | own | {"GZ_HOMEDIR": str(folder)}

    def topic(*arguments):
        command = ["gz", "topic", *arguments]
        return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=200).stdout

    command = ["gz", "sim", "-s", "-r", folder / "world.sdf"]
    with subprocess.Popen(command, env=variables, process_group=0) as server:
        try:
            yield topic
        finally:
            os.killpg(server.pid, signal.SIGKILL)


@pytest.mark.gazebo
@pytest.mark.parametrize("robot", ROBOTS)
def test_an_exported_world_publishes_and_obeys_as_its_bridge_file_says(robot, fieldbots, tmp_path):
    fieldbots("export", robot, "--out", "gz")
    bridge = yaml.safe_load((tmp_path / "gz/bridge.yaml").read_text())
    drives = [entry for entry in bridge if entry["direction"] == "ROS_TO_GZ"]
    with gazebo_on(tmp_path / "gz") as topic:

        def truth():
            text = topic("-e", "-n", "1", "--json-output", "-t", f"/{robot}/ground_truth")
            return json.loads(text.splitlines()[0])

        start = truth()["pose"]["position"]
        for entry in bridge[1:]:
            if entry not in drives[1:]:
                assert entry["gz_type_name"] in topic("-i", "-t", entry["gz_topic_name"]), entry
        kind, deadline_s, travel = drives[0]["gz_type_name"], time.monotonic() + 200, 0.0
        while travel < 0.01:
            assert time.monotonic() < deadline_s
            order = "linear: {x: 0.2}" if kind == "gz.msgs.Twist" else "data: 2"
            for entry in drives[: 4 if robot == "rover" else 1]:
                topic("-t", entry["gz_topic_name"], "-m", kind, "-p", order)
            place = truth()["pose"]["position"]
            travel = max(abs(place.get(axis, 0) - start.get(axis, 0)) for axis in "xy")
        assert abs(place.get("z", 0) - start.get("z", 0)) < 0.2
