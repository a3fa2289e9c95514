"""A file for each ROS node: its ports, and a short step."""
