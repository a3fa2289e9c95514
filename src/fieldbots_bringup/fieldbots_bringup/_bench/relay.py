"""The latency's baseline: a bare rclpy node that answers each message on one topic with one command."""

import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray

from fieldbots_ros.encode import message_class


def main(ros_type: str, source: str, target: str) -> None:
    rclpy.init(args=[])
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(Float64MultiArray, target, 10)
    node.create_subscription(
        message_class(ros_type),
        source,
        lambda _: publisher.publish(Float64MultiArray(data=[0.0] * 4)),
        qos_profile_sensor_data,
    )
    try:
        rclpy.spin(node)
    except ExternalShutdownException:
        node.destroy_node()


if __name__ == "__main__":
    main(*sys.argv[1:])
