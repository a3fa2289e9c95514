"""The RViz views name only topics and frames that their robots have, and leave no picture out."""

import pytest
import yaml

from fieldbots_bringup import robots
from fieldbots_core import records as r
from fieldbots_core.resources import resource
from fieldbots_core.settings import resolve
from fieldbots_core.urdf import parse_urdf
from fieldbots_ros.naming import RosNaming
from fieldbots_ros.node_set import NodeSet

SHOWS = {
    "MarkerArray": r.Markers,
    "PointCloud2": r.Cloud,
    "LaserScan": r.Scan,
    "Range": r.Range,
    "Odometry": r.Odometry,
}
EVERY_SENSOR = {"ets7": {"target_camera": True}}


@pytest.mark.parametrize("name", robots.NAMES)
def test_the_view_matches_the_robot(name):
    settings = resolve(robots.simulator(name), "free", EVERY_SENSOR.get(name))
    nodes = NodeSet(robots.robot(name), settings.control, settings, RosNaming(""))
    published = {port.topic: port.type for part in (nodes.rig, nodes.supervisor) for port in part.outputs}
    published["world_markers"] = r.Markers
    view = yaml.safe_load(resource(f"config/{name}/view.rviz").read_text())["Visualization Manager"]
    shown = {
        d["Topic"]["Value"]: SHOWS[d["Class"].partition("/")[2]] for d in view["Displays"] if "Topic" in d
    }
    assert shown.items() <= published.items()
    assert {topic for topic, kind in published.items() if kind is r.Markers} <= shown.keys()
    for tool in view["Tools"]:
        kind = r.PoseEstimate if tool["Class"].endswith("SetInitialPose") else r.Pose
        assert "Topic" not in tool or nodes.supervisor.inputs.get(tool["Topic"]) is kind
    assert view["Views"]["Current"]["Target Frame"] == parse_urdf(nodes.robot.urdf(nodes.params)).root
