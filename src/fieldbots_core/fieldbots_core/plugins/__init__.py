"""Finds the installed robots, and their share of a parameter file."""
