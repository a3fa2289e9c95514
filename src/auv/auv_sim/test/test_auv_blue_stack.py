"""The shipped parameters for blue, auv_controllers and reach, against drivers with their interfaces."""

import dataclasses
import math
import signal
import subprocess
import sys
import time

import numpy as np

from auv_control.params import AuvParams
from auv_control.thrusters import Thrusters
from auv_control.vehicle import load_vehicle
from auv_sim._plant.builtin import Body
from auv_sim._plant.engine import World
from fieldbots_core.resources import resource

STEP_S = 0.02
# From bluerov2_heavy_reach's description.
THRUSTERS = Thrusters(
    "12345678",
    np.array(
        [(x, y, -0.04) for x in (0.088, -0.088) for y in (-0.102, 0.102)]
        + [(x, y, 0.064) for x in (0.118, -0.118) for y in (-0.215, 0.215)]
    ),
    np.array([(x, y, 0) for x in (-0.866, 0.866) for y in (-0.5, 0.5)] + [(0, 0, -1)] * 4),
    np.tile((-40.0, 60.0), (8, 1)),
    0.1,
    False,
)


class Drivers:
    """Topics, types, order and signs are written out here as those packages have them."""

    def __init__(self, node):
        from nav_msgs.msg import Odometry
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64, Float64MultiArray

        theirs = load_vehicle(AuvParams(vehicle="blue_reach"))
        self.model, self.node = theirs.model, node
        start = self.model.configuration(np.radians((170, 175, 80, 90)), (3, -2, -5), 1.0)
        vehicle = dataclasses.replace(theirs, thrusters=THRUSTERS)
        self.body = Body(World(vehicle, start, np.array((0.05, 0.0, 0.0))), 0.01)
        self.thrust, self.asked, self.arm, self.jaw, self.jaw_speed = (
            np.zeros(8),
            np.zeros(8),
            np.zeros(4),
            0.0,
            0.0,
        )
        for i in range(8):
            topic = f"/thruster{i + 1}_controller/reference"
            node.create_subscription(Float64, topic, lambda m, i=i: self.asked.put(i, m.data), 1)
        for topic, take in (
            ("/forward_velocity_controller/commands", lambda m: self.arm.put((3, 2, 1, 0), m.data)),
            ("/tcp_velocity_controller/commands", lambda m: setattr(self, "jaw_speed", m.data[0])),
        ):
            node.create_subscription(Float64MultiArray, topic, take, 1)
        self.nav, self.joints = (
            Odometry(child_frame_id="base_link"),
            JointState(name=[f"axis_{a}" for a in "abcde"]),
        )
        self.nav.header.frame_id = "map"
        self.outputs = (
            (node.create_publisher(Odometry, "/mavros/local_position/odom", 1), self.nav, 5),
            (node.create_publisher(JointState, "/joint_states", 1), self.joints, 1),
        )
        self.steps = 0

    @property
    def hand(self):
        return self.model.hand(self.body.configuration)[0]

    def step(self):
        self.thrust += 0.2 * (np.where(abs(self.asked) > 2.4, self.asked, 0) - self.thrust)
        q, v, _ = (part.tolist() for part in self.body.advance(STEP_S, self.thrust, self.arm, True))
        self.jaw = min(max(self.jaw + STEP_S * self.jaw_speed, 0.0), 0.015)
        self.joints.position, self.joints.velocity = [self.jaw, *q[:6:-1]], [0.0, *v[:5:-1]]
        pose, twist = self.nav.pose.pose, self.nav.twist.twist
        pose.position.x, pose.position.y, pose.position.z = q[:3]
        pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w = q[3:7]
        twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.x, twist.angular.y, twist.angular.z = v[
            :6
        ]
        self.steps += 1
        for publisher, message, every in self.outputs:
            if self.steps % every == 0:
                message.header.stamp = self.node.get_clock().now().to_msg()
                publisher.publish(message)


def test_the_loop_closes_over_dds(ros_domain, tmp_path, monkeypatch):
    import rclpy
    from geometry_msgs.msg import PoseStamped
    from rclpy.executors import SingleThreadedExecutor
    from std_msgs.msg import Bool, String

    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    words = [
        "run",
        "auv",
        "--mode",
        "real",
        "--namespace",
        "/",
        "--config",
        resource("config/auv/blue_stack.yaml"),
    ]
    context = rclpy.Context()
    context.init()
    node, executor = rclpy.create_node("drivers", context=context), SingleThreadedExecutor(context=context)
    executor.add_node(node)
    drivers, said = Drivers(node), [""]
    start = drivers.body.state.copy()
    node.create_subscription(String, "/goal_status", lambda m: said.append(m.data), 10)

    def order(topic, message):
        """A busy machine may stall the drivers, which cancels an order, so it is repeated."""
        publisher, deadline_s = node.create_publisher(type(message), topic, 10), time.monotonic() + 120
        said.append("")
        while said[-1] != "reached":
            assert time.monotonic() < deadline_s and control.poll() is None, said
            next_s = time.monotonic() + STEP_S
            if len(set(said)) == 1 and not drivers.asked.any():
                drivers.body.state[:] = start  # Until control begins, the vehicle is held where it is.
            drivers.step()
            if said[-1] != "active" and drivers.steps % 25 == 0:
                publisher.publish(message)
            while (left_s := next_s - time.monotonic()) > 0:
                executor.spin_once(left_s)

    goal, pose = drivers.hand + np.array((0.2, -0.2, 0.1)), PoseStamped()
    pose.pose.position.x, pose.pose.position.y, pose.pose.position.z = goal.tolist()
    with subprocess.Popen([sys.executable, "-m", "fieldbots_bringup", *words]) as control:
        try:
            order("/hand_goal", pose)
            assert math.dist(drivers.hand, goal) < 0.03
            order("/grasp", Bool(data=False))
            assert drivers.jaw > 0.01
        finally:
            control.send_signal(signal.SIGINT)
            node.destroy_node()
            context.shutdown()
    assert control.returncode == 0
