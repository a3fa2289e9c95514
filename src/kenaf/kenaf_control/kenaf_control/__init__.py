"""Odometry, terrain scanning and flipper control for the Kenaf tracked robot."""
