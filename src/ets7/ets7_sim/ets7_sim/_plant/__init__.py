"""The satellite, its target and their sensors, with a file for each physics engine."""
