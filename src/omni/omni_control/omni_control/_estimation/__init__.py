"""From raw readings to the pose, and to a verdict on the wiring."""
