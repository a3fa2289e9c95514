"""Simulator and scenarios for an omni-wheel base."""
