"""Generic ROS nodes for any robot, message conversion, and bags. This package has no public Python API."""
