"""Simulator and scenarios for the ETS-VII space robot."""
