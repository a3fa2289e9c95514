"""The machine, the ground and the sensors."""
