"""`ros2 launch fieldbots_bringup omni.launch.py`. robot.launch.py has the arguments and the nodes."""

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.substitutions import PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare


def generate_launch_description():
    file = PathJoinSubstitution([FindPackageShare("fieldbots_bringup"), "launch", "robot.launch.py"])
    # For your own machine, add such pairs as "mode": "real" and "params_file": "my_robot.yaml".
    arguments = {"robot": "omni"}
    return LaunchDescription([IncludeLaunchDescription(file, launch_arguments=arguments.items())])
