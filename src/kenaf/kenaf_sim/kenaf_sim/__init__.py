"""Simulator and scenarios for the Kenaf tracked robot."""
