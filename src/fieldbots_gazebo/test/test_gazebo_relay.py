"""The relay, between real ROS 2 publishers and subscribers."""

import time

import pytest


def output(topic, index, scale=1.0, part=""):
    return {"topic": topic, "index": index, "scale": scale, "part": part}


TWIST = [output("/t", i, k, part) for i, k, part in ((0, 0.5, "speed"), (1, 0.5, "speed"), (0, -2, "turn"))]
SETTINGS = {
    "clock": "/clock",
    "timeout_s": 0.5,
    "commands": [
        {"topic": "/wheels", "kind": "velocity", "joints": ["l", "r"], "outputs": [output("/r", 1), *TWIST]},
        {"topic": "/arm", "kind": "trajectory", "joints": ["a", "b"], "outputs": [output("/b", 1)]},
    ],
    "ranges": [{"scan": "/beam", "topic": "/range"}],
}


def test_it_splits_commands_follows_trajectories_and_stops_on_silence(ros_domain):
    import rclpy
    from builtin_interfaces.msg import Duration, Time
    from geometry_msgs.msg import Twist
    from rclpy.executors import SingleThreadedExecutor
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import LaserScan, Range
    from std_msgs.msg import Float64, Float64MultiArray
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

    from fieldbots_gazebo.relay import Relay

    context = rclpy.Context()
    rclpy.init(context=context)
    relay, peer = Relay(SETTINGS, context=context), rclpy.create_node("peer", context=context)
    executor, heard, publishers = SingleThreadedExecutor(context=context), {}, {}
    executor.add_node(relay)
    executor.add_node(peer)
    for topic, kind in {"/r": Float64, "/b": Float64, "/t": Twist, "/range": Range}.items():
        peer.create_subscription(kind, topic, lambda message, key=topic: heard.update({key: message}), 10)

    def repeat(messages, until):
        deadline_s = time.monotonic() + 60
        while not until():
            assert time.monotonic() < deadline_s, heard
            for topic, message in messages().items():
                if topic not in publishers:
                    publishers[topic] = peer.create_publisher(type(message), topic, 10)
                publishers[topic].publish(message)
            for _ in range(10):
                executor.spin_once(0.005)

    ticks = iter(range(1, 10**6))

    def clock():
        return {"/clock": Clock(clock=Time(sec=next(ticks)))}

    try:
        sent = {"/wheels": Float64MultiArray(data=[1.0, 3.0]), "/beam": LaserScan(ranges=[9.0, 2.0, 9.0])}
        repeat(lambda: sent, lambda: len(heard) == 3)
        assert (heard["/r"].data, heard["/t"].linear.x, heard["/t"].angular.z) == (3, 2, -2)
        assert heard["/range"].range == 2
        points = [JointTrajectoryPoint(positions=[0.7, 0.1], time_from_start=Duration(sec=1))]
        path = {"/arm": JointTrajectory(joint_names=["b", "a"], points=points)}
        repeat(lambda: path | clock(), lambda: "/b" in heard and heard["/r"].data == 0)
        assert heard["/b"].data == pytest.approx(0.7)
    finally:
        executor.shutdown()
        rclpy.shutdown(context=context)
