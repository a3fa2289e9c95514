"""Runs ros2_control for a robot. Its hardware and controllers follow from the robot's ports and URDF."""
