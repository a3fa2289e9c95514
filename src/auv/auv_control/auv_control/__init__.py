"""Model, planner and whole-body control for an AUV with an arm."""
