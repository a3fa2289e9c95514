"""Simulator and scenarios for an AUV with an arm."""
