"""A file for each ROS node."""
