"""The two controllers, which run in this order: the planner, then the attitude controller."""
