"""Paths for the joints, worked out before the arm moves."""
