"""Soft-soil simulator and scenarios for planetary rovers."""
