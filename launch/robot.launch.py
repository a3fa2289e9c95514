"""`ros2 launch fieldbots_bringup robot.launch.py robot:=NAME`; add --show-args for its arguments."""

from launch import LaunchDescription

from fieldbots_bringup.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    return launch_description("")
