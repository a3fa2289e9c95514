"""The tracked rescue robot with four flippers.

Odometry, terrain scanning and flipper control for the Kenaf tracked robot.
"""
