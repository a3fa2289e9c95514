"""A plain rclpy node that drives the omni base half a metre. Start `fieldbots run omni free` first."""

import math
import os

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

DISTANCE_M = 0.5
SPEED_MPS = 0.2


class HalfMetre(Node):
    def __init__(self) -> None:
        super().__init__("half_metre", namespace="omni")
        self.driven_m = 0.0
        self._start: tuple[float, float] | None = None
        self._commands = self.create_publisher(TwistStamped, "cmd_vel", 10)
        self.create_subscription(Odometry, "odom", self._steer, 10)

    def _steer(self, odom: Odometry) -> None:
        here = odom.pose.pose.position.x, odom.pose.pose.position.y
        self._start = self._start or here
        self.driven_m = math.dist(here, self._start)
        # Commands must keep coming: the robot stops by itself half a second after the last one.
        command = TwistStamped()
        command.twist.linear.x = SPEED_MPS if self.driven_m < DISTANCE_M else 0.0
        self._commands.publish(command)


def main() -> None:
    # An exercise should not reach a real robot on your network unless you say so.
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    rclpy.init()
    node = HalfMetre()
    while node.driven_m < DISTANCE_M:
        rclpy.spin_once(node)
    print(f"Drove {node.driven_m:.2f} m")
    rclpy.shutdown()


if __name__ == "__main__":
    main()
