"""TF, with the user's own nodes on it. `make tf` generates its message for the rclpy wheels."""

import math

import pytest

from fieldbots_bringup import robots
from fieldbots_core.urdf import parse_urdf

TFMessage = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed: run `make tf`").TFMessage

from geometry_msgs.msg import PoseStamped, TransformStamped  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from std_msgs.msg import String  # noqa: E402

from fieldbots_ros import qos  # noqa: E402


def tree(probe):
    """The newest transform to each child, kept up to date."""
    found = {}
    for topic, profile in (("/tf", 100), ("/tf_static", qos.EVERY_LATCHED)):
        probe.node.create_subscription(
            TFMessage, topic, lambda m: found.update({t.child_frame_id: t for t in m.transforms}), profile
        )
    return found


def transform(parent, child, x=0.0, z=0.0, yaw=0.0):
    each = TransformStamped(child_frame_id=child)
    each.header.frame_id = parent
    each.transform.translation.x, each.transform.translation.z = x, z
    each.transform.rotation.z, each.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return each


def test_tf_joins_every_link_to_the_world_by_the_users_names(robot, start, probe):
    found = tree(probe)
    start(
        "run", robot, "free", "--set", "odom_frame=wheels", "--set", "base_frame=hull", "--frame-prefix", "a/"
    )
    urdf = parse_urdf(robots.robot(robot).urdf(robots.robot(robot).params()))
    name = {link: f"a/{link}" for link in urdf.links} | {urdf.root: "a/hull"}
    expected = {name[joint.child]: name[joint.parent] for joint in urdf.joints.values()}
    expected |= {"a/hull": "a/wheels", "a/wheels": "a/world"}
    probe.watch(f"/{robot}/odom", Odometry)
    probe.until(lambda: found.keys() >= expected.keys() and probe.heard, 60)
    assert {child: each.header.frame_id for child, each in found.items()} == expected
    odom = probe.heard[f"/{robot}/odom"]
    assert (odom.header.frame_id, odom.child_frame_id) == ("a/wheels", "a/hull")


def test_the_users_state_publisher_keeps_the_links_and_tf_can_be_switched_off(start, probe):
    found = tree(probe)
    probe.publisher("/omni/robot_description", String, qos.LATCHED).publish(String(data="<robot/>"))
    theirs = TFMessage(transforms=[transform("base_footprint", "base_link", z=0.25)])
    probe.publisher("/tf_static", TFMessage, qos.LATCHED).publish(theirs)
    start("run", "omni", "--mode", "plant")
    start("run", "omni", "--mode", "control")
    probe.until(lambda: "base_footprint" in found and probe.node.count_publishers("/tf_static") == 1)
    assert probe.node.count_publishers("/omni/robot_description") == 1
    probe.spin(0.3)
    found.clear()
    probe.spin(0.5)
    probe.until(lambda: "base_footprint" in found)
    assert {child: each.header.frame_id for child, each in found.items()} == {
        "base_footprint": "odom",
        "odom": "world",
    }
    assert found["base_footprint"].transform.translation.z == pytest.approx(-0.25)
    change = Parameter("publish_tf", value=False).to_parameter_msg()
    assert (
        probe.call("/omni/description/set_parameters", SetParameters, parameters=[change])
        .results[0]
        .successful
    )

    def silent():
        found.clear()
        probe.spin(0.5)
        return not found

    probe.until(silent, 20)


def test_a_goal_may_be_given_in_any_frame_that_tf_knows(start, probe):
    found = tree(probe)
    edges = [transform("map", "odom", x=-5.0), transform("map", "dock", x=-4.7, yaw=math.pi / 2)]
    probe.streams["/tf"] = TFMessage(transforms=edges)
    probe.watch("/omni/goal_status", String, qos.LATCHED)
    probe.watch("/omni/odom", Odometry)
    goals = probe.publisher("/omni/goal_pose", PoseStamped)
    start("run", "omni", "free", "--set", "field=none")
    probe.says("/omni/position_controller", "no operator command")
    probe.until(lambda: goals.get_subscription_count() == 2)
    goal = PoseStamped()
    goal.pose.position.x = 0.2
    for goal.header.frame_id, verdict in (
        ("nowhere", "refused: its frame is 'nowhere'"),
        ("dock", "reached"),
    ):
        goals.publish(goal)
        probe.until(lambda v=verdict: probe.heard.get("/omni/goal_status", String()).data.startswith(v))
    pose = probe.heard["/omni/odom"].pose.pose
    assert (pose.position.x, pose.position.y, pose.orientation.z) == pytest.approx(
        (0.3, 0.2, 0.5**0.5), abs=0.02
    )
    assert found["map"].header.frame_id == "world"


def test_a_state_publisher_at_the_root_takes_the_links_and_leaves_the_description(start, probe):
    import rclpy

    theirs, found = rclpy.create_node("robot_state_publisher", context=probe.context), tree(probe)
    probe.watch("/omni/robot_description", String, qos.LATCHED)
    start("node", "omni", "description", "--mode", "real")
    probe.until(lambda: probe.heard)
    probe.spin(0.3)
    assert not found and not probe.node.count_publishers("/tf_static")
    theirs.destroy_node()


def test_a_robot_whose_frames_are_taken_takes_a_prefix_or_keeps_off_tf(start, probe):
    found = tree(probe)
    start("node", "omni", "description", "--mode", "real")
    probe.until(lambda: found)
    first = set(found)
    start("node", "kenaf", "description", "--mode", "real")
    probe.says("/kenaf/description", "start this one with frame_prefix:=kenaf/")
    # On a busy host, discovery can outlast a node's look around. It then keeps off TF, as Kenaf did.
    for _ in range(4):
        rover = start("run", "rover", "--mode", "real")
        probe.until(lambda rover=rover: "rover/imu_link" in found or "TF is off, as" in rover.said())
        if "rover/imu_link" in found:
            break
        rover.ctrl_c()
    assert "rover/imu_link" in found
    assert {frame for frame in found if not frame.startswith("rover/")} == first
