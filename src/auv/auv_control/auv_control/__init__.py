"""The underwater vehicle with an arm.

Model, planner and whole-body control for an AUV with an arm.
"""
