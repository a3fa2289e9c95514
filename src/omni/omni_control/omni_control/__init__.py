"""Kinematics, odometry, calibration and position control for omni-wheel bases."""
