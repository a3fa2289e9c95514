"""The omni-wheel base.

Kinematics, odometry, calibration and position control for omni-wheel bases.
"""
