"""From readings to the robot's pose and a map of the ground."""
