"""The ETS-VII free-flying space arm.

Planning, attitude control and identification for a free-flying arm.
"""
