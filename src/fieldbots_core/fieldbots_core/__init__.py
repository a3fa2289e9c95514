"""Geometry, terrain, file readers, parameters, the safety gate and the run loop."""
