"""An ordinary rclpy client of the omni base's NavigateToPose action. Start `fieldbots run omni free` first.

It sends three goals in a row, then replaces one, and then cancels one.
"""

import rclpy
from action_msgs.msg import GoalStatus
from nav2_msgs.action import NavigateToPose
from rclpy.action import ActionClient

ENDS = {
    GoalStatus.STATUS_SUCCEEDED: "succeeded",
    GoalStatus.STATUS_ABORTED: "aborted",
    GoalStatus.STATUS_CANCELED: "canceled",
}

rclpy.init()
node = rclpy.create_node("mission")
client = ActionClient(node, NavigateToPose, "/omni/goals/navigate_to_pose")


def wait_for(future):
    rclpy.spin_until_future_complete(node, future)
    return future.result()


def send(x_m, y_m):
    goal = NavigateToPose.Goal()
    goal.pose.header.frame_id = "odom"
    goal.pose.pose.position.x, goal.pose.pose.position.y = x_m, y_m
    return wait_for(client.send_goal_async(goal))


def report(label, handle):
    answer = wait_for(handle.get_result_async())
    print(f"{label}: {ENDS[answer.status]} ({answer.result.error_msg})")


client.wait_for_server()
for number, corner in enumerate([(0.3, 0.0), (0.3, 0.2), (0.0, 0.0)], 1):
    report(f"corner {number}", send(*corner))

first, second = send(1.5, 0.0), send(0.2, 0.1)
report("replaced", first)
report("replacement", second)

unwanted = send(1.5, 0.0)
wait_for(unwanted.cancel_goal_async())
report("unwanted", unwanted)
rclpy.shutdown()
